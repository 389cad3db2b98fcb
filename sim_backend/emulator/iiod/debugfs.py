"""The debug attributes of one AD936x chip."""

from functools import partial

from sim_backend.emulator.iiod.sysfs import EINVAL, Attribute, Refused, StoredAttribute


class DebugFiles:
    """The `tests` and the `registers` of the chip with this `name`."""

    def __init__(self, name: str) -> None:
        # Each chip's driver tunes its own interface delays, in the registers 6 and 7.
        self.registers = {0x6: 0x07 + len(name) % 4, 0x7: 0x70 - len(name)}
        self._register = 0
        self.tests = {
            "loopback": StoredAttribute(0, partial(_test_mode, 1)),
            "bist_prbs": StoredAttribute(0, partial(_test_mode, 1)),
            "bist_tone": StoredAttribute(0, partial(_test_mode, 4)),
        }
        self.attributes = self.tests | {"direct_reg_access": Attribute(self._show, self._access)}

    def _show(self) -> str:
        return f"0x{self.registers.get(self._register, 0):X}"

    def _access(self, text: str) -> None:
        """An address alone chooses the register to read. With a value, it is written."""
        self._register, *value = _numbers(text)
        if value:
            self.registers[self._register] = value[0] & 0xFF


def _numbers(text: str) -> list[int]:
    try:
        return [int(word, 0) for word in text.split() or [""]]
    except ValueError:
        raise Refused(EINVAL) from None


def _test_mode(count: int, text: str) -> int:
    """The first of exactly `count` numbers: 0 is off, 1 feeds the transmitter, 2 the receiver.

    For `loopback`, 1 joins the digital ports, and 2 sends what is received.
    """
    numbers = _numbers(text)
    if len(numbers) != count or numbers[0] not in (0, 1, 2):
        raise Refused(EINVAL)
    return numbers[0]
