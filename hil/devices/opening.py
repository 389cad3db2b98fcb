"""Opening a bench's radios under its guard: each is locked, identified, silenced and tuned."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from hil.common import interrupts
from hil.common.errors import DeviceError, SettingError
from hil.config.keys.bench import BenchConfig
from hil.devices.outputs import Output
from hil.devices.protocols import OpenRadio, Receiver
from hil.devices.radios.reference import common_reference
from hil.devices.safety.guard import Guard
from hil.devices.safety.held import Held
from hil.devices.safety.transmitter import GuardedTransmitter


@dataclass(frozen=True)
class Roles:
    """The `senders` in the order of their antennas, and the `receiver`, which may be one too."""

    senders: Sequence[Output]
    receiver: Output | None

    @property
    def outputs(self) -> list[Output]:
        return list(dict.fromkeys([*self.senders, *filter(None, [self.receiver])]))


class Radios:
    """They are open and silent, until the `guard` closes.

    Each is silenced before anything else, even if another cannot be opened: a radio boots
    transmitting. A user's own transmitter has as many ports as there are `antennas`.
    """

    def __init__(self, guard: Guard, bench: BenchConfig, roles: Roles, antennas: int = 1) -> None:
        self._guard, self._bench, self._roles, self._antennas = guard, bench, roles, antennas
        self._held = {
            output: guard.hold(output, output in roles.senders) for output in roles.outputs
        }
        self._open: dict[Output, OpenRadio] = {}
        self._addresses: dict[str, str] = {}
        self._naming = threading.Lock()
        guard.run({held: partial(self._open_one, output) for output, held in self._held.items()})
        self.senders = [self._open[output] for output in roles.senders]

    @property
    def by_role(self) -> dict[str, OpenRadio]:
        """The names under which a run's record and a calibration list them."""
        found = {f"transmitter {n + 1}": radio for n, radio in enumerate(self.senders)}
        if len(self.senders) == 1:
            found = {"transmitter": self.senders[0]}
        if self._roles.receiver:
            found["receiver"] = self._open[self._roles.receiver]
        return found

    @property
    def sending(self) -> list[OpenRadio]:
        """The first of the senders, whose ports are the antennas. There must be enough."""
        radios, antennas = self.senders, self._antennas
        if antennas > (ports := sum(radio.ports for radio in radios)):
            owners = (
                f"{radios[0].uri} has" if len(radios) == 1 else f"the {len(radios)} radios have"
            )
            raise SettingError(
                "link.antennas",
                f"is {antennas}, but {owners} {ports} port(s). A Pluto of rev C or later has two "
                "in 2r2t mode, an FMComms5 has four, and bench.transmitter.uri can list several "
                "radios",
            )
        return [r for n, r in enumerate(radios) if sum(one.ports for one in radios[:n]) < antennas]

    def tune(self, tone_at_carrier: bool = True) -> None:
        """Without `tone_at_carrier` the oscillators are at the carrier, and the tone above."""
        senders, guard, reference_hz = self._roles.senders, self._guard, None
        if len(senders) > 1:
            reference_hz = common_reference({r.uri: r.xo_correction for r in self.senders})
        for output in senders:  # tuning can send a calibration's burst
            guard.allow_on(self._held[output])
        jobs = {}
        for output, radio in self._open.items():
            shared_hz = reference_hz if output in senders else None
            jobs[self._held[output]] = partial(radio.tune, tone_at_carrier, shared_hz, guard.check)
        guard.run(jobs)

    def receiver(self) -> Receiver | None:
        output = self._roles.receiver
        return None if output is None else self._open[output].receiver()

    def transmitter(self, peak_power: float) -> GuardedTransmitter:
        """Powered up. A radio that has none of the antennas stays off."""
        gains_db, outputs = self._bench.transmitter.gains_db, self._roles.senders
        drivers = {
            self._held[output]: radio.transmitter(gain_db, peak_power)
            for radio, output, gain_db in zip(self.sending, outputs, gains_db, strict=False)
        }
        return GuardedTransmitter(self._guard, drivers, peak_power)

    def _open_one(self, output: Output) -> None:
        held, senders = self._held[output], list(self._roles.senders)
        self._open[output] = held.device = output.driver("driver").open_radio(
            output,
            self._bench,
            senders.index(output) if output in senders else None,
            output == self._roles.receiver,
            self._antennas,
            partial(self._identify, held),
        )
        if output in senders or not output.user:  # a user's receiver need have no `mute`
            self._guard.note_silenced(held)

    def _identify(self, held: Held, serial: str) -> None:
        output = held.output
        with self._naming:
            other = self._addresses.setdefault(serial, output.label)
        if other != output.label:
            raise SettingError(
                "bench.transmitter.uri",
                f"{' and '.join(sorted((other, output.label)))} are the same radio, with the "
                f"serial number {serial}. Name each radio by one address",
            )
        first = self._guard.permit.serials.setdefault(output.name, serial)
        if output.kind.address_moves and first != serial:
            raise DeviceError(
                f"{output.label}: is now the radio with the serial number {serial}, and not "
                f"{first}. A USB address changes when a radio reboots or is plugged in again"
            )
        held.identify(serial)


_Opened = TypeVar("_Opened")


def reconnect(connect: Callable[[], _Opened], attempts: int) -> _Opened:
    """The result of `connect`. The pause between attempts doubles from 0.5 s, up to 10 s."""
    problem = "bench.reconnect_attempts is 0"
    for attempt in range(attempts):
        interrupts.sleep(min(0.25 * 2**attempt, 10) if attempt else 0)
        try:
            return connect()
        except DeviceError as error:
            problem = str(error)
    raise DeviceError(f"a device was lost, and {attempts} attempts to reconnect failed: {problem}")
