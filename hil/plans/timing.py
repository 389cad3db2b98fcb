"""How long a point will take, roughly. The rates are fitted to the benchmarks, on one core."""

from hil.plans.on_air import Delays
from hil.plans.plan import Plan

_COEFFICIENTS_PER_S = 9e7
_ADAPTING_FRAME_S = 3e-4
_LEARNING_FRAME_S = 1.1e-3
_LOOP_FRAME_S = 4e-4
_SAMPLES_PER_S = 1e7


def expected_seconds(plan: Plan) -> float:
    """For all its frames in one process. A point with `campaign.precision` may end sooner."""
    config, bench = plan.point.config, plan.bench
    capture = plan.layout.capture if plan.layout else 0
    if bench.backend == "symbol":
        draws = 2 if plan.rules.stopping.is_fixed else 2 + plan.prediction.mean_slots
        frame_s = config.link.antennas * draws / _COEFFICIENTS_PER_S
        frame_s += _LEARNING_FRAME_S if plan.learning else _ADAPTING_FRAME_S * plan.adapts
    elif bench.backend == "loopback":
        frame_s = (
            _LOOP_FRAME_S + capture * (1 + bench.impairments.stale_buffers / 3) / _SAMPLES_PER_S
        )
    else:
        frame_s = Delays.assumed(plan).frame(plan, bench.slot_s)[0]
    return config.frames * frame_s
