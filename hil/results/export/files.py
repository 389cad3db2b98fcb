"""Writing a run's table as a CSV or Parquet file."""

import csv
import os
from pathlib import Path
from typing import Any

from hil.common.errors import InputError
from hil.common.files import replacing
from hil.results.export import arrow
from hil.results.export.table import FlatTable, tabulate
from hil.store import layout
from hil.store.reader import read_run


def export(
    run: str | os.PathLike[str], out: str | os.PathLike[str], format: str | None = None
) -> Path:
    """Write a run as one table, in CSV or Parquet.

    A row is a frame. If any point ran on the `symbol` backend, which stores no frames, a row is a
    point instead. docs/results.md lists the columns.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder.
    out : str or path
        The file to write. One that is there is replaced.
    format : {"csv", "parquet"}, optional
        By default Parquet if `out` ends in .parquet, and CSV otherwise.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the folder holds no run, if `out` is one of a run's own files or cannot be written, if
        the format is unknown, or if Parquet lacks the extra `tables`.

    Examples
    --------
    >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
    >>> heading, *rows = hil.export(run, "frames.csv").read_text().splitlines()
    >>> heading
    'point,backend,frame,status,...'
    >>> len(rows)
    20
    """
    folder, path = Path(run), Path(out)
    by_ending = "parquet" if path.suffix.lower() == ".parquet" else "csv"
    chosen = (format or by_ending).lower()
    if chosen not in WRITERS:
        raise InputError(f"--format: must be {' or '.join(WRITERS)}, got {chosen!r}")
    if chosen == "parquet":
        arrow.require("pyarrow.parquet", f"{path}: Parquet")
    with read_run(folder) as reader:
        if layout.belongs_to_run(path):
            raise InputError(f"{path}: is part of a run. Choose another --out")
        reader.warn_if_incomplete()
        with replacing(path) as draft:
            WRITERS[chosen](tabulate(reader), draft)
    return path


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
