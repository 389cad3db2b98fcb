"""The kinds of waveform: that of one radio's ports, and that of an array of radios."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dsp.waveform.one_radio import OneRadio
from dsp.waveform.radio_array import RadioArray
from dsp.waveform.training import TrainingLayout, Waveform

ONE_RADIO = OneRadio()
ARRAY = RadioArray()
_KINDS: list[Waveform[Any]] = [ONE_RADIO, ARRAY]


def read_layout(lengths: Mapping[str, int]) -> tuple[Waveform[Any], TrainingLayout]:
    """The layout that has these fields, as a run stores them, and its waveform."""
    (waveform,) = (w for w in _KINDS if {f.name for f in fields(w.layout_class)} == lengths.keys())
    return waveform, waveform.layout_class(**lengths)
