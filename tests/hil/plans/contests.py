"""Schemes on the same channels and the same noise, held to the same radiated energy."""

import numpy as np

from dsp.streams import complex_normal
from hil.bench.simulated import channel_source
from tests.hil.plans.support import plan_of, play, without_common_phase


def jakes(rng, frames, doppler=0.01, antennas=3, rays=32):
    """Fading as a sum of rays from all sides. `doppler` is in cycles for each frame."""
    shifts = doppler * np.cos(2 * np.pi * rng.random((antennas, rays)))
    turns = np.arange(frames)[:, None, None] * shifts + rng.random((antennas, rays))
    return np.exp(2j * np.pi * turns).sum(axis=2) / np.sqrt(rays)


def blocked(rng, frames, stay=100, antennas=3):
    """A line of sight that is cut half of the time, for `stay` frames on average.

    The scattered part, 10 dB weaker, remains.
    """
    is_clear = np.cumsum(rng.random((frames, 1)) < 1 / stay, axis=0) % 2 == 0
    direct = np.exp(2j * np.pi * rng.random(antennas))
    return is_clear * direct + complex_normal(rng, (frames, antennas), 0.1)


def made_up_channels(folder, frames, rng):
    """The settings of each kind of channel, by its name. Traces are written to `folder`."""
    np.save(folder / "jakes.npy", jakes(rng, frames))
    np.save(folder / "blocked.npy", blocked(rng, frames))
    return {
        "Rayleigh": {},
        "correlated": {"channel.correlation": 0.8},
        "Rician": {"channel.model": "rician"},
        "slow": {"channel.memory": 0.99},
        "Jakes": {"channel.file": folder / "jakes.npy"},
        "blocked": {"channel.file": folder / "blocked.npy"},
        "static": {"channel.model": "static"},
    }


class Contest:
    """Constant power has no budget, so its power is scaled to radiate what `joint` would."""

    def __init__(self, settings):
        plan = plan_of(settings | {"training.prior": "iid", "training.length": "optimal"})
        self._link, self._budget = plan.link, plan.prediction.radiated
        self._channels = without_common_phase(channel_source(plan).frames(0, plan.frames))
        # All three priors are planned for R = I. Predicting them for the channel only takes time.
        self._settings = {k: v for k, v in settings.items() if not k.startswith("channel.")}
        self._settings |= {"link.antennas": plan.link.antennas, "power.tracking": "on"}
        self._played = {}

    def play(self, scheme, prior, more=None):
        """The plan, and each frame's WPT symbols, power and gain."""
        key = scheme, prior, str(more)
        if key not in self._played:
            chosen = {"power.scheme": scheme, "training.prior": prior}
            plan = plan_of(self._settings | chosen | (more or {}))
            first = plan.seed * plan.frames
            slots, power, gain, _ = play(plan, plan.start(), self._channels, first)
            symbols = self._link.wpt_symbols(slots.astype(int))
            if scheme == "constant":
                power = power * (self._budget - slots.mean()) / symbols.mean()
            self._played[key] = plan, symbols, power, gain
        return self._played[key]

    def energy(self, scheme, prior):
        _, symbols, power, gain = self.play(scheme, prior)
        return np.mean(symbols * power * gain)

    def joint_over_constant(self, prior, harvester):
        """In DC power. Constant power trains and steers alike for any harvester."""
        plan, *joint = self.play("joint", prior, harvester)
        _, *constant = self.play("constant", prior)
        with_joint, with_constant = (
            np.mean(symbols * plan.harvester.dc_power(power * gain * plan.unit_power_w))
            for symbols, power, gain in (joint, constant)
        )
        return with_joint / with_constant
