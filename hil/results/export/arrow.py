"""A run's table in Arrow's typed columns, for Parquet and pandas. It needs the extra `tables`."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from hil.common.errors import InputError
from hil.results.export.table import FlatTable

_TYPES = {bool: "bool", int: "int64", float: "float64", str: "string"}
_BATCH_ROWS = 4096
_PAPER_ENERGY = "symbol periods at unit power"


def require(module: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, of the extra `tables`. "
            'In a checkout of wpt-hil, run: pip install ".[tables]"'
        ) from None


def schema(table: FlatTable) -> Any:
    """Columns in the paper's unit of energy, which has no short name, carry it as metadata."""
    import pyarrow

    return pyarrow.schema(
        pyarrow.field(name, _TYPES[kind], metadata=_unit(name))
        for name, kind in table.columns.items()
    )


def _unit(name: str) -> dict[str, str] | None:
    is_energy = name.startswith(("energy", "predicted_energy", "good_energy", "radiated"))
    return {"unit": _PAPER_ENERGY} if is_energy else None


def record_batches(table: FlatTable) -> Iterator[Any]:
    """Short chunks are gathered, so that a sweep does not get a row group for each point."""
    import pyarrow

    layout = schema(table)
    waiting: list[list[Any]] = []
    for rows in table.chunks:
        waiting += rows
        if len(waiting) >= _BATCH_ROWS:
            yield pyarrow.record_batch(list(zip(*waiting, strict=True)), schema=layout)
            waiting = []
    if waiting:
        yield pyarrow.record_batch(list(zip(*waiting, strict=True)), schema=layout)
