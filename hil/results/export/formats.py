"""A flat table as a CSV or Parquet file."""

import csv
from pathlib import Path
from typing import Any

from hil.results.export import arrow
from hil.results.export.table import FlatTable


def write_csv(table: FlatTable, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(table.columns)
        for rows in table.chunks:
            writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value


def write_parquet(table: FlatTable, path: Path) -> None:
    schema = arrow.schema(table)
    with (
        path.open("wb") as file,
        arrow.require("pyarrow.parquet", "Parquet").ParquetWriter(file, schema) as writer,
    ):
        for batch in arrow.record_batches(table):
            writer.write_batch(batch)


WRITERS = {"csv": write_csv, "parquet": write_parquet}
