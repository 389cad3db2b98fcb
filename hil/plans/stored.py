"""What a run of the first release keeps when it goes on: its training length and its prices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hil.config.points import Experiment, Point

StoredConfig = Mapping[str, Any]
"""A point's configuration as a run stores it, with all defaults written out."""


def is_first_release(config: StoredConfig) -> bool:
    """Whether the first release stored `config`. It priced fitted rules on fewer samples."""
    return "beam_antennas" not in config["training"]


def as_begun(experiment: Experiment, stored: Sequence[StoredConfig]) -> Experiment:
    """`experiment`, where an unset length means what it did when the configurations were `stored`.

    The first release always gave it the paper's length. It left the key out of `config.yaml` where
    that differed between points.
    """
    if not any(map(is_first_release, stored)):
        return experiment
    return replace(experiment, points=[_with_papers_length(point) for point in experiment.points])


def _with_papers_length(point: Point) -> Point:
    config = point.config
    training = config.training.model_copy(update={"length": config.training_length})
    return replace(point, config=config.model_copy(update={"training": training}))
