"""The kinds of waveform: that of one radio's ports, and that of an array of radios."""

from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from dsp.arrays import Complex
from dsp.waveform.array_signals import ArrayLayout, array_waveform, plan_array_layout
from dsp.waveform.array_synchroniser import ArraySynchroniser
from dsp.waveform.iq_signals import SUBCARRIER, FrameCode, Layout, plan_layout, training_waveform
from dsp.waveform.synchroniser import Synchroniser
from dsp.waveform.training import TrainingLayout, Waveform


class OneRadio(Waveform[Layout]):
    """The antennas take turns in time."""

    layout_class, tone_offset, shares_phase = Layout, SUBCARRIER, True

    def layout(self, prior: Complex, slots: int, window: int, sample_noise: float) -> Layout | None:
        return plan_layout(prior, slots, window, sample_noise)

    def survey_layout(self, antennas: int) -> Layout:
        return Layout(antennas, slots=4, chip=8, window=64, guard=8)

    def samples(self, layout: Layout, point: int, frame: int, pilots: Complex) -> Complex:
        return training_waveform(layout, FrameCode.of(layout, point, frame), pilots)

    def finder(
        self,
        layout: Layout,
        point: int,
        frame: int,
        may_start_late: bool = False,
        offset_hint: float | None = None,
    ) -> Synchroniser:
        previous = partial(FrameCode.of, layout, point, frame - 1) if frame else None
        return Synchroniser(layout, FrameCode.of(layout, point, frame), previous, offset_hint)


class Array(Waveform[ArrayLayout]):
    """The antennas send at once. The tone is at the oscillators, where no start time turns it."""

    layout_class, tone_offset, shares_phase = ArrayLayout, 0.0, False
    feature = "array", "hear an array"

    def layout(self, prior: Complex, slots: int, window: int, sample_noise: float) -> ArrayLayout:
        return plan_array_layout(prior, slots, window, sample_noise)

    def survey_layout(self, antennas: int) -> ArrayLayout:
        return plan_array_layout(np.eye(antennas, dtype=complex), 16, 64, 0.0)

    def samples(self, layout: ArrayLayout, point: int, frame: int, pilots: Complex) -> Complex:
        return array_waveform(layout, point, frame, pilots)

    def finder(
        self,
        layout: ArrayLayout,
        point: int,
        frame: int,
        may_start_late: bool = False,
        offset_hint: float | None = None,
    ) -> ArraySynchroniser:
        return ArraySynchroniser(layout, point, frame, may_start_late)


ONE_RADIO, ARRAY = OneRadio(), Array()


def read_layout(lengths: Mapping[str, int]) -> tuple[Waveform[Any], TrainingLayout]:
    """The layout that has these fields, as a run stores them, and its waveform."""
    kinds: list[Waveform[Any]] = [ONE_RADIO, ARRAY]
    (waveform,) = (w for w in kinds if {f.name for f in fields(w.layout_class)} == lengths.keys())
    return waveform, waveform.layout_class(**lengths)
