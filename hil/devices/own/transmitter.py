"""A user's own transmitting radio, held to the limits and muted however its use ends."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dsp.arrays import Complex
from dsp.waveform.iq_signals import tone
from hil.common import interrupts
from hil.common.errors import BeamLost, DeviceError
from hil.config.keys.bench import BenchConfig
from hil.devices.own.instance import OwnRadio
from hil.devices.radios.transmitter import check_power, upload_time_s
from hil.devices.safety.levels import unit_output_dbm
from hil.devices.safety.watchdog import STALLED, Watchdog

_GRACE_S, _TICK_S = 1.4, 0.05


class OwnTransmitter:
    """A thread mutes it if the controller stalls. For a class in a file, a `watchdog` process also
    makes an instance and mutes that if the controller dies."""

    def __init__(self, radio: OwnRadio, peak_power: float, watchdog: Watchdog | None) -> None:
        self._radio, self._peak_power, self._watchdog = radio, peak_power, watchdog
        self._closing, self._is_tripped, self._is_sending = threading.Event(), False, False
        self.keep_alive()
        threading.Thread(target=self._watch, daemon=True).start()

    def keep_alive(self, wait_s: float = 0.0) -> None:
        self._lease = time.monotonic() + wait_s + _GRACE_S
        if self._watchdog:
            self._watchdog.keep_alive(wait_s)

    def transmit(self, waveform: Complex) -> None:
        check_power([waveform], self._peak_power)
        self.mute()
        interrupts.check()
        self._check_watch()
        self.keep_alive(upload_time_s(waveform.size))
        self._is_sending = True
        self._radio.call("transmit", waveform.copy())

    def beam(self, weights: Complex) -> None:
        self.transmit(tone(weights))

    def mute(self) -> None:
        self.keep_alive()
        if self._is_sending:
            self._radio.call("mute")
            self._is_sending = False
            self._check_watch()

    def _check_watch(self) -> None:
        if self._is_tripped or (self._watchdog and self._watchdog.tripped):
            raise BeamLost(STALLED)

    def turn_off(self) -> str | None:
        """Returns what went wrong."""
        self._closing.set()
        try:
            self._radio.call("mute")
        except DeviceError as error:
            return str(error)
        return None

    def _watch(self) -> None:
        while not self._closing.wait(_TICK_S):
            if time.monotonic() > self._lease:
                self._is_tripped = True
                with suppress(DeviceError):
                    self._radio.call("mute")
                    return


@contextmanager
def transmitting_own(
    radio: OwnRadio, bench: BenchConfig, peak_power: float, tone_at_carrier: bool
) -> Iterator[OwnTransmitter]:
    user = radio.user
    watchdog = Watchdog({}, user.path, user.name, user.options) if user.given is None else None
    transmitter = OwnTransmitter(radio, peak_power, watchdog)
    try:
        radio.tune(bench, tone_at_carrier)
        radio.call("set_power", unit_output_dbm(bench, bench.transmitter.mean_gain_db))
        yield transmitter
    finally:
        problem = transmitter.turn_off()
        if not (watchdog.close(not problem) if watchdog else not problem):
            raise DeviceError(f"RF MAY STILL BE ON: {problem}. Switch off the amplifier")
