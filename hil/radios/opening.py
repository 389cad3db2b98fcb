"""Opening radios: locked, silenced, identified and tuned, in that order."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hil.errors import SettingError
from hil.libiio import TIMEOUT_MS, connect, load_adi
from hil.radios.radio import Radio, device_errors
from hil.safety.locks import hold_radio
from hil.safety.rf_off import silence
from hil.schema.bench import BenchConfig
from hil.schema.devices import PORTS


def open_radios(
    bench: BenchConfig, sender: str | None, hearer: str | None, stack: ExitStack
) -> dict[str, Radio]:
    """The radios at these addresses, by their role, until `stack` closes. They may be one radio."""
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
            radio.tune(bench, transmits=radio.uri == sender, receives=radio.uri == hearer)
    return radios


@contextmanager
def open_radio(uri: str, model: str, role: str) -> Iterator[Radio]:
    """Lock the radio at `uri`, and silence it before anything else: it boots transmitting."""
    adi = load_adi()
    with ExitStack() as stack:
        stack.enter_context(hold_radio(uri, uri))
        with device_errors(uri):
            context = connect(uri)
            # The same radio can have several addresses.
            if serial := context.attrs.get("hw_serial"):
                stack.enter_context(hold_radio(serial, uri))
            ports = _transmit_ports(context, uri, model, role)
            silence(context)
            del context  # a USB radio takes one context at a time
            driver = {1: adi.Pluto, 2: adi.ad9361, 4: adi.FMComms5}[ports]
            radio = Radio(uri, driver(uri=uri), ports)
            radio.sdr.ctx.set_timeout(TIMEOUT_MS)
        stack.callback(radio.sdr.close)
        stack.callback(radio.free_buffers)
        yield radio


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
