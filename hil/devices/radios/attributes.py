"""Reading and writing a radio's attributes, with what was written read back."""

from typing import Any

from hil.common.errors import DeviceError


class Attributes:
    """Those of one device or channel, until `forget` is called.

    libiio's device and channel objects keep their context open, and a USB radio takes one context
    at a time. Its attribute objects do not, so only those are kept.
    """

    def __init__(self, uri: str, attributes: dict[str, Any]) -> None:
        self._uri, self._attributes = uri, dict(attributes)

    def __contains__(self, name: str) -> bool:
        return name in self._attributes

    def forget(self) -> None:
        """Call this before the context closes, since the attributes point into it."""
        self._attributes.clear()

    def word(self, name: str) -> str:
        """The first word. The driver may add a unit, or as in `manual_tx_quad 26` a detail."""
        return "".join(self._text(name).split()[:1])

    def number(self, name: str) -> float:
        return float(self.word(name))

    def limits(self, name: str) -> tuple[float, float]:
        """The range that the driver advertises at this moment."""
        low, _, high = self._text(f"{name}_available").strip("[] \n").split()
        return float(low), float(high)

    def write(self, name: str, value: object) -> None:
        self._find(name).value = str(value)

    def set(self, name: str, value: str | float, tolerance: float = 0.0) -> None:
        """Write a word or a whole number, and read it back."""
        self.write(name, value if isinstance(value, str) else round(value))
        self.confirm(name, value, tolerance)

    def confirm(self, name: str, value: str | float, tolerance: float = 0.0) -> None:
        if not self.holds(name, value, tolerance):
            raise DeviceError(f"{self._uri}: {name} reads {self._text(name)!r} instead of {value}")

    def holds(self, name: str, value: str | float, tolerance: float = 0.0) -> bool:
        if isinstance(value, str):
            return self.word(name) == value
        return abs(self.number(name) - value) <= tolerance

    def _text(self, name: str) -> str:
        return str(self._find(name).value)

    def _find(self, name: str) -> Any:
        if name not in self._attributes:
            problem = f"has no attribute {name}" if self._attributes else "is closed"
            raise DeviceError(f"{self._uri}: {problem}")
        return self._attributes[name]
