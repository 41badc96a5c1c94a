"""A Spark data source: each task scans some of the files, and passes on Arrow batches.

The XPath applies to each document alone, and a file is never divided between tasks. With no
columns, the driver first reads all the files to infer them.
"""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, types
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import from_arrow_schema

from pathfork import _files
from pathfork._errors import PathforkError, PathforkWarning
from pathfork._query import Columns, column_fields
from pathfork._scan import Path, ScanOptions, as_list, inferred_columns, scan_batches

__all__ = ["PathforkDataSource", "read"]

TYPES: dict[str, types.DataType] = {
    "string": types.StringType(),
    "integer": types.LongType(),
    "number": types.DoubleType(),
    "boolean": types.BooleanType(),
    "date": types.DateType(),
    "timestamp": types.TimestampType(),
}
SWITCHES = ("strip_whitespace", "repair", "skip_bad")
OPTIONS = (
    *("path", "paths", "xpath", "columns", "namespaces", "variables"),
    *("include", "dtd", "encoding", "partition_bytes", "auto_columns", *SWITCHES),
)
LARGEST_PARTITION_BYTES = 64 << 20
SMALLEST_PARTITION_BYTES = 1 << 20
# A small job still gets this many partitions, so that it has work for several cores.
FEWEST_PARTITIONS = 8


def refusal(detail: str) -> PathforkError:
    return PathforkError("bad_request", detail)


def json_option(options: Mapping[str, str], name: str) -> Any:
    try:
        return json.loads(options.get(name) or "{}")
    except ValueError as error:
        raise refusal(f"the option {name} must be JSON: {error}") from None


def list_option(options: Mapping[str, str], name: str) -> list[str]:
    """An option has one text, or a JSON array of them."""
    text = options.get(name)
    return as_list(json_option(options, name) if text and text.startswith('["') else text or [])


def columns_of(options: Mapping[str, str]) -> Columns:
    def typed(column: Mapping[str, Any]) -> Any:
        fields = {own["name"]: typed(own) for own in column.get("columns", [])}
        return (column.get("xpath"), column.get("type", "string"), fields)

    given = json_option(options, "columns")
    try:
        if isinstance(given, dict):
            given = column_fields(given)
        return {column["name"]: typed(column) for column in given}
    except (KeyError, IndexError, TypeError, AttributeError):
        example = '{"title": "Title", "year": ["Year", "integer"]}'
        raise refusal(f"the option columns must be like {example}") from None


def scan_options(options: Mapping[str, str]) -> ScanOptions:
    for name in options:
        if name.lower() not in OPTIONS:
            raise refusal(f"unknown option {name}; the options are {', '.join(OPTIONS)}")
    switches = {name: options.get(name, "false").lower() for name in SWITCHES}
    if not set(switches.values()) <= {"true", "false"}:
        raise refusal(f"the options {', '.join(SWITCHES)} must be true or false")
    scanning: ScanOptions = {
        "columns": columns_of(options),
        "namespaces": json_option(options, "namespaces"),
        "variables": json_option(options, "variables"),
        "strip_whitespace": switches["strip_whitespace"] == "true",
        "repair": switches["repair"] == "true",
        "skip_bad": switches["skip_bad"] == "true",
        "each_document": True,
        # Spark runs a task on each core already.
        "cores": 1,
    }
    if "encoding" in options:
        scanning["encoding"] = options["encoding"]
    return scanning


def struct(columns: Sequence[Mapping[str, Any]]) -> types.StructType:
    return types.StructType([field(column) for column in columns])


def field(column: Mapping[str, Any]) -> types.StructField:
    name, kind = column["name"], column["type"]
    one = kind.removesuffix("[]").removesuffix("?")
    if digits := re.fullmatch(r"decimal\( *(\d+) *, *(\d+) *\)", one):
        member: types.DataType = types.DecimalType(int(digits[1]), int(digits[2]))
    elif one == "struct":
        member = struct(column.get("columns", []))
    elif one in TYPES:
        member = TYPES[one]
    else:
        known = ", ".join([*TYPES, "decimal(P,S)", "struct"])
        raise refusal(f"column {name}: {kind} is none of {known}, with or without []")
    return types.StructField(name, types.ArrayType(member) if kind.endswith("[]") else member)


@dataclass
class Files(InputPartition):
    documents: list[str]
    dtds: list[str]


class Reader(DataSourceReader):
    def __init__(self, options: Mapping[str, str]) -> None:
        if not options.get("xpath"):
            raise refusal("the option xpath is missing")
        self.xpath = options["xpath"]
        self.scanning = scan_options(options)
        self.paths = list_option(options, "paths") + as_list(options.get("path") or [])
        self.include = list_option(options, "include")
        self.given_dtds = ["".join(_files.locate(url)[1:]) for url in list_option(options, "dtd")]
        self.partition_bytes = int(options.get("partition_bytes", 0))
        named = column_fields(self.scanning["columns"])
        infers = options.get("auto_columns", "false").lower() == "true"
        is_open = infers or not any("xpath" in column for column in named)
        self.schema = self.infer() if is_open else struct(named)

    def infer(self) -> types.StructType:
        """Settles the columns, so that every task gives the same ones."""
        partitions = self.partitions()
        documents = [url for files in partitions for url in files.documents]
        with self.fetched(Files(documents, partitions[0].dtds)) as (paths, options):
            del options["cores"]
            # A command line has room for a folder, but not for all the files of a large one.
            if all(map(os.path.exists, self.paths)):
                paths, options["include"] = self.paths, self.include
            columns = inferred_columns(self.xpath, paths, options)
            if columns is None:
                options["limit"] = 0
                schema = scan_batches(self.xpath, paths, **options).read_all().schema
                return from_arrow_schema(schema)
        # Rows that are plain values have always been text here.
        if list(columns) == ["value"] and not self.scanning["columns"]:
            columns = {"value": (".", "string")}
        self.scanning["columns"] = columns
        return struct(column_fields(columns))

    @contextmanager
    def fetched(self, files: Files) -> Iterator[tuple[list[str], ScanOptions]]:
        """Gives local paths of the documents, and the options to scan them with."""
        # Spark removes its own folder at the end, with whatever a killed task has left in it.
        scratch = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            _files.fetch(files.dtds, folder)
            options: ScanOptions = {**self.scanning, "dtd": _files.fetch(self.given_dtds, folder)}
            yield _files.fetch(files.documents, folder), options

    def partitions(self) -> Sequence[Files]:
        if not self.paths:
            raise refusal("there is no path to load")
        documents, dtds = _files.list_paths(self.paths, self.include, bool(self.given_dtds))
        share = sum(file.size for file in documents) // FEWEST_PARTITIONS
        usual = min(max(share, SMALLEST_PARTITION_BYTES), LARGEST_PARTITION_BYTES)
        return [
            Files([file.url for file in files], [dtd.url for dtd in dtds])
            for files in _files.group(documents, self.partition_bytes or usual)
        ]

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        assert isinstance(partition, Files)
        with self.fetched(partition) as (documents, options):
            try:
                yield from scan_batches(self.xpath, documents, **options)
            except PathforkError as error:
                # Other partitions may have files that can be read.
                if not (options["skip_bad"] and error.detail.startswith("no document is left")):
                    raise
                warnings.warn(error.detail, PathforkWarning, stacklevel=2)


class PathforkDataSource(DataSource):
    """The source behind `spark.read.format("pathfork")`."""

    @classmethod
    def name(cls) -> str:
        return "pathfork"

    @cached_property
    def settled(self) -> Reader:
        """Spark keeps this with the source, so columns are inferred once."""
        return Reader(self.options)

    def schema(self) -> types.StructType:
        return self.settled.schema

    def reader(self, schema: types.StructType) -> DataSourceReader:
        if schema.simpleString() != self.schema().simpleString():
            raise refusal(f"the columns give the schema {self.schema().simpleString()}, no other")
        return self.settled


def read(
    spark: SparkSession,
    xpath: str,
    paths: Path | Sequence[Path],
    **options: Columns | Mapping[str, str] | Sequence[str] | str | int | bool,
) -> DataFrame:
    """Works like `spark.read.format("pathfork")`, with Python's values for the options."""
    texts = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in options.items()
    }
    return spark.read.format("pathfork").options(xpath=xpath, **texts).load(as_list(paths))
