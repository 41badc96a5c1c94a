"""The fields that a scan and a service's query share."""

from collections.abc import Callable, Generator, Mapping
from http.client import HTTPException
from typing import IO, Literal, TypedDict

import pyarrow as pa

ColumnType = Literal[
    "string",
    "integer",
    "number",
    "boolean",
    "date",
    "string[]",
    "integer[]",
    "number[]",
    "boolean[]",
    "date[]",
]
Columns = Mapping[str, str | tuple[str, ColumnType]]
"""Each column's name, with its XPath, or with its XPath and its type."""


class QueryOptions(TypedDict, total=False):
    columns: Columns
    namespaces: Mapping[str, str]
    variables: Mapping[str, str]
    offset: int
    limit: int
    value_counts: bool
    engine: Literal["auto", "basex", "native"]


def column_fields(columns: Columns) -> list[dict[str, str]]:
    """Gives the columns as the HTTP API takes them."""
    return [
        {"name": name, "xpath": column}
        if isinstance(column, str)
        else {"name": name, "xpath": column[0], "type": column[1]}
        for name, column in columns.items()
    ]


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
