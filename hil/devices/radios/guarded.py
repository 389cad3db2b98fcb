"""Tuned radios as a transmitter, under a watchdog, with RF off however its use ends."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from hil.common.errors import DeviceError, SettingError
from hil.config.keys.bench import BenchConfig
from hil.devices.radios.array import TransmitterArray
from hil.devices.radios.radio import Radio, device_errors
from hil.devices.radios.transmitter import IioTransmitter
from hil.devices.safety.watchdog import Watchdog


@contextmanager
def transmitting(
    radios: Sequence[Radio], bench: BenchConfig, antennas: int, peak_power: float
) -> Iterator[tuple[IioTransmitter | TransmitterArray, Watchdog]]:
    """The first `antennas` ports of the `radios`. A radio with none of those stays off."""
    sending = with_antennas(radios, antennas)
    watchdog = Watchdog({radio.uri: radio.own_xo_correction for radio in radios})
    members = [
        IioTransmitter(radio, bench, gain_db, peak_power, watchdog)
        for radio, gain_db in zip(radios, bench.transmitter.gains_db, strict=True)
    ]
    transmitter = TransmitterArray(members, peak_power, watchdog) if members[1:] else members[0]

    def notice_off() -> None:
        """The next point or attempt would open the radio anew, and so undo a `wpt-hil off`."""
        with suppress(DeviceError), device_errors(radios[0].uri):
            transmitter.check_state(every_s=0)

    try:
        for member in members[: len(sending)]:
            member.power_up()
        yield transmitter, watchdog
    except DeviceError:
        notice_off()
        raise
    else:
        notice_off()
    finally:
        unconfirmed = [radio.uri for radio in radios]
        try:
            watchdog.keep_alive()
            if unconfirmed := transmitter.turn_off():
                for radio in radios:  # the watchdog needs connections of its own
                    radio.close()
        finally:
            is_off = watchdog.close(not unconfirmed)
        if not is_off:
            raise DeviceError(
                f"RF MAY STILL BE ON: {', '.join(unconfirmed)} does not answer. "
                "Switch off the amplifier"
            )


def with_antennas(radios: Sequence[Radio], antennas: int) -> list[Radio]:
    """The first of the `radios`, whose ports are the antennas. There must be enough."""
    if antennas > (ports := sum(radio.ports for radio in radios)):
        owners = f"{radios[0].uri} has" if len(radios) == 1 else f"the {len(radios)} radios have"
        raise SettingError(
            "link.antennas",
            f"is {antennas}, but {owners} {ports} port(s). A Pluto of rev C or later has two in "
            "2r2t mode, an FMComms5 has four, and bench.transmitter.uri can list several radios",
        )
    return [r for n, r in enumerate(radios) if sum(each.ports for each in radios[:n]) < antennas]
