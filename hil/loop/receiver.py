"""The receiving end of a frame: synchronise, estimate, decide, and feed back."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from dsp.arrays import Complex, largest
from dsp.estimation.estimators import Estimate
from dsp.waveform.iq_signals import tone_offset, tone_power
from dsp.waveform.training import Acquisition, TrainingLayout
from hil.common.errors import DeviceError
from hil.config import size_limits
from hil.devices.protocols import Receiver
from hil.loop.decision import Decision, requested_layout, requested_rules, whole_channel
from hil.loop.faults import BadNetwork, faults_of
from hil.loop.feedback.messages import (
    Expect,
    Failure,
    Feedback,
    Measure,
    Message,
    Power,
    Reply,
    Request,
    Train,
)
from hil.loop.records import Capture
from hil.plans.plan import Plan

_FULL_SCALE = 0.999
"""Just under the largest value of a 12-bit converter."""


class ReceiverEnd:
    """Answers the controller with the radio that `radio_for` gives. It remembers nothing.

    `radio_for` is also told what to expect. `plans` are by point. `last_capture` is for whoever
    wants to store it.
    """

    def __init__(
        self, plans: Mapping[int, Plan], radio_for: Callable[[Request | Expect], Receiver]
    ) -> None:
        self._plans, self._radio_for, self._network = plans, radio_for, BadNetwork()
        self.last_capture: Capture | None = None
        self.lost_device = False

    def respond(self, message: Message) -> list[bytes]:
        """What to send back."""
        if isinstance(message, Expect) and message.point in self._plans:
            with suppress(DeviceError):  # the request will meet it again, and can tell of it
                self._radio_for(message)
        if not isinstance(message, Request):
            return []
        plan = self._plans.get(message.point)
        faults: set[str] = set()
        self.lost_device = False
        try:
            if plan is None or (isinstance(message, Train) and not _fits(message, plan.layout)):
                reply: Reply = Failure(**message.numbers, cause="bad_request", detail="not in plan")
            else:
                faults = faults_of(plan, message.frame)
                reply = self._answer(message, plan)
        except DeviceError as error:
            reply = Failure(**message.numbers, cause="device", detail=str(error)[:2000])
            self.lost_device = True
        return self._network.carry(reply, faults)

    def _answer(self, request: Request, plan: Plan) -> Reply:
        radio, bench, numbers = self._radio_for(request), plan.bench, request.numbers
        waveform, gain_db = bench.waveform, radio.set_gain(request.gain_db)
        if isinstance(request, Measure):
            samples = radio.capture(request.samples)
            tone, noise = tone_power(samples)
            offset_hz = (
                None if waveform.shares_phase else tone_offset(samples) * bench.sample_rate_hz
            )
            return Power(
                **numbers,
                tone=tone,
                noise=noise,
                gain_db=gain_db,
                clipped=_clips(samples),
                carrier_offset_hz=offset_hz,
            )

        # What does not depend on the samples is done first, since the beam waits for the rest.
        conclude: Callable[[Acquisition], tuple[int, Estimate]]
        if isinstance(request, Train) and plan.layout:
            layout = requested_layout(request, plan.layout)
            rules = requested_rules(request, plan.receiver_rules)
            conclude = Decision(request, rules, plan.seed)
        else:
            layout, conclude = waveform.survey_layout(plan.link.antennas), whole_channel
        may_start_late = bench.kind.is_real_time and bench.sync_attempts > 1
        hint_hz = request.carrier_hint_hz if isinstance(request, Train) else None
        hint = None if hint_hz is None else hint_hz / bench.sample_rate_hz
        synchroniser = waveform.finder(layout, request.point, request.frame, may_start_late, hint)
        for attempt in range(1, bench.sync_attempts + 1):
            samples = radio.capture(layout.capture)
            if isinstance(request, Train):
                self.last_capture = Capture(request, samples)
            if found := synchroniser.acquire(samples):
                slots, estimate = conclude(found)
                return Feedback(
                    **numbers,
                    slots=slots,
                    antennas=estimate.listed_antennas()[0],
                    coefficients=[(c.real, c.imag) for c in estimate.coefficients[0].tolist()],
                    snr_db=found.snr_db,
                    carrier_offset_hz=found.carrier_offset * bench.sample_rate_hz,
                    clipped=_clips(samples[found.start : found.start + layout.period]),
                    captures=attempt,
                )
        detail = f"the frame's header was in none of {bench.sync_attempts} captures"
        return Failure(**request.numbers, cause="no_sync", detail=detail)


def _fits(request: Train, layout: TrainingLayout | None) -> bool:
    if layout is None or not all(hasattr(layout, name) for name in request.waveform or ()):
        return False
    levels, layout = request.thresholds, requested_layout(request, layout)
    return (
        layout.is_valid
        and layout.capture <= size_limits.CAPTURE_SAMPLES
        and len(request.abandon_below) == len(levels) <= layout.slots + 1
        and (levels[0], request.abandon_below[0], levels[-1]) == (None, 0, 0)
    )


def _clips(samples: Complex) -> bool:
    return largest(np.abs(samples.view(samples.real.dtype))) >= _FULL_SCALE
