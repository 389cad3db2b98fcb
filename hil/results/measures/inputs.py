"""What results need to know of a point's setting, and of the input files that its run has kept."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp import statistics
from dsp.arrays import Real, power_of
from dsp.series_memory import SeriesMemory
from dsp.statistics import SampleMean
from dsp.totals import Moments
from hil.common.errors import InputError
from hil.config.inputs.harvester_table import read_harvester_table
from hil.config.inputs.trace import read_trace
from hil.config.keys.files import ChannelConfig, HarvesterConfig
from hil.store.reader import StoredPoint

_STEADY_POWER = 0.01
"""A trace whose powers vary by less than this share is as good as static."""
_MOST_ANTENNAS = 8
"""So many show a trace's memory well enough."""


@dataclass(frozen=True)
class TraceFacts:
    """The mean `gain` ‖h‖² over a trace's frames, and its `variance` from frame to frame.

    `memory` is that of its powers. Traces with the same values have the same `digest`.
    """

    gain: SampleMean
    variance: float
    memory: SeriesMemory
    digest: str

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


def memory_of(point: StoredPoint, trace: TraceFacts | None) -> SeriesMemory:
    """That of a point's frames. Radios, and schemes that adapt, may add one of their own."""
    if trace:
        return trace.memory
    channel = channel_of(point)
    is_drawn = channel.get("model") in ("rayleigh", "rician")
    adds_memory = point.kind.is_real_time or bool(point.plan.get("adapts"))
    return SeriesMemory(memory_frames(channel), is_known=is_drawn and not adds_memory)


def may_sit_out(point: StoredPoint) -> bool:
    """Whether the point's scheme may leave frames without power."""
    return point.config["power"]["scheme"] != "constant" or is_custom(point)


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
    values = read_trace(path, config, antennas).values
    powers = power_of(values).astype(float)
    gains = powers.sum(axis=1)
    # A beam follows the whole gain, and a single antenna its own, which may change more slowly.
    memory = _memory(gains[:, None]).joined(_memory(powers[:, :_MOST_ANTENNAS]))
    parts = [Moments.of(part) for part in np.array_split(gains, statistics.BATCHES)]
    digest = hashlib.sha256(values.tobytes()).hexdigest()
    return TraceFacts(statistics.batch_means(parts), float(gains.var()), memory, digest)


def _memory(powers: Real) -> SeriesMemory:
    is_steady = powers.var(axis=0).mean() <= (_STEADY_POWER * powers.mean()) ** 2
    return SeriesMemory() if is_steady else SeriesMemory.estimated(powers)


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
