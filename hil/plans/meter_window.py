"""Whether a meter fits a plan's windows, and how long its harvester needs to settle."""

import math
from dataclasses import dataclass, field

from dsp.arrays import Complex
from hil.devices import Transmitter
from hil.meters.instrument import Instrument
from hil.meters.profiles import reading_time_s
from hil.meters.radio import PROBE_SAMPLES
from hil.meters.settling import NoRise, measure_rise
from hil.plans.plan import Plan
from hil.wording import quantity

_TIMING_SHARE, _TIMING_SLACK_S = 0.05, 0.005
"""A timed reading may miss its window by this much, since the timing is no better."""
_MARGIN = 1.15


def check_keys(plan: Plan) -> None:
    """Before any device is opened, from what the keys say of the meter."""
    meter = plan.config.bench.meter
    if meter.has_address:
        reading_s = reading_time_s(meter) if meter.speaks_scpi else 0.0
        if _needed_s(plan, meter.settle_s, reading_s) > _window_s(plan) * (1 + 1e-9):
            raise _too_slow(plan, reading_s, "")


def check_timing(plan: Plan, instrument: Instrument) -> None:
    """Before any RF, from how long the meter's readings really took."""
    if instrument.fastest_s is None:
        return
    window_s, settle_s = _window_s(plan), plan.config.bench.meter.settle_s
    slack_s = max(_TIMING_SHARE * window_s, _TIMING_SLACK_S)
    if _needed_s(plan, settle_s, instrument.fastest_s) > window_s + slack_s:
        found = f". A reading was timed at {quantity(instrument.reading_s, 's')}"
        if nplc := instrument.facts.get("nplc"):
            found += f", and the meter's NPLC reads back as {nplc:g}"
        raise _too_slow(plan, instrument.reading_s * _MARGIN, found)


@dataclass(frozen=True)
class Settling:
    """What `doctor` says of the harvester. There is `advice` unless all is well."""

    finding: str
    advice: str = ""
    settings: dict[str, float] = field(default_factory=dict)


def judge_settling(
    plan: Plan, instrument: Instrument, transmitter: Transmitter, weights: Complex
) -> Settling:
    """Switch a beam with `weights` on and off, and follow the harvester."""
    settle_s = plan.config.bench.meter.settle_s

    def switch(on: bool) -> None:
        instrument.keep_alive(0)
        transmitter.beam(weights) if on else transmitter.mute()

    try:
        rise = measure_rise(instrument, switch, settle_s)
    except NoRise as reason:
        return Settling(
            f"no rise time was measured: {reason}",
            "Check that the beam reaches the harvester, and that the meter is across its load",
        )
    risen = "past half by the first reading"
    if rise.rise_s is not None:
        risen = f"in {rise.rise_s * 1e3:.3g} ms from 10 % to 90 %"
    finding = f"the DC power rises {risen}, and is within 1 % by {rise.settled_s * 1e3:.3g} ms"
    if rise.was_settled:
        return Settling(finding, settings={"bench.meter.settle_s": settle_s})
    advised_s = _round_up(rise.settled_s * _MARGIN)
    # Room for two readings, from which a run can tell whether they still move.
    needed_s = _needed_s(plan, advised_s, 2 * instrument.reading_s * _MARGIN)
    slot_s = max(_round_up(needed_s / _slots(plan)), plan.config.bench.slot_s)
    return Settling(
        f"{finding}. At bench.meter.settle_s it is {rise.shortfall:.0%} short",
        f"Set bench.meter.settle_s: {advised_s:g}, with bench.slot_s: {slot_s:g} or more",
        {"bench.meter.settle_s": advised_s, "bench.slot_s": slot_s},
    )


def _slots(plan: Plan) -> int:
    """Of the shortest WPT window."""
    link = plan.rules.link
    return link.wpt_symbols(plan.layout.slots if plan.layout else 0) // link.antennas


def _window_s(plan: Plan) -> float:
    return _slots(plan) * plan.config.bench.slot_s


def _needed_s(plan: Plan, settle_s: float, reading_s: float) -> float:
    bench = plan.config.bench
    probe_s = PROBE_SAMPLES / bench.sample_rate_hz * bench.has_receiver
    return max(settle_s, probe_s) + reading_s * (2 if bench.meter.model == "capacitor" else 1)


def _too_slow(plan: Plan, reading_s: float, found: str) -> Exception:
    meter = plan.config.bench.meter
    needed_s = _needed_s(plan, meter.settle_s, reading_s)
    return plan.point.error(
        "bench.slot_s",
        f"the meter needs {needed_s * 1e3:.4g} ms to settle and read, but the shortest WPT "
        f"window is {_window_s(plan) * 1e3:.4g} ms{found}. Set bench.slot_s to "
        f"{_round_up(needed_s / _slots(plan)):g} or more"
        + ", or lower bench.meter.nplc"
        * meter.speaks_scpi,
    )


def _round_up(value: float) -> float:
    """To two digits."""
    digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / digit) * digit:.2g}")
