"""What a point's capacitors did: the modelled one with its load, and the one on the bench."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dsp.arrays import Index, Real
from dsp.statistics import Doubt, RatioSums, SampleMean
from dsp.storage import Charge, Circuit, uptime_is_unsettled
from hil.loop.real_capacitor import VoltsSeen
from hil.loop.records import VoltageRow
from hil.results.measures.averages import Means
from hil.results.measures.sums import Quantity
from hil.store.reader import RunReader, StoredPoint

FEWEST_WAKES = 20
"""With fewer, the uptime gets no interval."""


class StorageMeasures:
    """`charge` is None without a modelled capacitor, and `seen` without a real one."""

    def __init__(self, reader: RunReader, point: StoredPoint, means: Means) -> None:
        self._reader, self._point, self._means = reader, point, means
        keys = point.config.get("storage") or {}
        self.circuit = Circuit(**keys) if keys.get("capacitance_f") else None
        self.until_v: float | None = (point.config.get("campaign") or {}).get("until_v")
        position = reader.position(point)
        self.frames, self.is_final, state = position.frames, position.is_final, position.state
        self.charge = Charge(**state["storage"]) if "storage" in state else None
        self.seen = VoltsSeen(**state["meter"]) if "meter" in state else None
        self._wake_s = (self.charge.wake_s if self.charge else None) or 0.0
        self.unread_frames: int = state.get("beams", {}).get("unread", 0)

    @cached_property
    def log(self) -> dict[str, Real]:
        """The columns of `VoltageRow`, from the start to the last frame. What is missing is NaN."""
        circuit, charge, seen = self.circuit, self.charge, self.seen
        if not (self.frames and (charge or seen)):
            return {name: np.zeros(0) for name in VoltageRow._fields}
        start_v = circuit.start_v if circuit else None
        first = VoltageRow(-1, 0.0, seen.start_v if seen else None, start_v, start_v, start_v, 0.0)
        rows = [first, *self._reader.voltages(self._point, self.frames)]
        if rows[-1].frame < self.frames - 1:
            rows.append(self._last_row())
        return dict(zip(VoltageRow._fields, np.array(rows, float).T, strict=True))

    @property
    def has_load(self) -> bool:
        return self.circuit is not None and self.circuit.sleep_v is not None

    @cached_property
    def uptime(self) -> SampleMean:
        """From batch means, since a capacitor makes each frame depend on those before it."""
        circuit, charge = self.circuit, self.charge
        if not (circuit and charge and self.has_load) or charge.uptime is None:
            return SampleMean()
        if charge.wakes < FEWEST_WAKES:
            return SampleMean(self.frames, charge.uptime)

        found = replace(self.batched_uptime(), mean=charge.uptime)
        found = found.doubted(self._means.of(Quantity("dc_power_w")).doubt)
        return found.doubted(Doubt.SLOW_CHANGE) if uptime_is_unsettled(circuit, charge) else found

    def batched_uptime(self, minus: "StorageMeasures | None" = None) -> SampleMean:
        """From when every load has woken. A point to subtract must have as many frames."""
        sides = [self] if minus is None else [self, minus]
        memory = replace(self._means.memory.joined(sides[-1]._means.memory), is_known=False)
        ends = self.log["frame"] + 1
        start = max(ends[side.log["time_s"] <= side._wake_s][-1] for side in sides)

        def up_to(frames: int) -> SampleMean:
            cuts = np.linspace(start, frames, memory.batches(int(frames - start)) + 1)
            rows = np.unique(np.searchsorted(ends, cuts))
            return memory.batched_ratio(*(side._awake_sums(rows) for side in sides))

        trace = self._means.trace
        first_pass = trace.frames if trace and 1 < trace.frames < self.frames else self.frames
        if start >= first_pass:  # only replays of a trace are left, which have no spread
            return up_to(self.frames).doubted(Doubt.ONE_CHANNEL)
        return up_to(self.frames).no_surer_than(up_to(first_pass))

    def _awake_sums(self, rows: Index) -> RatioSums:
        """Between these rows of the `log`: the seconds awake, over those since the first wake."""
        since_wake_s = np.maximum(self.log["time_s"][rows], self._wake_s)
        sums = np.diff([self.log["frame"][rows], self.log["awake_s"][rows], since_wake_s])
        return RatioSums(*sums, *np.zeros_like(sums))

    def as_json(self) -> dict[str, Any]:
        """Its fields in a point of the summary."""
        return {"storage": self._modelled(), "capacitor": self._real(), "until": self._until()}

    def _last_row(self) -> VoltageRow:
        circuit, charge, seen = self.circuit, self.charge, self.seen
        meter_v = seen.last_v if seen and not seen.is_unread else None
        if circuit and charge:
            volts = map(circuit.volts, (charge.joules, charge.lowest_j, charge.highest_j))
            return VoltageRow._make(
                [self.frames - 1, charge.time_s, meter_v, *volts, charge.awake_s]
            )
        assert seen is not None
        return VoltageRow(self.frames - 1, seen.time_s, meter_v)

    def _modelled(self) -> dict[str, Any] | None:
        circuit, charge = self.circuit, self.charge
        if not (circuit and charge):
            return None
        found: dict[str, Any] = charge.of_load()
        if not self.has_load:
            found |= {"uptime": None, "longest_sleep_s": None}
        return found | {
            "final_v": circuit.volts(charge.joules),
            "uptime_ci95": self._uptime_interval(),
            "too_narrow": self.uptime.too_narrow,
            "wake_v": circuit.wake_v,
            "peak_v": circuit.volts(charge.peak_j),
            "elapsed_s": charge.time_s,
            "clock": "elapsed" if self._point.has_frames else "protocol",
            "unread_frames": self.unread_frames,
            "source": "modelled",
        }

    def _uptime_interval(self) -> list[float] | None:
        interval = self.uptime.interval
        return interval and [max(interval[0], 0.0), min(interval[1], 1.0)]

    def _real(self) -> dict[str, Any] | None:
        if self.seen is None:
            return None
        return {
            "found_v": self.seen.found_v,
            "start_v": self.seen.start_v,
            "final_v": None if self.seen.is_unread else self.seen.last_v,
            "elapsed_s": self.seen.time_s,
            "source": self.meter_source,
        }

    @property
    def meter_source(self) -> str:
        """Only a real meter that real radios fed has measured."""
        is_emulated = self.seen is not None and self.seen.source == "emulated"
        return "measured" if self._point.kind.is_measured and not is_emulated else "emulated"

    def _until(self) -> dict[str, Any] | None:
        """The `ending` is None while the point goes on."""
        ending: str | None
        if self.until_v is None:
            return None
        if self.seen:
            time_s, ending, source = self.seen.reached_s, self.seen.ending, self.meter_source
            start_v = self.seen.start_v
        elif self.circuit and self.charge:
            time_s, source, start_v = self.charge.reached_s, "modelled", self.circuit.start_v
            ending = None if time_s is None else "reached"
        else:
            return None
        if ending is None and self.frames >= self._point.plan["frames"]:
            ending = "out_of_frames"
        elif ending is None and self._reader.record["status"] == "complete":
            ending = "precise"
        found = {"voltage_v": self.until_v, "time_s": time_s, "start_v": start_v}
        return found | {"ending": ending, "source": source}


def binned(log: dict[str, Real], bins: int) -> dict[str, Real]:
    """A `log` with one row for each of so many equal spans of time, and the range within each."""
    times = log["time_s"]
    if len(times) <= bins:
        return log
    rows = np.unique(np.searchsorted(times, np.linspace(0, times[-1], bins + 1)))
    starts = np.append(0, rows[:-1] + 1)
    return {name: column[rows] for name, column in log.items()} | {
        "lowest_v": np.minimum.reduceat(log["lowest_v"], starts),
        "highest_v": np.maximum.reduceat(log["highest_v"], starts),
    }
