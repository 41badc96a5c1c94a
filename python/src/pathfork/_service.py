"""A client of a running service."""

import json
import os
import secrets
import time
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import Request, urlopen

import pyarrow as pa
from typing_extensions import Unpack

from pathfork._errors import PathforkError, PathforkWarning, from_problem
from pathfork._load import CopyMode, Files, LoadOptions, form, parameters
from pathfork._query import (
    QueryOptions,
    column_fields,
    flattened,
    open_stream,
    require_known,
    sort_keys,
)

MAX_PROBLEM_BYTES = 1 << 20
LOOKUP_PAUSES = (0.0, 0.1, 0.5)


class ServiceOptions(QueryOptions, total=False):
    timeout_ms: int


def database_path(database: str) -> str:
    return f"/v1/databases/{quote(database, safe='')}"


class Service:
    """The address and the token default to `PATHFORK_URL` and `PATHFORK_TOKEN`.

    `timeout` is how many seconds the service may stay silent.
    """

    def __init__(self, url: str | None = None, token: str | None = None, timeout: float = 900):
        self.url = (url or os.environ.get("PATHFORK_URL", "http://localhost:8080")).rstrip("/")
        if not self.url.startswith(("http://", "https://")):
            raise ValueError("the address must begin with http:// or https://")
        self._token = token or os.environ.get("PATHFORK_TOKEN")
        self._timeout = timeout

    def query(self, database: str, xpath: str, **options: Unpack[ServiceOptions]) -> pa.Table:
        """Answers a query with a row for each item. A failure raises `PathforkError`."""
        return self.query_batches(database, xpath, **options).read_all()

    def query_batches(
        self, database: str, xpath: str, **options: Unpack[ServiceOptions]
    ) -> pa.RecordBatchReader:
        """Works like `query`, but gives the rows as they come. Dropping the reader cancels it."""
        require_known(options, ServiceOptions.__annotations__)
        fields: dict[str, object] = {"database": database, "xpath": xpath, "format": "arrow"}
        fields.update((name, value) for name, value in options.items() if value is not None)
        if columns := options.get("columns"):
            fields["columns"] = column_fields(columns)
        else:
            fields.pop("columns", None)
        if "order_by" in fields:
            fields["order_by"] = sort_keys(options)
        answer = self._open("/v1/query", json.dumps(fields).encode())

        def finish(fault: Exception | None) -> None:
            if fault is not None:
                cut = PathforkError("cut_answer", f"the answer broke off: {fault}")
                raise self._failure(answer.headers.get("X-Query-Id", "")) or cut from fault
            for hint in answer.headers.get_all("X-Query-Hint", []):
                warnings.warn(hint, PathforkWarning, stacklevel=2)
            every_column = flattened(column_fields(options.get("columns") or {})).values()
            if any("?" in column.get("type", "") for column in every_column):
                self._warn_of_nulls(answer.headers.get("X-Query-Id", ""))

        return open_stream(answer, finish, answer.close)

    def describe(self, database: str) -> dict[str, Any]:
        """Gives the database's description, and its version as `etag`."""
        return self._described(self._open(database_path(database)))

    def load(
        self,
        database: str,
        files: Files,
        *,
        if_match: str | None = None,
        **options: Unpack[LoadOptions],
    ) -> dict[str, Any]:
        """Loads files by their paths, or documents by their names, in one change.

        It gives what `describe` does, with the load's `outcome` and `report`.
        """
        require_known(options, LoadOptions.__annotations__)
        boundary = secrets.token_hex(16)
        path = f"{database_path(database)}?{urlencode(parameters(options), doseq=True)}"
        headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "If-Match": if_match,
        }
        loaded = self._described(self._open(path, form(files, boundary), "PUT", headers))
        for finding in loaded.get("report", []):
            warnings.warn(f"{finding['title']}: {finding['count']}", PathforkWarning, stacklevel=2)
        return loaded

    def upsert(
        self,
        database: str,
        files: Files,
        *,
        if_match: str | None = None,
        **options: Unpack[LoadOptions],
    ) -> dict[str, Any]:
        """Works like `load`, but keeps the documents whose names do not come again."""
        options["upsert"] = True
        return self.load(database, files, if_match=if_match, **options)

    def document(self, database: str, name: str) -> str:
        """Gives one document as XML."""
        path = f"{database_path(database)}/documents/{quote(name, safe='')}"
        return self._read(self._open(path)).decode()

    def remove(
        self,
        database: str,
        documents: str | Iterable[str],
        *,
        if_match: str | None = None,
        basex: CopyMode | None = None,
    ) -> str:
        """Removes all the documents, or none if one is missing. It gives the new `etag`."""
        names = [documents] if isinstance(documents, str) else list(documents)
        path = f"{database_path(database)}/documents?{urlencode(parameters({'basex': basex}))}"
        body = json.dumps({"documents": names}).encode()
        with self._open(path, body, "DELETE", {"If-Match": if_match}) as answer:
            return str(answer.headers["ETag"])

    def _read(self, answer: Any) -> bytes:
        try:
            with answer:
                return bytes(answer.read())
        except (OSError, HTTPException) as fault:
            raise PathforkError("cut_answer", f"the answer broke off: {fault}") from fault

    def _described(self, answer: Any) -> dict[str, Any]:
        return {**json.loads(self._read(answer)), "etag": answer.headers["ETag"]}

    def _open(
        self,
        path: str,
        body: bytes | Iterable[bytes] | None = None,
        method: str | None = None,
        headers: Mapping[str, str | None] | None = None,
    ) -> Any:
        given = {name: value for name, value in (headers or {}).items() if value is not None}
        sent = {"Content-Type": "application/json", **given}
        request = Request(self.url + path, body, sent, method=method)
        if self._token:
            # A redirect to another host must not carry the token there.
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            return urlopen(request, timeout=self._timeout)
        except HTTPError as refusal:
            with refusal:
                try:
                    problem = from_problem(json.loads(refusal.read(MAX_PROBLEM_BYTES)))
                except (ValueError, OSError, HTTPException):
                    problem = None
            raise problem or PathforkError("unreachable", f"{self.url}: {refusal}") from None
        except (OSError, HTTPException) as error:
            raise PathforkError("unreachable", f"{self.url}: {error}") from error

    def _warn_of_nulls(self, query_id: str) -> None:
        """The answer is whole, so a service that no longer has its summary is no error."""
        with (
            suppress(PathforkError, ValueError, OSError, HTTPException),
            self._open(f"/v1/queries/{quote(query_id, safe='')}") as answer,
        ):
            for name, count in json.load(answer).get("nulled", {}).items():
                if count:
                    said = f"In the column '{name}', {count} did not cast, and became null."
                    warnings.warn(said, PathforkWarning, stacklevel=2)

    def _failure(self, query_id: str) -> PathforkError | None:
        """Asks why a query failed after its answer had begun, which may take a moment to show."""
        for pause in LOOKUP_PAUSES:
            time.sleep(pause)
            try:
                with self._open(f"/v1/queries/{quote(query_id, safe='')}") as answer:
                    if error := from_problem(json.load(answer).get("error")):
                        return error
            except (PathforkError, ValueError, OSError, HTTPException):
                return None
        return None
