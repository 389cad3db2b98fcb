"""One client's connection, in the text protocol of libiio 0.x."""

import re
import time
from io import BufferedIOBase

from sim_backend.emulator.iiod.buffers import sleep_until
from sim_backend.emulator.iiod.radio import Address, EmulatedRadio
from sim_backend.emulator.iiod.sysfs import EBADF, EBUSY, EINVAL, ENOENT, Refused

_LONGEST_LINE = 1024
_LONGEST_VALUE = 2**16


class Connection:
    """Serves commands until the client leaves, and then frees its buffers, as the daemon does.

    A reply comes one round trip after the radio would have had it. The emulator's own work is done
    within that time.
    """

    def __init__(self, radio: EmulatedRadio, source: BufferedIOBase, sink: BufferedIOBase) -> None:
        self._radio, self._source, self._sink = radio, source, sink
        self._opened: set[str] = set()
        self._ready = time.perf_counter()

    def serve(self) -> None:
        self._travel()  # the handshake of TCP
        try:
            while (line := self._source.readline(_LONGEST_LINE)).endswith(b"\n"):
                words = line.decode("ascii", "replace").split()
                if words == ["EXIT"]:
                    return
                if words:
                    self._ready = time.perf_counter()
                    self._radio.commands[words[0][:12]] += 1
                    try:
                        reply = self._execute(words)
                    except Refused as refusal:
                        reply = b"%d\n" % -refusal.errno
                    self._travel()
                    self._sink.write(reply)
        except EOFError:
            return
        finally:
            for device in self._opened:
                self._radio.close(device)

    def _execute(self, words: list[str]) -> bytes:
        radio = self._radio
        match words:
            case ["PRINT"]:
                return _sized(radio.xml)
            case ["VERSION"]:
                return b"0.24.emulate\n"  # the client insists on a tag of seven characters
            case ["TIMEOUT", milliseconds]:
                radio.timeout_s = _count(milliseconds) / 1000
            case ["GETTRIG", _]:
                raise Refused(ENOENT)
            case ["READ", *place]:
                return _sized(radio.read(_address(place)).encode() + b"\0")
            case ["WRITE", *place, size]:
                if _count(size) > _LONGEST_VALUE:
                    raise EOFError
                value = self._payload(int(size))  # consumed even if it is refused
                radio.write(_address(place), value.rstrip(b"\0").decode("ascii", "replace").strip())
                return b"%d\n" % len(value)
            case ["SET", device, "BUFFERS_COUNT", count]:
                radio.set_block_count(device, _count(count))
            case ["OPEN", device, samples, mask, *mode] if mode in ([], ["CYCLIC"]):
                if not re.fullmatch(r"[0-9a-fA-F]{8}", mask):
                    raise Refused(EINVAL)
                radio.open(device, _count(samples), mask, bool(mode))
                self._opened.add(device)
            case ["CLOSE" | "READBUF" | "WRITEBUF", device, *_] if device not in self._opened:
                raise Refused(EBADF)
            case ["CLOSE", device]:
                self._opened.remove(device)
                radio.close(device)
            case ["READBUF", device, size]:
                return self._read_buffer(device, _count(size))
            case ["WRITEBUF", device, size]:
                return self._write_buffer(device, _count(size))
            case _:
                raise Refused(EINVAL)
        return b"0\n"

    def _read_buffer(self, device: str, size: int) -> bytes:
        buffer = self._radio.buffer(device, output=False)
        samples, self._ready = self._radio.refill(buffer)
        if not (block := samples[:size]):
            return b"0\n"
        ending = b"0\n" if len(block) < size else b""
        return b"%d\n%s\n%s%s" % (len(block), buffer.mask.encode(), block, ending)

    def _write_buffer(self, device: str, size: int) -> bytes:
        buffer = self._radio.buffer(device, output=True)
        if buffer.waveform is not None:  # a cyclic buffer takes one push
            raise Refused(EBUSY)
        if size != buffer.size:
            raise Refused(EINVAL)
        self._travel()
        self._sink.write(b"0\n")
        self._ready = self._radio.push(buffer, self._payload(size))
        return b"%d\n" % size

    def _travel(self) -> None:
        sleep_until(self._ready + self._radio.delays.round_trip_s)

    def _payload(self, size: int) -> bytes:
        if len(payload := self._source.read(size)) < size:
            raise EOFError
        return payload


def _sized(value: bytes) -> bytes:
    return b"%d\n%s\n" % (len(value), value)


def _count(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", word):
        raise Refused(EINVAL)
    return int(word)


def _address(words: list[str]) -> Address:
    match words:
        case [device, "INPUT" | "OUTPUT" as kind, channel, name]:
            return device, kind, channel, name
        case [device, "DEBUG", name]:
            return device, "DEBUG", "", name
        case [device, name]:
            return device, "", "", name
    raise Refused(EINVAL)
