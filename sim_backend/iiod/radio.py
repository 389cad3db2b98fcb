"""One emulated board: its attributes, its buffers, and what leaves its ports."""

import math
import secrets
import time
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Complex, oscillator
from dsp.units import dbm_to_watts, from_db
from sim_backend.iiod import attributes, description
from sim_backend.iiod.attributes import EBADF, EBUSY, EINVAL, ENODEV, ENOENT, Refused, number
from sim_backend.iiod.description import BOARDS, Channel, Device
from sim_backend.medium import Medium, Tuning

TX_FULL_SCALE_DBM = 7.0
RX_FULL_SCALE_DBM = 0.0
"""Both at a gain of 0 dB."""

_LO_LEAKAGE = math.sqrt(from_db(-50))
_CALIBRATION_BURST_W = dbm_to_watts(0)
_LARGEST_BLOCK = 16 * 2**20
_DDS_PERIOD = 4096

Address = tuple[str, str, str, str]
"""Device id; INPUT, OUTPUT, DEBUG or nothing; channel id or nothing; attribute."""


@dataclass(frozen=True)
class Delays:
    """Assumed, since no measured figures are public."""

    rearm_s: float = 0.005
    usb_bytes_per_s: float = 20e6


@dataclass
class Buffer:
    """`queued` holds the times at which a receive buffer's kernel blocks start to fill."""

    samples: int
    streams: list[int]
    mask: str
    cyclic: bool
    queued: deque[float] = field(default_factory=deque)
    filled_until: float = 0.0
    lent: bool = False
    waveform: Complex | None = None

    @property
    def size(self) -> int:
        return 2 * self.samples * len(self.streams)


class EmulatedRadio:
    """A board of the given `model`. Its outputs reach the `medium` only if it `transmits`.

    `commands` counts what clients ask for, and `touched` collects the attributes they use.
    """

    def __init__(self, model: str, medium: Medium, delays: Delays, transmits: bool) -> None:
        self.board, self._medium, self._delays = BOARDS[model], medium, delays
        self._transmits, self._rng = transmits, medium.generator()
        booted = description.boot_devices(self.board)
        self._devices = {f"iio:device{n}": device for n, device in enumerate(booted, start=1)}
        chips = self.board.chips
        self._phys, self._dacs = booted[:chips], booted[chips : 2 * chips]
        self._phases = self._rng.random(chips)
        self._buffers: dict[str, Buffer] = {}
        self._block_counts: dict[str, int] = {}
        self.commands: Counter[str] = Counter()
        self.touched: set[tuple[str, str, str, str]] = set()
        self.short_reads = 0
        identity = {
            "hw_model": f"{description.IDENTITY} ({model})",
            "hw_serial": f"emulated-{secrets.token_hex(6)}",
        }
        self.xml = description.context_xml(self._devices, identity)
        self._emit()

    def read(self, address: Address) -> str:
        with self._medium.lock:
            return self._find(address)[2][address[3]]

    def write(self, address: Address, text: str) -> None:
        with self._medium.lock:
            device, channel, values = self._find(address)
            effect = attributes.store(device, channel, values, address[3], text)
            if effect.retuned:
                self._phases[self._phys.index(device)] = self._rng.random()
            if effect.calibrates and device.attributes["calib_mode"] in ("auto", "tx_quad"):
                self._medium.burst(_CALIBRATION_BURST_W * self._transmits)
            if channel is None or channel.output:
                self._emit()

    def set_block_count(self, device_id: str, count: int) -> None:
        self._device(device_id)
        if not 1 <= count <= 64:
            raise Refused(EINVAL)
        self._block_counts[device_id] = count

    def open(self, device_id: str, samples: int, mask: str, cyclic: bool) -> None:
        device = self._device(device_id)
        streams = [n for n in range(device.streams) if int(mask, 16) >> n & 1]
        buffer = Buffer(samples, streams, mask, cyclic)
        whole_ports = streams[1::2] == [n + 1 for n in streams[::2] if n % 2 == 0]
        if (
            len(streams) not in (2, 4, 8)
            or not whole_ports
            or not 0 < buffer.size <= _LARGEST_BLOCK
        ):
            raise Refused(EINVAL)
        with self._medium.lock:
            if device_id in self._buffers:
                raise Refused(EBUSY)
            self._buffers[device_id] = buffer
            if device is self._dacs[0]:
                self._emit()
            else:
                for _ in range(self._block_counts.get(device_id, 4)):
                    self._enqueue(buffer)

    def close(self, device_id: str) -> None:
        with self._medium.lock:
            del self._buffers[device_id]
            if self._devices[device_id] is self._dacs[0]:
                # The converter falls back to its tone generators, whatever `raw` was set to.
                for dac in self._dacs:
                    for channel in dac.channels[dac.streams :]:
                        channel.attributes["raw"] = "1"
                self._emit()

    def buffer(self, device_id: str, output: bool) -> Buffer:
        if (self._devices[device_id] is self._dacs[0]) != output:
            raise Refused(EBADF)
        return self._buffers[device_id]

    def push(self, buffer: Buffer, payload: bytes) -> None:
        time.sleep(self._delays.rearm_s + len(payload) / self._delays.usb_bytes_per_s)
        top_bits = np.frombuffer(payload, "<i2") & ~np.int16(0xF)
        samples = (top_bits.astype(np.float32) / 2**15).view(np.complex64)
        self._play(buffer, samples.reshape(-1, len(buffer.streams) // 2).T)
        if not buffer.cyclic:
            time.sleep(buffer.samples / self._tuning("altvoltage1").sample_rate_hz)
            self._play(buffer, None)

    def refill(self, buffer: Buffer) -> bytes:
        """The oldest kernel block. It may have filled long ago, since new data is dropped."""
        if buffer.lent:
            self._enqueue(buffer)
        start, buffer.lent = buffer.queued.popleft(), True
        tuning = self._tuning("altvoltage0")
        full = start + buffer.samples / tuning.sample_rate_hz
        time.sleep(max(full - time.perf_counter(), 0) + buffer.size / self._delays.usb_bytes_per_s)
        gain_db = number(self._phys[0].channel("voltage0", False), "hardwaregain")
        full_scale_w = dbm_to_watts(RX_FULL_SCALE_DBM - gain_db)
        heard = self._medium.hear(start, buffer.samples, tuning, full_scale_w, self._transmits)
        block = np.zeros((buffer.samples, len(buffer.streams)), "<i2")
        if buffer.streams[0] == 0:  # only the first port is connected
            block[:, :2] = np.rint(heard.view(np.float32).reshape(-1, 2) * 2048).clip(-2048, 2047)
        if self.short_reads:
            self.short_reads -= 1
            block = block[: len(block) // 2 * int(self._rng.integers(2))]
        return block.tobytes()

    def _enqueue(self, buffer: Buffer) -> None:
        start = max(time.perf_counter(), buffer.filled_until)
        buffer.queued.append(start)
        buffer.filled_until = start + buffer.samples / self._tuning("altvoltage0").sample_rate_hz

    def _play(self, buffer: Buffer, waveform: Complex | None) -> None:
        with self._medium.lock:
            buffer.waveform = waveform
            self._emit()

    def _device(self, device_id: str) -> Device:
        if device_id not in self._devices:
            raise Refused(ENODEV)
        return self._devices[device_id]

    def _find(self, address: Address) -> tuple[Device, Channel | None, dict[str, str]]:
        device_id, kind, channel_id, name = address
        device = self._device(device_id)
        try:
            channel = device.channel(channel_id, kind == "OUTPUT") if channel_id else None
        except KeyError:
            raise Refused(ENOENT) from None
        values = channel.attributes if channel else device.debug if kind else device.attributes
        if name not in values:
            raise Refused(ENOENT)
        self.touched.add((device.name, kind, channel_id, name))
        return device, channel, values

    def _tuning(self, oscillator_id: str) -> Tuning:
        phy = self._phys[0]
        return Tuning(
            number(phy.channel(oscillator_id, True), "frequency"),
            number(phy.channel("voltage0", False), "sampling_frequency"),
        )

    def _emit(self) -> None:
        """Tell the medium what leaves each port now, in √W."""
        if not self._transmits:
            return
        tuning, ports = self._tuning("altvoltage1"), self.board.ports
        sources = [self._source(port, tuning) for port in range(self.board.chips * ports)]
        length = max(len(source) for source in sources)
        emission = np.zeros((len(sources), length), np.complex64)
        for port, source in enumerate(sources):
            phy = self._phys[port // ports]
            lo = phy.channel("altvoltage1", True)
            if number(lo, "powerdown") or phy.attributes["ensm_mode"] != "fdd":
                continue
            gain_db = number(phy.channel(f"voltage{port % ports}", True), "hardwaregain")
            amplitude = math.sqrt(dbm_to_watts(TX_FULL_SCALE_DBM + gain_db))
            turn = complex(np.exp(2j * np.pi * self._phases[port // ports]))
            if abs(number(lo, "frequency") - tuning.carrier_hz) > 100:
                source = np.zeros(1, np.complex64)  # this chip was left on another frequency
            signal = source if len(source) in (1, length) else np.resize(source, length)
            emission[port] = (signal + _LO_LEAKAGE) * (amplitude * turn)
        self._medium.emit(emission, tuning)

    def _source(self, port: int, tuning: Tuning) -> Complex:
        """A port's samples: from the buffer if its mask covers the port, else from the tones."""
        for device_id, buffer in self._buffers.items():
            if self._devices[device_id] is self._dacs[0] and 2 * port in buffer.streams:
                if buffer.waveform is None:
                    return np.zeros(1, np.complex64)
                samples: Complex = buffer.waveform[buffer.streams.index(2 * port) // 2]
                return samples
        dac, total = self._dacs[port // self.board.ports], np.zeros(1, np.complex64)
        first = dac.streams + 4 * (port % self.board.ports)
        for index, tone in enumerate(dac.channels[first : first + 4]):
            if scale := number(tone, "scale") * number(tone, "raw"):
                cycles = round(number(tone, "frequency") / tuning.sample_rate_hz * _DDS_PERIOD)
                phase = math.radians(number(tone, "phase") / 1000)
                wave = oscillator(cycles / _DDS_PERIOD, _DDS_PERIOD, phase).imag
                total = total + wave * np.complex64(scale * (1j if index >= 2 else 1))
        return total
