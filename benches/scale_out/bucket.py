"""Times a new service on a bucket against a load, and two services against one.

    python3 benches/scale_out/bucket.py FILE XPATH

It needs target/release/pathfork, two cores, wrk, and MinIO from scripts/conda-tool.
"""

import argparse
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlencode

PROJECT = Path(__file__).resolve().parents[2]
PATHFORK = str(PROJECT / "target/release/pathfork")
SECRET = "benchmark"


@contextmanager
def running(command: Sequence[str], settings: dict[str, str]) -> Iterator[str]:
    """Gives the first line that the program prints."""
    with subprocess.Popen(
        command, env=os.environ | settings, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            assert process.stdout is not None
            yield process.stdout.readline().decode()
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def minio() -> Iterator[dict[str, str]]:
    """Gives the variables by which a service reaches it."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
    settings = {"MINIO_ROOT_USER": SECRET, "MINIO_ROOT_PASSWORD": SECRET}
    settings |= {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off"}
    with tempfile.TemporaryDirectory() as root:
        os.mkdir(f"{root}/bench")
        tool = str(PROJECT / "scripts/conda-tool")
        with running([tool, "minio", "server", "--address", address, root], settings):
            time.sleep(3)
            yield {
                "PATHFORK_BUCKET": "s3://bench",
                "AWS_ENDPOINT_URL": f"http://{address}",
                "AWS_ACCESS_KEY_ID": SECRET,
                "AWS_SECRET_ACCESS_KEY": SECRET,
                "no_proxy": "*",
            }


@contextmanager
def service(settings: dict[str, str], cores: str) -> Iterator[str]:
    """Starts one on an empty disk, and gives its address once it is ready."""
    with tempfile.TemporaryDirectory() as folder:
        command = [PATHFORK, "serve", "--listen=127.0.0.1:0", f"--data-dir={folder}"]
        quiet = {"PATHFORK_LOG": "error", "PATHFORK_WARM_UP_MS": "0"}
        with running(["taskset", "-c", cores, *command], settings | quiet) as line:
            if not line.startswith("listening on "):
                raise SystemExit(line)
            yield line.split()[-1]


def load_seconds(settings: dict[str, str], file: str) -> float:
    with service(settings, "0,1") as url:
        started = time.monotonic()
        command = [PATHFORK, "load", "bench", file, "--url", url]
        subprocess.run(command, check=True, capture_output=True)
        return time.monotonic() - started


def ready_seconds(settings: dict[str, str]) -> float:
    os.sync()
    started = time.monotonic()
    with service(settings, "0,1"):
        return time.monotonic() - started


def queries_a_second(urls: Sequence[str], xpath: str) -> float:
    path = "/v1/query?" + urlencode({"database": "bench", "xpath": xpath})
    clients = [
        subprocess.Popen(["wrk", "-t1", "-c4", "-d8s", url + path], stdout=subprocess.PIPE)
        for url in urls
    ]
    reports = "".join(client.communicate()[0].decode() for client in clients)
    if "Non-2xx" in reports:
        raise SystemExit(reports)
    return sum(map(float, re.findall(r"Requests/sec: *([\d.]+)", reports)))


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.1f} ({min(values):.1f}–{max(values):.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("xpath")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    with minio() as settings, ExitStack() as stack:
        plain, load = load_seconds({}, arguments.file), load_seconds(settings, arguments.file)
        ready = [ready_seconds(settings) for _ in range(arguments.runs)]
        print(f"A load: {plain:.1f} s with no bucket, {load:.1f} s with one")
        median = statistics.median(ready)
        print(f"Ready in {spread(ready)} s: {median / plain:.2f} and {median / load:.2f} of those")

        urls = [stack.enter_context(service(settings, core)) for core in "01"]
        os.sync()
        turns = [
            (queries_a_second(urls[:1], arguments.xpath), queries_a_second(urls, arguments.xpath))
            for _ in range(arguments.runs)
        ]
        one, two = [turn[0] for turn in turns], [turn[1] for turn in turns]
        ratio = statistics.median(two) / statistics.median(one)
        print(f"Queries a second: {spread(one)} from one, {spread(two)} from two; {ratio:.2f}")


if __name__ == "__main__":
    main()
