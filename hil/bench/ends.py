"""The radios at the two ends of a bench: AD936x boards, or a user's own classes."""

import math
from contextlib import ExitStack
from functools import partial
from typing import Any

from dsp.waveform.training import TrainingLayout
from hil.bench.emulated import Emulator, is_emulated
from hil.config.keys.bench import BenchConfig
from hil.devices.own.instance import OwnRadio, open_own_radio
from hil.devices.own.receiver import OwnReceiver
from hil.devices.own.transmitter import transmitting_own
from hil.devices.protocols import Receiver, Sender
from hil.devices.radios.access import open_radios
from hil.devices.radios.array import TransmitterArray
from hil.devices.radios.guarded import transmitting, with_antennas
from hil.devices.radios.receiver import IioReceiver
from hil.devices.radios.transmitter import IioTransmitter
from hil.devices.safety.collector import frozen_heap
from hil.devices.safety.waits import AnnouncedReceiver
from hil.loop.devices import Shortcuts
from hil.loop.feedback.messages import Expect, Request, Train
from hil.plans.plan import Plan


class Ends:
    """Open and silent until `power_up`, and closed with the `stack`.

    `ports` are each transmitting radio's. `sending` are the boards that have antennas, and `board`
    is their transmitter.
    """

    def __init__(
        self, plan: Plan, emulator: Emulator | None, stack: ExitStack, tone_at_carrier: bool
    ) -> None:
        self._config = config = plan.bench
        self._antennas, self._stack, self._at_carrier = plan.link.antennas, stack, tone_at_carrier
        senders, hearer = config.senders, config.hearer
        if emulator:
            senders, hearer = emulator.transmitter_uris, emulator.receiver_uri
        self._own = self._open_own(plan)
        self.radios = radios = open_radios(config, senders, hearer, stack, tone_at_carrier)
        self.ports = [radio.ports for radio in radios.senders] or [self._antennas]
        self.sending = with_antennas(radios.senders, self._antennas) if radios.senders else []
        self.board: IioTransmitter | TransmitterArray | None = None
        self._receiver: Receiver | None = None
        if radios.hearer:
            self._receiver = IioReceiver(radios.hearer, config)
        if own := self._own.get("receiver"):
            self._receiver = OwnReceiver(own, config, tone_at_carrier)

    def power_up(self, peak_power: float) -> None:
        """Gives the ends their `transmitter` and its watchdog's `keep_alive`."""
        config, enter = self._config, self._stack.enter_context
        enter(frozen_heap())
        self.transmitter: Sender
        if own := self._own.get("transmitter"):
            sender = enter(transmitting_own(own, config, peak_power, self._at_carrier))
            self.transmitter, self.keep_alive = sender, sender.keep_alive
        else:
            self.board, watchdog = enter(
                transmitting(self.radios.senders, config, self._antennas, peak_power)
            )
            self.transmitter, self.keep_alive = self.board, watchdog.keep_alive

    @property
    def identities(self) -> dict[str, dict[str, Any]]:
        """By role, with the settings as they were read back."""
        boards = self.radios.by_role.items()
        found = {role: r.identity | {"read_back": dict(r.settings)} for role, r in boards}
        return {role: own.identity for role, own in self._own.items()} | found

    @property
    def emulated(self) -> list[str]:
        """The radios that are none."""
        boards = dict.fromkeys(self.radios.by_role.values())
        names = [r.uri for r in boards if is_emulated(r.identity.get("hw_model", ""))]
        return names + [own.user.name for own in set(self._own.values()) if own.is_emulated]

    @property
    def warnings(self) -> list[str]:
        return [text for own in dict.fromkeys(self._own.values()) for text in own.warnings]

    def receiver_for(self, message: Request | Expect) -> Receiver:
        assert self._receiver is not None
        prepare(self._receiver, message, self._config)
        return AnnouncedReceiver(self._receiver, self.keep_alive, self._config.sample_rate_hz)

    def shortcuts(self, layout: TrainingLayout | None) -> Shortcuts | None:
        if (board := self.board) is None:
            return None
        return Shortcuts(
            expect_training=partial(board.expect, layout.period if layout else None),
            expect_beam=partial(board.expect, None),
            can_turn=board.can_turn,
            confirm=partial(board.check_state, math.inf),
        )

    def _open_own(self, plan: Plan) -> dict[str, OwnRadio]:
        """One class with the same options at both ends is one radio."""
        sender = plan.point.own_class("transmitter")
        hearer = None if self._config.is_remote else plan.point.own_class("receiver")
        is_one = sender is not None and sender == hearer
        own = {}
        if sender:
            methods = ("transmit", "mute", *["capture"] * is_one)
            own["transmitter"] = self._stack.enter_context(open_own_radio(sender, *methods))
            own["transmitter"].call("mute")
        if hearer:
            own["receiver"] = (
                own["transmitter"]
                if is_one
                else self._stack.enter_context(open_own_radio(hearer, "capture"))
            )
        return own


def prepare(receiver: Receiver, message: Request | Expect, bench: BenchConfig) -> None:
    """A board opens its buffer ahead for training alone, whose header shows a stale capture."""
    if not isinstance(receiver, IioReceiver) or isinstance(message, Train):
        return
    if isinstance(message, Expect) and bench.sync_attempts > 1:
        receiver.expect(message.samples)
    else:
        receiver.forget()
