"""Runs `pathfork scan`, and reads its answer."""

import functools
import json
import os
import shlex
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import metadata

import pyarrow as pa
from typing_extensions import Unpack

from pathfork._errors import PathforkError, PathforkWarning, from_problem
from pathfork._query import (
    Columns,
    QueryOptions,
    column_fields,
    flattened,
    open_stream,
    require_known,
    sort_keys,
)

Path = str | os.PathLike[str]
PROBLEM_MARK = "pathfork: {"
SWITCHES = (
    *("auto_columns", "value_counts", "each_document"),
    *("strip_whitespace", "repair", "skip_bad"),
)


class ScanOptions(QueryOptions, total=False):
    each_document: bool
    strip_whitespace: bool
    repair: bool
    skip_bad: bool
    encoding: str
    include: str | Sequence[str]
    dtd: Path | Sequence[Path]
    cores: int


def places_of_program() -> Iterator[str]:
    # `pip install --target` moves it beside the package, and leaves its record wrong.
    yield os.path.join(os.path.dirname(os.path.dirname(os.path.abspath(__file__))), "bin/pathfork")
    with suppress(metadata.PackageNotFoundError):
        recorded = metadata.files("pathfork") or []
        yield from (str(file.locate()) for file in recorded if file.name == "pathfork")
    yield "pathfork"


@functools.cache
def program() -> str:
    """The wheel's own program, wherever pip has put it, or else the one on the PATH."""
    for place in places_of_program():
        if found := shutil.which(os.path.normpath(place)):
            return os.path.abspath(found)
    detail = "the package lacks its program, and none is on the PATH; install the wheel again"
    raise PathforkError("internal", detail)


def as_list(paths: Path | Iterable[Path]) -> list[str]:
    several = [paths] if isinstance(paths, (str, os.PathLike)) else paths
    return [os.fspath(path) for path in several]


def pairs(flag: str, values: Mapping[str, str]) -> list[str]:
    for name in values:
        if "=" in name:
            raise PathforkError("bad_request", f"the name {name!r} may not hold '='")
    return [f"--{flag}={name}={value}" for name, value in values.items()]


def flags(options: ScanOptions) -> list[str]:
    columns = flattened(column_fields(options.get("columns", {}))).items()
    words = [
        *pairs("col", {name: column["xpath"] for name, column in columns if "xpath" in column}),
        *pairs("type", {name: column["type"] for name, column in columns if "type" in column}),
        *(f"--order-by={key}" for key in sort_keys(options)),
        *pairs("ns", options.get("namespaces", {})),
        *pairs("var", options.get("variables", {})),
        *(f"--include={glob}" for glob in as_list(options.get("include", []))),
        *(f"--dtd={dtd}" for dtd in as_list(options.get("dtd", []))),
    ]
    for name in ("offset", "limit", "engine", "encoding"):
        if options.get(name) is not None:
            words.append(f"--{name}={options.get(name)}")
    for name in SWITCHES:
        if options.get(name):
            words.append("--" + name.replace("_", "-"))
    return words


def failure(status: int, said: str) -> PathforkError:
    last_line = said.rpartition("\n")[2]
    if last_line.startswith(PROBLEM_MARK) and last_line.endswith("}"):
        error = from_problem(json.loads(last_line[len(PROBLEM_MARK) - 1 :]))
        if error is not None:
            return error
    # The program's status is 2 if it does not understand its flags.
    if status == 2:
        return PathforkError("bad_request", said.split("\n\n")[0].strip())
    return PathforkError("cut_answer", f"the scan ended with status {status}. {said}".strip())


def cannot_start(error: OSError) -> PathforkError:
    detail = f"cannot start the scan ({error}); for very many files, name their folder"
    return PathforkError("bad_request", detail)


def command_line(
    xpath: str, paths: Path | Iterable[Path], options: ScanOptions, *more: str
) -> tuple[list[str], dict[str, str]]:
    """Gives the scan's words and its environment."""
    require_known(options, ScanOptions.__annotations__)
    # A lone dash would be standard input.
    files = [os.path.join(".", path) if path == "-" else path for path in as_list(paths)]
    if not files:
        raise PathforkError("bad_request", "there is no path to scan")
    settings = {**os.environ, "PATHFORK_LOG_FORMAT": "json"}
    if "cores" in options:
        settings["PATHFORK_WORKERS"] = str(options["cores"])
    words = [program(), "scan", "--format=arrow", *flags(options), *more]
    return [*words, "--", xpath, *files], settings


def inferred_columns(xpath: str, paths: Iterable[Path], options: ScanOptions) -> Columns | None:
    """Reads the files once. A query that ends in a map has its own columns, and gives `None`."""
    command, settings = command_line(xpath, paths, options, "--auto-columns", "--explain")
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=settings, check=False
        )
    except OSError as error:
        raise cannot_start(error) from error
    if done.returncode != 0:
        raise failure(done.returncode, done.stderr.decode(errors="replace").strip())
    _, heading, listed = done.stdout.decode().rpartition("\nColumns\n")
    if not heading:
        return None
    listed, _, notes = listed.partition("\nadvice: ")
    if notes:
        warnings.warn(notes.strip(), PathforkWarning, stacklevel=2)
    words = shlex.split(listed.replace(" \\\n", " "))
    given: dict[str, dict[str, str]] = {"--col": {}, "--type": {}}
    for flag, pair in zip(words[::2], words[1::2], strict=True):
        name, _, value = pair.partition("=")
        given[flag][name] = value
    return {
        name: (own, given["--type"].get(name, "string")) for name, own in given["--col"].items()
    }


def scan_batches(
    xpath: str, paths: Path | Iterable[Path], **options: Unpack[ScanOptions]
) -> pa.RecordBatchReader:
    """Works like `scan`, but gives the rows as they are found. Dropping the reader ends the scan."""
    command, settings = command_line(xpath, paths, options)
    # A pipe that nobody reads meanwhile could fill, and stall the scan.
    log = tempfile.TemporaryFile()  # noqa: SIM115 (the reader outlives this call)
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, env=settings
        )
    except OSError as error:
        log.close()
        raise cannot_start(error) from error
    answer = process.stdout
    assert answer is not None

    def finish(fault: Exception | None) -> None:
        answer.close()
        status = process.wait()
        log.seek(0)
        said = log.read().decode(errors="replace").strip()
        if status != 0 or fault is not None:
            raise failure(status, said) from None
        if said:
            warnings.warn(said, PathforkWarning, stacklevel=2)

    def close() -> None:
        answer.close()
        process.kill()
        process.wait()
        log.close()

    return open_stream(answer, finish, close)


def scan(xpath: str, paths: Path | Iterable[Path], **options: Unpack[ScanOptions]) -> pa.Table:
    """Answers a query on files, folders and archives, with a row for each item.

    Without `columns` or `auto_columns` the table has one, `value`.
    A failure raises `PathforkError`.
    """
    return scan_batches(xpath, paths, **options).read_all()
