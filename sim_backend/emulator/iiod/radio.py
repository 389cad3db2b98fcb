"""One emulated board: its devices, its buffers, and what leaves its ports."""

import math
import secrets
import threading
import time
from collections import Counter
from functools import partial

import numpy as np

from dsp.arrays import Complex
from dsp.units import dbm_to_watts, from_db
from sim_backend.emulator.iiod.boards import IDENTITY, Board
from sim_backend.emulator.iiod.buffers import Buffer, EmulatedDelays, sleep_until
from sim_backend.emulator.iiod.converters import Converter, Dac
from sim_backend.emulator.iiod.leftovers import leftovers
from sim_backend.emulator.iiod.sysfs import (
    EBADF,
    EBUSY,
    EINVAL,
    ENODEV,
    ETIMEDOUT,
    IioDevice,
    Refused,
    context_xml,
)
from sim_backend.emulator.iiod.tdd import OPEN_LEVELS, TddEngine
from sim_backend.emulator.iiod.transceiver import RX, TX, Transceiver
from sim_backend.emulator.medium import Medium, Tuning

TX_FULL_SCALE_DBM = 7.0
RX_FULL_SCALE_DBM = 0.0
"""Both at a gain of 0 dB."""

_CALIBRATED_LEAKAGE_DBFS, _LEAKAGE_FLOOR = -50.0, from_db(-72)
"""The oscillator's power at a port, over full scale. The first part is attenuated and the second
is not, which gives the data sheet's -50 dBc at 0 dB and -32 dBc at 40 dB of attenuation."""
_CALIBRATION_HOLDS_HZ = 100e6
"""Assumed from the kernel driver, which calibrates again after a longer move."""
_CALIBRATION_BURST_W = dbm_to_watts(0)
_LARGEST_BLOCK = 16 * 2**20
_LONGEST_WAIT_S = 60.0
"""It stands for a time-out of 0, with which the daemon waits until the client leaves."""
_SILENCE = np.zeros(1, np.complex64)
_TEST_TONE = np.exp(2j * np.pi * np.arange(32) / 32).astype(np.complex64)

Address = tuple[str, str, str, str]
"""Device id; INPUT, OUTPUT, DEBUG or nothing; channel id or nothing; attribute."""


class EmulatedRadio:
    """A `board` whose outputs reach the `medium` only if it `transmits`.

    It runs on a clock of `reference_hz`, or else on a crystal that its `xo_correction` describes.
    Its oscillators leak `leakage_dbfs` into the attenuators until a calibration has run near them.

    `commands` counts what clients ask for, `touched` collects the attributes they use, and
    `bursts_hz` lists where each calibration sent. `timeout_s` is how long the daemon waits for
    samples: the last value that any client set.
    """

    def __init__(
        self,
        board: Board,
        medium: Medium,
        delays: EmulatedDelays,
        transmits: bool,
        reference_hz: float | None = None,
        leakage_dbfs: float = _CALIBRATED_LEAKAGE_DBFS,
    ) -> None:
        self.board, self._medium, self.delays = board, medium, delays
        self._reference_hz = reference_hz or board.xo_correction_hz
        self._leakage_dbfs = leakage_dbfs
        self._calibrated_hz: dict[int, float] = {}
        self.sender = medium.add_sender(board.chips * board.ports) if transmits else None
        self._lock = threading.RLock()
        self._transmits = transmits
        self._rng = medium.generator()
        self._phases = self._rng.random(board.chips)
        self.chips: list[Transceiver] = []
        self._dacs: list[Dac] = []
        self._adcs: list[Converter] = []
        for n in range(board.chips):
            events = partial(self._lose_phase, n), partial(self._burst, n)
            chip = Transceiver("ad9361-phy-B" if n else "ad9361-phy", board, *events)
            self.chips.append(chip)
            streams = 0 if n else 2 * board.ports * board.chips
            adc = "cf-ad9361-lpc" if board.chips == 1 else f"cf-ad9361-{'AB'[n]}"
            self._dacs.append(
                Dac(f"cf-ad9361-dds-core-{'B' if n else 'lpc'}", board, chip, streams)
            )
            self._adcs.append(Converter(adc, board, chip, streams, output=False))
        parts: list[Transceiver | Converter | TddEngine] = [*self.chips, *self._dacs, *self._adcs]
        self.tdd: TddEngine | None = None
        if board.firmware in OPEN_LEVELS:
            self.tdd = TddEngine(OPEN_LEVELS[board.firmware], self._interface_hz)
            parts.append(self.tdd)
        self._written = threading.Condition(self._lock)
        self.timeout_s = 1.0
        self._devices = {f"iio:device{n}": part.device for n, part in enumerate(parts, start=1)}
        self._buffers: dict[str, Buffer] = {}
        self._block_counts: dict[str, int] = {}
        self.commands: Counter[str] = Counter()
        self.touched: set[tuple[str, str, str, str]] = set()
        self.bursts_hz: list[float] = []
        self.short_reads = self._changes = 0
        identity = {
            "hw_model": f"{IDENTITY} ({board.name})",
            "hw_serial": f"emulated-{secrets.token_hex(6)}",
        }
        if board.firmware:
            identity["fw_version"] = board.firmware
        self.xml = context_xml(self._devices, IDENTITY, identity)
        self._emit()

    def leave_dirty(self) -> None:
        """Put the board in the state in which other programs can leave it."""
        devices = {device.name: device for device in self._devices.values()}
        names = [[part.device.name for part in kind] for kind in (self._dacs, self._adcs)]
        chips = [chip.device.name for chip in self.chips]
        with self._lock:
            for device, kind, channel, name, text in leftovers(self.board, chips, *names):
                devices[device].find(kind, channel, name).store(text)
            self._emit()

    def read(self, address: Address) -> str:
        with self._lock:
            return str(self._touch(address).find(*address[1:]).show())

    def write(self, address: Address, text: str) -> None:
        with self._lock:
            self._touch(address).find(*address[1:]).store(text)
            _, kind, _, name = address
            is_receive_gain = kind == "INPUT" and name == "hardwaregain"
            if not is_receive_gain:
                self._emit()
            self._written.notify_all()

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
        self._wait_until_stopped(device)
        with self._lock:
            if device.name in self._buffers:
                raise Refused(EBUSY)
            self._buffers[device.name] = buffer
            if device is self._dacs[0].device:
                self._feed_ports(streams)
            else:
                for _ in range(self._block_counts.get(device_id, 4)):
                    self._enqueue(buffer)

    def close(self, device_id: str) -> None:
        """Returns before a cyclic waveform stops, since the daemon leaves that to a thread."""
        with self._lock:
            device = self._devices[device_id]
            buffer = self._buffers[device.name]
            if buffer.waveform is None or self.delays.stop_s == 0:
                self._free(device, buffer)
                return
            buffer.stops = time.perf_counter() + self.delays.stop_s
        timer = threading.Timer(self.delays.stop_s, self._free, (device, buffer))
        timer.daemon = True
        timer.start()

    def _wait_until_stopped(self, device: IioDevice) -> None:
        """The daemon opens a device only once the cyclic buffer before has been destroyed."""
        with self._lock:
            old = self._buffers.get(device.name)
        if old and old.stops is not None:
            sleep_until(old.stops)
            self._free(device, old)

    def _free(self, device: IioDevice, buffer: Buffer) -> None:
        """The timer and the next opening both come here, and the later one finds nothing to do."""
        with self._lock:
            if self._buffers.get(device.name) is buffer:
                del self._buffers[device.name]
                if device is self._dacs[0].device:
                    self._feed_ports([])

    def buffer(self, device_id: str, output: bool) -> Buffer:
        device = self._devices[device_id]
        if (device is self._dacs[0].device) != output:
            raise Refused(EBADF)
        return self._buffers[device.name]

    def push(self, buffer: Buffer, payload: bytes) -> float:
        """Returns when the radio was due to be done."""
        due = time.perf_counter() + self.delays.rearm_s + len(payload) / self.delays.usb_bytes_per_s
        top_bits = np.frombuffer(payload, "<i2") & ~np.int16(0xF)
        samples = (top_bits.astype(np.float32) / 2**15).view(np.complex64)
        self._play(buffer, samples.reshape(-1, len(buffer.streams) // 2).T, due)
        if not buffer.cyclic:
            due += buffer.samples / self._dacs[0].sample_rate_hz
            self._play(buffer, None, due)
        return due

    def refill(self, buffer: Buffer) -> tuple[bytes, float]:
        """The oldest kernel block, and when it will have been transferred.

        It may have filled long ago, since new data is dropped.
        """
        self._wait_for_receive_dma(buffer)
        if buffer.lent:
            self._enqueue(buffer)
        start = buffer.queued.popleft()
        buffer.lent = True
        full = start + buffer.samples / self._adcs[0].sample_rate_hz
        arrival = max(full, time.perf_counter()) + buffer.size / self.delays.usb_bytes_per_s
        sleep_until(full)
        block = np.zeros((buffer.samples, len(buffer.streams)), "<i2")
        chip = self.chips[0]
        tests = {name: test.value for name, test in chip.debug.tests.items()}
        is_deaf = tests["loopback"] == 1 or 2 in (tests["bist_tone"], tests["bist_prbs"])
        if buffer.streams[0] == 0 and chip.is_live(RX) and not is_deaf:  # one port is connected
            full_scale_w = dbm_to_watts(RX_FULL_SCALE_DBM - chip.gain_db[RX][0])
            heard = self._medium.hear(
                start,
                buffer.samples,
                self._tuning(RX),
                chip.filters(RX).apply,
                full_scale_w,
                self._transmits,
            )
            parts = self._adcs[0].weight(heard, 0).view(np.float32).reshape(-1, 2)
            block[:, :2] = np.rint(parts * 2048).clip(-2048, 2047)
        if self.short_reads:
            self.short_reads -= 1
            block = block[: len(block) // 2 * int(self._rng.integers(2))]
        return block.tobytes(), arrival

    def _wait_for_receive_dma(self, buffer: Buffer) -> None:
        """While the TDD engine holds the DMA back, no block begins to fill."""
        tdd = self.tdd
        if tdd is None or tdd.passes_receive:
            return
        with self._written:
            wait_s = self.timeout_s or _LONGEST_WAIT_S
            if not self._written.wait_for(lambda: tdd.passes_receive, wait_s):
                raise Refused(ETIMEDOUT)
        for _ in range(len(buffer.queued)):
            buffer.queued.popleft()
            self._enqueue(buffer)

    def _interface_hz(self) -> int:
        """The clock of the data port, on which the ports' samples take turns."""
        return self.chips[0].sample_rate_hz * self.board.ports

    def _enqueue(self, buffer: Buffer) -> None:
        start = max(time.perf_counter(), buffer.filled_until)
        buffer.queued.append(start)
        buffer.filled_until = start + buffer.samples / self._adcs[0].sample_rate_hz

    def _play(self, buffer: Buffer, waveform: Complex | None, due: float) -> None:
        """The output is worked out before it is `due`, so that this costs no time of its own."""
        with self._lock:
            before = buffer.waveform
            buffer.waveform = waveform
            emission = self._emission()
            buffer.waveform = before
            changes = self._changes
        sleep_until(due)
        with self._lock:
            buffer.waveform = waveform
            self._emit(emission if changes == self._changes else None)

    def _feed_ports(self, streams: list[int]) -> None:
        """A port outside the buffer falls back to its tone generators, whatever `raw` says."""
        ports = self.board.ports
        for chip, dac in enumerate(self._dacs):
            dac.sources = [
                "buffer" if 2 * (chip * ports + port) in streams else "tones"
                for port in range(ports)
            ]
        self._emit()

    def _device(self, device_id: str) -> IioDevice:
        if device_id not in self._devices:
            raise Refused(ENODEV)
        return self._devices[device_id]

    def _touch(self, address: Address) -> IioDevice:
        device = self._device(address[0])
        self.touched.add((device.name, *address[1:]))
        return device

    def _lose_phase(self, chip: int) -> None:
        self._phases[chip] = self._rng.random()

    def _burst(self, chip: int) -> None:
        """A calibration powers the oscillator up for a moment, whatever the gain."""
        self._calibrated_hz[chip] = hertz = self.chips[chip].oscillator_hz(TX)
        self.bursts_hz.append(hertz)
        if self._transmits:
            self._medium.burst(_CALIBRATION_BURST_W)

    def _leakage(self, chip: int) -> float:
        """The part that is attenuated, over full scale."""
        moved_hz = abs(self.chips[chip].oscillator_hz(TX) - self._calibrated_hz.get(chip, math.inf))
        if moved_hz > _CALIBRATION_HOLDS_HZ:
            return from_db(self._leakage_dbfs)
        return from_db(min(self._leakage_dbfs, _CALIBRATED_LEAKAGE_DBFS))

    def _tuning(self, side: bool) -> Tuning:
        """What the first chip really makes. A wrong `xo_correction` moves both frequencies."""
        chip = self.chips[0]
        core = (self._dacs if side else self._adcs)[0]
        error = self._reference_hz / chip.xo_correction_hz
        return Tuning(chip.oscillator_hz(side) * error, core.sample_rate_hz * error)

    def _emit(self, emission: Complex | None = None) -> None:
        """Tell the medium what leaves each port now, in √W."""
        self._changes += 1
        if self.sender:
            emission = self._emission() if emission is None else emission
            self._medium.emit(self.sender, emission, self._tuning(TX))

    def _emission(self) -> Complex:
        outputs = [
            self._output(chip, port)
            for chip in range(self.board.chips)
            for port in range(self.board.ports)
        ]
        emission = np.empty((len(outputs), max(map(len, outputs))), np.complex64)
        for row, output in zip(emission, outputs, strict=True):
            row[:] = output if len(output) in (1, len(row)) else np.resize(output, len(row))
        return emission

    def _output(self, number: int, port: int) -> Complex:
        chip = self.chips[number]
        if not chip.is_live(TX):
            return _SILENCE
        samples = self._baseband(number, port)
        gain = from_db(chip.gain_db[TX][port])
        if abs(chip.oscillator_hz(TX) - self.chips[0].oscillator_hz(TX)) > 100:
            samples = _SILENCE  # this chip was left on another frequency
        if samples.any():
            samples = chip.filters(TX).apply(samples)
        signal = samples * math.sqrt(gain) + math.sqrt(
            self._leakage(number) * gain + _LEAKAGE_FLOOR
        )
        turn = complex(np.exp(2j * np.pi * self._phases[number]))
        output: Complex = signal * (math.sqrt(dbm_to_watts(TX_FULL_SCALE_DBM)) * turn)
        return output

    def _baseband(self, number: int, port: int) -> Complex:
        """What reaches a chip's data port for one of its outputs, with full scale at 1."""
        chip, dac = self.chips[number], self._dacs[number]
        if 1 in (chip.debug.tests["bist_tone"].value, chip.debug.tests["bist_prbs"].value):
            return _TEST_TONE
        buffer = self._buffers.get(self._dacs[0].device.name)
        if chip.debug.tests["loopback"].value == 2 or dac.sources[port] == "zero":
            return _SILENCE
        if dac.sources[port] == "tones":
            return dac.weight(dac.tones(port), port)
        if buffer is None or buffer.waveform is None:
            return _SILENCE
        if self.tdd and not self.tdd.passes_transmit:
            return _SILENCE
        row = buffer.streams.index(2 * (number * self.board.ports + port)) // 2
        return dac.weight(buffer.waveform[row], port)
