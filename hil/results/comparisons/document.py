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
    """Say which of a run's schemes is better, or how two runs differ.

    Schemes are points that differ only in their method: in `variant`, `beamformer`, `training.*`,
    `power.*` or `policy.*`. Each comparison is a difference of two points, with its interval and a
    verdict. The intervals are widened so that all of them hold at once, at 95 %. They are
    wider still before a run's end and after an extension, so that looking often finds no more
    false verdicts.

    Parameters
    ----------
    run : Run, str or path
        A run, or its folder. By itself, every pair of its schemes is compared.
    other : Run, str or path, optional
        A second run. Each of its points is then compared with the point of `run` that has the same
        swept values. Sentences call `run` A and `other` B, and differences are B minus A.
    baseline : str, optional
        For one run: the scheme to compare each of the others with, by its variant's name or by its
        swept value.

    Returns
    -------
    dict
        The document that `wpt-hil compare --json` prints. Each entry of its "comparisons" has:

        - "verdict": "higher", "lower", "equal" or "undecided", and a "sentence" that says so.
        - "cautions": what to know before quoting the verdict.
        - "energy" and "dc_power_w": the point minus the baseline, with "mean" and "ci95".
        - "frames_to_decide": the frames of each point with which a new run would show the
          difference 4 times in 5.
        - "pairing": what the two points share, such as their channels. It cancels in the
          difference, which is then surer than either mean.

        For two runs, "settings" lists what differs between them, and "unmatched" the points that
        have no partner. docs/results.md has every field.

    Raises
    ------
    InputError
        If a folder holds no run, if there is nothing to compare, if `baseline` does not name one
        scheme, or if both `other` and `baseline` are given.

    Examples
    --------
    Does a beam harvest more than no beam?

    >>> sweep = {"frames": 40, "training.length": 3, "sweep.beamformer": ["none", "optimal"]}
    >>> beams = hil.run({}, "beams", sweep)
    >>> (found,) = hil.compare(beams, baseline="none")["comparisons"]
    >>> found["verdict"]
    'higher'
    >>> found["sentence"]
    'beamformer=optimal gives more energy than beamformer=none: +...'

    What differs between two runs?

    >>> noisy = hil.run({}, "noisy", sweep | {"link.noise_variance": 4})
    >>> [setting["key"] for setting in hil.compare(beams, noisy)["settings"]]
    ['link.noise_variance']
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
