"""The names of the methods that a user can choose.

They are kept apart from the methods so that checking a name does not load SciPy.
"""

from typing import Literal

Estimator = Literal["ls", "lmmse"]
Preamble = Literal["orthogonal", "water_filling"]
BeamAntennas = Literal["reported", "all"]
Beamformer = Literal[
    "optimal",
    "matched",
    "equal_gain",
    "best_antenna",
    "none",
    "random_phases",
    "phase_search",
    "perfect",
]

BLIND: tuple[Beamformer, ...] = ("none", "random_phases", "phase_search")
"""The beamformers that know nothing of a channel that is new in every frame."""

UNTRAINED: tuple[Beamformer, ...] = (*BLIND, "perfect")
"""The beamformers that make no use of an estimate."""


Scheme = Literal["constant", "lpa", "cpa", "lcpa", "joint"]
Length = int | Literal["dynamic", "optimal", "best"]
