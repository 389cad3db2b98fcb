"""What a run keeps of its experiment: the configuration, the points and the input files."""

import filecmp
import hashlib
import itertools
import json
import shutil
import sqlite3
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from dsp.arrays import Complex
from hil.config.points import Experiment
from hil.config.stored import Relocate, resolved_experiment, resolved_point
from hil.plans.document import plan_document
from hil.plans.plan import Plan
from hil.store import layout

_DIGESTED_BYTES = 16 * 2**20
"""Larger files are traces or curves, which are compared by what was read from them."""


def config_text(experiment: Experiment, relocate: Relocate) -> str:
    resolved = resolved_experiment(experiment, relocate)
    return yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True)


def add_points(database: sqlite3.Connection, plans: Sequence[Plan], relocate: Relocate) -> None:
    """Within the caller's transaction."""
    traces = {id(p.point.trace): p.point.trace for p in plans}
    fingerprints = {key: trace_fingerprint(t) for key, t in traces.items() if t is not None}
    for plan in plans:
        document = plan_document(plan)
        if fingerprint := fingerprints.get(id(plan.point.trace)):
            document["trace_fingerprint"] = fingerprint
        config = resolved_point(plan.point.config, relocate)
        database.execute(
            "INSERT INTO points (point, config, plan) VALUES (?, ?, ?)",
            (plan.index, json.dumps(config), json.dumps(document)),
        )


class InputCopies:
    """Gives each input file its place in the run's `folder`. Nothing is written before `copy`."""

    def __init__(self, folder: Path) -> None:
        self._home = folder.absolute()
        self._places: dict[Path, str] = {}
        self._to_copy: dict[str, Path] = {}

    def relocate(self, path: Path) -> str:
        """The path of the copy, from the run's folder."""
        if path not in self._places:
            self._places[path] = self._place(path)
        return self._places[path]

    @property
    def code_origins(self) -> dict[str, str]:
        """Where each copy of a Python file came from."""
        return {place: str(path) for place, path in self._to_copy.items() if path.suffix == ".py"}

    def copy(self) -> None:
        for place, path in self._to_copy.items():
            if path.is_file():
                (self._home / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, self._home / place)

    def _place(self, path: Path) -> str:
        if path.is_relative_to(self._home / layout.INPUTS):
            return path.relative_to(self._home).as_posix()
        folders = itertools.chain([""], (f"{number}/" for number in itertools.count(2)))
        while True:
            place = f"{layout.INPUTS}/{next(folders)}{path.name}"
            kept = self._home / place
            if place not in self._to_copy and not kept.exists():
                self._to_copy[place] = path
                return place
            if kept.is_file() and path.is_file() and filecmp.cmp(kept, path, shallow=False):
                return place


def file_digests(folder: Path) -> dict[str, str]:
    """Of the copies in a run's folder, by their path from it."""
    return {
        path.relative_to(folder).as_posix(): digest(path.read_bytes())
        for path in sorted((folder / layout.INPUTS).rglob("*"))
        if path.is_file() and path.suffix != ".pyc" and path.stat().st_size <= _DIGESTED_BYTES
    }


def trace_fingerprint(trace: Complex) -> list[float]:
    """The shape, and two sums that any change of a value or of the order moves.

    Unlike a digest, it can be compared between machines that round the trace's scaling differently.
    """
    places = np.arange(1, trace.size + 1, dtype=float)
    total = complex(np.exp(1j * places**1.5) @ trace.ravel())
    return [*map(float, trace.shape), total.real, total.imag]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
