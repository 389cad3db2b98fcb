"""The TDD engine in a Pluto's FPGA, answering as the core `axi_tdd` and its kernel driver do."""

from collections.abc import Callable
from functools import partial

from sim_backend.emulator.iiod.sysfs import (
    EINVAL,
    Attribute,
    Channel,
    IioDevice,
    Refused,
    constant,
    denied,
    fixed_point,
    whole,
)

TDD_DEVICE = "adi-iio-fakedev"

OPEN_LEVELS = {"v0.38": (0, 1, 0), "v0.39": (0, 1, 1)}
"""By firmware, the outputs after a boot, with which both DMAs run. Channel 2 first held the
transmit path in reset while it was high, and later started the transmit DMA while it was high."""

_RECEIVE, _TRANSMIT = 1, 2
_IDLE, _ARMED, _RUNNING = 0, 1, 3


def _unsigned(text: str) -> int:
    if not 0 <= (value := whole(text)) < 2**32:
        raise Refused(EINVAL)
    return value


def _flag(text: str) -> int:
    return int(_unsigned(text) != 0)


class TddEngine:
    """Three outputs: one goes to a pin, and two gate the DMAs. `clock_hz` gives its clock.

    An output rests at the polarity that it had when the engine was last enabled, which no
    attribute shows. Time within a frame is not modelled: an output that pulses lets its DMA run,
    a counted burst is over at once, and so is the last frame when the engine is disabled.
    """

    def __init__(self, open_levels: tuple[int, ...], clock_hz: Callable[[], int]) -> None:
        self._open_levels = self.resting_levels = open_levels
        self._clock_hz, self._state = clock_hz, _IDLE
        self._registers: dict[str, int] = {}
        channels = [Channel(f"channel{n}", True, self._channel(n)) for n in range(len(open_levels))]
        self.device = IioDevice(TDD_DEVICE, channels, self._attributes(), label="iio-axi-tdd-0")

    @property
    def passes_receive(self) -> bool:
        return self._passes(_RECEIVE)

    @property
    def passes_transmit(self) -> bool:
        return self._passes(_TRANSMIT)

    def _passes(self, n: int) -> bool:
        registers = self._registers
        has_pulse = registers[f"enable{n}"] == 1 and registers[f"on{n}"] != registers[f"off{n}"]
        is_pulsing = has_pulse and self._state == _RUNNING
        return is_pulsing or self.resting_levels[n] == self._open_levels[n]

    def _attributes(self) -> dict[str, Attribute]:
        return {
            "burst_count": self._register("burst_count", _unsigned, locks=True),
            "enable": Attribute(lambda: int(self._state != _IDLE), self._enable),
            "magic": constant("0x5444444e"),
            "state": Attribute(lambda: self._state),
            "sync_external": self._register("sync_external", _flag, locks=False),
            # A Pluto's core is built without the internal source, so that bit stays clear.
            "sync_internal": Attribute(lambda: 0, _flag),
            "sync_reset": self._register("sync_reset", _flag, locks=False),
            "sync_soft": Attribute(denied, self._start),
            "version": constant("2.00.b"),
            **self._time("frame_length", "frame_length"),
            **self._time("startup_delay", "startup_delay"),
        }

    def _channel(self, n: int) -> dict[str, Attribute]:
        return {
            "enable": self._register(f"enable{n}", _flag, locks=False),
            "polarity": self._register(f"polarity{n}", _flag, locks=True),
            **self._time("on", f"on{n}"),
            **self._time("off", f"off{n}"),
        }

    def _register(self, key: str, parse: Callable[[str], int], locks: bool) -> Attribute:
        """While the engine is enabled, a write to one that `locks` is dropped with no error."""

        def store(text: str) -> None:
            value = parse(text)
            if self._state == _IDLE or not locks:
                self._registers[key] = value

        self._registers[key] = 0
        return Attribute(partial(self._registers.get, key), store)

    def _time(self, name: str, key: str) -> dict[str, Attribute]:
        """One register, in cycles of the clock and in milliseconds."""
        raw = self._register(key, _unsigned, locks=True)
        milliseconds = Attribute(
            lambda: f"{1000 * self._registers[key] / self._clock_hz():.6f}",
            lambda text: raw.store(str(round(fixed_point(text) * self._clock_hz() / 1000))),
        )
        return {f"{name}_raw": raw, f"{name}_ms": milliseconds}

    def _enable(self, text: str) -> None:
        if not _flag(text):
            self._state = _IDLE
        elif self._state == _IDLE:
            self._state = _ARMED
            outputs = range(len(self._open_levels))
            self.resting_levels = tuple(self._registers[f"polarity{n}"] for n in outputs)

    def _start(self, text: str) -> None:
        if _flag(text) and self._state == _ARMED and self._registers["burst_count"] == 0:
            self._state = _RUNNING
