"""Lists local and S3 files for Spark, groups them, and fetches those of one task."""

import fnmatch
import os
import posixpath
import re
import shutil
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from urllib.parse import unquote

from pyarrow import fs

from pathfork._errors import PathforkError, PathforkWarning

COMPRESSION = r"(\.(gz|bz2|xz|zst|zstd))?$"
DOCUMENT = re.compile(r"\.(xml|nxml|tei|rdf|xhtml)" + COMPRESSION, re.IGNORECASE)
DTD = re.compile(r"\.(dtd|ent|mod)" + COMPRESSION, re.IGNORECASE)
WILDCARD = re.compile(r"[*?\[]")
S3 = "s3://"
# This many names surely fit one command line.
MAX_FILES = 400
MAX_DTDS = 200
COPY_BYTES = 8 << 20


@dataclass(frozen=True)
class File:
    url: str
    """An absolute path, or `s3://BUCKET/KEY`."""
    size: int


def locate(url: str) -> tuple[fs.FileSystem, str, str]:
    """Gives the file system, what its URLs begin with, and the path in it."""
    scheme, _, rest = url.partition("://")
    if rest and scheme in ("s3", "s3a"):
        settings = os.environ
        # With no region here, the AWS library takes that of its config file.
        store = fs.S3FileSystem(
            endpoint_override=settings.get("AWS_ENDPOINT_URL_S3", settings.get("AWS_ENDPOINT_URL")),
            region=settings.get("AWS_REGION") or settings.get("AWS_DEFAULT_REGION") or None,
        )
        return store, S3, rest.rstrip("/")
    if rest and scheme.isalnum() and scheme != "file":
        raise PathforkError("bad_request", f"{url}: only local paths and s3:// can be read")
    path = unquote(re.sub("^file:(//)?", "", url)) if url.startswith("file:") else url
    return fs.LocalFileSystem(), "", os.path.abspath(path)


def is_hidden(relative: str) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in relative.split("/"))


def is_bookkeeping(relative: str, glob: str = "") -> bool:
    """Whether it is a file such as `_SUCCESS`, or lies in a folder such as `_temporary`.

    Hadoop's writers keep unfinished copies there. A partition, such as `_year=2024`, is data, and
    so is what a glob asks for by its underscore.
    """
    parts = relative.split("/")
    if DOCUMENT.search(relative) or DTD.search(relative):
        parts.pop()
    return any(
        part.startswith("_") and "=" not in part and not wanted.startswith("_")
        for part, wanted in zip_longest(parts, glob.split("/"), fillvalue="")
    )


def matches(relative: str, glob: str) -> bool:
    """A wildcard does not cross a slash."""
    parts, wanted = relative.split("/"), glob.split("/")
    return len(parts) == len(wanted) and all(map(fnmatch.fnmatchcase, parts, wanted))


def is_included(relative: str, globs: Sequence[str]) -> bool:
    """As for `--include`, a glob may leave out the first folders and the compression."""
    spellings = {relative.lower(), re.sub(COMPRESSION, "", relative.lower(), count=1)}
    return any(
        matches("/".join(spelling.split("/")[-1 - glob.count("/") :]), glob.lower())
        for glob in globs
        for spelling in spellings
    )


def below(store: fs.FileSystem, folder: str, recursive: bool) -> dict[str, int]:
    """Gives the sizes by the relative paths, in the order of a scan."""
    entries = store.get_file_info(fs.FileSelector(folder, True, recursive))
    files = {
        posixpath.relpath(entry.path, folder): entry.size for entry in entries if entry.is_file
    }
    visible = (name for name in files if not is_hidden(name))
    return {name: files[name] for name in sorted(visible, key=lambda name: name.split("/"))}


def warn_of(url: str, left_out: Collection[str]) -> None:
    if left_out:
        message = f"{url}: {len(left_out)} files are left out, such as {min(left_out)}"
        warnings.warn(message, PathforkWarning, stacklevel=3)


def list_path(url: str, include: Sequence[str]) -> tuple[list[File], list[File] | None]:
    """Gives the documents that a file, a folder or a glob stands for, and the DTDs among them.

    For a file, nothing is listed, and the DTDs are `None`.
    """
    store, scheme, path = locate(url)
    entry = store.get_file_info(path)
    if entry.is_file:
        return [File(scheme + path, entry.size)], None
    if entry.type == fs.FileType.Directory or not (wildcard := WILDCARD.search(path)):
        folder, glob, files = path, "", below(store, path, recursive=True)
        others = [name for name in files if not DTD.search(name)]
        wanted = [
            name
            for name in others
            if (is_included(name, include) if include else DOCUMENT.search(name))
        ]
    else:
        folder = posixpath.dirname(path[: wildcard.start()])
        glob = posixpath.relpath(path, folder)
        files = below(store, folder, recursive="/" in glob)
        others = wanted = [name for name in files if matches(name, glob) and not DTD.search(name)]
    taken = [name for name in wanted if not is_bookkeeping(name, glob)]
    if not taken:
        remedy = "name other files than *.xml by a glob, or by the option include"
        if wanted:
            remedy = f"{wanted[0]} is left out for its underscore, unless the path names that"
        raise PathforkError("bad_request", f"{url}: there is no document; {remedy}")
    warn_of(url, set(others) - set(taken))

    def listed(names: Iterable[str]) -> list[File]:
        return [File(scheme + posixpath.join(folder, name), files[name]) for name in names]

    dtds = (name for name in files if DTD.search(name) and not is_bookkeeping(name, glob))
    return listed(taken), listed(dtds)


def list_paths(
    urls: Sequence[str], include: Sequence[str], is_dtd_given: bool
) -> tuple[list[File], list[File]]:
    """Gives the documents, and the DTDs that a task must fetch. A scan finds local DTDs itself."""
    documents: list[File] = []
    dtds: set[File] = set()
    folders_of_files: set[str] = set()
    for url in urls:
        own_documents, own_dtds = list_path(url, include)
        documents += own_documents
        if own_dtds is not None:
            dtds.update(own_dtds)
        elif own_documents[0].url.startswith(S3):
            folders_of_files.add(posixpath.dirname(own_documents[0].url))
    for parent in folders_of_files:
        store, _, folder = locate(parent)
        beside = below(store, folder, recursive=False).items()
        dtds.update(File(f"{S3}{folder}/{name}", n) for name, n in beside if DTD.search(name))
    remote = sorted((dtd for dtd in dtds if dtd.url.startswith(S3)), key=lambda dtd: dtd.url)
    if len(remote) > MAX_DTDS and is_dtd_given:
        return documents, []
    if len(remote) > MAX_DTDS:
        detail = f"each task would fetch more than {MAX_DTDS} DTDs; name one by the option dtd"
        raise PathforkError("limit_exceeded", detail)
    return documents, remote


def group(files: Sequence[File], target_bytes: int) -> list[list[File]]:
    """Groups consecutive files, so that the partitions in order give the rows in order."""
    groups: list[list[File]] = []
    size = 0
    for file in files:
        if not groups or size + file.size > target_bytes or len(groups[-1]) == MAX_FILES:
            groups.append([])
            size = 0
        groups[-1].append(file)
        size += file.size
    return groups


def fetch(urls: Sequence[str], folder: str) -> list[str]:
    """Gives a local path for each URL. Objects keep their folders, by which DTDs are found."""
    store, paths = None, []
    for url in urls:
        if not url.startswith(S3):
            paths.append(url)
            continue
        store, key = store or locate(url)[0], url.removeprefix(S3)
        if ".." in key.split("/"):
            raise PathforkError("bad_request", f"{url}: a key may not hold '..'")
        paths.append(os.path.join(folder, key.lstrip("/")))
        os.makedirs(os.path.dirname(paths[-1]), exist_ok=True)
        with (
            store.open_input_stream(key, compression=None) as source,
            open(paths[-1], "wb") as copy,
        ):
            shutil.copyfileobj(source, copy, COPY_BYTES)
    return paths
