"""What a modelled capacitor will do at a point's mean power, and what is amiss with its keys."""

import math
from typing import Any

import numpy as np

from dsp.storage import Capacitor, Circuit
from hil.common.formatting import quantity
from hil.plans.on_air import predict_on_air
from hil.plans.plan import Plan

_SURVEY_S = 0.4
"""About how long a survey sends from each antenna on the emulator. A weak path takes longer."""


def predict_storage(plan: Plan) -> dict[str, Any] | None:
    """At a steady power. Fading and idle frames make sleeps longer, which only a trial can show.

    `wakes` and `final_v` are at the point's end. The rest hold however long it runs.
    """
    circuit = plan.point.config.storage.circuit
    if circuit is None:
        return None
    elapsed_s, power_w = steady_power(plan)
    wake_s, until_s = (_time_to(circuit, v, power_w) for v in (circuit.wake_v, _target_v(plan)))
    capacitor = Capacitor(circuit)
    elapsed_s = elapsed_s if until_s is None else min(elapsed_s, until_s)
    capacitor.feed(power_w, elapsed_s)
    uptime = sleep_s = None
    if wake_s is not None and circuit.sleep_v is not None:
        burst_s, sleep_s = circuit.cycle(power_w)
        if burst_s == math.inf:
            uptime, sleep_s = 1.0, 0.0
        else:
            uptime = burst_s / (burst_s + sleep_s)
    return {
        "wake_s": wake_s,
        "wakes": capacitor.charge.wakes,
        "uptime": uptime,
        "longest_sleep_s": None if sleep_s == math.inf else sleep_s,
        "final_v": capacitor.volts,
        "until_s": until_s,
        "elapsed_s": elapsed_s,
        "dc_power_w": power_w,
    }


def storage_notes(plan: Plan) -> list[str]:
    """They stay true when a run is extended."""
    config, notes = plan.point.config, []
    circuit, until_v = config.storage.circuit, plan.campaign.until_v
    if plan.campaign.discharge and not config.has_real_capacitor:
        notes.append("campaign.discharge has no effect, since no meter reads a real capacitor")
    if circuit and until_v and config.has_real_capacitor:
        notes.append("campaign.until_v goes by the meter's voltage, and not by the modelled one")
    return notes + [f"Warning: {warning}" for warning in storage_warnings(plan)]


def storage_warnings(plan: Plan) -> list[str]:
    """Of the voltages that the point is not expected to reach, or to pass before it begins."""
    config, found = plan.point.config, []
    circuit, until_v = config.storage.circuit, plan.campaign.until_v
    if config.has_real_capacitor and until_v and (farads := plan.bench.meter.capacitance_f):
        found += _out_of_reach(plan, Circuit(farads), "campaign.until_v", until_v)
        found += _filled_by_survey(plan, Circuit(farads).joules(until_v))
    if circuit and circuit.wake_v:
        found += _out_of_reach(plan, circuit, "storage.wake_v", circuit.wake_v)
    if circuit and (target_v := _target_v(plan)):
        found += _out_of_reach(plan, circuit, "campaign.until_v", target_v)
    return found


def steady_power(plan: Plan) -> tuple[float, float]:
    """The seconds of all frames, and the mean DC power over them."""
    if on_air := predict_on_air(plan):
        return on_air["elapsed_s"], on_air["dc_power_w"]
    return plan.frames * plan.link.slots * plan.bench.slot_s, plan.prediction.dc_power_w


def _target_v(plan: Plan) -> float | None:
    return None if plan.point.config.has_real_capacitor else plan.campaign.until_v


def _time_to(circuit: Circuit, volts: float | None, power_w: float) -> float | None:
    """None for never. Above `wake_v`, the load takes its share."""
    if volts is None:
        return None
    start_j, end_j = circuit.joules(circuit.start_v), circuit.joules(volts)
    if end_j <= start_j:
        return 0.0
    wake_j = min(max(circuit.wake_j, start_j), end_j)
    seconds = circuit.seconds_between(start_j, wake_j, power_w)
    seconds += circuit.seconds_between(wake_j, end_j, power_w - (circuit.load_w or 0.0))
    return seconds if seconds < math.inf else None


def _filled_by_survey(plan: Plan, target_j: float) -> list[str]:
    power_w = plan.harvester.dc_power(np.array([plan.unit_power_w])).item()
    survey_j = power_w * _SURVEY_S * plan.link.antennas
    if not plan.bench.has_receiver or survey_j < target_j / 2:
        return []
    return [
        f"The survey before the first frame gives the capacitor about {quantity(survey_j, 'J')}, "
        f"and campaign.until_v is at {quantity(target_j, 'J')}. If the survey reaches that, the "
        "point runs no frame. Use a larger capacitor, or less power"
    ]


def _out_of_reach(plan: Plan, circuit: Circuit, key: str, volts: float) -> list[str]:
    elapsed_s, power_w = steady_power(plan)
    seconds = _time_to(circuit, volts, power_w)
    subject = f"At the predicted mean of {quantity(power_w, 'W')}, the capacitor"
    if seconds is None:
        cause = "it gets no power"
        if power_w > 0:
            leaked_w = circuit.leak_rate * circuit.joules(volts)
            cause = "its leak takes it all" if leaked_w >= power_w else "its load drains it first"
        return [f"{subject} never reaches {key} ({volts:g} V), since {cause}"]
    if seconds > elapsed_s:
        frames = math.ceil(plan.frames * seconds / elapsed_s)
        return [f"{subject} needs {frames:,} frames to reach {key} ({volts:g} V)"]
    return []
