"""Opening radios: locked, silenced, identified and tuned, in that order."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import SettingError
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import PORTS
from hil.devices.libiio import TIMEOUT_MS, connect, load_adi
from hil.devices.radios.radio import Radio, device_errors
from hil.devices.radios.tuning import tune
from hil.devices.safety.locks import hold_radio
from hil.devices.safety.rf_off import silence


def open_radios(
    bench: BenchConfig,
    sender: str | None,
    hearer: str | None,
    stack: ExitStack,
    tone_at_carrier: bool = True,
) -> dict[str, Radio]:
    """The radios at these addresses, by their role, until `stack` closes. They may be one radio.

    Without `tone_at_carrier` the oscillators are at the carrier, and the tone above it.
    """
    tone_hz = bench.carrier_hz + (0 if tone_at_carrier else SUBCARRIER * bench.sample_rate_hz)
    radios = {}
    if sender:
        radios["transmitter"] = stack.enter_context(
            open_radio(sender, bench.transmitter.model, "transmitter")
        )
    if hearer and hearer == sender:
        radios["receiver"] = radios["transmitter"]
    elif hearer:
        radios["receiver"] = stack.enter_context(
            open_radio(hearer, bench.receiver.model, "receiver")
        )
    for radio in dict.fromkeys(radios.values()):
        with device_errors(radio.uri):
            tune(radio, bench, tone_hz, transmits=radio.uri == sender, receives=radio.uri == hearer)
    return radios


@contextmanager
def open_radio(uri: str, model: str, role: str) -> Iterator[Radio]:
    """Lock the radio at `uri`, and silence it before anything else: it boots transmitting."""
    with ExitStack() as stack:
        stack.enter_context(hold_radio(uri, uri))
        with device_errors(uri):
            radio = _connect(uri, _take_over(uri, model, role, stack))
        stack.callback(radio.close)
        yield radio


def _take_over(uri: str, model: str, role: str, stack: ExitStack) -> int:
    """Returns the number of ports. Its context ends here, since a USB radio takes one at a time."""
    context = connect(uri)
    # The same radio can have several addresses.
    if serial := context.attrs.get("hw_serial"):
        stack.enter_context(hold_radio(serial, uri))
    ports = _transmit_ports(context, uri, model, role)
    silence(context)
    return ports


def _connect(uri: str, ports: int) -> Radio:
    adi = load_adi()
    sdr = {1: adi.Pluto, 2: adi.ad9361, 4: adi.FMComms5}[ports](uri=uri)
    sdr.ctx.set_timeout(TIMEOUT_MS)
    return Radio(uri, sdr, ports)


def _transmit_ports(context: Any, uri: str, model: str, role: str) -> int:
    """Counted on the device, since pyadi-iio's classes accept a board that lacks their ports."""
    converter = context.find_device("cf-ad9361-dds-core-lpc")
    if converter is None or context.find_device("ad9361-phy") is None:
        raise SettingError(
            f"bench.{role}.uri", f"{uri} is not a Pluto, an AD9361 board or an FMComms5"
        )
    ports = int(sum(channel.scan_element for channel in converter.channels)) // 2
    if PORTS.get(model, ports) != ports:
        cure = " Is it in 2r2t mode? See the lab guide." if ports == 1 else ""
        raise SettingError(
            f"bench.{role}.model",
            f"{uri} has {ports} transmit port(s), so it is not a {model}.{cure}",
        )
    return ports
