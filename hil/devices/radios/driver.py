"""An AD936x radio, as `opening` and the guard use it."""

from collections.abc import Callable
from typing import Any

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import SettingError
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import PORTS
from hil.devices.libiio import TIMEOUT_MS, connect, load_adi
from hil.devices.outputs import Output
from hil.devices.radios import reference, tuning
from hil.devices.radios.calls import device_errors
from hil.devices.radios.off import silence
from hil.devices.radios.radio import Radio
from hil.devices.radios.receiver import IioReceiver
from hil.devices.radios.transmitter import IioTransmitter


class IioRadio:
    """An `OpenRadio` on a `board`, which `transmits`, `receives` or both."""

    is_simulated = False

    def __init__(
        self,
        board: Radio,
        bench: BenchConfig,
        xo_correction: int | None,
        transmits: bool,
        receives: bool,
    ) -> None:
        self._board, self._bench, self._sides = board, bench, (transmits, receives)
        self.uri, self.ports, self.xo_correction = board.uri, board.ports, xo_correction
        self.warnings: list[str] = []

    @property
    def identity(self) -> dict[str, Any]:
        return self._board.identity | {"read_back": dict(self._board.settings)}

    def tune(
        self, tone_at_carrier: bool, reference_hz: int | None, may_send: Callable[[], None]
    ) -> None:
        board, bench = self._board, self._bench
        tone_hz = bench.carrier_hz + (0 if tone_at_carrier else SUBCARRIER * bench.sample_rate_hz)
        with device_errors(self.uri):
            if reference_hz:
                reference.lend(board.sdr.ctx, self.uri, reference_hz)
            tuning.tune(board, bench, tone_hz, *self._sides, may_send)

    def check_tuning(self, bench: BenchConfig, transmits: bool) -> None:
        with device_errors(self.uri):
            tuning.check_tuning(self._board, bench, transmits, not transmits)

    def transmitter(self, unit_gain_db: float, peak_power: float) -> IioTransmitter:
        return IioTransmitter(self._board, self._bench, unit_gain_db, peak_power)

    def receiver(self) -> IioReceiver:
        return IioReceiver(self._board, self._bench)

    def switch_off(self) -> None:
        with device_errors(self.uri):
            silence(self._board.sdr.ctx, self.uri, self._board.free_transmit_buffer)

    def close(self) -> None:
        with device_errors(self.uri):
            reference.give_back(self._board.sdr.ctx, self.uri)
            self._board.close()


def open_radio(
    output: Output,
    bench: BenchConfig,
    place: int | None,
    receives: bool,
    antennas: int,
    identify: Callable[[str], None],
) -> IioRadio:
    """`place` is the radio's among those that transmit. `identify` hears its serial number."""
    load_adi()
    uri, transmits = output.address, place is not None
    role = "transmitter" if transmits else "receiver"
    model = bench.receiver.model if place is None else bench.transmitter.models[place]
    with device_errors(uri):
        ports, xo_correction = _take_over(uri, model, role, identify)
        return IioRadio(_connect(uri, ports), bench, xo_correction, transmits, receives)


def _take_over(
    uri: str, model: str, role: str, identify: Callable[[str], None]
) -> tuple[int, int | None]:
    """Its ports and its own `xo_correction`. The context ends here, as a USB radio takes one."""
    context = connect(uri)
    if serial := context.attrs.get("hw_serial", "").strip():
        identify(serial)
    ports = _transmit_ports(context, uri, role)
    silence(context, uri)
    if PORTS.get(model, ports) != ports:
        cure = " Is it in 2r2t mode? See the lab guide." if ports == 1 else ""
        raise SettingError(
            f"bench.{role}.model",
            f"{uri} has {ports} transmit port(s), so it is not a {model}.{cure}",
        )
    return ports, reference.own_correction(context, uri)


def _connect(uri: str, ports: int) -> Radio:
    adi = load_adi()
    sdr = {1: adi.Pluto, 2: adi.ad9361, 4: adi.FMComms5}[ports](uri=uri)
    sdr.ctx.set_timeout(TIMEOUT_MS)
    return Radio(uri, sdr, ports)


def _transmit_ports(context: Any, uri: str, role: str) -> int:
    """Counted on the device, since pyadi-iio's classes accept a board that lacks their ports."""
    converter = context.find_device("cf-ad9361-dds-core-lpc")
    if converter is None or context.find_device("ad9361-phy") is None:
        raise SettingError(
            f"bench.{role}.uri", f"{uri} is not a Pluto, an AD9361 board or an FMComms5"
        )
    return int(sum(channel.scan_element for channel in converter.channels)) // 2
