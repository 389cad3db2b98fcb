"""The sending side of an AD936x radio."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, power_of
from dsp.units import from_db
from dsp.waveform.iq_signals import SUBCARRIER, shifted, tone
from hil.common.errors import SettingError, TurnedOff
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import BACKOFF_DB
from hil.devices.radios.calls import device_errors
from hil.devices.radios.cyclic_buffer import CyclicBuffer
from hil.devices.radios.live_weights import LiveWeights
from hil.devices.radios.off import LOWEST_GAIN_DB
from hil.devices.radios.radio import Radio
from hil.devices.safety import levels

_DAC_FULL_SCALE = 2**15
_DAC_STEP = 16
"""The DAC takes the top 12 bits of each sample."""
_TONE_PERIOD = tone(np.ones(1, complex)).shape[1]
_SHORTEST_BUFFER = 1024
_SPARE_GAIN_DB = 12.25
"""Two bits of the DAC. They span the header and nearly all beams and fades."""
_FADING_ROOM_DB = 6.0


class IioTransmitter:
    """A `Driver` whose gain goes as high as `peak_power` needs, in units of P0.

    One antenna sends P0 at `unit_gain_db`. All ports share one attenuator setting, so that it
    cannot turn their phases apart. It is the lowest that carries the waveform, which leaves the
    samples to fill the DAC's range. A setting that is only a little higher is kept, since a change
    costs a round trip for each port. It stays at the peak's for live weights, and in an array,
    where a change would turn this radio's phase against the others.
    """

    has_shortcuts = True

    def __init__(
        self, radio: Radio, bench: BenchConfig, unit_gain_db: float, peak_power: float
    ) -> None:
        self.radio, self._bench, self._peak_power = radio, bench, peak_power
        self._unit_gain_db, self.ports = unit_gain_db, radio.ports
        self._attenuators = [port for chip in radio.chips for port in chip.transmitter.ports]
        self._oscillators = [chip.transmitter.oscillator for chip in radio.chips]
        self._tones = [pair for chip in radio.chips for pair in chip.tones]
        self._gain_db, self._sounding_tones = LOWEST_GAIN_DB, 0
        self._is_confirmed, self._has_new_gain = False, True
        self._live = LiveWeights(radio)
        self._buffer = CyclicBuffer(radio, self._live.reset)
        self._is_live = bench.transmitter.live_weights
        self._buffered: Complex | None = None
        self._weights: Complex | None = None

    @property
    def is_sending(self) -> bool:
        return self._buffer.is_filled or self._sounding_tones > 0

    def power_up(self) -> None:
        with device_errors(self.radio.uri):
            self._power_up()

    def _power_up(self) -> None:
        radio, bench = self.radio, self._bench
        needed = levels.gain_for(self._unit_gain_db, self._peak_power)
        if needed > (highest := self._attenuators[0].limits("hardwaregain")[1]):
            raise SettingError(
                bench.transmitter.power_key,
                f"{radio.uri} allows {highest:g} dB of gain, and {needed:g} is needed",
            )
        if bench.transmitter.steering == "dds":
            tone_hz = abs(radio.transmit_offset) * bench.sample_rate_hz
            for channel in (channel for pair in self._tones for channel in pair):
                channel.write("frequency", int(tone_hz))
                channel.write("raw", 1)
            radio.settings["dds_frequency_hz"] = self._tones[0][0].number("frequency")
        for oscillator in self._oscillators:
            oscillator.set("powerdown", 0)

    def expect(self, period: int | None) -> None:
        """Mute, and open an empty buffer in the background: for a waveform, or else for a beam."""
        if period:
            # A frame ends here. Reading back while its buffer closes costs no time of its own.
            self._buffer.expect(self._length(period), partial(self.read_back, is_quick=True))
            self._is_confirmed = not self._sounding_tones
        elif self._bench.transmitter.steering == "buffer":
            self._buffer.expect(self._length(_TONE_PERIOD), lambda: None)
        self.mute()

    def transmit(self, waveform: Complex) -> None:
        """The samples are made while an expected buffer opens."""
        with device_errors(self.radio.uri):
            if scale := self._prepare(waveform):
                self._buffer.fill(self._codes(waveform, scale))

    def _codes(self, waveform: Complex, scale: float) -> NDArray[np.int16]:
        """The whole buffer [samples, I and Q of each port]."""
        length, period = self._length(waveform.shape[1]), waveform.shape[1]
        scaled = np.tile(waveform * (scale * _DAC_FULL_SCALE / _DAC_STEP), length // period)
        samples = np.zeros((length, self.radio.ports), np.complex64)
        samples.T[: len(waveform)] = shifted(scaled, self.radio.transmit_offset - SUBCARRIER)
        steps: NDArray[np.int16] = np.rint(samples.view(np.float32)).astype("<i2")
        return steps * np.int16(_DAC_STEP)

    def use_live_weights(self, is_used: bool) -> None:
        self._is_live = is_used

    def can_turn(self, weights: Complex) -> bool:
        (row,) = weights
        is_same = self._weights is not None and np.array_equal(row, self._weights)
        return is_same or self._factors(row) is not None

    def _factors(self, weights: Complex) -> Complex | None:
        """The live weights that make these of the buffer on the air, if there are any."""
        if not (self._is_live and self._buffer.is_filled) or self._buffered is None:
            return None
        is_carried = self._gain_for(power_of(weights).max()) <= self._gain_db
        return LiveWeights.factors(self._buffered, weights) if is_carried else None

    def beam(self, weights: Complex) -> None:
        """`weights` are [tones, ports], with one tone."""
        (row,) = weights
        if self.can_turn(weights):
            self._turn(row)
        elif self._bench.transmitter.steering == "buffer":
            self.transmit(tone(row))
            self._buffered = row
        else:
            self._sound(row)
            self._buffered = row
        self._weights = row

    def _turn(self, weights: Complex) -> None:
        if (factors := self._factors(weights)) is not None:
            with device_errors(self.radio.uri):
                self._live.turn(factors)

    def _length(self, period: int) -> int:
        """A buffer repeats, so it must hold whole cycles of the shift to its frequency too."""
        length = math.lcm(period, (self.radio.transmit_offset - SUBCARRIER).as_integer_ratio()[1])
        return length * math.ceil(_SHORTEST_BUFFER / length)

    def _sound(self, weights: Complex) -> None:
        """A beam from the tone generators."""
        with device_errors(self.radio.uri):
            scale = self._prepare(weights[:, None])
            self._buffer.close()
            self._sounding_tones = len(weights) if scale else 0
            for weight, pair in zip(weights[: self._sounding_tones], self._tones, strict=False):
                for channel, lead_deg in zip(pair, (90, 0), strict=True):
                    degrees = np.angle(weight, deg=True) + lead_deg
                    # The generators make sines, and sin(-x + φ) is sin(x + 180° - φ).
                    degrees = degrees if self.radio.transmit_offset > 0 else 180 - degrees
                    channel.write("phase", round(degrees % 360 * 1000))
                    channel.write("scale", f"{abs(weight) * scale:.6f}")

    def mute(self) -> None:
        self._weights = self._buffered = None
        if self._buffer.is_filled:
            self._buffer.close()
        with device_errors(self.radio.uri):
            for pair in self._tones[: self._sounding_tones]:
                for channel in pair:
                    channel.write("scale", 0)
            self._sounding_tones = 0

    def _prepare(self, waveform: Complex) -> float:
        """Mute, and set the attenuators. Returns the factor from `waveform` to DAC full scale."""
        self.mute()
        self._is_confirmed = False
        if not waveform.any():
            return 0.0
        is_fixed = self._is_live or not self._bench.waveform.shares_phase
        gain_db = self._gain_for(self._peak_power if is_fixed else power_of(waveform).max())
        if not gain_db <= self._gain_db <= gain_db + _SPARE_GAIN_DB:
            if self._bench.emulate.fading:  # the next waveform is as likely to be stronger
                gain_db = min(gain_db + _FADING_ROOM_DB, self._gain_for(self._peak_power))
            if gain_db > self._gain_db:  # the last waveform would come out too strong
                self._buffer.await_silence(self._length(max(waveform.shape[1], _TONE_PERIOD)))
            for channel in self._attenuators:
                channel.write("hardwaregain", gain_db)
            self._gain_db, self._has_new_gain = gain_db, True
        unit_db = self._unit_gain_db - BACKOFF_DB
        return math.sqrt(from_db(unit_db - self._gain_db))

    def _gain_for(self, power: float) -> float:
        power = min(max(float(power), 1e-30), self._peak_power)
        return max(levels.gain_for(self._unit_gain_db, power), LOWEST_GAIN_DB)

    def read_back(self, is_quick: bool) -> None:
        """`wpt-hil off` begins with the first port's gain, so a quick look needs only that.

        If we have set the gain since, it needs an oscillator too, which `off` stops next.
        """
        if is_quick and self._is_confirmed:  # nothing was sent since the last
            return
        attenuators, oscillators = self._attenuators, self._oscillators
        if is_quick:
            attenuators = attenuators[:1]
            oscillators = oscillators[:1] if self._has_new_gain else []
        with device_errors(self.radio.uri):
            gains = {channel.number("hardwaregain") for channel in attenuators}
            is_off = any(channel.number("powerdown") for channel in oscillators)
        self._has_new_gain = False
        if is_off or gains != {self._gain_db}:
            raise TurnedOff(f"{self.radio.uri}: was turned off or changed from outside")
