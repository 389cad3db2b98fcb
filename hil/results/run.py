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
    """A stored run. `run`, `resume` and `open_run` return one.

    Each method reads what is stored at that moment, so it also works while the run goes on. A Run
    is path-like: every call that takes a run's folder takes a Run.

    Parameters
    ----------
    path : Path
        The run's folder, which is kept as the attribute `path`. `open_run` also checks it.

    Examples
    --------
    >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
    >>> run
    Run('first')
    >>> hil.export(run, "frames.csv").name
    'frames.csv'
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def summary(self) -> dict[str, Any]:
        """Give each point's means with their 95 % intervals, and the state of the run.

        Returns
        -------
        dict
            The document that `wpt-hil summary --json` prints. Each of its "points" has "energy"
            and "dc_power_w", with "mean" and "ci95", and the "cautions" to read before quoting
            them. docs/results.md has every field.

        Raises
        ------
        InputError
            If the folder no longer holds a run that can be read.

        Examples
        --------
        >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
        >>> (point,) = run.summary()["points"]
        >>> low, high = point["energy"]["ci95"]
        >>> point["frames"], low < point["energy"]["mean"] < high
        (20, True)
        """
        with read_run(self.path) as reader:
            return summarise(reader)

    def frames(self, point: int = 0) -> dict[str, NDArray[Any]]:
        """Give one point's frames, as an array for each column.

        Parameters
        ----------
        point : int, optional
            The point's position in the sweep, from 0.

        Returns
        -------
        dict of ndarray
            Each column by its name, as [frames]. "estimate" and "weights" are complex, and
            [frames, antennas]. A missing number is NaN, and missing text is empty.

        Raises
        ------
        InputError
            If there is no such point, or if it ran on `symbol`, which stores no frames.

        Examples
        --------
        >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
        >>> frames = run.frames()
        >>> frames["energy"].shape, frames["weights"].shape
        ((20,), (20, 3))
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
        """Give the table that `export` writes, in pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each frame of every point, with the swept keys as columns. If any point ran
            on `symbol`, a row is a point instead.

        Raises
        ------
        InputError
            If the extra `tables` is not installed, or the run cannot be read.

        Examples
        --------
        >>> sweep = {"frames": 10, "training.length": 3, "sweep.link.antennas": [2, 4]}
        >>> table = hil.run({}, "antennas", sweep).dataframe()
        >>> table.groupby("link.antennas").size().to_dict()
        {2: 10, 4: 10}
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
    """Open a stored run, whether it is running, finished or was killed.

    Parameters
    ----------
    path : Run, str or path
        A run's folder, or a run.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        If the folder holds no run, a damaged one, or one of a later release's format.

    Examples
    --------
    >>> run = hil.run({}, "first", {"frames": 20, "training.length": 3})
    >>> hil.open_run("first").summary()["status"]
    'complete'
    """
    with read_run(Path(path)) as reader:
        return Run(reader.folder)
