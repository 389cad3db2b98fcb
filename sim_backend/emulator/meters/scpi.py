"""What the emulated SCPI instruments share: the parser, the error queue and the line."""

import queue
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BufferedIOBase

from sim_backend.emulator.iiod.boards import IDENTITY

OVERLOAD, NOT_A_NUMBER = 9.9e37, 9.91e37

Commands = dict[str, Callable[[str], str | None]]
"""By header, written as in a manual. Each takes its parameters, and may give a reply."""


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')


def spelling(notation: str) -> re.Pattern[str]:
    """A word has a long form and a short one, in capitals. What is in brackets can be left out."""
    pattern = notation.replace("*", r"\*").replace("?", r"\?")
    pattern = pattern.replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?", pattern), re.IGNORECASE)


def choice(text: str, *words: str) -> str:
    for word in words:
        if spelling(word).fullmatch(text.strip().strip("\"'")):
            return word
    raise ScpiError(-224, "Illegal parameter value")


def switch(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def number(text: str, least: float, most: float, default: float) -> float:
    with suppress(ScpiError):
        named = {"MINimum": least, "MAXimum": most, "DEFault": default}
        return named[choice(text, *named)]
    try:
        value = float(text)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not least <= value <= most:
        raise ScpiError(-222, "Data out of range")
    return value


def step_up(value: float, steps: Sequence[float]) -> float:
    """The first of `steps` that holds `value`."""
    return next((step for step in steps if step >= value * (1 - 1e-9)), steps[-1])


class EmulatedInstrument:
    """It ignores the next `stalls` requests for a reading, and answers the next `late_s` late.

    `errors` is its queue, which `*RST` leaves alone. With a `baud` rate it is on RS-232.
    """

    ending = "\n"
    """Of a reply on RS-232."""
    command_ends = b"\r\n"
    """Any of these ends a command on RS-232."""
    obeys_break = True
    """Whether Ctrl-C on RS-232 drops what is pending."""
    no_error = '0,"No error"'

    def __init__(self, model: str, commands: Commands, baud: int | None) -> None:
        self.errors: deque[str] = deque(maxlen=20)
        self.stalls = 0
        self.late_s = 0.0
        self.baud = baud
        common: Commands = {
            "*IDN?": lambda _: f"{IDENTITY},{model},0,1",
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            ":SYSTem:ERRor[:NEXT]?": self._next_error,
        }
        self._commands = [(spelling(header), act) for header, act in (common | commands).items()]
        self._busy = threading.Lock()
        self._broken = threading.Event()
        self.reset()

    def reset(self) -> None:
        raise NotImplementedError

    def serve(self, source: BufferedIOBase, sink: BufferedIOBase) -> None:
        """Input is taken while a reading is made, so that a break can cut it short."""
        waiting: queue.SimpleQueue[tuple[bytes, threading.Event] | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, args=(waiting, sink), daemon=True).start()
        line = bytearray()
        broken = threading.Event()
        try:
            while received := source.read1(1024):
                for byte in received:
                    if byte == 3 and self.baud and self.obeys_break:
                        broken.set()
                        line = bytearray()
                        broken = threading.Event()
                    elif byte in (self.command_ends if self.baud else b"\n"):
                        waiting.put((bytes(line), broken))
                        line.clear()
                    elif len(line) < 1024:
                        line.append(byte)
        finally:
            waiting.put(None)

    def is_stalled(self) -> bool:
        """Called as a reading is asked for."""
        late_s = self.late_s
        self.late_s = 0.0
        self._broken.wait(late_s)
        stalled = self.stalls > 0
        self.stalls = max(self.stalls - 1, 0)
        return stalled

    def execute(self, message: str) -> str | None:
        """A command after a semicolon starts where the last one's header branched."""
        replies = []
        branch = ""
        for command in filter(None, map(str.strip, message.split(";"))):
            header, parameters = [*command.split(maxsplit=1), ""][:2]
            if not header.startswith("*"):
                header = header if header.startswith(":") else f"{branch}:{header}"
                branch = header.rpartition(":")[0]
            try:
                act = next((act for form, act in self._commands if form.fullmatch(header)), None)
                if act is None:
                    raise ScpiError(-113, "Undefined header")
                if (reply := act(parameters)) is not None:
                    replies.append(reply)
            except ScpiError as refusal:
                self.errors.append(str(refusal))
                break
        return ";".join(replies) or None

    def _next_error(self, _: str) -> str:
        return self.errors.popleft() if self.errors else self.no_error

    def _work(
        self,
        waiting: queue.SimpleQueue[tuple[bytes, threading.Event] | None],
        sink: BufferedIOBase,
    ) -> None:
        while entry := waiting.get():
            line, broken = entry
            if broken.is_set():
                continue
            self._carry(len(line) + 1)
            with self._busy:
                self._broken = broken
                reply = self.execute(line.decode("ascii", "replace"))
            if reply and not broken.is_set():
                reply += self.ending if self.baud else "\n"
                self._carry(len(reply))
                with suppress(OSError, ValueError):  # the client has gone
                    sink.write(reply.encode())

    def _carry(self, characters: int) -> None:
        if self.baud:
            time.sleep(10 * characters / self.baud)
