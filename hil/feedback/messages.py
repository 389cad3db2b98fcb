"""The messages of the feedback link, and their form on the wire.

A message is one ZeroMQ frame: `wpt-hil/<version> <CRC-32 of the body, in hex> <JSON body>`.
"""

import re
import zlib
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from hil import limits

VERSION = 1

_ENVELOPE = re.compile(rb"wpt-hil/(\d{1,9}) ([0-9a-fA-F]{8}) ")
_Count = Annotated[int, Field(ge=0, lt=2**53)]
_Bounded = Annotated[float, Field(ge=-1e12, le=1e12)]


class FrameFailure(Exception):
    """A frame cannot have a beam. `cause` is its stored status, and the text has the details."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class _Message(BaseModel):
    # Unknown fields are ignored, so that a later release can add some within a version.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Exchange(_Message):
    """A request, or the reply that repeats its three numbers. `request` is never used twice."""

    request: _Count
    point: Annotated[int, Field(ge=0, lt=limits.SWEEP_POINTS)]
    frame: _Count

    def answers(self, other: "Exchange") -> bool:
        return (self.request, self.point, self.frame) == (other.request, other.point, other.frame)


class Train(Exchange):
    """The controller says: this frame's training waveform is on the air."""

    type: Literal["train"] = "train"


class Feedback(Exchange):
    """The receiver stopped after `slots` slots. `coefficients` are pairs of real and imaginary."""

    type: Literal["feedback"] = "feedback"
    slots: _Count
    antennas: list[_Count]
    coefficients: list[tuple[_Bounded, _Bounded]]
    snr_db: _Bounded | None = None
    carrier_offset_hz: _Bounded | None = None
    clipped: bool = False
    captures: _Count = 1


class Failure(Exchange):
    """The receiver has no answer to a request."""

    type: Literal["failure"] = "failure"
    cause: Literal["no_sync"]
    detail: Annotated[str, Field(max_length=1000)] = ""


Message = Train | Feedback | Failure
_PARSER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def encode(message: Message) -> bytes:
    return seal(message.model_dump_json().encode())


def seal(body: bytes) -> bytes:
    return b"wpt-hil/%d %08x %s" % (VERSION, zlib.crc32(body), body)


def decode(wire: bytes) -> Message:
    """The message in `wire`. Anything else raises FrameFailure."""
    if len(wire) > limits.MESSAGE_BYTES:
        raise FrameFailure("oversized", f"{len(wire):,} bytes, over {limits.MESSAGE_BYTES:,}")
    envelope = _ENVELOPE.match(wire)
    if envelope is None:
        raise FrameFailure("malformed", "the message does not start with wpt-hil/<version> <crc>")
    if int(envelope[1]) != VERSION:
        raise FrameFailure(
            "wrong_version", f"protocol version {int(envelope[1])} was received, not {VERSION}"
        )
    body = wire[envelope.end() :]
    if zlib.crc32(body) != int(envelope[2], 16):
        raise FrameFailure("malformed", "the checksum does not match")
    try:
        return _PARSER.validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise FrameFailure("malformed", f"{where or 'body'}: {first['msg']}"[:300]) from None
