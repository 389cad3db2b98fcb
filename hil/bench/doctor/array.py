"""The checks that only an array needs."""

import math

from hil.bench.doctor.checks import Check, judge
from hil.bench.radio_bench import RadioBench
from hil.bench.survey.array_clock import Frequencies, drift_rate
from hil.common.formatting import quantity
from hil.plans.plan import Plan

_MOST_ROUNDS = 12
_MOST_LOSS = 0.02
_SPANS_S = 0.3, 5.0
"""The drift is watched for a frame's length, within these."""


def reference_clock(bench: RadioBench, plan: Plan) -> Check:
    found = Frequencies.measure(bench.surveyor, bench.sending, plan.bench.carrier_hz, _MOST_ROUNDS)
    return judge("reference clock", not found.advice, found.finding, found.advice, fatal=True)


def phase_drift(bench: RadioBench, plan: Plan, advised: dict[str, float]) -> Check:
    """Phases that part at the rms rate r cost a beam of length T the share (rT)²/3 of its power."""
    frame_s = plan.link.slots * plan.bench.slot_s
    span_s = min(max(frame_s, _SPANS_S[0]), _SPANS_S[1])
    rate = max(drift_rate(bench.surveyor, span_s), 1e-6)
    longest_s = math.sqrt(3 * _MOST_LOSS) / rate
    finding = f"{math.degrees(rate * frame_s):.1f}° rms over a frame of {quantity(frame_s, 's')}. "
    limit = f"up to {longest_s:.2g} s" if longest_s < 10 else "of 10 s, and perhaps more,"
    finding += f"Frames {limit} lose under {100 * _MOST_LOSS:g} % of the beam, "
    finding += f"if the drift stays as it was in the {quantity(span_s, 's')} that were watched"
    slot_s = float(f"{0.95 * longest_s / plan.link.slots:.2g}")
    advice = f"Set bench.slot_s: {slot_s:g} or less, or let the radios warm up"
    if slot_s < advised.get("bench.slot_s", 0):
        advised["bench.slot_s"] = slot_s
    return judge("phase drift", frame_s <= longest_s, finding, advice)
