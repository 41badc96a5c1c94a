import gzip
import json
import os
import signal
import threading
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import pyspark
import pytest
from conftest import PROJECT, eventually, free_port, is_listening, running, scans_of
from pyspark.sql import SparkSession

import pathfork
import pathfork.spark
from pathfork import _files

COLUMNS = {
    "n": ("@n", "integer"),
    "who": "who",
    "kind": "@kind",
    "half": ("@n div 2", "number"),
    "is_odd": ("@n mod 2 = 1", "boolean"),
    "days": ("day", "date[]"),
}


def write_corpus(folder, files, records):
    for number in range(files):
        rows = "".join(
            f"<r n='{n}'><who>&u; {n}</who>{'<day>2024-02-29</day>' * (n % 3)}</r>"
            for n in range(number * records, (number + 1) * records)
        )
        path = folder / f"part {number % 2}" / f"{number:02}.xml.gz"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(gzip.compress(f"<!DOCTYPE a SYSTEM '../a.dtd'><a>{rows}</a>".encode()))
    (folder / "a.dtd").write_text("<!ENTITY u 'ü'><!ATTLIST r kind CDATA 'default'>")
    return pathfork.scan("//r", folder, columns=COLUMNS).to_pylist()


def rows_of(frame):
    return frame.toArrow().to_pylist()


@contextmanager
def session(master, settings):
    builder = SparkSession.builder.master(master)
    for key, value in {"spark.ui.enabled": "false", **settings}.items():
        builder = builder.config(key, value)
    spark = builder.config("spark.driver.host", "127.0.0.1").getOrCreate()
    try:
        yield spark
    finally:
        spark.stop()


@pytest.fixture(scope="module", autouse=True)
def store(tmp_path_factory):
    """Spark's JVM passes on the environment that it started with, so the store comes first."""
    root, port = tmp_path_factory.mktemp("minio"), free_port()
    (root / "corpus").mkdir()
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}",
        AWS_ACCESS_KEY_ID="pathfork",
        AWS_SECRET_ACCESS_KEY="password",
    )
    settings = {"MINIO_ROOT_USER": "pathfork", "MINIO_ROOT_PASSWORD": "password"}
    settings |= {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off"}
    command = [PROJECT / "scripts/conda-tool", "minio", "server", f"--address=127.0.0.1:{port}"]
    with running([*command, root], env=os.environ | settings):
        eventually(lambda: is_listening(port))
        yield _files.locate("s3://corpus")[0]


def test_in_local_mode_the_rows_are_those_of_one_scan(tmp_path, store):
    expected = write_corpus(tmp_path, files=6, records=100)
    assert len(expected) == 600 and expected[0]["kind"] == "default"

    with session("local[2]", {}) as spark:
        source = spark.read.format("pathfork").option("xpath", "//r")
        frame = source.option("columns", json.dumps(COLUMNS)).load(str(tmp_path))
        assert frame.schema["days"].dataType.simpleString() == "array<date>"
        assert rows_of(frame) == expected

        def read(xpath, paths, **options):
            return pathfork.spark.read(spark, xpath, paths, partition_bytes=2000, **options)

        for path in tmp_path.rglob("*.*"):
            with store.open_output_stream(f"corpus/in/{path.relative_to(tmp_path)}", None) as copy:
                copy.write(path.read_bytes())
        frame = read("//r", "s3://corpus/in", columns=COLUMNS)
        assert rows_of(frame) == expected and 1 < frame.rdd.getNumPartitions() < 6
        counts = read("count(//r)", [f"{tmp_path}/part 0/*.gz", f"{tmp_path}/part 1/01.xml.gz"])
        assert rows_of(counts) == [{"value": "100"}] * 4
        inferred = read("/a", "s3://corpus/in")
        assert inferred.schema.simpleString() == (
            "struct<r:array<struct<n:bigint,kind:string,who:string,day:array<date>>>>"
        )
        assert rows_of(inferred) == pathfork.scan("/a", tmp_path, auto_columns=True).to_pylist()
        entries = read("//r[@n = 7] ! map{'who': who}", tmp_path)
        assert rows_of(entries) == [{"who": "ü 7"}]
        columns = {"at": ("'2024-02-29 12:00:00'", "timestamp"), "n": ("@n", "decimal(5,1)?")}
        typed = rows_of(read("//r[@n = 7]", tmp_path, columns=columns))
        assert typed == pathfork.scan("//r[@n = 7]", tmp_path, columns=columns).to_pylist()

        (tmp_path / "z.xml").write_text(f"<a>{'cut ' * 1000}")
        with pytest.raises(Exception, match=r"z\.xml: .* cut short.*\[malformed_xml\]"):
            read("//r", tmp_path).count()
        assert read("//r", tmp_path, skip_bad=True).count() == 600
        with pytest.raises(Exception, match="unknown option limit"):
            read("//r", tmp_path, limit=1).count()


def ancestors(pid):
    while pid > 1:
        pid = int(Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[1])
        yield pid


def test_on_a_cluster_a_killed_worker_leaves_no_duplicate_and_no_process(tmp_path):
    corpus, port, page_port = tmp_path / "corpus", free_port(), free_port()
    corpus.mkdir()
    expected = write_corpus(corpus, files=6, records=20_000)
    launcher, url = Path(pyspark.__file__).parent / "bin/spark-class", f"spark://127.0.0.1:{port}"

    def start(role, *arguments):
        command = [launcher, f"org.apache.spark.deploy.{role}", "--host", "127.0.0.1", *arguments]
        settings = os.environ | {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
        return stack.enter_context(running(command, env=settings, start_new_session=True))

    def has_both_workers():
        # The master adds its pages one by one, so this address first fails, then gives HTML.
        early = suppress(OSError, HTTPException, json.JSONDecodeError)
        with early, urlopen(f"http://127.0.0.1:{page_port}/json/", timeout=30) as page:
            return json.load(page)["aliveworkers"] == 2

    def kill_a_worker_amid_a_scan():
        def scanning_worker():
            try:
                above = {pid for scan in scans_of(corpus) for pid in ancestors(scan)}
            except OSError:
                return None
            return next((worker for worker in workers if worker.pid in above), None)

        # Its group has the executor too, but not Spark's Python processes and their scan.
        killed.append(eventually(scanning_worker))
        os.killpg(killed[0].pid, signal.SIGKILL)

    with ExitStack() as stack:
        start("master.Master", "--port", str(port), "--webui-port", str(page_port))
        eventually(lambda: is_listening(port) and is_listening(page_port))
        sizes = ["--cores", "1", "--memory", "1g", "--webui-port", "0"]
        workers = [
            start("worker.Worker", *sizes, "--work-dir", tmp_path / name, url) for name in "ab"
        ]
        eventually(has_both_workers)
        with session(url, {"spark.executor.memory": "600m"}) as spark:
            frame = pathfork.spark.read(spark, "//r", corpus, columns=COLUMNS, partition_bytes=1)
            killed, killer = [], threading.Thread(target=kill_a_worker_amid_a_scan)
            killer.start()
            rows = rows_of(frame)
            killer.join()
            assert killed[0].wait() == -signal.SIGKILL
            assert len(rows) == len(expected) and rows == expected
            eventually(lambda: not scans_of(corpus))
