"""A radio's address. The watchdog checks these too, so nothing slow is imported here."""

import re
from typing import Any


def explicit_uri(value: Any) -> Any:
    """An address that names one radio. A bare `ip:` or `usb:` would make libiio search."""
    if isinstance(value, list) or len(re.findall(r"\b(?:ip|usb):", str(value))) > 1:
        raise ValueError(
            "must be one address. For an array, make bench.transmitter.uri a list, such as "
            "[ip:192.168.2.1, ip:192.168.3.1]"
        )
    pattern = r"ip:(\w[\w.-]*|\[[\w:%]+\])(:\d{1,5})?|usb:\d+\.\d+(\.\d+)?|local:"
    if value is not None and not re.fullmatch(pattern, str(value), re.ASCII):
        raise ValueError("must be an explicit address, such as ip:192.168.2.1 or usb:1.4.5")
    return value
