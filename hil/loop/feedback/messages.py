"""The messages of the feedback connection, and their form on the wire.

A message is one ZeroMQ frame: `wpt-hil/<version> <CRC-32 of the body, in hex> <JSON body>`.
"""

import re
import zlib
from typing import Annotated, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from hil.config import size_limits

VERSION = 1
FEATURES = ["tone_at_carrier", "follow_pilots", "waveform", "array", "stop", "expect_training"]
"""What our receiver can do beyond the first release: obey these fields, hear an array, ask a
policy's `stop`, and take an `Expect`."""

_ENVELOPE = re.compile(rb"wpt-hil/(\d{1,9}) ([0-9a-fA-F]{8}) ")
_Count = Annotated[int, Field(ge=0, lt=2**53)]
_Bounded = Annotated[float, Field(ge=-1e12, le=1e12)]
_Level = Annotated[float, Field(ge=0, le=size_limits.LEVEL)]
_Gain = Annotated[int, Field(ge=-200, le=200)]
_Length = Annotated[int, Field(ge=0, le=size_limits.CAPTURE_SAMPLES)]
_Text = Annotated[str, Field(max_length=2000)]


class FrameFailure(Exception):
    """A frame cannot have a beam. `cause` is its stored status, and the text has the details."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class _Message(BaseModel):
    # Unknown fields are ignored, so that a later release can add some within a version.
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)


class Hello(_Message):
    """The receiver says how it is set up, and which of the `FEATURES` it has.

    It repeats this whenever it is idle.
    """

    type: Literal["hello"] = "hello"
    settings: dict[str, str | bool | int | float | None]
    features: list[str] = Field(default_factory=list)


class Refusal(_Message):
    """The controller will not work with this receiver."""

    type: Literal["refusal"] = "refusal"
    reason: _Text


class Exchange(_Message):
    """A request, or the reply that repeats its three numbers. `request` is never used twice."""

    request: _Count
    point: Annotated[int, Field(ge=0, lt=size_limits.SWEEP_POINTS)]
    frame: _Count

    @property
    def numbers(self) -> "Numbers":
        return {"request": self.request, "point": self.point, "frame": self.frame}


class Numbers(TypedDict):
    request: int
    point: int
    frame: int


class _Listen(Exchange):
    """With `tone_at_carrier`, the receiver tunes a quarter of the sample rate under the carrier."""

    gain_db: _Gain
    tone_at_carrier: bool = False


class Train(_Listen):
    """This frame's training waveform is on the air.

    A request holds all that can change during a run, so a receiver can start at any frame.
    """

    type: Literal["train"] = "train"
    unit_amplitude: Annotated[float, Field(ge=1e-12, le=1e12)]
    added_noise: _Level
    thresholds: Annotated[list[_Level | None], Field(min_length=2)]
    abandon_below: list[_Level]
    # A radio's filters smear short chips, which leaves the header's carrier offset a little wrong.
    follow_pilots: bool = False
    waveform: dict[Literal["chip", "guard", "block"], _Length] | None = None
    carrier_hint_hz: _Bounded | None = None


class Sound(_Listen):
    """A survey's waveform is on the air. All of its slots and antennas are wanted."""

    type: Literal["sound"] = "sound"


class Measure(_Listen):
    """A tone is on the air."""

    type: Literal["measure"] = "measure"
    samples: Annotated[int, Field(ge=1024, le=size_limits.CAPTURE_SAMPLES)]


class Expect(_Listen):
    """The next request will probably be a `Train` with captures of so many `samples`.

    It gets no reply, and may be ignored.
    """

    type: Literal["expect"] = "expect"
    samples: _Length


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


class Power(Exchange):
    """The tone's power and the variance of one sample's noise, both over full scale."""

    type: Literal["power"] = "power"
    tone: _Level
    noise: _Level
    gain_db: _Gain
    clipped: bool = False
    carrier_offset_hz: _Bounded | None = None


class Failure(Exchange):
    """The receiver has no answer to a request."""

    type: Literal["failure"] = "failure"
    cause: Literal["no_sync", "device", "bad_request"]
    detail: _Text = ""


Request = Train | Sound | Measure
Reply = Feedback | Power | Failure
Message = Hello | Refusal | Expect | Request | Reply
_PARSER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def encode(message: Message) -> bytes:
    return seal(message.model_dump_json().encode())


def seal(body: bytes) -> bytes:
    return b"wpt-hil/%d %08x %s" % (VERSION, zlib.crc32(body), body)


def decode(wire: bytes) -> Message:
    """The message in `wire`. Anything else raises FrameFailure."""
    if len(wire) > size_limits.MESSAGE_BYTES:
        raise FrameFailure("oversized", f"{len(wire):,} bytes, over {size_limits.MESSAGE_BYTES:,}")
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


def reply_to(request: Request, message: Message) -> Reply | None:
    """`message` if it answers `request`, and None if it is late, repeated or something else."""
    return message if isinstance(message, Reply) and message.numbers == request.numbers else None
