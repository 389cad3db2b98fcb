"""What results need to know of a point's setting, and of the input files that its run has kept."""

import json
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp import statistics
from dsp.arrays import Real, squared_norm
from dsp.statistics import Moments, SampleMean
from hil.common.errors import InputError
from hil.config.inputs.harvester_table import read_harvester_table
from hil.config.inputs.trace import read_trace
from hil.config.keys.files import ChannelConfig, HarvesterConfig
from hil.store.reader import StoredPoint


@dataclass(frozen=True)
class TraceFacts:
    """The mean `gain` ‖h‖² over a trace's frames, and its `variance` from frame to frame."""

    gain: SampleMean
    variance: float

    @property
    def frames(self) -> int:
        return self.gain.count


def channel_of(point: StoredPoint) -> dict[str, Any]:
    """A point's keys under `channel`, or none if its frames met the bench's own path instead."""
    is_met = point.kind.channel is None or "fading" in point.emulated
    return dict(point.config["channel"]) if is_met else {}


def memory_frames(channel: dict[str, Any]) -> float:
    """After how many frames the correlation of a drawn `channel`'s power has fallen to 1/e."""
    rho = channel.get("memory")
    if channel.get("model") not in ("rayleigh", "rician") or not rho:
        return 0.0
    # Beside a line of sight, the power follows the scatter's amplitude and not its square.
    order = 2 if channel["model"] == "rayleigh" else 1
    return -1 / (order * math.log(abs(rho))) if abs(rho) < 1 else math.inf


def is_custom(point: StoredPoint) -> bool:
    """Whether a user's policy ran, from a file or as an object."""
    policy = point.config.get("policy") or {}
    return bool(policy.get("file") or policy.get("class"))


def has_own_theory(point: StoredPoint) -> bool:
    """Whether the plan's prediction is for the policy that ran. Older plans do not say."""
    return bool(point.plan.get("prediction_applies", not is_custom(point)))


def replays_trace(point: StoredPoint) -> bool:
    return channel_of(point).get("model") == "trace"


def trace_of(folder: Path, point: StoredPoint) -> TraceFacts | None:
    """The trace that a point replays. None if there is none, or if it can no longer be read."""
    if not replays_trace(point):
        return None
    keys = point.config["channel"]
    try:
        path = folder.absolute() / (keys.get("file") or "")
        return _read_trace(path, path.stat().st_mtime_ns, json.dumps(keys), point.antennas)
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=64)
def _read_trace(path: Path, changed_ns: int, keys: str, antennas: int) -> TraceFacts:
    config = ChannelConfig.model_validate(json.loads(keys))
    gains = squared_norm(read_trace(path, config, antennas).values).astype(float)
    parts = [Moments.of(part) for part in np.array_split(gains, statistics.BATCHES)]
    return TraceFacts(statistics.batch_means(parts), float(gains.var()))


def harvester_table(folder: Path, point: StoredPoint) -> tuple[Real, Real] | None:
    """The RF and DC watts of a table's rows. None for a formula, or a file that cannot be read."""
    keys = point.config["harvester"]
    if keys["model"] != "table":
        return None
    frequency_mhz = keys.get("frequency_mhz") or point.config["bench"]["carrier_hz"] / 1e6
    try:
        config = HarvesterConfig.model_validate(keys)
        table, _ = read_harvester_table(folder / keys["file"], config, frequency_mhz)
    except (InputError, ValueError):
        return None
    return table.input_w, table.output_w
