"""The two training waveforms behind one set of calls: that of one radio, and that of an array."""

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from dsp.arrays import Complex, power_of
from dsp.waveform.array_signals import ArrayLayout, array_waveform, plan_array_layout
from dsp.waveform.array_synchroniser import ArraySynchroniser
from dsp.waveform.iq_signals import SUBCARRIER, FrameCode, Layout, plan_layout, training_waveform
from dsp.waveform.preamble import orthogonal_pilots
from dsp.waveform.synchroniser import Synchroniser

TrainingLayout = Layout | ArrayLayout


def choose_layout(
    is_array: bool, prior: Complex, slots: int, window: int, sample_noise: float
) -> TrainingLayout | None:
    """As `plan_layout`, for either waveform."""
    return (plan_array_layout if is_array else plan_layout)(prior, slots, window, sample_noise)


def survey_layout(is_array: bool, antennas: int) -> TrainingLayout:
    """For measuring a bench before a run: a long header, and a few slots of strong pilots."""
    if is_array:
        return plan_array_layout(np.eye(antennas, dtype=complex), 16, 64, 0.0)
    return Layout(antennas, slots=4, chip=8, window=64, guard=8)


def read_layout(lengths: Mapping[str, int]) -> TrainingLayout:
    """The layout that has these fields."""
    return ArrayLayout(**lengths) if "block" in lengths else Layout(**lengths)


def frame_waveform(layout: TrainingLayout, point: int, frame: int, pilots: Complex) -> Complex:
    """One period [m, samples] of this frame's training, for the pilot matrix `pilots` [m, m]."""
    if isinstance(layout, ArrayLayout):
        return array_waveform(layout, point, frame, pilots)
    return training_waveform(layout, FrameCode.of(layout, point, frame), pilots)


def frame_synchroniser(
    layout: TrainingLayout, point: int, frame: int, waits: bool = False, hint: float | None = None
) -> Synchroniser | ArraySynchroniser:
    """What finds this frame in a capture.

    For `waits`, see `ArraySynchroniser`, and for `hint`, `Synchroniser`.
    """
    if isinstance(layout, ArrayLayout):
        return ArraySynchroniser(layout, point, frame, waits)
    previous = partial(FrameCode.of, layout, point, frame - 1) if frame else None
    return Synchroniser(layout, FrameCode.of(layout, point, frame), previous, hint)


@lru_cache(64)
def mean_power(layout: TrainingLayout) -> float:
    """What all antennas together send while they train, in units of P0."""
    return float(power_of(_example(layout)).mean(axis=1).sum())


@lru_cache(64)
def occupied_band(layout: TrainingLayout, share: float = 0.99) -> tuple[float, float]:
    """The band that holds this `share` of a training waveform's power, before any filter.

    Its edges are in cycles per sample from the tone, and each leaves out half of the rest.
    """
    spectrum = np.fft.fftshift(power_of(np.fft.fft(_example(layout))).sum(axis=0, dtype=float))
    below = np.cumsum(spectrum) / spectrum.sum()
    edges = np.searchsorted(below, [(1 - share) / 2, (1 + share) / 2])
    low, high = (edges / layout.period - 0.5 - SUBCARRIER).tolist()
    return low, high


def _example(layout: TrainingLayout) -> Complex:
    return frame_waveform(layout, 0, 0, orthogonal_pilots(layout.antennas))
