"""What a run of an earlier release keeps when it goes on: training length, prices and levels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hil.config.points import Experiment, Point
from hil.config.power_levels import RECEIVED, states_power_or_loss
from hil.config.syntax.tree import Node

StoredConfig = Mapping[str, Any]
"""A point's configuration as a run stores it, with all defaults written out."""


def is_first_release(config: StoredConfig) -> bool:
    """Whether the first release stored `config`. It priced fitted rules on fewer samples."""
    return "beam_antennas" not in config["training"]


def as_begun(experiment: Experiment, stored: Sequence[StoredConfig]) -> Experiment:
    """`experiment`, where each key means what it did when the configurations were `stored`.

    The first release always gave an unset length the paper's. It left the key out of `config.yaml`
    where that differed between points. Before `link.path_loss_db`, no level followed another key.
    """
    points = experiment.points
    if any(map(is_first_release, stored)):
        points = [_with_papers_length(point) for point in points]
    if any("path_loss_db" not in config["link"] for config in stored):
        points = [_with_stated_levels(point) for point in points]
    return replace(experiment, points=points)


def _with_stated_levels(point: Point) -> Point:
    """A point that was added with the newer keys has no older meaning."""
    if point.stated_link is None or states_power_or_loss(point):
        return point
    config = point.config.model_copy(update={"link": point.stated_link})
    level = Node(config.link.received_power_dbm, point.tree.locate(RECEIVED))
    return replace(point, config=config, tree=point.tree.assign(RECEIVED, level), stated_link=None)


def _with_papers_length(point: Point) -> Point:
    config = point.config
    training = config.training.model_copy(update={"length": config.training_length})
    return replace(point, config=config.model_copy(update={"training": training}))
