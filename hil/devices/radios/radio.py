"""One open AD936x board, and its parts."""

from dataclasses import dataclass
from typing import Any

from hil.devices.radios.attributes import Attributes
from hil.devices.radios.calls import Background


@dataclass(frozen=True)
class Side:
    """A chip's receiver or its transmitter.

    `ports` hold the gains and the settings that the ports share. `streams` are the I and Q
    channels of the converter core in the FPGA.
    """

    ports: list[Attributes]
    oscillator: Attributes
    streams: list[Attributes]


@dataclass(frozen=True)
class Chip:
    """`tones` are the I and Q generators of each transmit port."""

    attributes: Attributes
    debug: Attributes
    fir: Attributes
    receiver: Side
    transmitter: Side
    tones: list[tuple[Attributes, Attributes]]


class Radio:
    """`sdr` is the pyadi-iio object, and the only thing that holds the libiio context.

    `settings` collects what was read back. `transmit_offset` and `receive_offset` say how far the
    WPT tone is above each oscillator, in cycles per sample, once the radio is tuned. Its
    buffers are opened ahead by `transmit_work` and `receive_work`.
    """

    def __init__(self, uri: str, sdr: Any, ports: int) -> None:
        self.uri, self.sdr, self.ports = uri, sdr, ports
        self._parts: list[Attributes] = []
        receive_core = "cf-ad9361-A" if ports > 2 else "cf-ad9361-lpc"
        self.chips = [self._chip("ad9361-phy", receive_core, "cf-ad9361-dds-core-lpc")]
        if ports > 2:
            self.chips.append(self._chip("ad9361-phy-B", "cf-ad9361-B", "cf-ad9361-dds-core-B"))
        attributes = sdr.ctx.attrs
        self.identity = {"uri": uri} | {
            name: attributes[name]
            for name in ("hw_model", "hw_serial", "fw_version")
            if name in attributes
        }
        self.settings: dict[str, float | str | list[str]] = {}
        self.transmit_offset = self.receive_offset = 0.0
        self.transmit_work, self.receive_work = Background(uri), Background(uri)

    def free_transmit_buffer(self) -> None:
        self.transmit_work.settle()
        self.sdr.tx_destroy_buffer()

    def close(self) -> None:
        """Let go of the context, so that the radio can be opened again at once.

        The buffers go first: pyadi-iio can crash if they outlive it. Its own `close` would keep
        the devices, and they the context.
        """
        self.transmit_work.close()
        self.receive_work.close()
        self.sdr.tx_destroy_buffer()
        self.sdr.rx_destroy_buffer()
        for part in self._parts:
            part.forget()
        vars(self.sdr).clear()

    def _chip(self, name: str, receive_core: str, transmit_core: str) -> Chip:
        chip, adc, dac = map(self.sdr.ctx.find_device, (name, receive_core, transmit_core))
        ports = range(min(self.ports, 2))

        def channel(device: Any, identity: str, output: bool) -> Attributes:
            found = device.find_channel(identity, output)
            return self._part(found.attrs if found else {})

        def side(core: Any, output: bool) -> Side:
            return Side(
                [channel(chip, f"voltage{port}", output) for port in ports],
                channel(chip, f"altvoltage{output:d}", True),
                [channel(core, f"voltage{n}", output) for n in range(2 * len(ports))],
            )

        return Chip(
            self._part(chip.attrs),
            self._part(chip.debug_attrs),
            channel(chip, "out", False),
            side(adc, False),
            side(dac, True),
            [
                (channel(dac, f"TX{n + 1}_I_F1", True), channel(dac, f"TX{n + 1}_Q_F1", True))
                for n in ports
            ],
        )

    def _part(self, attributes: dict[str, Any]) -> Attributes:
        self._parts.append(Attributes(self.uri, attributes))
        return self._parts[-1]
