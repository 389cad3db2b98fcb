"""What a gain of 1 means in a run: the path as its first survey found it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.units import from_db, to_db
from hil.bench.survey.surveyor import Levels
from hil.plans.plan import Plan

MOVED_DB = 1.0


class RunScale:
    """Keeps one scale across reconnections, resumes and points, so that a path that moves shows.

    `stored` are the benches in the record of a run that is resumed.
    """

    def __init__(self, stored: Sequence[dict[str, Any]] = ()) -> None:
        self._first: dict[str, dict[str, Any]] = {}
        for bench in reversed(stored):
            if "survey" in bench:
                self._first[bench["backend"]] = bench

    def measure(
        self, plan: Plan, levels: Levels, record: dict[str, Any]
    ) -> tuple[float, list[str]]:
        """What the receiver reads for a gain of 1, over full scale, and what to warn of.

        `record` describes the bench that `levels` were just taken of.
        """
        config, gain_db = plan.bench, plan.bench.transmitter.mean_gain_db
        record["transmitter_gain_db"] = gain_db
        record["received_power_dbm"] = received_dbm = to_db(plan.unit_power_w) + 30
        if plan.calibration:
            unit_power = plan.calibration.unit_power(config, levels.gain_db)
            drift_db = to_db(levels.unit_power / unit_power)
            if abs(drift_db) > MOVED_DB:
                return unit_power, [f"The path is {drift_db:+.1f} dB off its calibration"]
            return unit_power, []

        first = self._first.setdefault(config.backend, record)
        # Format 1 did not store the transmitter's gain with a survey.
        louder_db = gain_db - first.get("transmitter_gain_db", gain_db)
        shift_db = louder_db + levels.gain_db - first["survey"]["receiver_gain_db"]
        expected = np.array([from_db(p + shift_db) for p in first["survey"]["antenna_power_dbfs"]])
        warnings = _moved(expected, levels.antenna_power, config.emulate.fading)
        if louder_db and received_dbm == first.get("received_power_dbm"):
            warnings.append(
                "bench.transmitter.gain_db differs between points and link.received_power_dbm does "
                "not, so modelled watts do not show the gain. In a new run, state that level once"
            )
        is_own = config.emulate.fading or first is record
        return levels.unit_power if is_own else float(expected.mean()), warnings


def _moved(expected: Any, found: Any, is_taken_out: bool) -> list[str]:
    shared = min(len(expected), len(found))
    before, now = expected[:shared], found[:shared]
    mean_db = to_db(max(float(now.sum() / before.sum()), 1e-30))
    if abs(mean_db) <= MOVED_DB:
        return []
    effect = "Energy keeps its first scale, and so shows the change"
    if is_taken_out:
        effect = "Emulated fading takes the path out, so energy does not show the change"
    return [f"The path has moved by {mean_db:+.1f} dB since the run's first survey. {effect}"]
