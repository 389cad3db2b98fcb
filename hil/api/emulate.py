"""Serving emulated equipment, for other processes to use."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hil.benches.emulated import Emulator
from hil.config.load import Overrides, Source, load_first
from hil.plans.planning import make_plan


@contextmanager
def emulate(
    config: Source | None = None, overrides: Overrides = (), *, port: int = 0
) -> Iterator[Emulator]:
    """Serve emulated equipment for the bench in `config`, until the block ends.

    It listens on `port` and the two after it, or on free ports.
    """
    source = {"bench": {"backend": "emulator"}} if config is None else config
    plan = make_plan(load_first(source, overrides, calibrated=False))
    with ExitStack() as stack:
        yield Emulator(plan, stack, port)
