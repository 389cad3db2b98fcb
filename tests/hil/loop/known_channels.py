"""Each stored frame against what its seed drew for it.

A mean over a few hundred fading frames is uncertain by 10 % or more. A frame whose channel is known
has no such scatter, so these checks find small errors in short runs.
"""

import numpy as np
from scipy.optimize import least_squares

from dsp.streams import Stream, complex_normal, generator
from hil.bench.simulated import channel_source
from tests.hil.plans.support import plan_of
from tests.support import planned

FRAMES_ARE_CHECKED = "each frame is also compared with its known channel"
"""The reason for which a mean may have a wide tolerance beside these checks."""


def seeded_channels(settings):
    """The channels [frames, antennas] of a run, which are the same on every backend."""
    names = ("channel.", "link.antennas", "seed")
    plan = plan_of({key: value for key, value in settings.items() if key.startswith(names)})
    return channel_source(plan).frames(0, settings["frames"]).astype(complex)


def received_power(frames, channels):
    """p·|Σ hᵢwᵢ|² of each frame, in units of one antenna's mean at P0."""
    return frames["power"] * np.abs(np.sum(channels * frames["weights"], axis=1)) ** 2


def with_port_phases(frames, channels):
    """The `channels` with the fixed phase of each transmitting port, fitted to the frames."""
    ok = frames["status"] == "ok"
    measured = frames["energy"] / (channels.shape[1] * (42 - frames["slots"]))

    def misfit(phases):
        return (received_power(frames, channels * np.exp(1j * phases)) - measured)[ok]

    turns = np.nan_to_num(frames["estimate"] * channels.conj())
    rough = np.angle(turns.T @ turns[:, 0].conj())
    return channels * np.exp(1j * least_squares(misfit, rough).x)


def without_fading(values, channels):
    """`values` with the same expectation, less the scatter that follows the channels' strength.

    This is a control variate: ‖h‖² has the known mean m.
    """
    excess = np.sum(np.abs(channels) ** 2, axis=1) - channels.shape[1]
    is_known = np.isfinite(values)
    slope = np.polyfit(excess[is_known], values[is_known], 1)[0]
    return (values - slope * excess)[is_known]


def assert_each_close(found, expected, rtol=0.03):
    """Each value is within `rtol`, and their sum within 2 %.

    A value under the mean may be off by `rtol` of the mean, since it may lie near a null.
    """
    allowed = rtol * np.maximum(expected, expected.mean())
    np.testing.assert_array_less(np.abs(found - expected), allowed)
    np.testing.assert_allclose(found.sum(), expected.sum(), rtol=0.02)


def assert_energy_follows_channels(frames, channels, slots=42, rtol=0.03):
    """A frame harvests m(N - k)·p·|Σ hᵢwᵢ|² with unit weights, and radiates k + m(N - k)·p.

    `slots` is N, less any that are lost to feedback.
    """
    ok = frames["status"] == "ok"
    assert ok.mean() > 0.9
    symbols = channels.shape[1] * (slots - frames["slots"])
    assert_each_close(frames["energy"][ok], (symbols * received_power(frames, channels))[ok], rtol)
    radiated = frames["slots"] + symbols * frames["power"]
    np.testing.assert_allclose(frames["radiated"][ok], radiated[ok], rtol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(frames["weights"][ok], axis=1), 1, rtol=1e-5)


def assert_beams_are_matched(frames):
    """The weights are ĥ*/‖ĥ‖ on the reported antennas, which is the best beam for R = I."""
    ok = frames["status"] == "ok"
    estimates = np.nan_to_num(frames["estimate"][ok])
    matched = estimates.conj() / np.linalg.norm(estimates, axis=1, keepdims=True)
    np.testing.assert_allclose(frames["weights"][ok], matched, atol=1e-5)


def assert_power_follows_cutoff(frames, gains, cutoff, peak):
    """A frame gets `peak` if its expected gain is over `cutoff`, and nothing if it is under.

    Within 1 % of the cut-off it may get either.
    """
    assert set(frames["power"][gains > 1.01 * cutoff]) == {peak}
    assert set(frames["power"][gains < 0.99 * cutoff]) == {0}


class EmulatedTraining:
    """The training of a run with `bench.emulate.noise`, σ² = 1 and the default seed.

    After k slots the LS estimate is what the radio heard, plus the mean of k seeded draws of
    variance m. So the stored estimate gives what it `heard` [frames, m], and all earlier estimates.
    """

    def __init__(self, frames, settings):
        self._ok = frames["status"] == "ok"
        self._slots = np.where(self._ok, frames["slots"], 1).astype(int)
        count, antennas = frames["estimate"].shape
        longest = planned(settings)["waveform"]["slots"]
        streams = (generator(1, Stream.ADDED_NOISE, frame) for frame in range(count))
        draws = np.array([complex_normal(rng, (longest, antennas), antennas) for rng in streams])
        self._errors = draws.cumsum(axis=1) / np.arange(1, longest + 1)[:, None]
        self.heard = frames["estimate"] - self._errors[np.arange(count), self._slots - 1]

    def assert_heard(self, channels):
        """The radio heard each antenna with its channel's amplitude, and the power within 3 %."""
        heard, true = np.abs(self.heard[self._ok]), np.abs(channels[self._ok])
        assert np.sqrt(np.mean((heard - true) ** 2)) < 0.025
        np.testing.assert_allclose(np.sum(heard**2), np.sum(true**2), rtol=0.03)

    def assert_stopped_at(self, thresholds, floors=None):
        """Each frame stopped at the first k with ‖ĥ‖² over `thresholds[k]` or under `floors[k]`.

        The radio's own noise blurs the earlier estimates, so within 2 % either decision is right.
        """
        norms = np.sum(np.abs(self.heard[:, None] + self._errors) ** 2, axis=2)
        lengths = np.arange(1, norms.shape[1] + 1)
        high = np.array(thresholds, float)[lengths]
        low = 0 if floors is None else np.array(floors, float)[lengths]
        must_stop = (norms > 1.02 * high) | (norms < 0.98 * low)
        may_stop = (norms > 0.98 * high) | (norms < 1.02 * low)
        slots = self._slots[:, None]
        assert not np.any((must_stop & (lengths < slots))[self._ok])
        assert np.all(may_stop[lengths == slots][self._ok])
