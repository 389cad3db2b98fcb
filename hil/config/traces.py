"""Reading a point's trace, and matching it to the number of antennas."""

from pathlib import Path

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.backends import backend_named
from hil.config.inputs.advice import setting
from hil.config.inputs.trace import Trace, read_trace
from hil.config.keys.experiment import LinkConfig
from hil.config.keys.files import ChannelConfig
from hil.config.syntax.tree import Node
from hil.config.syntax.validation import validate


class Traces:
    """Reads each trace once, however many points of a sweep use it."""

    def __init__(self) -> None:
        self._read: dict[tuple[str, int | None], Trace] = {}

    def get(self, channel: ChannelConfig, antennas: int | None) -> Trace:
        key = repr(channel), antennas
        if key not in self._read:
            self._read[key] = read_trace(Path(channel.file or ""), channel, antennas)
        return self._read[key]


def with_trace(tree: Node, traces: Traces) -> tuple[Node, Trace | None]:
    """Read the trace, if there is one. It gives the number of antennas unless that is stated."""
    section = tree.find("channel")
    if section is None or not section.find("file"):
        return tree, None
    channel = validate(ChannelConfig, section, "channel.")
    if channel.model != "trace":
        return tree, None
    place = tree.locate("channel.file")
    link = tree.find("link") or Node(None, place)
    wanted = validate(LinkConfig, link, "link.").antennas if link.find("antennas") else None
    try:
        trace = traces.get(channel, wanted)
    except InputError as error:
        raise place.error(f"channel.file: {error}") from None

    frames, antennas = trace.values.shape
    shape = f"{channel.file} has {frames} frames of {antennas} antennas"
    backend = tree.find("bench.backend")
    most = backend_named(backend.value if backend else None).most_antennas
    if wanted not in (None, antennas):
        cure = _cure(trace, channel, wanted or 0, wanted == frames or antennas > frames)
        raise link.locate("antennas").error(f"link.antennas: is {wanted}, but {shape}. {cure}")
    if antennas > most:
        cure = _cure(trace, channel, min(most, 4), antennas > frames)
        if antennas <= size_limits.ANTENNAS:
            cure += f". With bench.backend: symbol, the limit is {size_limits.ANTENNAS}"
        raise place.error(f"channel.file: {shape}, and the limit is {most}. {cure}")
    return tree if wanted else tree.assign("link.antennas", Node(antennas, place)), trace


def _cure(trace: Trace, channel: ChannelConfig, wanted: int, looks_transposed: bool) -> str:
    antennas = trace.values.shape[1]
    if antennas < wanted:
        cure = f"To use those that it has, set link.antennas to {antennas}"
    else:
        some = list(channel.columns or range(antennas))[:wanted]
        cure = f"To use some of them, set {setting({'channel.columns': some})}"
    return f"{trace.if_transposed}. {cure}" if looks_transposed and trace.if_transposed else cure
