"""The receiving radio as an RF power meter, alone or beside a DC instrument."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.common import interrupts
from hil.devices.meters.model import PROBE_SAMPLES, Probe
from hil.devices.protocols import Meter, Reading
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
