"""Opening radios: locked, silenced, identified and tuned, in that order."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from dsp.waveform.iq_signals import SUBCARRIER
from hil.common.errors import SettingError
from hil.config.keys.bench import BenchConfig
from hil.config.keys.devices import PORTS
from hil.devices.libiio import TIMEOUT_MS, connect, load_adi
from hil.devices.radios.radio import Radio, device_errors
from hil.devices.radios.reference import share_reference
from hil.devices.radios.tuning import tune
from hil.devices.safety.locks import hold_radio
from hil.devices.safety.rf_off import silence

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Radios:
    """The `senders` in the order of their antennas, and the `hearer`, which may be one of them."""

    senders: list[Radio]
    hearer: Radio | None

    @property
    def by_role(self) -> dict[str, Radio]:
        """The names under which a run's record and a calibration list them."""
        roles = {f"transmitter {n + 1}": radio for n, radio in enumerate(self.senders)}
        if len(self.senders) == 1:
            roles = {"transmitter": self.senders[0]}
        return roles | ({"receiver": self.hearer} if self.hearer else {})


def open_radios(
    bench: BenchConfig,
    senders: Sequence[str],
    hearer: str | None,
    stack: ExitStack,
    tone_at_carrier: bool = True,
) -> Radios:
    """The radios at these addresses, until `stack` closes.

    Each is silenced before anything else, even if another cannot be opened: a radio boots
    transmitting. Without `tone_at_carrier` the oscillators are at the carrier, and the tone above.
    """
    if not (senders or hearer):
        return Radios([], None)
    load_adi()
    wanted: dict[str, tuple[str, str]] = (
        {hearer: (bench.receiver.model, "receiver")} if hearer else {}
    )
    wanted |= {
        u: (m, "transmitter") for u, m in zip(senders, bench.transmitter.models, strict=False)
    }
    for uri in wanted:
        stack.enter_context(hold_radio(uri, uri))
    opener = _Opener(stack)
    radios = {r.uri: r for r in _at_once(lambda uri: opener.open(uri, *wanted[uri]), list(wanted))}
    if len(senders) > 1:
        share_reference([radios[uri] for uri in senders], stack)
    tone_hz = bench.carrier_hz + (0 if tone_at_carrier else SUBCARRIER * bench.sample_rate_hz)

    def set_up(radio: Radio) -> None:
        with device_errors(radio.uri):
            tune(radio, bench, tone_hz, radio.uri in senders, radio.uri == hearer)

    _at_once(set_up, list(radios.values()))
    return Radios([radios[uri] for uri in senders], radios[hearer] if hearer else None)


def _at_once(job: Callable[[_Item], _Result], items: list[_Item]) -> list[_Result]:
    """Every item's job runs to its end. Then the first error, if any, is raised."""
    with ThreadPoolExecutor(len(items)) as threads:
        answers = [threads.submit(job, item) for item in items]
    return [answer.result() for answer in answers]


class _Opener:
    """Opens radios from several threads onto one `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._lock = stack, threading.Lock()
        self._serials: dict[str, str] = {}

    def open(self, uri: str, model: str, role: str) -> Radio:
        with device_errors(uri):
            radio = _connect(uri, self._take_over(uri, model, role))
        self._stack.callback(radio.close)
        return radio

    def _take_over(self, uri: str, model: str, role: str) -> int:
        """Returns the number of ports. Its context ends here: a USB radio takes one at a time."""
        context = connect(uri)
        # The same radio can have several addresses.
        if serial := context.attrs.get("hw_serial"):
            with self._lock:
                if (first := self._serials.setdefault(serial, uri)) != uri:
                    raise SettingError(
                        "bench.transmitter.uri",
                        f"{' and '.join(sorted((first, uri)))} are the same radio, with the serial "
                        f"number {serial}. Name each radio by one address",
                    )
                self._stack.enter_context(hold_radio(serial, uri))
        ports = _transmit_ports(context, uri, role)
        silence(context)
        if PORTS.get(model, ports) != ports:
            cure = " Is it in 2r2t mode? See the lab guide." if ports == 1 else ""
            raise SettingError(
                f"bench.{role}.model",
                f"{uri} has {ports} transmit port(s), so it is not a {model}.{cure}",
            )
        return ports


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
