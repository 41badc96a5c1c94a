"""Times SQL on a table in DuckDB's memory.

The argument is a Parquet file, which becomes the table `citations`. Each line of standard input is
a query, and is answered by a line with its number of rows.
"""

import sys

import duckdb


def main() -> None:
    database = duckdb.connect()
    database.execute("CREATE TABLE citations AS SELECT * FROM read_parquet(?)", [sys.argv[1]])
    for query in sys.stdin:
        print(len(database.execute(query).fetchall()), flush=True)


if __name__ == "__main__":
    main()
