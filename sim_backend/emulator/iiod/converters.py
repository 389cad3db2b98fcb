"""The FPGA cores beside a chip, answering as the kernel's `cf_axi_dds.c` and its ADC twin do."""

import math
from functools import partial

import numpy as np

from dsp.arrays import Complex, oscillator
from sim_backend.emulator.iiod.boards import Board
from sim_backend.emulator.iiod.sysfs import (
    EINVAL,
    Attribute,
    Channel,
    IioDevice,
    Refused,
    StoredAttribute,
    fixed_point,
    whole,
)
from sim_backend.emulator.iiod.transceiver import Transceiver

_UNIT = 2**14
"""Scales and weights have 14 bits after the point."""
_DDS_PERIOD = 4096
"""A tone is rounded to whole cycles in so many samples. The real grid is 8 times as fine."""


def _fraction(text: str) -> float:
    if abs(value := fixed_point(text)) >= 2:
        raise Refused(EINVAL)
    return round(value * _UNIT) / _UNIT


class Converter:
    """What the DAC and the ADC core share: a weight on each port, and on a Pluto a rate divider.

    The first chip's cores carry the `streams` of both chips, but each core weights its own ports.
    """

    def __init__(
        self, name: str, board: Board, chip: Transceiver, streams: int, output: bool
    ) -> None:
        self._chip = chip
        self.rate_divider = 1
        own = range(2 * board.ports)
        self._scales = [StoredAttribute(1.0, _fraction, ".6f") for _ in own]
        self._phases = [StoredAttribute(0.0, _fraction, ".6f") for _ in own]
        shared = {"sampling_frequency": Attribute(lambda: self.sample_rate_hz)}
        if board.is_pluto:
            shared["sampling_frequency"].store = self._divide
            shared["sampling_frequency_available"] = Attribute(
                lambda: f"{chip.sample_rate_hz} {chip.sample_rate_hz // 8} "
            )
        channels = []
        for n in range(max(streams, len(own))):
            attributes = dict(shared)
            if n in own:
                attributes |= {"calibscale": self._scales[n], "calibphase": self._phases[n]}
                attributes |= {} if output else {"calibbias": StoredAttribute(0, whole)}
            form = ("le:S16/16>>0" if output else "le:S12/16>>0") if streams else None
            channels.append(Channel(f"voltage{n}", output, attributes, None, form))
        self.device = IioDevice(name, channels)

    @property
    def sample_rate_hz(self) -> int:
        return self._chip.sample_rate_hz // self.rate_divider

    def weight(self, samples: Complex, port: int) -> Complex:
        """I' = scale_I·I + phase_I·Q and Q' = phase_Q·I + scale_Q·Q. An overflow wraps."""
        i, q = 2 * port, 2 * port + 1
        rows = (self._scales[i], self._phases[i]), (self._phases[q], self._scales[q])
        matrix = np.array([[entry.value for entry in row] for row in rows], np.float32)
        if np.array_equal(matrix, np.eye(2)):
            return samples
        parts = np.stack([samples.real, samples.imag], axis=-1).astype(np.float32) @ matrix.T
        weighted: Complex = ((parts + 1) % 2 - 1).view(np.complex64)[..., 0]
        return weighted

    def _divide(self, text: str) -> None:
        rate = int(fixed_point(text))
        if rate <= 0 or (divider := round(self._chip.sample_rate_hz / rate)) not in (1, 8):
            raise Refused(EINVAL)
        self.rate_divider = divider


class Dac(Converter):
    """With two tone generators on each of I and Q. `sources` says what feeds each port."""

    def __init__(self, name: str, board: Board, chip: Transceiver, streams: int) -> None:
        super().__init__(name, board, chip, streams, output=True)
        self.sources = ["tones"] * board.ports
        self._enabled = 1
        count = 4 * board.ports
        self._tone_hz = [9_279_985] * count
        self._tone_turns = [0.0 if n // 2 % 2 else 0.25 for n in range(count)]
        self._tone_scales = [
            StoredAttribute(board.idle_dds_scale, _fraction, ".6f") for _ in range(count)
        ]
        self.device.channels += map(self._tone_generator, range(count))

    def tones(self, port: int) -> Complex:
        """One period of what the port's generators make."""
        total = np.zeros(1, np.complex64)
        for n in range(4 * port, 4 * port + 4):
            if scale := self._tone_scales[n].value:
                cycles = round(self._increment(n) / 2**16 * _DDS_PERIOD)
                phase = 2 * math.pi * self._tone_turns[n]
                wave = oscillator(cycles / _DDS_PERIOD, _DDS_PERIOD, phase).imag
                total = total + wave * np.complex64(scale * (1j if n // 2 % 2 else 1))
        return total

    def _tone_generator(self, n: int) -> Channel:
        attributes = {
            "frequency": Attribute(
                lambda: self._increment(n) * self._chip.sample_rate_hz // 0xFFFF,
                partial(self._set_frequency, n),
            ),
            "phase": Attribute(
                lambda: round(self._tone_turns[n] * 360_000), partial(self._set_phase, n)
            ),
            "raw": Attribute(lambda: self._enabled, self._enable),
            "scale": self._tone_scales[n],
        }
        name = f"TX{n // 4 + 1}_{'IQ'[n // 2 % 2]}_F{n % 2 + 1}"
        return Channel(f"altvoltage{n}", True, attributes, name)

    def _increment(self, n: int) -> int:
        """The 16-bit step of a generator's phase. It is always odd."""
        return (self._tone_hz[n] * 0xFFFF // self._chip.sample_rate_hz) & 0xFFFF | 1

    def _set_frequency(self, n: int, text: str) -> None:
        if not 0 <= (hertz := int(fixed_point(text))) <= self._chip.sample_rate_hz // 2:
            raise Refused(EINVAL)
        self._tone_hz[n] = hertz

    def _set_phase(self, n: int, text: str) -> None:
        if not 0 <= (millidegrees := int(fixed_point(text))) <= 360_000:
            raise Refused(EINVAL)
        self._tone_turns[n] = round(millidegrees / 360_000 * 2**16) % 2**16 / 2**16

    def _enable(self, text: str) -> None:
        """One switch serves all ports, and takes them off a buffer that is playing."""
        self._enabled = int(bool(int(fixed_point(text))))
        self.sources = ["tones" if self._enabled else "zero"] * len(self.sources)
