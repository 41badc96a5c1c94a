"""Times one table of MEDLINE citations through pathfork's Spark source and Spark's own XML reader.

    python benches/scale_out/spark_reader.py medline16n0902.xml.gz

The environment needs PySpark and an optimized wheel of pathfork.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

SCHEMA = (
    "PMID struct<_VALUE: long>, DateCreated struct<Year: long>, Article struct<"
    "ArticleTitle: string, AuthorList: struct<Author: array<struct<LastName: string>>>>"
)
COLUMNS = """{"pmid": ["PMID", "integer"], "year": ["DateCreated/Year", "integer"],
    "title": "Article/ArticleTitle",
    "authors": ["Article/AuthorList/Author/LastName", "string[]"]}"""


def with_pathfork(spark: SparkSession, folder: str) -> DataFrame:
    source = spark.read.format("pathfork").option("columns", COLUMNS)
    return source.option("xpath", "/MedlineCitationSet/MedlineCitation").load(folder)


def with_spark(spark: SparkSession, folder: str) -> DataFrame:
    source = spark.read.format("xml").option("rowTag", "MedlineCitation").schema(SCHEMA)
    return source.load(folder).selectExpr(
        "PMID._VALUE AS pmid",
        "DateCreated.Year AS year",
        "Article.ArticleTitle AS title",
        "coalesce(array_compact(Article.AuthorList.Author.LastName), array()) AS authors",
    )


def digest(frame: DataFrame) -> tuple[int, int]:
    """Needs every cell, so neither reader can leave one out."""
    [row] = frame.agg(sql.count("*"), sql.sum(sql.hash(*frame.columns))).collect()
    return row[0], row[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("medline", type=Path)
    parser.add_argument("--copies", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
    readers = {"Spark's XML reader": with_spark, "pathfork": with_pathfork}
    seconds: dict[str, list[float]] = {name: [] for name in readers}
    with tempfile.TemporaryDirectory() as warm_up, tempfile.TemporaryDirectory() as whole:
        for folder, copies, runs in [(warm_up, 100, 1), (whole, arguments.copies, arguments.runs)]:
            for number in range(copies):
                shutil.copy(arguments.medline, f"{folder}/{number:05}.xml.gz")
            for _ in range(runs):
                digests = set()
                for name, read in readers.items():
                    started = time.monotonic()
                    digests.add(digest(read(spark, folder)))
                    seconds[name].append(time.monotonic() - started)
                if len(digests) > 1:
                    sys.exit(f"the readers give different rows: {digests}")
    medians = [statistics.median(times[1:]) for times in seconds.values()]
    for (name, times), median in zip(seconds.items(), medians, strict=True):
        print(f"{name}: {median:.1f} s ({min(times[1:]):.1f}–{max(times[1:]):.1f})")
    print(f"{digests.pop()[0]} rows; ratio {medians[0] / medians[1]:.2f}")


if __name__ == "__main__":
    main()
