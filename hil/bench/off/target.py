"""The outputs that a file names at any point of its sweep.

Only their own keys are read, so a fault elsewhere in the file does not stand in the way. A fault
in one of those keys is kept for later, and the other outputs are found all the same.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.backends import backend_named
from hil.config.inputs.user_class import UserClass
from hil.config.keys.addresses import explicit_uri
from hil.config.keys.fields import ClassSection
from hil.config.keys.meter import MeterConfig
from hil.config.load import assign
from hil.config.sweep import listed
from hil.config.syntax.tree import Node
from hil.config.syntax.validation import validate
from hil.devices.meters.off import source_at
from hil.devices.outputs import Output, radio_at
from hil.devices.own.off import own_radio

_SOURCE_KEYS = ("model", "address", "profile", "serial", "visa_library")
_CLASS_KEYS = ("file", "class", "options")
_KEYS = (
    "bench.backend",
    *(f"bench.transmitter.{key}" for key in ("uri", "model", *_CLASS_KEYS)),
    *(f"bench.meter.{key}" for key in _SOURCE_KEYS),
)

_Assignments = dict[str, Node]


class NamedOutputs:
    """The `outputs` in `tree`, and the `problems` with their keys.

    A stored run has opened no address of a simulated point, so it wants the `real_only`.
    """

    def __init__(self, tree: Node, real_only: bool = False) -> None:
        self.outputs: dict[Output, None] = {}
        self.problems: dict[str, None] = {}
        base, axes = tree.with_child("sweep", None), list(self._axes(tree.find("sweep")))
        swept = itertools.islice(itertools.product(*axes), size_limits.SWEEP_POINTS)
        for settings in swept if real_only else [(), *swept]:
            point = base
            for key, node in itertools.chain.from_iterable(each.items() for each in settings):
                with self._noting_problems():
                    point = assign(point, key, node)
            if not real_only or backend_named(_word(point, "bench.backend")).is_measured:
                self._read_radios(point)
                self._read_class(point)
                self._read_source(point)

    def _axes(self, sweep: Node | None) -> Iterator[list[_Assignments]]:
        """Those that bear on an output, with only the keys that do."""
        for key, node in sweep.children.items() if sweep else ():
            if key == "variants" and node.children:
                variants = (variant.children.items() for variant in node.children.values())
                yield [{k: value for k, value in keys if _bears(k)} for keys in variants]
            elif _bears(key):
                with self._noting_problems():
                    yield [{key: value} for value in listed(key, node)]

    def _read_radios(self, point: Node) -> None:
        node = point.find("bench.transmitter.uri")
        if node is None or not node.value or _word(point, "bench.transmitter.model") == "custom":
            return
        stated = node.plain()
        for uri in map(str, stated if isinstance(stated, list) else [stated]):
            try:
                self.outputs[radio_at(explicit_uri(uri))] = None
            except ValueError as error:
                where = f"{node.place.label}: bench.transmitter.uri"
                self.problems[f"{where}: {uri[:80]!r} {error}"] = None

    def _read_class(self, point: Node) -> None:
        """A class without a file was an object, which only its own run can mute."""
        if _word(point, "bench.transmitter.file") and _word(point, "bench.transmitter.class"):
            with self._noting_problems():
                keys = _section(point, "bench.transmitter", _CLASS_KEYS)
                user = UserClass.read(validate(ClassSection, keys, "bench.transmitter."))
                self.outputs[own_radio(user)] = None

    def _read_source(self, point: Node) -> None:
        if _word(point, "bench.meter.model") == "smu" and _word(point, "bench.meter.address"):
            with self._noting_problems():
                keys = _section(point, "bench.meter", _SOURCE_KEYS)
                keys = keys.with_child("source_v", Node(1, keys.place))  # it is needed, not used
                config = validate(MeterConfig, keys, "bench.meter.")
                self.outputs[source_at(config, str(config.address))] = None

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems[str(error)] = None


def _bears(key: str) -> bool:
    """Whether it is one of `_KEYS`, a section around one, or a key within one."""
    return any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in _KEYS)


def _word(point: Node, key: str) -> str:
    node = point.find(key)
    return str(node.value).strip().lower() if node and node.value else ""


def _section(point: Node, key: str, names: tuple[str, ...]) -> Node:
    section = point.find(key)
    assert section is not None
    kept = {name: node for name, node in section.children.items() if name in names}
    return Node(kept, section.place)
