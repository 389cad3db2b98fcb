"""The receiving end of a frame: synchronise, estimate, decide, and feed back."""

import math

import numpy as np

from dsp.arrays import Complex
from dsp.estimation import running_least_squares
from dsp.sync import Acquisition, acquire
from dsp.units import to_db
from dsp.waveform import FrameCode
from hil.devices import Receiver
from hil.feedback.messages import Failure, Feedback, Train
from hil.planning import Plan

_FULL_SCALE = 0.999
"""Just under the largest value of a 12-bit converter."""


def answer(request: Train, plan: Plan, radio: Receiver) -> Feedback | Failure:
    """Capture until the requested frame is heard, and say what its pilots show."""
    layout, attempts = plan.layout, plan.config.bench.sync_attempts
    assert layout is not None
    code = FrameCode.of(layout, request.point, request.frame)
    for captures in range(1, attempts + 1):
        samples = radio.capture(layout.capture)
        if found := acquire(samples, layout, code):
            clipped = is_clipped(samples[found.start :][: layout.period])
            return _decide(request, plan, found, radio.unit_amplitude, clipped, captures)
    return Failure(
        request=request.request,
        point=request.point,
        frame=request.frame,
        cause="no_sync",
        detail=f"the frame's header was in none of {attempts} captures",
    )


def is_clipped(samples: Complex) -> bool:
    return bool(np.abs(samples.view(samples.real.dtype)).max() >= _FULL_SCALE)


def _decide(
    request: Train, plan: Plan, found: Acquisition, unit: float, clipped: bool, captures: int
) -> Feedback:
    policy = plan.policy
    estimates = running_least_squares(found.symbols / unit, policy.sounding.unmixer)
    # Row k - 1 depends on the first k slots alone, so this is the slot-by-slot decision.
    slots = 1 + int(policy.stops(np.arange(1, len(estimates) + 1), estimates).argmax())
    report = policy.steering.report(estimates[slots - 1 : slots], slots)
    antennas = range(policy.link.antennas) if report.antennas is None else report.antennas[0]
    snr_db = to_db(found.header_power / found.noise_variance) if found.noise_variance else math.inf
    return Feedback(
        request=request.request,
        point=request.point,
        frame=request.frame,
        slots=slots,
        antennas=[int(antenna) for antenna in antennas],
        coefficients=[(value.real, value.imag) for value in report.coefficients[0].tolist()],
        snr_db=snr_db if math.isfinite(snr_db) else None,
        carrier_offset_hz=found.carrier_offset * plan.config.bench.sample_rate_hz,
        clipped=clipped,
        captures=captures,
    )
