"""Reads one table in each format with each reader, and compares it with ElementTree's reading.

Arguments: the service's URL, the database, and the MEDLINE file that it was loaded from.
"""

import gzip
import io
import json
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from http.client import IncompleteRead
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen
from xml.etree import ElementTree

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

SERVICE, DATABASE, FILE = sys.argv[1:]
YEAR = "Article/Journal/JournalIssue/PubDate/Year"
ISSUE = "Article/Journal/JournalIssue/Issue"
AFFILIATIONS = "Article/AuthorList/Author/AffiliationInfo/Affiliation"
COLUMNS = {
    "pmid": ("PMID", "integer"),
    "year": (YEAR, "integer"),
    "title": ("Article/ArticleTitle", "string"),
    "issue": (ISSUE, None),
    "completed": ("DateCompleted/concat(Year, '-', Month, '-', Day)", "date"),
    "has_abstract": ("exists(Article/Abstract)", "boolean"),
    "quarter": ("count(.//Author) div 4", "number"),
    "affiliations": (AFFILIATIONS, "string[]"),
    "years": ("(DateCreated, DateCompleted)/Year", "integer[]"),
}
ARROW_TYPES = ["int64", "int64", "string", "string", "date32[day]", "bool", "double"]


def expected_row(record):
    def texts(path):
        return ["".join(node.itertext()) for node in record.iterfind(path)]

    completed = [int(part.text) for part in record.iterfind("DateCompleted/*")]
    return {
        "pmid": int(record.findtext("PMID")),
        "year": next(map(int, texts(YEAR)), None),
        "title": texts("Article/ArticleTitle")[0],
        "issue": record.findtext(ISSUE),
        "completed": date(*completed) if completed else None,
        "has_abstract": record.find("Article/Abstract") is not None,
        "quarter": len(record.findall(".//Author")) / 4,
        "affiliations": texts(AFFILIATIONS),
        "years": [int(year) for year in texts("DateCreated/Year") + texts("DateCompleted/Year")],
    }


def url(columns, **fields):
    fields = {"database": DATABASE, "xpath": "//MedlineCitation", **fields}
    for name, (xpath, kind) in columns.items():
        fields[f"col.{name}"] = xpath
        if kind:
            fields[f"type.{name}"] = kind
    return f"{SERVICE}/v1/query?{urlencode(fields)}"


def saved(address):
    with urlopen(address) as response:
        Path("answer").write_bytes(response.read())
    return "answer"


def stream(address):
    return pa.ipc.open_stream(urlopen(address))


def of_pandas(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def of_duckdb(relation):
    return pa.table(relation)


# pandas would otherwise make floats of integers with nulls.
TYPED = {"dtype_backend": "pyarrow"}
# DuckDB needs an extension from the internet for URLs, and so reads files.
READERS = {
    ("parquet", "pandas"): lambda at: of_pandas(pd.read_parquet(at, **TYPED)),
    ("parquet", "polars"): lambda at: pl.read_parquet(urlopen(at)).to_arrow(),
    ("parquet", "duckdb"): lambda at: of_duckdb(duckdb.read_parquet(saved(at))),
    ("arrow", "pandas"): lambda at: of_pandas(stream(at).read_pandas(types_mapper=pd.ArrowDtype)),
    ("arrow", "polars"): lambda at: pl.read_ipc_stream(at).to_arrow(),
    ("arrow", "duckdb"): lambda at: of_duckdb(duckdb.from_arrow(stream(at))),
    ("jsonl", "pandas"): lambda at: of_pandas(pd.read_json(at, lines=True, **TYPED)),
    ("jsonl", "polars"): lambda at: pl.read_ndjson(urlopen(at)).to_arrow(),
    ("jsonl", "duckdb"): lambda at: of_duckdb(duckdb.read_json(saved(at))),
    ("csv", "pandas"): lambda at: of_pandas(pd.read_csv(at, **TYPED)),
    ("csv", "polars"): lambda at: pl.read_csv(urlopen(at)).to_arrow(),
    ("csv", "duckdb"): lambda at: of_duckdb(duckdb.read_csv(saved(at))),
}


def decoded(row, form):
    """Text has no dates, and CSV no lists, so a reader may leave those as strings."""
    if form in ("jsonl", "csv") and isinstance(row["completed"], str):
        row["completed"] = date.fromisoformat(row["completed"])
    if form == "csv":
        row["affiliations"] = json.loads(row["affiliations"])
        row["years"] = json.loads(row["years"])
        row["issue"] = row["issue"] or None
    return row


def with_types(row):
    return [(name, type(value), value) for name, value in row.items()]


def check_cut_answers():
    """The last row's cell does not cast, long after the answer has begun."""
    columns = {
        "text": ("string()", None),
        "n": ("if (following-sibling::MedlineCitation[1]) then 1 else 'x'", "integer"),
    }
    readers = {
        "arrow": [lambda file: pa.ipc.open_stream(file).read_all(), pl.read_ipc_stream],
        "jsonl": [lambda file: pd.read_json(file, lines=True), pl.read_ndjson],
    }
    for form, reads in readers.items():
        try:
            urlopen(url(columns, format=form)).read()
        except IncompleteRead as cut:
            start = cut.partial
        else:
            raise AssertionError(f"{form} was not cut")
        assert len(start) > 100_000, form
        for read in reads:
            try:
                read(io.BytesIO(start))
            except (OSError, ValueError, pl.exceptions.PolarsError):
                continue
            raise AssertionError(f"a reader took a cut {form} for whole")


def check_new_types(records):
    """Only the binary formats carry these types. A text's reader gets their text."""
    stamp = "DateCreated/concat(Year, '-', Month, '-', Day, 'T12:00:00.25+02:00')"
    columns = {
        "created": (stamp, "timestamp"),
        "price": ("concat(PMID, '123456.7891')", "decimal(18,4)"),
        "issue": (ISSUE, "integer?"),
        "journal": ("Article/Journal", "struct"),
        "journal.issn": ("ISSN", "string"),
        "authors": ("Article/AuthorList/Author", "struct[]"),
        "authors.name": ("LastName", "string"),
        "authors.places": ("AffiliationInfo/Affiliation", "string[]"),
    }

    def expected(record):
        day = [int(part.text) for part in record.iterfind("DateCreated/*")]
        issue = record.findtext(ISSUE) or ""
        return {
            "created": datetime(*day, 10, 0, 0, 250_000, UTC),
            "price": Decimal(record.findtext("PMID") + "123456.7891"),
            "issue": int(issue) if issue.isdigit() else None,
            "journal": {"issn": record.findtext("Article/Journal/ISSN")},
            "authors": [
                {
                    "name": author.findtext("LastName"),
                    "places": [own.text for own in author.iterfind("AffiliationInfo/Affiliation")],
                }
                for author in record.iterfind("Article/AuthorList/Author")
            ],
        }

    readers = {key: read for key, read in READERS.items() if key[0] in ("parquet", "arrow")} | {
        ("feather", "pandas"): lambda at: of_pandas(pd.read_feather(saved(at), **TYPED)),
        ("feather", "polars"): lambda at: pl.read_ipc(saved(at)).to_arrow(),
    }
    for (form, reader), read in readers.items():
        rows = read(url(columns, format=form)).to_pylist()
        assert rows == [expected(record) for record in records], (form, reader)
    for form in ["jsonl", "csv"]:
        for reader in ["pandas", "polars", "duckdb"]:
            table = READERS[form, reader](url(columns, format=form))
            assert table.shape == (len(records), 5), (form, reader)
    for form, reads in {
        "feather": [pd.read_feather, pl.read_ipc],
        "parquet": [
            pd.read_parquet,
            pl.read_parquet,
            lambda at: duckdb.read_parquet(at).fetchall(),
        ],
    }.items():
        whole = Path(saved(url(columns, format=form))).read_bytes()
        for length in [len(whole) // 2, len(whole) - 1]:
            Path("cut").write_bytes(whole[:length])
            for read in reads:
                with pytest.raises((OSError, ValueError, pl.exceptions.PolarsError, duckdb.Error)):
                    read("cut")


with gzip.open(FILE) as document:
    records = ElementTree.parse(document).findall("MedlineCitation")
    expected = [expected_row(record) for record in records]
for name in ["year", "issue", "completed", "affiliations"]:
    assert {bool(row[name]) for row in expected} == {True, False}, name
assert any("; " in text for row in expected for text in row["affiliations"])

schema = stream(url(COLUMNS, format="arrow")).schema
assert list(map(str, schema.types)) == [*ARROW_TYPES, "list<item: string>", "list<item: int64>"]

tables = 0
for engine in ["auto", "basex"]:
    for (form, reader), read in READERS.items():
        rows = read(url(COLUMNS, format=form, engine=engine, formula_guard="false")).to_pylist()
        for row, wanted in zip(rows, expected, strict=True):
            assert with_types(decoded(row, form)) == with_types(wanted), (form, reader, row, wanted)
        tables += 1
check_cut_answers()
check_new_types(records)
print(f"{tables} tables of {len(expected)} rows")
