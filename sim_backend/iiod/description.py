"""The devices, channels and attributes of each emulated board, as it boots."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

IDENTITY = "wpt-hil emulator"

PHY = "ad9361-phy"
DAC = "cf-ad9361-dds-core-lpc"

_DOCTYPE = """<!DOCTYPE context [
<!ELEMENT context (context-attribute | device)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY>
<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel | attribute | debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT channel (scan-element?, attribute*)>
<!ATTLIST channel id CDATA #REQUIRED name CDATA #IMPLIED type CDATA #REQUIRED>
<!ELEMENT scan-element EMPTY>
<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY>
<!ATTLIST attribute name CDATA #REQUIRED>
<!ELEMENT debug-attribute EMPTY>
<!ATTLIST debug-attribute name CDATA #REQUIRED>
]>"""


@dataclass(frozen=True)
class Board:
    """`ports` is per chip. `idle_dds_scale` is what the tone generators hold after a boot."""

    chips: int
    ports: int
    lowest_hz: int
    highest_hz: int
    highest_rate_hz: int
    idle_dds_scale: float


BOARDS = {
    "pluto": Board(1, 1, 325_000_000, 3_800_000_000, 61_440_000, 0.0),
    "pluto_2r2t": Board(1, 2, 70_000_000, 6_000_000_000, 30_720_000, 0.0),
    "ad9361": Board(1, 2, 70_000_000, 6_000_000_000, 61_440_000, 0.25),
    "fmcomms5": Board(2, 2, 70_000_000, 6_000_000_000, 61_440_000, 0.25),
}


@dataclass
class Channel:
    id: str
    output: bool
    attributes: dict[str, str]
    name: str | None = None
    sample_format: str | None = None


@dataclass
class Device:
    name: str
    channels: list[Channel]
    attributes: dict[str, str] = field(default_factory=dict)
    debug: dict[str, str] = field(default_factory=dict)

    def channel(self, identity: str, output: bool) -> Channel:
        return {(channel.id, channel.output): channel for channel in self.channels}[
            identity, output
        ]

    @property
    def streams(self) -> int:
        """The I and Q components that a buffer can carry."""
        return sum(channel.sample_format is not None for channel in self.channels)


def boot_devices(board: Board) -> list[Device]:
    streams = 2 * board.ports
    if board.chips == 1:
        return [_phy(PHY, board), _dac(DAC, board, streams), _adc("cf-ad9361-lpc", streams)]
    # The first chip's converters carry the samples of both chips.
    return [
        _phy(PHY, board),
        _phy(f"{PHY}-B", board),
        _dac(DAC, board, 2 * streams),
        _dac("cf-ad9361-dds-core-B", board, 0),
        _adc("cf-ad9361-A", 2 * streams),
        _adc("cf-ad9361-B", 0),
    ]


def _phy(name: str, board: Board) -> Device:
    tuning = {"frequency_available": f"[{board.lowest_hz} 1 {board.highest_hz}]", "powerdown": "0"}
    shared = {
        "rf_bandwidth": "18000000",
        "sampling_frequency": "30720000",
        "sampling_frequency_available": f"[2083333 1 {board.highest_rate_hz}]",
    }
    receive = {
        "gain_control_mode": "slow_attack",
        "hardwaregain": "71.000000 dB",
        "hardwaregain_available": "[-3 1 71]",
        "rf_bandwidth_available": "[200000 1 56000000]",
    }
    transmit = {
        "hardwaregain": "-10.000000 dB",
        "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
        "rf_bandwidth_available": "[200000 1 40000000]",
    }
    channels = [
        Channel("altvoltage0", True, {"frequency": "2400000000"} | tuning, "RX_LO"),
        Channel("altvoltage1", True, {"frequency": "2450000000"} | tuning, "TX_LO"),
        Channel("out", False, {"voltage_filter_fir_en": "0"}),
    ]
    for port in range(board.ports):
        channels.append(Channel(f"voltage{port}", False, shared | receive))
        channels.append(Channel(f"voltage{port}", True, shared | transmit))
    attributes = {
        "calib_mode": "auto",
        "ensm_mode": "fdd",
        "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
        "multichip_sync": "0",
        "tx_path_rates": "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 "
        "TF:30720000 TXSAMP:30720000",
    }
    return Device(name, channels, attributes, {"loopback": "0"})


def _dac(name: str, board: Board, streams: int) -> Device:
    channels = [
        Channel(f"voltage{n}", True, {"sampling_frequency": "30720000"}, None, "le:S16/16>>0")
        for n in range(streams)
    ]
    return Device(name, channels + list(_tone_generators(board)))


def _tone_generators(board: Board) -> Iterator[Channel]:
    for number in range(4 * board.ports):
        port, quadrature, tone = number // 4, number // 2 % 2, number % 2
        attributes = {
            "frequency": "1000000",
            "phase": "0" if quadrature else "90000",
            "raw": "1",
            "scale": f"{board.idle_dds_scale:.6f}",
        }
        name = f"TX{port + 1}_{'IQ'[quadrature]}_F{tone + 1}"
        yield Channel(f"altvoltage{number}", True, attributes, name)


def _adc(name: str, streams: int) -> Device:
    channels = [
        Channel(f"voltage{n}", False, {"sampling_frequency": "30720000"}, None, "le:S12/16>>0")
        for n in range(streams)
    ]
    return Device(name, channels)


def context_xml(devices: dict[str, Device], identity: dict[str, str]) -> bytes:
    """What PRINT returns. `devices` are by id."""
    add = ElementTree.SubElement
    context = ElementTree.Element("context", name="network", description=IDENTITY)
    for name, value in identity.items():
        add(context, "context-attribute", name=name, value=value)
    for device_id, device in devices.items():
        element = add(context, "device", id=device_id, name=device.name)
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
