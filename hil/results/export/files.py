"""Writing a run's table to a file."""

import os
from pathlib import Path

from hil.common.errors import InputError
from hil.common.files import replacing
from hil.results.export import arrow
from hil.results.export.formats import WRITERS
from hil.results.export.table import tabulate
from hil.store import layout
from hil.store.reader import read_run


def export(
    run: str | os.PathLike[str], out: str | os.PathLike[str], format: str | None = None
) -> Path:
    """Write the run in the folder `run` to the file `out`: a row per frame, or per `symbol` point.

    The `format` is csv or parquet. By default the ending of `out` gives it.
    """
    folder, path = Path(run), Path(out)
    chosen = (format or ("parquet" if path.suffix.lower() == ".parquet" else "csv")).lower()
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
