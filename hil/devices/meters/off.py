"""Turning a source-measure unit's output off."""

import re
from contextlib import closing

from hil.common.errors import DeviceError
from hil.config.keys.meter import MeterConfig
from hil.devices.meters.session import Session
from hil.devices.meters.visa import resource_manager
from hil.devices.outputs import Output, Silencer


def source_at(config: MeterConfig, address: str, ends_with_its_process: bool = False) -> Output:
    scheme = "serial" if address.startswith("ASRL") else "visa"
    details = config.model_dump(mode="json", include={"profile", "serial"})
    if config.visa_library != "py":  # an earlier release's `off` can then still read the note
        details["visa_library"] = config.visa_library
    return Output(f"{scheme}:{address}", address, None, details, ends_with_its_process)


def output_off(session: Session) -> None:
    """Raise a DeviceError unless it reads back as off. A reading may have been under way."""
    session.interrupt()
    session.write(":OUTP OFF")
    session.resynchronise()
    if not re.fullmatch(r"\+?0|OFF", state := session.query(":OUTP?")):
        raise DeviceError(f"its output reads {state[:20]!r} after it was turned off")


def silencer(output: Output) -> Silencer:
    config = MeterConfig.model_validate(output.details | {"model": "smu", "source_v": 1})
    resource_manager(config.visa_library)

    def switch_off() -> None:
        with closing(Session(config, output.label)) as session:
            output_off(session)

    return switch_off
