"""One stored run, filled again and again with new frames, to see how often its results are right.

The frames come from the planned rules in whole arrays, which is far quicker than as many runs.
"""

import os
import sqlite3
from contextlib import closing

import numpy as np
from scipy import signal

import hil
from dsp.streams import complex_normal
from hil.campaign.planning import plan_points
from hil.config.load import load
from hil.results.comparisons.trial import Trial
from hil.results.measures.point import Measures
from hil.store.reader import RunReader

ANTENNAS = 3
TIE = {"sweep.training.length": [6, 7]}
"""By Theorem 2, a length k gives 3(42 - k)(1 + 2k/(k + 3)), which is 252 for both."""


def fading(memory):
    """Rayleigh channels [frames, m] that correlate by `memory` from frame to frame."""

    def draw(frames, rng):
        fresh, start = (complex_normal(rng, (n, ANTENNAS)) for n in (frames, 1))
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], fresh, 0, memory * start)[0]

    return draw


def jakes(doppler):
    """Rayleigh channels with Clarke's spectrum, up to `doppler` cycles a frame."""

    def draw(frames, rng):
        bins = 2 ** int(np.log2(max(8 * frames, 64 / doppler)))
        edges = (np.fft.fftfreq(bins) + np.array([[-0.5], [0.5]]) / bins) / doppler
        power = np.diff(np.arcsin(np.clip(edges, -1, 1)), axis=0)[0] / np.pi
        lines = np.zeros((ANTENNAS, bins), np.complex64)
        lit = np.flatnonzero(power)
        lines[:, lit] = complex_normal(rng, (ANTENNAS, len(lit))) * np.sqrt(power[lit])
        return np.fft.ifft(lines, norm="forward")[:, :frames].T

    return draw


class RepeatedRun:
    """A run of these `settings` on `symbol`, whose frames meet the `channels` that a call draws."""

    def __init__(self, folder, settings, channels):
        settings = {"bench.backend": "symbol", "power.tracking": False} | settings
        self._folder, self._channels = hil.run({}, folder, settings).path, channels
        self.plans = plan_points(load({}, settings))
        self._database = sqlite3.connect(":memory:")
        with closing(sqlite3.connect(folder / "run.sqlite")) as stored:
            stored.backup(self._database)
        self._rng = np.random.default_rng(1)
        self._draws = 0

    def draw(self):
        """New channels and noise. The points share both, as two fixed lengths do on `symbol`."""
        plan = self.plans[0]
        trace = plan.point.trace
        channels = self._channels(plan.frames if trace is None else len(trace), self._rng)
        if trace is not None:
            (path,) = (self._folder / "inputs").iterdir()
            np.save(path, channels)
            self._draws += 1
            os.utime(path, (self._draws, self._draws))  # by which a changed trace is known
            channels = np.resize(channels, (plan.frames, ANTENNAS))
        seed = self._rng.integers(2**62)
        trials = [Trial(plan, "energy", 0) for plan in self.plans]
        self._values = [trial.run(channels, np.random.default_rng(seed)) for trial in trials]

    def look(self, frames=None, extended=None, batch=None):
        """The points' measures after so many `frames`, in batches of their own or of a `batch`.

        With the earlier ends that were `extended`, if only an empty list, that is an end too.
        """
        plan = self.plans[0]
        is_early = frames is not None and extended is None
        frames = frames or plan.frames
        edges = [0]
        while edges[-1] < frames:
            edges.append(min(edges[-1] + batch if batch else plan.step_end(edges[-1]), frames))
        self._database.execute("DELETE FROM batches")
        for point, values in enumerate(self._values):
            terms = np.stack([np.ones(len(values)), values == 0, values, values**2])[:, :frames]
            sums = np.add.reduceat(terms, edges[:-1], axis=1).T.tolist()
            rows = [(point, at, *row, *row[2:] * 3) for at, row in zip(edges, sums, strict=False)]
            self._database.executemany(f"INSERT INTO batches VALUES ({'?, ' * 11}?)", rows)
        reader = RunReader(self._folder, self._database, has_writer=True)
        reader.record["status"] = "running" if is_early else "complete"
        reader.record["extended"] = [
            {"set": {}, "planned_frames": [end] * len(self.plans)} for end in extended or []
        ]
        for point in reader.points if extended is not None else []:
            point.plan["frames"] = frames
        return [Measures(reader, point) for point in reader.points]

    def close(self):
        self._database.close()
