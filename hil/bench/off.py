"""Turning a bench's RF off by hand."""

from hil.common.errors import InputError
from hil.config.keys.devices import explicit_uri
from hil.config.load import Source, read_tree
from hil.devices.safety.rf_off import turn_off


def off(bench: Source) -> str:
    """Silence the transmitter of a bench file, an experiment or an address. Returns its address.

    Only the address is read, so a fault elsewhere in the file does not stand in the way. Nor does a
    run that holds the radio: it stops.
    """
    if isinstance(bench, str) and bench.startswith(("ip:", "usb:", "local:")):
        uri, where = bench, bench
    else:
        tree = read_tree(bench)
        node = tree.find("bench.transmitter.uri")
        if node is None or node.value is None:
            raise tree.place.error("has no bench.transmitter.uri, so it names no radio to turn off")
        uri, where = str(node.plain()), f"{node.place.label}: bench.transmitter.uri"
    try:
        explicit_uri(uri)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    turn_off(uri)
    return uri
