"""The call `compare`, and the document that it returns."""

import os
from pathlib import Path
from typing import Any

from hil.common.errors import InputError
from hil.results.comparisons import matching, pairs
from hil.results.measures.point import Measures
from hil.store.reader import read_run


def compare(
    run: str | os.PathLike[str],
    other: str | os.PathLike[str] | None = None,
    *,
    baseline: str | None = None,
) -> dict[str, Any]:
    """Compare the schemes of the run in the folder `run`: all pairs, or each with the `baseline`.

    With an `other` run, compare its points with those that match them in `run`. Returns the
    document that `wpt-hil compare --json` prints. Its intervals hold all at once, at 95 %.
    """
    if other is not None and baseline is not None:
        raise InputError("--baseline: is for one run. Of two runs, the first is the baseline")
    with read_run(Path(run)) as first:
        measured = [Measures(first, point) for point in first.points]
        if other is None:
            return {
                "runs": [_described(measured)],
                "comparisons": pairs.corrected(measured, baseline),
            }
        with read_run(Path(other)) as second:
            others = [Measures(second, point) for point in second.points]
            runs = [_described(measured), _described(others)]
            return {"runs": runs} | matching.compare_runs(measured, others)


def _described(measured: list[Measures]) -> dict[str, Any]:
    reader = measured[0].reader
    return {
        "folder": str(reader.folder),
        **{key: reader.record[key] for key in ("name", "status", "started")},
        "backends": list(dict.fromkeys(point.backend for point in reader.points)),
        "dc_sources": list(dict.fromkeys(filter(None, (side.source for side in measured)))),
        "warnings": reader.record.get("warnings") or [],
    }
