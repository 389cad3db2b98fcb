"""Any transmitting radios as one transmitter, held to its limit."""

import itertools
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from dsp.arrays import Complex, power_of
from hil.common.errors import RunError
from hil.devices.protocols import Driver
from hil.devices.safety.guard import Guard
from hil.devices.safety.held import Held

_ROUNDING = 1 + 1e-5
_SLOWEST_UPLOAD_BYTES_PER_S, _BYTES_PER_SAMPLE = 1e6, 4


class GuardedTransmitter:
    """The antennas are the ports of the `drivers`, in order. All are armed and steered at once.

    Together they send up to `peak_power`, in units of P0, and more is refused whoever asks. Any
    call raises the fault for which the `guard` has switched them off.
    """

    def __init__(self, guard: Guard, drivers: Mapping[Held, Driver], peak_power: float) -> None:
        self._guard, self._drivers, self._peak_power = guard, drivers, peak_power
        edges = itertools.accumulate((driver.ports for driver in drivers.values()), initial=0)
        spans = itertools.starmap(slice, itertools.pairwise(edges))
        self._antennas = dict(zip(drivers, spans, strict=True))
        self._weights: Complex | None = None
        guard.run({held: driver.power_up for held, driver in drivers.items()})
        guard.begin_sending({held: driver.read_back for held, driver in drivers.items()})

    @property
    def has_shortcuts(self) -> bool:
        """Whether it can open buffers ahead, and keep a beam on from one frame to the next."""
        return all(driver.has_shortcuts for driver in self._drivers.values())

    def transmit(self, waveform: Complex) -> None:
        parts = {held: waveform[antennas] for held, antennas in self._antennas.items()}
        self._check_power(float(power_of(part).sum(axis=0).max()) for part in parts.values())
        self.mute()
        samples = max(part.size for part in parts.values())
        self._guard.run(
            {held: partial(self._drivers[held].transmit, part) for held, part in parts.items()},
            samples * _BYTES_PER_SAMPLE / _SLOWEST_UPLOAD_BYTES_PER_S,
        )

    def beam(self, weights: Complex) -> None:
        parts = self._beam_parts(weights)
        self._check_power(_peak_power(part) for part in parts.values())
        if not self._can_switch_without_muting(weights):
            self.mute()
        self._guard.run({held: partial(self._drivers[held].beam, w) for held, w in parts.items()})
        self._weights = weights

    def mute(self) -> None:
        self._weights = None
        self._guard.run(
            {h: driver.mute for h, driver in self._drivers.items() if driver.is_sending}
        )

    def expect(self, period: int | None) -> None:
        """Mute, and get ready for a waveform of this `period`, or else for a beam."""
        self._weights = None
        self._guard.run({h: partial(driver.expect, period) for h, driver in self._drivers.items()})

    def can_turn(self, weights: Complex) -> bool:
        """Whether the beam that is on can become this one without a pause."""
        return self._can_switch_without_muting(weights) and all(
            self._drivers[held].can_turn(part) for held, part in self._beam_parts(weights).items()
        )

    def use_live_weights(self, is_used: bool) -> None:
        for driver in self._drivers.values():
            driver.use_live_weights(is_used)

    def _check_power(self, peaks: Iterable[float]) -> None:
        """The radios start at different times, so the peaks of their waveforms can meet."""
        total = sum(peaks)
        if not total <= self._peak_power * _ROUNDING:
            raise RunError(f"refused to send {total:g}·P0: the limit is {self._peak_power:g}·P0")

    def _can_switch_without_muting(self, weights: Complex) -> bool:
        """Whether the peak holds while some radios have these `weights` and some the last ones."""
        if self._weights is None:
            return False
        old, new = self._beam_parts(self._weights), self._beam_parts(weights)
        most = sum(max(_peak_power(old[held]), _peak_power(new[held])) for held in self._drivers)
        return most <= self._peak_power * _ROUNDING

    def _beam_parts(self, weights: Complex) -> dict[Held, Complex]:
        """Each radio's own columns of the `weights` [tones, antennas]."""
        return {held: weights[:, antennas] for held, antennas in self._antennas.items()}


def _peak_power(weights: Complex) -> float:
    """Of a beam [tones, antennas], whose tones are all in phase at some moment."""
    return float((np.abs(weights).sum(axis=0) ** 2).sum())
