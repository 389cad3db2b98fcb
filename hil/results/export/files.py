"""Writing a run's table as a CSV, TSV or Parquet file."""

import csv
import logging
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hil.common.endings import check_ending, format_of
from hil.common.errors import InputError
from hil.common.files import replacing
from hil.results.export import arrow
from hil.results.export.table import FlatTable, tabulate
from hil.store import layout
from hil.store.reader import read_run

_LOG = logging.getLogger("hil")


def export(
    run: str | os.PathLike[str], out: str | os.PathLike[str], format: str | None = None
) -> Path:
    """Write a run as one table, in CSV, TSV or Parquet.

    A row is a frame. If any point ran on the `symbol` backend, which stores no frames, a row is a
    point instead. docs/results.md lists the columns.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder.
    out : str or path
        The file to write. One that is there is replaced.
    format : {"csv", "tsv", "parquet"}, optional
        By default the one that `out` ends in, and CSV for an ending that names no format.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If the folder holds no run, if `out` is one of a run's own files or cannot be written, if
        the format is unknown, if `out` ends in another format such as .mat, or if Parquet lacks the
        extra `tables`.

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
    if layout.belongs_to_run(path):
        raise InputError(f"{path}: is part of a run. Choose another --out")
    chosen = _format(path, format)
    if chosen == "parquet":
        arrow.require("pyarrow.parquet", f"{path}: Parquet")
    with read_run(folder) as reader:
        reader.warn_if_incomplete()
        with replacing(path) as draft:
            WRITERS[chosen](tabulate(reader), draft)
    return path


def _format(path: Path, stated: str | None) -> str:
    """A `stated` format is written whatever the ending, since the user asked for both."""
    named = format_of(path)
    if not stated:
        check_ending(path, "CSV", "TSV", "Parquet")
        return (named or "csv").lower()
    if (chosen := stated.lower()) not in WRITERS:
        raise InputError(f"--format: must be {' or '.join(WRITERS)}, got {chosen!r}")
    if named and named.lower() != chosen:
        _LOG.warning(
            "Warning: %s stands for %s, but --format writes %s", path.suffix, named, chosen
        )
    return chosen


def write_csv(table: FlatTable, path: Path, delimiter: str = ",") -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=delimiter)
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


WRITERS: dict[str, Callable[[FlatTable, Path], None]] = {
    "csv": write_csv,
    "tsv": partial(write_csv, delimiter="\t"),
    "parquet": write_parquet,
}
