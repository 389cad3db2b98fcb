"""The transmitting radio."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from dsp.arrays import Complex, power_of
from dsp.units import from_db
from dsp.waveform.iq_signals import SUBCARRIER, shifted, tone
from hil.common import interrupts
from hil.common.errors import DeviceError, RunError, SettingError
from hil.config.keys.bench import BenchConfig
from hil.devices.radios.radio import Radio, device_errors
from hil.devices.safety import levels
from hil.devices.safety.rf_off import LOWEST_GAIN_DB, silence
from hil.devices.safety.watchdog import Watchdog

_DAC_FULL_SCALE = 2**15
_DAC_STEP = 16
"""The DAC takes the top 12 bits of each sample."""
_SHORTEST_BUFFER = 1024
_SLOWEST_UPLOAD_BYTES_PER_S = 1e6
_CHECK_EVERY_S = 0.5
_SPARE_GAIN_DB = 6.25
"""One bit of the DAC. It spans the header and any beam of the same power on up to four ports."""


class IioTransmitter:
    """Sends up to `peak_power`, in units of P0, and refuses more whoever asks.

    All ports share one attenuator setting, so that it cannot turn their phases apart. It is the
    lowest that carries the waveform, which leaves the samples to fill the DAC's range. A setting
    that is only a little higher is kept, since a change costs a round trip for each port.
    """

    def __init__(
        self, radio: Radio, bench: BenchConfig, peak_power: float, watchdog: Watchdog
    ) -> None:
        self._radio, self._bench, self._peak_power = radio, bench, peak_power
        self._watchdog, self._sdr = watchdog, radio.sdr
        self._attenuators = [port for chip in radio.chips for port in chip.transmitter.ports]
        self._oscillators = [chip.transmitter.oscillator for chip in radio.chips]
        self._tones = [pair for chip in radio.chips for pair in chip.tones]
        self._gain_db, self._sounding_tones, self._checked = LOWEST_GAIN_DB, 0, -math.inf

    def power_up(self) -> None:
        radio, bench = self._radio, self._bench
        needed = levels.gain_for(bench, self._peak_power)
        if needed > (highest := self._attenuators[0].limits("hardwaregain")[1]):
            raise SettingError(
                "bench.transmitter.gain_db",
                f"{radio.uri} allows {highest:g} dB of gain, and {needed:g} is needed",
            )
        # Every port stays enabled: pyadi-iio cannot take one out again, and a port outside the
        # buffer would send its tone generators.
        self._sdr.tx_enabled_channels = list(range(radio.ports))
        self._sdr.tx_cyclic_buffer = True
        # pyadi-iio spends four round trips per port on this before each buffer. Closing the buffer
        # undoes them, and the generators' scales are zero anyway.
        self._sdr.disable_dds = lambda: None
        if bench.transmitter.steering == "dds":
            tone_hz = abs(radio.transmit_offset) * bench.sample_rate_hz
            for channel in (channel for pair in self._tones for channel in pair):
                channel.write("frequency", int(tone_hz))
                channel.write("raw", 1)
            radio.settings["dds_frequency_hz"] = self._tones[0][0].number("frequency")
        for oscillator in self._oscillators:
            oscillator.set("powerdown", 0)

    def transmit(self, waveform: Complex) -> None:
        with device_errors(self._radio.uri):
            scale = self._prepare(waveform)
            if scale:
                shift, period = self._radio.transmit_offset - SUBCARRIER, waveform.shape[1]
                # The buffer repeats, so it must hold whole cycles of the shift too.
                length = math.lcm(period, shift.as_integer_ratio()[1])
                length *= math.ceil(_SHORTEST_BUFFER / length)
                samples = np.zeros((self._radio.ports, length), np.complex64)
                samples[: len(waveform)] = shifted(np.tile(waveform, length // period), shift)
                samples = np.rint(samples * (scale * _DAC_FULL_SCALE / _DAC_STEP)) * _DAC_STEP
                self._watchdog.keep_alive(4 * samples.size / _SLOWEST_UPLOAD_BYTES_PER_S)
                self._sdr.tx(samples[0] if len(samples) == 1 else list(samples))
                self._watchdog.keep_alive()

    def beam(self, weights: Complex) -> None:
        if self._bench.transmitter.steering == "buffer":
            self.transmit(tone(weights))
            return
        with device_errors(self._radio.uri):
            scale = self._prepare(weights[:, None])
            self._sounding_tones = len(weights) if scale else 0
            for weight, pair in zip(weights[: self._sounding_tones], self._tones, strict=False):
                for channel, lead_deg in zip(pair, (90, 0), strict=True):
                    degrees = np.angle(weight, deg=True) + lead_deg
                    # The generators make sines, and sin(-x + φ) is sin(x + 180° - φ).
                    degrees = degrees if self._radio.transmit_offset > 0 else 180 - degrees
                    channel.write("phase", round(degrees % 360 * 1000))
                    channel.write("scale", f"{abs(weight) * scale:.6f}")

    def mute(self) -> None:
        self._watchdog.keep_alive()
        self._sdr.tx_destroy_buffer()
        with device_errors(self._radio.uri):
            for pair in self._tones[: self._sounding_tones]:
                for channel in pair:
                    channel.write("scale", 0)
            self._sounding_tones = 0

    def _prepare(self, waveform: Complex) -> float:
        """Mute, and set the attenuators. Returns the factor from `waveform` to DAC full scale."""
        power = power_of(waveform)
        if not (total := float(power.sum(axis=0).max())) <= self._peak_power * (1 + 1e-5):
            raise RunError(f"refused to send {total:g}·P0: the limit is {self._peak_power:g}·P0")
        self.mute()
        interrupts.check()
        self.check_state(_CHECK_EVERY_S)
        if total == 0:
            return 0.0
        strongest = min(float(power.max()), self._peak_power)
        gain_db = max(levels.gain_for(self._bench, strongest), LOWEST_GAIN_DB)
        if not gain_db <= self._gain_db <= gain_db + _SPARE_GAIN_DB:
            for channel in self._attenuators:
                channel.write("hardwaregain", gain_db)
            self._gain_db = gain_db
        unit_db = self._bench.transmitter.gain_db - levels.BACKOFF_DB
        return math.sqrt(from_db(unit_db - self._gain_db))

    def check_state(self, every_s: float) -> None:
        """Read back what should not have changed, unless that was done within `every_s`."""
        if time.monotonic() - self._checked >= every_s and not self._watchdog.tripped:
            self._checked = time.monotonic()
            gains = {channel.number("hardwaregain") for channel in self._attenuators}
            off = any(channel.number("powerdown") for channel in self._oscillators)
            if (off or gains != {self._gain_db}) and not self._watchdog.tripped:
                # Not a DeviceError: connecting again would undo someone's `wpt-hil off`.
                raise RunError(f"{self._radio.uri}: was turned off or changed from outside")
        if self._watchdog.tripped:
            raise DeviceError("the controller stalled, and the watchdog turned RF off")


@contextmanager
def transmitting(
    radio: Radio, bench: BenchConfig, antennas: int, peak_power: float
) -> Iterator[tuple[IioTransmitter, Watchdog]]:
    """The tuned `radio` as a transmitter, under a watchdog. RF is off however the block ends."""
    if antennas > radio.ports:
        cure = "A Pluto of rev C or later has two in 2r2t mode, and an FMComms5 has four"
        raise SettingError(
            "link.antennas", f"is {antennas}, but {radio.uri} has {radio.ports} port(s). {cure}"
        )
    watchdog = Watchdog(radio.uri)
    try:
        with device_errors(radio.uri):
            transmitter = IioTransmitter(radio, bench, peak_power, watchdog)
            transmitter.power_up()
        yield transmitter, watchdog
        # The next point would open the radio anew, and so undo a `wpt-hil off` of a moment ago.
        with suppress(DeviceError), device_errors(radio.uri):
            transmitter.check_state(every_s=0)
    finally:
        is_off = False
        try:
            watchdog.keep_alive()
            with device_errors(radio.uri):
                silence(radio.sdr.ctx, radio.free_buffers)
            is_off = True
        except DeviceError:
            radio.close()  # its connection may be dead, and the watchdog needs one of its own
        finally:
            is_off = watchdog.close(is_off)
        if not is_off:
            raise DeviceError(
                f"RF MAY STILL BE ON: {radio.uri} does not answer. Switch off the amplifier"
            )
