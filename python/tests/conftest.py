import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]

# Nothing here may reach beyond loopback, whatever the caller's environment says.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(
    no_proxy="*",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_EC2_METADATA_DISABLED="true",
    SPARK_LOCAL_IP="127.0.0.1",
    PYSPARK_PYTHON=sys.executable,
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(check):
    deadline = time.monotonic() + 120
    while not (outcome := check()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def scans_of(folder):
    """The ids of the scans that have a file of this folder on their command line."""
    found = []
    for entry in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            words = entry.read_bytes()
        except OSError:
            continue
        if b"pathfork\0scan\0" in words and bytes(folder) in words:
            found.append(int(entry.parent.name))
    return found


@contextmanager
def running(command, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    command = ["pathfork", "serve", "--listen=127.0.0.1:0", "--workers=1", f"--data-dir={folder}"]
    settings = {**os.environ, "PATHFORK_TOKEN": "secret"}
    with running(command, stdout=subprocess.PIPE, env=settings, text=True) as process:
        yield {"PATHFORK_URL": process.stdout.readline().split()[-1], "PATHFORK_TOKEN": "secret"}
