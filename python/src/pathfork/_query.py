"""The fields that a scan and a service's query share."""

from collections.abc import Callable, Generator, Mapping, Sequence
from http.client import HTTPException
from typing import IO, Any, Literal, TypedDict

import pyarrow as pa

ColumnType = str
"""A type's name, such as `integer`, `date?`, `decimal(18,4)`, `string[]` or `struct[]`."""
Columns = Mapping[str, str | tuple[str | None, ColumnType] | tuple[str, ColumnType, "Columns"]]
"""Each column's name, with its XPath, with its XPath and its type, or with a struct's columns too.

An XPath of `None` only gives the type to a column that a map or `auto_columns` makes.
"""


class QueryOptions(TypedDict, total=False):
    columns: Columns
    auto_columns: bool
    order_by: str | Sequence[str]
    namespaces: Mapping[str, str]
    variables: Mapping[str, str]
    offset: int
    limit: int
    value_counts: bool
    engine: Literal["auto", "basex", "native"]


def column_fields(columns: Columns) -> list[dict[str, Any]]:
    """Gives the columns as the HTTP API takes them. A field may be named `PARENT.CHILD` too."""
    fields: list[dict[str, Any]] = []
    structs: dict[str, dict[str, Any]] = {}
    for name, column in columns.items():
        parts: Sequence[Any] = [column] if isinstance(column, str) else column
        given = zip(("xpath", "type", "columns"), parts, strict=False)
        field = {"name": name, **{key: part for key, part in given if part is not None}}
        if "columns" in field:
            field["columns"] = column_fields(field["columns"])
        parent = max((own for own in structs if name.startswith(own + ".")), key=len, default=None)
        if parent is None:
            fields.append(field)
        else:
            field["name"] = name[len(parent) + 1 :]
            structs[parent].setdefault("columns", []).append(field)
        if "xpath" in field and field.get("type", "").startswith("struct"):
            structs[name] = field
    return fields


def flattened(
    fields: Sequence[Mapping[str, Any]], parent: str = ""
) -> dict[str, Mapping[str, Any]]:
    """Gives each of the API's columns by the name that it has in a flag."""
    flat = {}
    for field in fields:
        flat[parent + field["name"]] = field
        flat.update(flattened(field.get("columns", []), f"{parent}{field['name']}."))
    return flat


def sort_keys(options: QueryOptions) -> list[str]:
    keys = options.get("order_by") or []
    return [keys] if isinstance(keys, str) else list(keys)


def require_known(options: Mapping[str, object], known: Mapping[str, object]) -> None:
    """A misspelt option would otherwise be ignored."""
    for name in options.keys() - known.keys():
        raise TypeError(f"unknown option {name!r}; the options are {', '.join(known)}")


def open_stream(
    stream: IO[bytes], finish: Callable[[Exception | None], None], close: Callable[[], None]
) -> pa.RecordBatchReader:
    """Reads an Arrow stream as it comes.

    `finish` gets the fault that ended the stream, if any, and raises unless the answer was whole.
    `close` runs at the end, also if the reader is dropped before that.
    """

    def schema_then_batches() -> Generator[pa.Schema | pa.RecordBatch, None, None]:
        try:
            fault: Exception | None = None
            try:
                reader = pa.ipc.open_stream(stream)
                yield reader.schema
                yield from reader
                stream.read()
            except (OSError, HTTPException, pa.ArrowException) as error:
                fault = error
            finish(fault)
        finally:
            close()

    items = schema_then_batches()
    return pa.RecordBatchReader.from_batches(next(items), items)
