"""The options and the body of a load."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypedDict

from pathfork._errors import PathforkError
from pathfork._scan import Path, as_list

CopyMode = Literal["now", "later", "never"]
Files = Path | Iterable[Path] | Mapping[str, str | bytes]
PIECE_BYTES = 1 << 20


class LoadOptions(TypedDict, total=False):
    append: bool
    upsert: bool
    record: str
    key: str
    deletes: str
    basex: CopyMode
    strip_whitespace: bool
    repair: bool
    skip_bad: bool
    encoding: str
    include: str | Sequence[str]


def parameters(options: Mapping[str, object]) -> dict[str, object]:
    given = {name: value for name, value in options.items() if value not in (None, False)}
    return {name: "true" if value is True else value for name, value in given.items()}


def read(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        while piece := file.read(PIECE_BYTES):
            yield piece


def part(boundary: str, name: str, media_type: str, content: Iterable[bytes]) -> Iterator[bytes]:
    quoted = name.replace('"', '\\"')
    yield (
        f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{quoted}"\r\n'
        f"Content-Type: {media_type}\r\n\r\n"
    ).encode()
    yield from content
    yield b"\r\n"


def form(files: Files, boundary: str) -> Iterator[bytes]:
    """Checks the files at once, and reads each when its turn comes."""
    plain, parts = "application/octet-stream", list[tuple[str, str, Iterable[bytes]]]()
    if isinstance(files, Mapping):
        for name, content in files.items():
            if isinstance(content, str):
                # Its XML declaration may name the encoding that it had before it was decoded.
                parts.append((name, "application/xml; charset=utf-8", [content.encode()]))
            else:
                parts.append((name, plain, [content]))
    else:
        for path in as_list(files):
            if not (os.path.isfile(path) and os.access(path, os.R_OK)):
                raise PathforkError("bad_request", f"{path} is not a file that can be read")
            parts.append((os.path.basename(path), plain, read(path)))
    for name, _, _ in parts:
        if not name.isprintable() or name.endswith("\\"):
            raise PathforkError("bad_request", f"{name!r} cannot be the name of a document")

    def pieces() -> Iterator[bytes]:
        for name, media_type, content in parts:
            yield from part(boundary, name, media_type, content)
        yield f"--{boundary}--\r\n".encode()

    return pieces()
