"""The receiving radio as an RF power meter, alone or beside a DC instrument."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.common import interrupts
from hil.devices.meters.model import PROBE_SAMPLES, Probe
from hil.devices.protocols import Clock, Meter, Reading
from hil.loop.feedback.messages import FrameFailure
from hil.loop.feedback.proxy import ReceiverProxy


def radio_probe(receiver: ReceiverProxy, unit_power_w: float, sample_rate_hz: float) -> Probe:
    """The tone's power with the noise removed. A gain of 1 stands for `unit_power_w`."""

    def probe(window_s: float) -> Reading:
        try:
            heard = receiver.measure(PROBE_SAMPLES)
        except FrameFailure as failure:
            return Reading.missing(f"{failure.cause}: {failure}")
        if heard.clipped:
            return Reading.missing("the receiver clipped", overload=True)
        rf_power_w = heard.tone / receiver.unit_amplitude**2 * unit_power_w
        return Reading(None, PROBE_SAMPLES / sample_rate_hz, PROBE_SAMPLES, rf_power_w=rf_power_w)

    return probe


@dataclass(frozen=True)
class InstrumentMeter:
    """DC power from an `instrument`, once the harvester has settled, and RF power from a `probe`.

    The probe uses the time in which the harvester settles.
    """

    instrument: Meter
    probe: Probe | None
    settle_s: float
    keep_alive: Callable[[float], None]

    def measure(self, window_s: float) -> Reading:
        began = time.perf_counter()
        heard = self.probe(window_s) if self.probe else Reading(None, 0.0)
        self.keep_alive(self.settle_s)
        interrupts.sleep(max(began + self.settle_s - time.perf_counter(), 0))
        left_s = max(began + window_s - time.perf_counter(), 0)
        self.keep_alive(left_s)
        reading = self.instrument.measure(left_s)
        problem = reading.problem or (heard.problem and f"no RF power: {heard.problem}")
        return replace(reading, rf_power_w=heard.rf_power_w, problem=problem)


class TwoReadings:
    """An array's beam can fade within a frame. So `probe` reads its RF power again at the end.

    RF power, and DC power that is modelled from it, are the mean of the start and the end.
    """

    def __init__(self, meter: Meter, probe: Meter, clock: Clock) -> None:
        self._meter, self._probe, self._clock = meter, probe, clock
        self._probe_ns = 0

    def measure(self, window_s: float) -> Reading:
        clock = self._clock
        spare_ns = min(self._probe_ns * 3 // 2, round(window_s * 1e9) // 2)
        again_ns = clock.now_ns() + round(window_s * 1e9) - spare_ns
        first = self._meter.measure(max(window_s - spare_ns / 1e9, 0))
        if first.rf_power_w is None:
            return first
        clock.sleep_until(again_ns)
        began_ns = clock.now_ns()
        last = self._probe.measure(0)
        self._probe_ns = clock.now_ns() - began_ns
        if last.rf_power_w is None:
            return first
        dc_power_w = first.dc_power_w
        if first.source == "model" and dc_power_w is not None and last.dc_power_w is not None:
            dc_power_w = (dc_power_w + last.dc_power_w) / 2
        return replace(
            first,
            dc_power_w=dc_power_w,
            rf_power_w=(first.rf_power_w + last.rf_power_w) / 2,
            rf_drift_w=last.rf_power_w - first.rf_power_w,
        )
