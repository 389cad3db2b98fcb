"""A point's capacitors from frame to frame: the one that is modelled, and the one on the bench.

Both keep the point's elapsed time, which stands still while the point does not run.
"""

import time
from dataclasses import dataclass
from typing import Any

from dsp.storage import Capacitor, Charge
from hil.devices.protocols import Reading
from hil.loop.real_capacitor import RealCapacitor
from hil.loop.records import FINAL, OK, FrameRecord, VoltageRow
from hil.plans.plan import Plan

_ROWS_PER_DOUBLING = 256


def next_logged(frames: int) -> int:
    """The next count of frames after which the voltages are logged.

    That is after each of the first 512 frames, and then ever more rarely. So the log stays small,
    and does not depend on the point's length or on how it was run.
    """
    width = 1 << (frames // (2 * _ROWS_PER_DOUBLING)).bit_length()
    return (frames // width + 1) * width


@dataclass
class BeamsRead:
    """The `joules` and `seconds` of the beams that had a reading, and how many had none."""

    joules: float = 0.0
    seconds: float = 0.0
    unread: int = 0


class Charging:
    """Goes on from a point's stored `state`. `model` and `real` are None where it has none."""

    def __init__(self, plan: Plan, state: dict[str, Any]) -> None:
        config = plan.point.config
        self.model: Capacitor | None = None
        self.real = RealCapacitor(config, state.get("meter")) if config.has_real_capacitor else None
        if circuit := config.storage.circuit:
            charge = Charge(**state["storage"]) if "storage" in state else None
            self.model = Capacitor(circuit, None if self.real else plan.campaign.until_v, charge)
        self._read = BeamsRead(**state.get("beams", {}))
        self._held_w = 0.0
        self._held_until_ns: int | None = None
        self._on_ns: int | None = None
        self._off_ns: int | None = None
        self._reading: tuple[int, Reading] | None = None

    @property
    def is_full(self) -> bool:
        """Whether `campaign.until_v` ends the point."""
        if self.real:
            return self.real.is_full
        return self.model is not None and self.model.charge.reached_s is not None

    @property
    def needs_reading(self) -> bool:
        return self.real is not None and self.real.needs_reading

    @property
    def must_mute(self) -> bool:
        """Whether this frame's reading leaves it open that the real capacitor is full."""
        reading = self._reading[1] if self._reading else None
        return self.real is not None and not self.real.has_room(reading)

    def state(self) -> dict[str, Any]:
        """Its entries in the point's state."""
        state: dict[str, Any] = {FINAL: True} if self.is_full else {}
        if self.model:
            state |= {"storage": vars(self.model.charge).copy(), "beams": vars(self._read).copy()}
        if self.real:
            state["meter"] = vars(self.real.seen).copy()
        return state

    def beam_on(self, now_ns: int) -> None:
        self._on_ns = now_ns

    def beam_off(self, now_ns: int) -> None:
        """This frame's beam has ended, or before that the one that was held from the last frame."""
        if self._on_ns is None:
            self._held_until_ns = self._held_until_ns or now_ns
        elif self._off_ns is None:
            self._off_ns = now_ns

    def hear(self, now_ns: int, reading: Reading) -> None:
        """The meter's answer, which may be of a voltage that it read earlier."""
        if reading.voltage_time_s is not None:
            now_ns -= round(max(time.perf_counter() - reading.voltage_time_s, 0) * 1e9)
        self._reading = now_ns, reading

    def end_frame(self, record: FrameRecord, since_ns: int, now_ns: int) -> None:
        """Take in the frame that lasted between these times, and give it its `storage_v`."""
        if self.model:
            self._feed(self.model, record, since_ns, now_ns)
        if self.real:
            if self._reading and self._on_ns is not None:
                read_ns, reading = self._reading
                self.real.hear(reading, (self._on_ns - since_ns) / 1e9, (read_ns - since_ns) / 1e9)
            self.real.end_frame((now_ns - since_ns) / 1e9)
        self._held_until_ns = self._on_ns = self._off_ns = self._reading = None

    def log(self, frames: int, meter_v: float | None = None) -> list[VoltageRow]:
        """The row that is due after so many `frames`, if any is."""
        if not (self.model or self.real) or next_logged(frames - 1) != frames:
            return []
        if self.model:
            charge, (lowest_v, highest_v) = self.model.charge, self.model.take_range()
            modelled = self.model.volts, lowest_v, highest_v, charge.awake_s
            return [VoltageRow(frames - 1, charge.time_s, meter_v, *modelled)]
        assert self.real is not None
        return [VoltageRow(frames - 1, self.real.seen.time_s, meter_v)]

    def _feed(self, model: Capacitor, record: FrameRecord, since_ns: int, now_ns: int) -> None:
        """A frame is the rest of a beam that was held, silence, its own beam, and silence."""
        on_ns = now_ns if self._on_ns is None else self._on_ns
        off_ns = now_ns if self._off_ns is None else self._off_ns
        held_ns = max(self._held_until_ns or on_ns, since_ns)
        power_w = self._beam_power_w(record, (off_ns - on_ns) / 1e9)
        model.feed(self._held_w, (held_ns - since_ns) / 1e9)
        model.feed(0.0, (on_ns - held_ns) / 1e9)
        model.feed(power_w, (off_ns - on_ns) / 1e9)
        model.feed(0.0, (now_ns - off_ns) / 1e9)
        self._held_w = power_w if self._off_ns is None else 0.0
        (reception,) = record.receptions
        reception.storage_v = model.volts

    def _beam_power_w(self, record: FrameRecord, beam_s: float) -> float:
        """A beam without a reading is no zero. It gets the mean of those that had one so far."""
        (reception,), read = record.receptions, self._read
        if reception.status != OK:
            return 0.0
        if not record.power:
            return reception.meter_power_w or 0.0
        if reception.meter_power_w is None:
            read.unread += 1
            return read.joules / read.seconds if read.seconds else 0.0
        read.joules += reception.meter_power_w * beam_s
        read.seconds += beam_s
        return reception.meter_power_w
