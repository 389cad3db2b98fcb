"""Whether a meter fits a plan's windows."""

import math

from hil.common.formatting import quantity
from hil.devices.meters.instrument import Instrument
from hil.devices.meters.model import PROBE_SAMPLES
from hil.devices.meters.profiles import reading_time_s
from hil.plans.plan import Plan

_TIMING_SHARE, _TIMING_SLACK_S = 0.05, 0.005
"""A timed reading may miss its window by this much, since the timing is no better."""
MARGIN = 1.15


def check_keys(plan: Plan) -> None:
    """Before any device is opened, from what the keys say of the meter."""
    meter = plan.bench.meter
    if meter.has_address:
        reading_s = assumed_reading_s(plan)
        if time_needed_s(plan, meter.settle_s, reading_s) > _window_s(plan) * (1 + 1e-9):
            raise _too_slow(plan, reading_s, "")


def assumed_reading_s(plan: Plan) -> float:
    return reading_time_s(plan.bench.meter) if plan.bench.meter.speaks_scpi else 0.0


def check_timing(plan: Plan, instrument: Instrument) -> None:
    """Before any RF, from how long the meter's readings really took."""
    if instrument.fastest_s is None:
        return
    window_s, settle_s = _window_s(plan), plan.bench.meter.settle_s
    slack_s = max(_TIMING_SHARE * window_s, _TIMING_SLACK_S)
    if time_needed_s(plan, settle_s, instrument.fastest_s) > window_s + slack_s:
        found = f". A reading was timed at {quantity(instrument.reading_s, 's')}"
        if nplc := instrument.facts.get("nplc"):
            found += f", and the meter's NPLC reads back as {nplc:g}"
        raise _too_slow(plan, instrument.reading_s * MARGIN, found)


def window_slots(plan: Plan) -> int:
    """Of the shortest WPT window."""
    link = plan.link
    return link.wpt_symbols(plan.layout.slots if plan.layout else 0) // link.antennas


def _window_s(plan: Plan) -> float:
    return window_slots(plan) * plan.bench.slot_s


def time_needed_s(plan: Plan, settle_s: float, reading_s: float) -> float:
    bench = plan.bench
    probe_s = PROBE_SAMPLES / bench.sample_rate_hz if bench.has_receiver else 0.0
    return max(settle_s, probe_s) + reading_s * (2 if bench.meter.model == "capacitor" else 1)


def _too_slow(plan: Plan, reading_s: float, found: str) -> Exception:
    meter = plan.bench.meter
    needed_s = time_needed_s(plan, meter.settle_s, reading_s)
    cure = f"Set bench.slot_s to {round_up(needed_s / window_slots(plan)):g} or more"
    if meter.speaks_scpi:
        cure += ", or lower bench.meter.nplc"
    return plan.point.error(
        "bench.slot_s",
        f"the meter needs {needed_s * 1e3:.4g} ms to settle and read, but the shortest WPT "
        f"window is {_window_s(plan) * 1e3:.4g} ms{found}. {cure}",
    )


def round_up(value: float) -> float:
    """To two digits."""
    digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / digit) * digit:.2g}")
