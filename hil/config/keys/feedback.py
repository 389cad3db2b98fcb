"""The keys under `bench.feedback`: how a receiver in another process is reached."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.config.keys.fields import KeyProblem, Number, Section

_ENDPOINT = re.compile(r"tcp://(\w[\w.-]*):(\d{1,5})", re.ASCII)


def _endpoint(value: Any) -> Any:
    found = _ENDPOINT.fullmatch(str(value))
    if value is not None and not (found and 0 < int(found[2]) < 2**16):
        raise ValueError("must be like tcp://127.0.0.1:5555")
    return value.replace("//localhost:", "//127.0.0.1:") if found else value


def _is_loopback(endpoint: str) -> bool:
    try:
        return ipaddress.ip_address(endpoint.removeprefix("tcp://").partition(":")[0]).is_loopback
    except ValueError:
        return False


class FeedbackConfig(Section):
    address: Annotated[str | None, BeforeValidator(_endpoint)] = None
    bind: Annotated[str | None, BeforeValidator(_endpoint)] = None
    keys: Path | None = None
    timeout_s: Number = Field(1.0, ge=0.001, le=60)
    connect_timeout_s: Number = Field(60.0, ge=0.1, le=86_400)

    @model_validator(mode="after")
    def _is_protected(self) -> Self:
        if self.bind and not self.address:
            raise KeyProblem("bind", "needs bench.feedback.address too")
        for key, endpoint in (("address", self.address), ("bind", self.bind)):
            if endpoint and not _is_loopback(endpoint) and self.keys is None:
                raise KeyProblem(
                    key,
                    "whoever reaches this address can steer the transmitter, so it needs CURVE. "
                    "Run `wpt-hil keys DIR`, and set bench.feedback.keys to that folder",
                )
        return self
