"""Which files the Spark source takes, and what it asks of S3 for that. These need no Spark."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from pathfork import PathforkError, PathforkWarning, _files

KEYS = ["in/a.xml", "in/own.dtd", "other.dtd"]
DATE = "2024-01-01T00:00:00Z"


class Store(BaseHTTPRequestHandler):
    """A bucket with `KEYS`, which notes the prefixes that are listed and the regions signed for."""

    listed: list[str]
    regions: list[str]

    def do_HEAD(self) -> None:
        self.answer(200 if unquote(self.path).removeprefix("/corpus/") in KEYS else 404, "")

    def do_GET(self) -> None:
        fields = parse_qs(urlsplit(self.path).query)
        prefix = fields.get("prefix", [""])[0]
        self.listed.append(prefix)
        keys = [key for key in KEYS if key.startswith(prefix) and "/" not in key[len(prefix) :]]
        entries = "".join(
            f"<Contents><Key>{key}</Key><Size>1</Size><LastModified>{DATE}</LastModified></Contents>"
            for key in keys
        )
        self.answer(
            200, f"<ListBucketResult><KeyCount>{len(keys)}</KeyCount>{entries}</ListBucketResult>"
        )

    def answer(self, status: int, body: str) -> None:
        self.regions.append(self.headers["Authorization"].split("/")[2])
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_: Any) -> None:
        pass


@pytest.fixture
def store(monkeypatch: pytest.MonkeyPatch) -> Any:
    Store.listed, Store.regions = [], []
    with ThreadingHTTPServer(("127.0.0.1", 0), Store) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "id")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "key")
        yield Store
        server.shutdown()


@pytest.mark.parametrize("path", ["in", "in/", "in/a.xml", "in/*.xml"])
def test_nothing_above_the_named_folder_is_listed(store: type[Store], path: str) -> None:
    documents, dtds = _files.list_paths([f"s3://corpus/{path}"], [], is_dtd_given=False)
    assert [file.url for file in documents + dtds] == [f"s3://corpus/{key}" for key in KEYS[:2]]
    assert store.listed and all(prefix.startswith("in/") for prefix in store.listed)


@pytest.mark.parametrize(
    ("variables", "region"),
    [
        ({}, "eu-west-3"),
        ({"AWS_PROFILE": "other"}, "ap-south-1"),
        ({"AWS_REGION": "eu-north-1", "AWS_DEFAULT_REGION": "us-west-2"}, "eu-north-1"),
        ({"AWS_CONFIG_FILE": os.devnull}, "us-east-1"),
    ],
)
def test_the_region_is_that_of_the_variables_or_else_of_the_config_file(
    store: type[Store], tmp_path: Path, variables: dict[str, str], region: str
) -> None:
    config = tmp_path / "config"
    config.write_text("[default]\nregion = eu-west-3\n[profile other]\nregion = ap-south-1\n")
    # The AWS library reads the file once in a process.
    program = "from pathfork import _files; _files.list_paths(['s3://corpus/in/'], [], False)"
    settings = {**os.environ, "AWS_CONFIG_FILE": str(config), **variables}
    subprocess.run([sys.executable, "-c", program], env=settings, check=True)
    assert set(store.regions) == {region}


def test_a_writers_unfinished_files_are_left_out_unless_they_are_named(tmp_path: Path) -> None:
    names = ["_SUCCESS", "_index.xml", "_temporary/a.xml", "_year=1/a.xml", "b/a.xml"]
    for name in [*names, "b/_temporary/0/a.xml"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("<a/>")

    def taken(path: str, *include: str) -> list[str]:
        documents, _ = _files.list_paths([f"{tmp_path}/{path}"], include, is_dtd_given=False)
        return [os.path.relpath(file.url, tmp_path) for file in documents]

    for arguments, expected in [
        ([""], ["_index.xml", "_year=1/a.xml", "b/a.xml"]),
        (["", "*"], ["_index.xml", "_year=1/a.xml", "b/a.xml"]),
        (["*/*.xml"], ["_year=1/a.xml", "b/a.xml"]),
        (["*"], ["_index.xml"]),
    ]:
        with pytest.warns(PathforkWarning, match="left out, such as _"):
            assert taken(*arguments) == expected
    for path in ["_temporary", "_t*/*.xml", "_temporary/a.xml"]:
        assert taken(path) == ["_temporary/a.xml"]
    with pytest.raises(PathforkError, match="left out for its underscore"):
        taken("b/*/*/a.xml")
