"""Several transmitting radios as one transmitter."""

import itertools
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from operator import methodcaller
from typing import Any

from dsp.arrays import Complex, squared_norm
from hil.common import interrupts
from hil.common.errors import BeamLost, DeviceError, RunError
from hil.devices.radios.radio import device_errors
from hil.devices.radios.transmitter import IioTransmitter, check_power, upload_time_s
from hil.devices.safety.watchdog import Watchdog

_PATIENCE_S = 1.0
"""A radio that takes this long over a command, beyond its upload, counts as lost."""
_TICK_S = 0.1


class _Member:
    """A radio with a thread of its own, so that one which hangs holds up no other."""

    def __init__(self, transmitter: IioTransmitter, antennas: slice) -> None:
        self.transmitter, self.antennas = transmitter, antennas
        self.thread = ThreadPoolExecutor(1)
        self._latest: Future[Any] | None = None
        self._due = 0.0

    def submit(self, job: Callable[[IioTransmitter], object], extra_s: float = 0) -> Future[Any]:
        if self.is_idle:
            self._due = time.monotonic() + _PATIENCE_S
        self._due += extra_s
        self._latest = self.thread.submit(job, self.transmitter)
        return self._latest

    @property
    def is_idle(self) -> bool:
        return self._latest is None or self._latest.done()

    @property
    def is_late(self) -> bool:
        return not self.is_idle and time.monotonic() > self._due


class TransmitterArray:
    """Arms and steers all radios at the same time. The antennas are their ports, in order.

    A monitor keeps asking each radio, also in the midst of a long beam. If one fails, is late, or
    was turned off from outside, all are silenced, and every later call raises that fault.
    """

    def __init__(
        self, transmitters: Sequence[IioTransmitter], peak_power: float, watchdog: Watchdog
    ) -> None:
        ends = itertools.accumulate((t.radio.ports for t in transmitters), initial=0)
        self._members = [
            _Member(transmitter, slice(*span))
            for transmitter, span in zip(transmitters, itertools.pairwise(ends), strict=True)
        ]
        self._peak_power, self._watchdog = peak_power, watchdog
        self._fault: BaseException | None = None
        self._weights: Complex | None = None
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._monitor = threading.Thread(target=self._watch, daemon=True)
        self._monitor.start()

    def transmit(self, waveform: Complex) -> None:
        parts = self._parts(waveform)
        # The radios start at different times, so their peaks can meet.
        check_power(list(parts.values()), self._peak_power)
        self.mute()
        interrupts.check()
        self._on_each(
            {member: methodcaller("transmit", part) for member, part in parts.items()},
            upload_time_s(waveform.size),
        )

    def expect(self, period: int | None) -> None:
        self._weights = None
        powered = [member for member in self._members if member.transmitter.is_powered]
        self._on_each(dict.fromkeys(powered, methodcaller("expect", period)))

    def use_live_weights(self, is_used: bool) -> None:
        for member in self._members:
            member.transmitter.use_live_weights(is_used)

    def can_turn(self, weights: Complex) -> bool:
        return self._is_gentle(weights) and all(
            member.transmitter.can_turn(part) for member, part in self._parts(weights).items()
        )

    def beam(self, weights: Complex) -> None:
        parts = self._parts(weights)
        check_power([part[:, None] for part in parts.values()], self._peak_power)
        if not self._is_gentle(weights):
            self.mute()
        interrupts.check()
        self._on_each({member: methodcaller("beam", part) for member, part in parts.items()})
        self._weights = weights

    def _is_gentle(self, weights: Complex) -> bool:
        """Whether the peak holds while some radios have these `weights` and some the last ones."""
        if self._weights is None:
            return False
        old, new = self._parts(self._weights).values(), self._parts(weights).values()
        most = sum(max(squared_norm(a), squared_norm(b)) for a, b in zip(old, new, strict=True))
        return bool(most <= self._peak_power * (1 + 1e-5))

    def _parts(self, rows: Complex) -> dict[_Member, Complex]:
        """Each radio's own of the `rows` [antennas, ...], if it has any."""
        return {m: rows[m.antennas] for m in self._members if m.antennas.start < len(rows)}

    def mute(self) -> None:
        self._watchdog.keep_alive()
        self._weights = None
        sending = [member for member in self._members if member.transmitter.is_sending]
        self._on_each(dict.fromkeys(sending, IioTransmitter.mute))

    def check_state(self, every_s: float) -> None:
        self._on_each(dict.fromkeys(self._members, lambda radio: radio.check_state(every_s)))

    def turn_off(self) -> list[str]:
        """Silence all radios, for good. Returns the addresses of those that did not confirm it."""
        self._closing.set()
        self._monitor.join()
        asked = [member.submit(IioTransmitter.turn_off) for member in self._members]
        while wait(asked, _TICK_S).not_done:
            self._watchdog.keep_alive()
        for member in self._members:
            member.thread.shutdown()
        return [uri for answer in asked for uri in answer.result()]

    def _on_each(
        self, jobs: dict[_Member, Callable[[IioTransmitter], object]], extra_s: float = 0
    ) -> None:
        with self._lock:
            asked = [] if self._fault else [m.submit(job, extra_s) for m, job in jobs.items()]
        while asked and not self._fault:
            self._watchdog.keep_alive()
            done, waiting = wait(asked, _TICK_S, FIRST_EXCEPTION)
            for answer in done:
                self._note(answer)
            asked = list(waiting)
        if isinstance(self._fault, DeviceError):
            raise BeamLost(f"{self._fault}. All radios of the array were turned off")
        if self._fault:
            raise RunError(str(self._fault))

    def _watch(self) -> None:
        while not self._closing.wait(_TICK_S) and not self._fault:
            for member in self._members:
                if member.is_late:
                    self._fail(DeviceError(f"{member.transmitter.radio.uri}: does not answer"))
                with self._lock:
                    is_due = member.is_idle and member.transmitter.needs_check and not self._fault
                    check = member.submit(_check) if is_due else None
                if check:
                    check.add_done_callback(self._note)

    def _note(self, answer: Future[Any]) -> None:
        if error := answer.exception():
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        with self._lock:
            if self._fault is None and not self._closing.is_set():
                self._fault = error
                for member in self._members:
                    member.submit(IioTransmitter.turn_off)


def _check(transmitter: IioTransmitter) -> None:
    with device_errors(transmitter.radio.uri):
        transmitter.check_state(0)
