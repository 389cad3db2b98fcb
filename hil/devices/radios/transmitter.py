"""The transmitting radio."""

import math
import time
from collections.abc import Sequence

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

    One antenna sends P0 at `unit_gain_db`. All ports share one attenuator setting, so that it
    cannot turn their phases apart. It is the lowest that carries the waveform, which leaves the
    samples to fill the DAC's range. A setting that is only a little higher is kept, since a change
    costs a round trip for each port. In an array it stays at the peak's, since a change would turn
    this radio's phase against the others.
    """

    def __init__(
        self,
        radio: Radio,
        bench: BenchConfig,
        unit_gain_db: float,
        peak_power: float,
        watchdog: Watchdog,
    ) -> None:
        self.radio, self._bench, self._peak_power = radio, bench, peak_power
        self._watchdog, self._sdr, self._unit_gain_db = watchdog, radio.sdr, unit_gain_db
        self.is_sending = self._is_powered = False
        self._attenuators = [port for chip in radio.chips for port in chip.transmitter.ports]
        self._oscillators = [chip.transmitter.oscillator for chip in radio.chips]
        self._tones = [pair for chip in radio.chips for pair in chip.tones]
        self._gain_db, self._sounding_tones, self._checked = LOWEST_GAIN_DB, 0, -math.inf

    def power_up(self) -> None:
        self._watchdog.keep_alive()
        with device_errors(self.radio.uri):
            self._power_up()

    def _power_up(self) -> None:
        radio, bench = self.radio, self._bench
        needed = levels.gain_for(self._unit_gain_db, self._peak_power)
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
        self._is_powered = True

    def transmit(self, waveform: Complex) -> None:
        with device_errors(self.radio.uri):
            scale = self._prepare(waveform)
            if scale:
                shift, period = self.radio.transmit_offset - SUBCARRIER, waveform.shape[1]
                # The buffer repeats, so it must hold whole cycles of the shift too.
                length = math.lcm(period, shift.as_integer_ratio()[1])
                length *= math.ceil(_SHORTEST_BUFFER / length)
                samples = np.zeros((self.radio.ports, length), np.complex64)
                samples[: len(waveform)] = shifted(np.tile(waveform, length // period), shift)
                samples = np.rint(samples * (scale * _DAC_FULL_SCALE / _DAC_STEP)) * _DAC_STEP
                self._watchdog.keep_alive(upload_time_s(samples.size))
                self.is_sending = True
                self._sdr.tx(samples[0] if len(samples) == 1 else list(samples))
                self._watchdog.keep_alive()

    def beam(self, weights: Complex) -> None:
        if self._bench.transmitter.steering == "buffer":
            self.transmit(tone(weights))
            return
        with device_errors(self.radio.uri):
            scale = self._prepare(weights[:, None])
            self._sounding_tones = len(weights) if scale else 0
            for weight, pair in zip(weights[: self._sounding_tones], self._tones, strict=False):
                for channel, lead_deg in zip(pair, (90, 0), strict=True):
                    degrees = np.angle(weight, deg=True) + lead_deg
                    # The generators make sines, and sin(-x + φ) is sin(x + 180° - φ).
                    degrees = degrees if self.radio.transmit_offset > 0 else 180 - degrees
                    channel.write("phase", round(degrees % 360 * 1000))
                    channel.write("scale", f"{abs(weight) * scale:.6f}")

    def mute(self) -> None:
        self._watchdog.keep_alive()
        self._sdr.tx_destroy_buffer()
        self.is_sending = False
        with device_errors(self.radio.uri):
            for pair in self._tones[: self._sounding_tones]:
                for channel in pair:
                    channel.write("scale", 0)
            self._sounding_tones = 0

    def turn_off(self) -> list[str]:
        """Silence the radio for good. Returns its address if it does not confirm that."""
        try:
            with device_errors(self.radio.uri):
                silence(self.radio.sdr.ctx, self.radio.free_buffers)
        except DeviceError:
            return [self.radio.uri]
        return []

    def _prepare(self, waveform: Complex) -> float:
        """Mute, and set the attenuators. Returns the factor from `waveform` to DAC full scale."""
        check_power([waveform], self._peak_power)
        self.mute()
        interrupts.check()
        self.check_state(_CHECK_EVERY_S)
        if not waveform.any():
            return 0.0
        strongest = self._peak_power
        if not self._bench.is_array:
            strongest = min(float(power_of(waveform).max()), strongest)
        gain_db = max(levels.gain_for(self._unit_gain_db, strongest), LOWEST_GAIN_DB)
        if not gain_db <= self._gain_db <= gain_db + _SPARE_GAIN_DB:
            for channel in self._attenuators:
                channel.write("hardwaregain", gain_db)
            self._gain_db = gain_db
        unit_db = self._unit_gain_db - levels.BACKOFF_DB
        return math.sqrt(from_db(unit_db - self._gain_db))

    @property
    def needs_check(self) -> bool:
        """Whether `check_state` will soon be due. An array asks early, while the radio is idle."""
        return self._is_powered and time.monotonic() - self._checked >= _CHECK_EVERY_S / 2

    def check_state(self, every_s: float) -> None:
        """Read back what should not have changed, unless that was done within `every_s`."""
        is_due = self._is_powered and time.monotonic() - self._checked >= every_s
        if is_due and not self._watchdog.tripped:
            self._checked = time.monotonic()
            gains = {channel.number("hardwaregain") for channel in self._attenuators}
            off = any(channel.number("powerdown") for channel in self._oscillators)
            if (off or gains != {self._gain_db}) and not self._watchdog.tripped:
                # Not a DeviceError: connecting again would undo someone's `wpt-hil off`.
                raise RunError(f"{self.radio.uri}: was turned off or changed from outside")
        if self._watchdog.tripped:
            raise DeviceError("the controller stalled, and the watchdog turned RF off")


def check_power(parts: Sequence[Complex], peak_power: float) -> None:
    """Refuse waveforms [antennas, samples] whose peaks together pass `peak_power`."""
    total = sum(float(power_of(part).sum(axis=0).max()) for part in parts)
    if not total <= peak_power * (1 + 1e-5):
        raise RunError(f"refused to send {total:g}·P0: the limit is {peak_power:g}·P0")


def upload_time_s(samples: int) -> float:
    """The longest that so many samples should take to reach a radio."""
    return 4 * samples / _SLOWEST_UPLOAD_BYTES_PER_S
