"""Devices, channels and attributes as Linux's IIO layer shows them, and its parsers of text."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar
from xml.etree import ElementTree

# The wire carries Linux's numbers, whatever system the emulator runs on.
ENOENT, EBADF, EACCES, EBUSY, ENODEV, EINVAL, EOPNOTSUPP = 2, 9, 13, 16, 19, 22, 95
ETIMEDOUT = 110

_Value = TypeVar("_Value")

_DOCTYPE = """<!DOCTYPE context [
<!ELEMENT context (context-attribute | device)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY>
<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel | attribute | debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>
<!ELEMENT channel (scan-element?, attribute*)>
<!ATTLIST channel id CDATA #REQUIRED name CDATA #IMPLIED type CDATA #REQUIRED>
<!ELEMENT scan-element EMPTY>
<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY>
<!ATTLIST attribute name CDATA #REQUIRED>
<!ELEMENT debug-attribute EMPTY>
<!ATTLIST debug-attribute name CDATA #REQUIRED>
]>"""


class Refused(Exception):
    """A command fails with this `errno`."""

    def __init__(self, errno: int) -> None:
        super().__init__(errno)
        self.errno = errno


def denied(*_: str) -> str:
    """Stands for the side that a read-only or write-only attribute lacks."""
    raise Refused(EACCES)


@dataclass(eq=False)
class Attribute:
    """`show` gives what a read returns, and `store` takes the text of a write."""

    show: Callable[[], object]
    store: Callable[[str], object] = denied


def constant(text: str) -> Attribute:
    return Attribute(lambda: text)


class StoredAttribute(Attribute, Generic[_Value]):
    """An attribute that keeps the `value` that `parse` makes of each write."""

    def __init__(self, value: _Value, parse: Callable[[str], _Value], form: str = "") -> None:
        super().__init__(
            lambda: format(self.value, form), lambda text: setattr(self, "value", parse(text))
        )
        self.value = value


@dataclass
class Channel:
    id: str
    output: bool
    attributes: dict[str, Attribute]
    name: str | None = None
    sample_format: str | None = None


@dataclass
class IioDevice:
    name: str
    channels: list[Channel]
    attributes: dict[str, Attribute] = field(default_factory=dict)
    debug: dict[str, Attribute] = field(default_factory=dict)
    label: str | None = None

    def find(self, kind: str, channel_id: str, name: str) -> Attribute:
        """`kind` is INPUT, OUTPUT, DEBUG, or nothing for an attribute of the device."""
        holders = [self.debug if kind else self.attributes]
        if channel_id:
            wanted = channel_id, kind == "OUTPUT"
            holders = [c.attributes for c in self.channels if (c.id, c.output) == wanted]
        if not holders or name not in holders[0]:
            raise Refused(ENOENT)
        return holders[0][name]

    @property
    def streams(self) -> int:
        """The I and Q components that a buffer can carry."""
        return sum(channel.sample_format is not None for channel in self.channels)


def whole(text: str) -> int:
    """As `kstrtol`: digits alone, so neither 915e6 nor 915000000.0."""
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        raise Refused(EINVAL)
    return int(text)


def fixed_point(text: str) -> float:
    """As `iio_str_to_fixpoint`: no exponent, and decimals after the sixth are dropped."""
    found = re.fullmatch(r"([+-]?[0-9]{1,10}(?:\.[0-9]{0,6})?)(?:(?<=\.\d{6})[0-9]*)?", text)
    if not found:
        raise Refused(EINVAL)
    return float(found[1])


def switch(text: str) -> int:
    """As `strtobool`, which looks at the first letter alone."""
    if text[:1].lower() not in ("0", "1", "y", "n"):
        raise Refused(EINVAL)
    return int(text[0].lower() in "1y")


def one_of(words: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in words:
            raise Refused(EINVAL)
        return text

    return parse


def context_xml(devices: dict[str, IioDevice], description: str, identity: dict[str, str]) -> bytes:
    """What PRINT returns. `devices` are by id."""
    add = ElementTree.SubElement
    context = ElementTree.Element("context", name="network", description=description)
    for name, value in identity.items():
        add(context, "context-attribute", name=name, value=value)
    for device_id, device in devices.items():
        element = add(context, "device", id=device_id, name=device.name)
        if device.label:
            element.set("label", device.label)
        for index, channel in enumerate(device.channels):
            names = {"id": channel.id} | ({"name": channel.name} if channel.name else {})
            inner = add(element, "channel", names, type="output" if channel.output else "input")
            if channel.sample_format:
                add(inner, "scan-element", index=str(index), format=channel.sample_format)
            for name in channel.attributes:
                add(inner, "attribute", name=name)
        for name in device.attributes:
            add(element, "attribute", name=name)
        for name in device.debug:
            add(element, "debug-attribute", name=name)
    body = ElementTree.tostring(context, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}{body}'.encode()
