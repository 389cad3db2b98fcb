"""The receiving end of a frame: synchronise, estimate, decide, and feed back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, complex_normal
from dsp.bounds import Bounds, read_thresholds
from dsp.estimation import Report, running_least_squares
from dsp.policy import Policy
from dsp.streams import Stream, generator
from dsp.sync import Acquisition, acquire
from dsp.tone_power import tone_power
from dsp.units import to_db
from dsp.waveform import FrameCode, Layout, survey_layout
from hil.devices import Receiver
from hil.errors import DeviceError
from hil.faults import BadNetwork, faults_of
from hil.feedback.messages import (
    Failure,
    Feedback,
    Measure,
    Message,
    Power,
    Reply,
    Request,
    Sound,
    Train,
)
from hil.planning import Plan
from hil.store.step import Capture

_FULL_SCALE = 0.999
"""Just under the largest value of a 12-bit converter."""


class ReceiverEnd:
    """Answers the controller with the radio that `radio_for` gives. It remembers nothing.

    `plans` are by point. `last_capture` is for whoever wants to store it.
    """

    def __init__(self, plans: Mapping[int, Plan], radio_for: Callable[[Request], Receiver]) -> None:
        self._plans, self._radio_for, self._network = plans, radio_for, BadNetwork()
        self.last_capture: Capture | None = None
        self.lost_device = False

    def respond(self, message: Message) -> list[bytes]:
        """What to send back."""
        if not isinstance(message, Request):
            return []
        plan, faults, self.lost_device = self._plans.get(message.point), set(), False
        try:
            if plan is None or (isinstance(message, Train) and not _fits(message, plan.layout)):
                reply: Reply = Failure(**message.numbers, cause="bad_request", detail="not in plan")
            else:
                faults = faults_of(plan.point, message.frame)
                reply = self._answer(message, plan)
        except DeviceError as error:
            reply = Failure(**message.numbers, cause="device", detail=str(error)[:2000])
            self.lost_device = True
        return self._network.carry(reply, faults)

    def _answer(self, request: Request, plan: Plan) -> Reply:
        radio = self._radio_for(request)
        gain_db = radio.set_gain(request.gain_db)
        if isinstance(request, Measure):
            samples = radio.capture(request.samples)
            tone, noise = tone_power(samples)
            return Power(
                **request.numbers, tone=tone, noise=noise, gain_db=gain_db, clipped=_clips(samples)
            )

        # What does not depend on the samples is done first, since the beam waits for the rest.
        layout, policy = survey_layout(plan.policy.link.antennas), plan.policy
        if isinstance(request, Train) and plan.layout:
            layout, policy = plan.layout, requested_policy(request, policy)
        code, attempts = FrameCode.of(layout, request.point, request.frame), 0
        while (attempts := attempts + 1) <= plan.config.bench.sync_attempts:
            samples = radio.capture(layout.capture)
            if isinstance(request, Train):
                self.last_capture = Capture(request, samples)
            if found := acquire(samples, layout, code):
                clipped = _clips(samples[found.start :][: layout.period])
                return _feedback(request, plan, policy, found, clipped, attempts)
        detail = f"the frame's header was in none of {attempts - 1} captures"
        return Failure(**request.numbers, cause="no_sync", detail=detail)


def requested_policy(request: Train, policy: Policy) -> Policy:
    """`policy` with the stopping rule that the controller asks for in this frame."""
    bounds = Bounds(read_thresholds(request.thresholds), np.array(request.abandon_below))
    return replace(policy, bounds=bounds)


def decide(request: Train, policy: Policy, seed: int, found: Acquisition) -> tuple[int, Report]:
    """How many slots to use, and what to feed back."""
    symbols = found.symbols[: policy.bounds.longest] / request.unit_amplitude
    if request.added_noise:
        rng = generator(seed, Stream.ADDED_NOISE, request.frame)
        symbols = symbols + complex_normal(rng, symbols.shape, request.added_noise)
    return policy.decide(running_least_squares(symbols, policy.sounding.unmixer))


def _feedback(
    request: Train | Sound,
    plan: Plan,
    policy: Policy,
    found: Acquisition,
    clipped: bool,
    captures: int,
) -> Feedback:
    count = plan.policy.link.antennas
    if isinstance(request, Train):
        slots, report = decide(request, policy, plan.point.seed, found)
    else:
        slots = len(found.symbols)
        report = Report(found.symbols.mean(axis=0, keepdims=True) * math.sqrt(count))
    snr_db = to_db(found.header_power / found.noise_variance) if found.noise_variance else math.inf
    return Feedback(
        **request.numbers,
        slots=slots,
        antennas=list(range(count)) if report.antennas is None else report.antennas[0].tolist(),
        coefficients=[(value.real, value.imag) for value in report.coefficients[0].tolist()],
        snr_db=snr_db if math.isfinite(snr_db) else None,
        carrier_offset_hz=found.carrier_offset * plan.config.bench.sample_rate_hz,
        clipped=clipped,
        captures=captures,
    )


def _fits(request: Train, layout: Layout | None) -> bool:
    levels = request.thresholds
    return (
        layout is not None
        and len(request.abandon_below) == len(levels) <= layout.slots + 1
        and (levels[0], request.abandon_below[0], levels[-1]) == (None, 0, 0)
    )


def _clips(samples: Complex) -> bool:
    return bool(np.abs(samples.view(samples.real.dtype)).max() >= _FULL_SCALE)
