"""Radios and a meter, opened and surveyed: the `iio` backend, and the `emulator` backend too."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from dsp.units import to_db
from dsp.waveform.iq_signals import SUBCARRIER
from dsp.waveform.training import TrainingLayout
from hil.bench.emulated import DrivenEmulator, emulator_for, is_emulated
from hil.bench.equipment import permit_for, prepare, roles_of
from hil.bench.metering import Metering, instrument_for
from hil.bench.survey.array_clock import Frequencies
from hil.bench.survey.fading import EmulatedFading
from hil.bench.survey.leakage import Leakage
from hil.bench.survey.path_loss import PathLoss, ShortPath
from hil.bench.survey.scale import RunScale
from hil.bench.survey.surveyor import Levels, Surveyor
from hil.common import interrupts
from hil.config import size_limits
from hil.config.inputs.calibration import calibrated_settings
from hil.config.load import Source
from hil.devices.meters.instrument import IDLE_WINDOW_S
from hil.devices.opening import Radios
from hil.devices.protocols import Meter, Reading, Receiver
from hil.devices.safety import levels
from hil.devices.safety.collector import frozen_heap
from hil.devices.safety.guard import guarding
from hil.devices.safety.permit import Permit
from hil.devices.safety.waits import AnnouncedReceiver, WallClock
from hil.loop.devices import Devices, Shortcuts
from hil.loop.feedback.connection import (
    Connection,
    exchange_over,
    open_connection,
    tell_over,
    timed,
)
from hil.loop.feedback.messages import Expect, Request
from hil.loop.feedback.proxy import ReceiverProxy, coefficients
from hil.loop.real_capacitor import read_voltage
from hil.loop.receiver import ReceiverEnd
from hil.plans.bench_checks import broken_limit, check_limits
from hil.plans.on_air import antenna_unit_w
from hil.plans.plan import Plan


class RadioBench:
    """The equipment that the `plans` share, open until `stack` closes. They are by point.

    `description` and `warnings` are for the run's record. `levels` and `path_loss` are None without
    a receiver. A bench that is opened `again`, in the midst of a run, is not refused for a meter
    that is slow. `before_rf` is given the DC instrument's idle reading, and may raise.
    """

    def __init__(
        self,
        plans: Mapping[int, Plan],
        connection: Connection,
        emulator: DrivenEmulator | None,
        permit: Permit,
        stack: ExitStack,
        scale: RunScale,
        again: bool = False,
        before_rf: Callable[[Reading], None] | None = None,
    ) -> None:
        self._plan = plan = next(iter(plans.values()))
        self._plans, self._emulator, self._config = plans, emulator, plan.bench
        config, antennas = self._config, plan.link.antennas
        self.peak_power = max(levels.peak_power(config, p.peak_power) for p in plans.values())
        self.description: dict[str, Any] = {"backend": config.backend}
        self.warnings: list[str] = []
        if emulator:
            emulator.prepare(plan)

        self.tone_at_carrier = "tone_at_carrier" in connection.features
        if not self.tone_at_carrier:
            self.warnings.append(
                "The receiver cannot tune under the carrier, so the WPT tone is "
                f"{SUBCARRIER * config.sample_rate_hz / 1e3:g} kHz above bench.carrier_hz, and so "
                "is the training band. Upgrade wpt-hil on the receiver's host"
            )
        stack.enter_context(frozen_heap())
        self.guard = guard = stack.enter_context(guarding(permit))
        self.radios = radios = Radios(guard, config, roles_of(plan.point, emulator), antennas)
        self.sending, self.ports = radios.sending, [radio.ports for radio in radios.senders]
        self._note_emulation()
        for shared in plans.values():  # the plan had to assume which radios have two ports
            check_limits(shared, self.ports)
        radios.tune(self.tone_at_carrier)
        self._receiving_radio = radios.receiver()
        # The meter is opened while the transmitter's oscillator is still off.
        must_keep_up = [] if again else plans.values()
        self.instrument = instrument_for(plan, must_keep_up, guard, emulator, stack)
        if self.instrument:
            self.description["meter"] = self.instrument.facts
            self.warnings += self.instrument.warnings
            if before_rf:
                before_rf(Reading(**self.instrument.facts["idle_reading"]))
        stack.callback(guard.close)  # RF goes off before a meter is closed, which can take long
        self.transmitter = radios.transmitter(self.peak_power)
        self.end = ReceiverEnd(plans, self._receiver_for)
        exchange = exchange_over(connection, self.end.respond, guard.keep_alive)
        self.receiver = ReceiverProxy(timed(exchange, WallClock(guard), config.feedback.timeout_s))
        self.receiver.tone_at_carrier, self.receiver.follow_pilots = self.tone_at_carrier, True
        self.receiver.tell = tell_over(connection, self.end.respond)
        self._metering = Metering(config, self.receiver, self.instrument, guard)
        self._adapts_header = "waveform" in connection.features
        self.surveyor = Surveyor(
            self.transmitter,
            self.receiver,
            plan.index,
            antennas,
            config.waveform,
            before_signal=partial(self._check_capacitor, before_rf),
        )
        self.levels: Levels | None = None
        self.path_loss: PathLoss | None = None
        self._fading: EmulatedFading | None = None
        if calibration := plan.calibration:
            self.description["calibration"] = calibration.model_dump()
            self.warnings += calibration.mismatches(self.calibrated_settings)
        if config.has_receiver:
            self._survey(scale)
        self.description |= {role: radio.identity for role, radio in radios.by_role.items()}
        for radio in dict.fromkeys(radios.by_role.values()):
            self.warnings += radio.warnings

    def devices(self, plan: Plan) -> Devices:
        config, emulator, clock = plan.bench, self._emulator, WallClock(self.guard)
        if emulator:
            emulator.prepare(plan)
        meter, own_noise, unit_dbm = self.meter(plan), 0.0, None
        if found := self.levels:
            unit_power = self.receiver.unit_amplitude**2
            own_noise = found.noise_variance(config.symbol_samples, unit_power)
            unit_dbm = levels.RECEIVER_FULL_SCALE_DBM - found.gain_db + to_db(unit_power)
            if not config.waveform.shares_phase:
                meter = self._metering.for_fading_beam(plan, clock)
                self.warnings += self._metering.fading_warnings()
        self._check_noise(plan, own_noise)
        missing_noise = max(plan.link.noise_variance - own_noise, 0.0)
        return Devices(
            transmitter=self.transmitter,
            receiver=self.receiver,
            meter=meter,
            clock=clock,
            layout=(layout := self._layout(plan)),
            shortcuts=self._shortcuts(layout),
            confirm=self.guard.confirm,
            unit_w=antenna_unit_w(plan, self.ports),
            begin_frame=partial(emulator.begin_frame, plan) if emulator else lambda frame: None,
            read_idle=self.instrument.sample if self.instrument else None,
            unit_dbm=unit_dbm,
            channel_moves_on=config.has_own_channel,
            fading=self._fading.of(plan) if self._fading else None,
            added_noise=missing_noise if config.emulate.noise else 0.0,
        )

    def meter(self, plan: Plan) -> Meter:
        return self._metering.for_steady_beam(plan)

    def check_clock(self) -> None:
        """Warn of a radio that is not on its array's reference. `doctor` looks more closely."""
        if self.levels and len(self.sending) > 1:
            found = Frequencies.measure(self.surveyor, self.sending, self._config.carrier_hz, 3)
            self.warnings += filter(None, [found.advice])

    def check(self, plans: Iterable[Plan]) -> None:
        """Refuse now, and not at night, a later point that these radios cannot be tuned to."""
        for plan in plans:
            bench = plan.bench
            if bench.kind is not self._config.kind:
                continue
            for role, radio in self.radios.by_role.items():
                side = role.split()[0]
                stated, ours = getattr(bench, side), getattr(self._config, side)
                if (stated.uri, stated.model) == (ours.uri, ours.model):
                    self.guard.keep_alive()
                    with plan.point.locating_errors():
                        radio.check_tuning(bench, transmits=side == "transmitter")

    @property
    def calibrated_settings(self) -> dict[str, Any]:
        """What a calibration must match: the settings, and the radios themselves."""
        settings = calibrated_settings(self._config, self._plan.link.antennas)
        if self._emulator:
            return settings
        for role, radio in self.radios.by_role.items():
            if getattr(self._config, role.split()[0]).model != "custom":
                settings[f"{role} serial"] = radio.identity.get("hw_serial")
        return settings

    def _note_emulation(self) -> None:
        for radio in dict.fromkeys(self.radios.by_role.values()):
            if radio.is_simulated or is_emulated(radio.identity.get("hw_model", "")):
                self.description["emulated"] = True
                if self._emulator is None:
                    kind = "a simulation" if radio.is_simulated else "the emulator"
                    self.warnings.append(f"{radio.uri} is {kind}, not a radio")

    def _receiver_for(self, message: Request | Expect) -> Receiver:
        assert self._receiving_radio is not None
        prepare(self._receiving_radio, message, self._config)
        return AnnouncedReceiver(self._receiving_radio, self.guard, self._config.sample_rate_hz)

    def _shortcuts(self, layout: TrainingLayout | None) -> Shortcuts | None:
        if not self.transmitter.has_shortcuts:
            return None
        return Shortcuts(
            expect_training=partial(self.transmitter.expect, layout.period if layout else None),
            expect_beam=partial(self.transmitter.expect, None),
            can_turn=self.transmitter.can_turn,
        )

    def _layout(self, plan: Plan) -> TrainingLayout | None:
        """The plan's, with the header that the measured noise needs if the receiver can follow."""
        if not (plan.layout and self.levels and self._adapts_header):
            return plan.layout
        noise, prior = self.levels.sample_noise / self.levels.unit_power, plan.channel.second_moment
        fitted: TrainingLayout | None = plan.bench.waveform.layout(
            prior, plan.layout.slots, plan.bench.symbol_samples, noise
        )
        return fitted if fitted and fitted.capture <= size_limits.CAPTURE_SAMPLES else plan.layout

    def _survey(self, scale: RunScale) -> None:
        config, plan = self._config, self._plan
        self.levels = found = self.surveyor.levels(config, self.peak_power, self._refuse_short_path)
        self.path_loss = loss = PathLoss.of(found, config, antenna_unit_w(plan, self.ports))
        if loss.advice:
            self.warnings.append(f"The path loss is {loss.finding}. {loss.advice}")
        self.description["survey"] = {
            "receiver_gain_db": found.gain_db,
            "antenna_power_dbfs": [max(to_db(power), -300) for power in found.antenna_power],
            "noise_floor_dbfs": max(to_db(found.sample_noise), -300),
            "noise_variance": found.noise_variance(config.symbol_samples, found.unit_power),
        }
        self.description["path_loss_db"] = loss.losses_db
        unit_power, warnings = scale.measure(plan, found, self.description)
        self.warnings += warnings
        self.receiver.unit_amplitude = math.sqrt(unit_power)
        if config.emulate.fading:
            channel = coefficients(self.surveyor.sound())
            self._fading = EmulatedFading(found.antenna_power / unit_power, np.angle(channel))
            self.warnings += self._fading.warnings()
        if config.waveform.meets_leakage:
            leakage = Leakage.measure(self.surveyor, found, self._plans.values())
            self.description["leakage"] = leakage.record
            self.warnings += leakage.warnings(config.transmitter)
        if self.instrument is None:
            idle = self.meter(plan).measure(IDLE_WINDOW_S)
            self.description["meter"] = {"identity": "the receiver", "idle_reading": asdict(idle)}
        self.guard.confirm()  # a survey that was cut would give the whole run a wrong scale

    def _check_capacitor(self, before_rf: Callable[[Reading], None] | None) -> None:
        """A survey charges a real capacitor too, and must stop at `campaign.until_v`."""
        config = self._plan.point.config
        if before_rf and self.instrument and config.has_real_capacitor and config.campaign.until_v:
            before_rf(read_voltage(self.instrument.sample))

    def _refuse_short_path(self, heard: Levels) -> None:
        loss = PathLoss.of(heard, self._config, antenna_unit_w(self._plan, self.ports))
        if not loss.is_unsafe:
            return
        for plan in self._plans.values():
            if broken := broken_limit(plan, self.ports, loss.missing_db):
                raise ShortPath(loss, broken)

    def _check_noise(self, plan: Plan, own: float) -> None:
        planned, emulated = plan.link.noise_variance, plan.bench.emulate.noise
        too_quiet = own < planned / 2 and not emulated
        if plan.layout and (too_quiet or own > planned * 2):
            cure = "Set bench.emulate.noise, or calibrate" if too_quiet else "Send more power"
            self.warnings.append(
                f"The plan is for σ² = {planned:.2g}, but the bench has {own:.0e}. {cure}"
            )


@contextmanager
def open_radio_bench(plan: Plan, source: Source) -> Iterator[RadioBench]:
    """The bench of one point from `source`, with an emulator if its backend asks for one."""
    permit = permit_for([plan.point], source)
    with permit.in_force(), interrupts.remembered(), ExitStack() as stack:
        connection = stack.enter_context(open_connection([plan]))
        stack.enter_context(plan.point.locating_errors())
        emulator = emulator_for(plan, [plan], stack)
        yield RadioBench({plan.index: plan}, connection, emulator, permit, stack, RunScale())
