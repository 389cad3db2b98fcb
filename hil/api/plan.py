"""Predicting an experiment without running it."""

from typing import Any

from hil.config.load import Overrides, Source, load


def plan(config: Source, overrides: Overrides = ()) -> dict[str, Any]:
    """Validate an experiment and predict its results. No device is touched.

    Returns the document that `wpt-hil plan --json` prints.
    """
    experiment = load(config, overrides)

    # Imported late, so that a fault in the configuration shows at once.
    from hil.benches.preparing import prepare_all
    from hil.plans.document import plan_document
    from hil.plans.timing import expected_seconds

    points = [
        plan_document(planned) | {"expected_seconds": expected_seconds(planned)}
        for planned in prepare_all(experiment)
    ]
    return {
        "name": experiment.config.name,
        "point_count": len(points),
        "expected_seconds": sum(point["expected_seconds"] for point in points),
        "points": points,
    }
