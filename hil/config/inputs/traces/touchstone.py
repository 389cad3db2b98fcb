"""A network analyser's sweep. Each frequency is a frame, and the other ports are the antennas."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.common.errors import InputError
from hil.config import size_limits
from hil.config.inputs.advice import listing
from hil.config.inputs.tables.sheets import check_cells
from hil.config.inputs.text import decode, needs_extra, read_bytes
from hil.config.inputs.traces.arrays import Stored, labelled
from hil.config.keys.files import ChannelConfig

SUFFIX = re.compile(r"\.(s[1-9]\d?p|ts)")


def touchstone_array(path: Path, config: ChannelConfig) -> Stored:
    sweep = _parsed(path)
    matrices = sweep.s
    ports = matrices.shape[1]
    if set(sweep.port_modes) != {"S"}:
        raise InputError(f"{path}: holds mixed-mode parameters. Export single-ended ones")
    receiver, senders = _ports(path, ports, config)
    separator = "," if ports > 9 else ""
    names = [f"S{receiver}{separator}{sender}" for sender in senders]
    frequencies = [f"{hertz / 1e6:.10g} MHz" for hertz in sweep.f]
    notes = [
        f"took {listing(names)} as the antennas, and the sweep from {frequencies[0]} to "
        f"{frequencies[-1]} as the frames"
    ]
    if senders == [receiver]:
        notes.append(f"{names[0]} is a reflection, unless a transmission was saved in its place")
    return replace(
        Stored.of("", matrices[:, receiver - 1, [sender - 1 for sender in senders]]),
        axes=("frequency", "port"),
        labels=labelled(frequencies, names),
        notes=tuple(notes),
        is_oriented=True,
    )


def _parsed(path: Path) -> Any:
    text = decode(read_bytes(path, size_limits.TRACE_BYTES), path, fallback="cp1252")
    # The library reads a simulator's port data out of comments, which a channel does not need.
    text = re.sub(r"!.*", "", text)
    cells = 0
    for start in range(0, len(text), 2**20):
        cells += len(text[start : start + 2**20].split()) - 1
        check_cells(path, cells)
    if re.search(r"\d,\d", text) and "." not in re.sub(r"(?m)^\s*[#\[].*", "", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    if re.search(r"(?i)\[number of ports\]\s*\d{3}", text):
        raise InputError(f"{path}: has more than 99 ports. Export only those that you need")
    if not re.search(r"(?m)^\s*#", text):
        raise InputError(
            f"{path}: has no line that says what its numbers are. Add one, like # Hz S RI R 50"
        )
    try:
        # skrf.Network is avoided, because it first tries to unpickle a file.
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise needs_extra(path, "scikit-rf") from None
    stream = io.StringIO(text)
    stream.name = path.name.lower()
    sweep: Any = Touchstone(stream)
    if not len(sweep.f):
        raise InputError(f"{path}: holds no frequencies. Export it again")
    return sweep


def _ports(path: Path, ports: int, config: ChannelConfig) -> tuple[int, list[int]]:
    """The receiver's port and the antennas', counted from 1 as on the instrument."""
    if config.variable:
        found = re.fullmatch(r"[sS](?:(\d)(\d)|(\d\d?)[,_](\d\d?))", config.variable)
        pair = [int(port) for port in found.groups() if port] if found else [0]
        if not 1 <= min(pair) <= max(pair) <= ports:
            raise InputError(
                f"{path}: has no parameter {config.variable!r}. It has {ports} port(s): "
                f"for example, set channel.variable to S{min(ports, 2)}1"
            )
        return pair[0], pair[1:]
    receiver = config.receiver_port or (ports if ports <= 2 else None)
    if receiver is None or receiver > ports:
        raise InputError(
            f"{path}: has {ports} port(s). Say which is the receiver, counted from 1: "
            "for example, set channel.receiver_port to 1"
        )
    return receiver, [port for port in range(1, ports + 1) if port != receiver] or [receiver]
