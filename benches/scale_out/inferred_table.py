"""Times all of each citation as nested Parquet with inferred columns, against Spark's XML reader.

    python benches/scale_out/inferred_table.py target/release/pathfork pubmed/*.xml

It also gives the scan's peak memory at two sizes, and the time of a sorted first page. The
environment needs PySpark.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq
from pyspark.sql import SparkSession

ROWS = "MedlineCitation"
COPIES = 10
COLUMNS = [
    *("--col=pmid=PMID", "--type=pmid=integer", "--col=title=Article/ArticleTitle"),
    *("--col=year=DateRevised/Year", "--type=year=integer", "--col=abstract=.//AbstractText"),
    *("--col=authors=.//Author/LastName", "--type=authors=string[]"),
]


def scan(program: str, files: list[str], table: Path, *flags: str) -> tuple[float, float]:
    """Gives the seconds, and the peak memory in MB."""
    with tempfile.NamedTemporaryFile("r") as peak:
        words = [program, "scan", f"//{ROWS}", *files, "--quiet", "-o", str(table), *flags]
        started = time.monotonic()
        # A child of this process would start with this process's own peak.
        subprocess.run(["/usr/bin/time", "-f", "%M", "-o", peak.name, *words], check=True)
        return time.monotonic() - started, int(peak.read()) * 1024 / 1e6


def with_spark(files: list[str], folder: Path) -> float:
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    builder = SparkSession.builder.config("spark.ui.enabled", "false")
    spark = builder.config("spark.driver.memory", "4g").getOrCreate()
    started = time.monotonic()
    spark.read.format("xml").option("rowTag", ROWS).load(files).write.parquet(str(folder))
    seconds = time.monotonic() - started
    spark.stop()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("files", nargs="+")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    program, files = arguments.program, arguments.files
    megabytes = sum(map(os.path.getsize, files)) / 1e6
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = folder / "table.parquet"

        def median(*flags: str) -> tuple[float, float]:
            runs = [scan(program, files, table, *flags) for _ in range(arguments.runs)]
            return statistics.median(run[0] for run in runs), max(run[1] for run in runs)

        whole, _ = median(*COLUMNS)
        page, _ = median(*COLUMNS, "--order-by=-year,title", "--limit=100")
        print(f"A sorted first page: {page:.2f} s, {page / whole:.2f} of the whole table")
        seconds, peak = median("--auto-columns")
        rows = pq.ParquetFile(table).metadata.num_rows
        print(f"pathfork, {megabytes:.0f} MB: {seconds:.2f} s, {peak:.0f} MB, {rows} rows")
        links = [folder / f"{copy}-{Path(file).name}" for copy in range(COPIES) for file in files]
        for link, file in zip(links, files * COPIES, strict=True):
            link.symlink_to(Path(file).absolute())
        longer, peak = scan(program, list(map(str, links)), table, "--auto-columns")
        print(f"pathfork, {megabytes * COPIES:.0f} MB: {longer:.2f} s, {peak:.0f} MB")
        theirs = with_spark(files, folder / "spark")
        parts = (folder / "spark").glob("*.parquet")
        rows = sum(pq.ParquetFile(part).metadata.num_rows for part in parts)
        print(f"Spark's XML reader: {theirs:.1f} s, {rows} rows; ratio {theirs / seconds:.1f}")


if __name__ == "__main__":
    main()
