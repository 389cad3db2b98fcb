"""A stored run, for Python programs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from hil.common.errors import InputError
from hil.results.export import arrow
from hil.results.export.table import tabulate
from hil.results.summary import summarise
from hil.store import columns
from hil.store.reader import read_run

if TYPE_CHECKING:
    import pandas


class Run:
    """The run in the folder `path`. Each call reads what is stored at that moment."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def summary(self) -> dict[str, Any]:
        """The document that `wpt-hil summary --json` prints."""
        with read_run(self.path) as reader:
            return summarise(reader)

    def frames(self, point: int = 0) -> dict[str, NDArray[Any]]:
        """A point's frames, as an array for each column.

        `estimate` and `weights` are complex, [frames, antennas]. A missing number is NaN.
        """
        with read_run(self.path) as reader:
            if not 0 <= point < len(reader.points):
                raise InputError(f"{self.path}: has points 0 to {len(reader.points) - 1}")
            stored = reader.points[point]
            if not stored.has_frames:
                raise InputError(f"{self.path}: the symbol backend stores statistics, not frames")
            reader.warn_if_incomplete()
            return columns.as_arrays(reader.frames(stored).fetchall(), stored.antennas)

    def dataframe(self) -> "pandas.DataFrame":
        """The table that `export` writes: every point's frames, with the swept keys as columns.

        On the `symbol` backend it has a row for each point. It needs the extra `tables`.
        """
        purpose = f"{self.path}: a DataFrame"
        arrow.require("pandas", purpose)
        pyarrow = arrow.require("pyarrow", purpose)
        with read_run(self.path) as reader:
            reader.warn_if_incomplete()
            table = tabulate(reader)
            whole = pyarrow.Table.from_batches(arrow.record_batches(table), arrow.schema(table))
        frame: pandas.DataFrame = whole.to_pandas()
        return frame


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run in the folder `path`, whether it is running, finished or dead."""
    with read_run(Path(path)) as reader:
        return Run(reader.folder)
