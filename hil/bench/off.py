"""Turning a bench's RF off by hand."""

from hil.common.errors import DeviceError, InputError
from hil.config.keys.devices import explicit_uri
from hil.config.load import Source, load_first, read_tree
from hil.devices.libiio import load_iio
from hil.devices.safety.rf_off import turn_off


def off(bench: Source) -> str:
    """Silence the transmitters of a bench file, an experiment or an address. Returns the addresses.

    Only the addresses are read, so a fault elsewhere in the file does not stand in the way. Nor
    does a run that holds the radios: it stops.
    """
    stated: object
    if isinstance(bench, str) and bench.startswith(("ip:", "usb:", "local:")):
        stated, where = bench, bench
    else:
        tree = read_tree(bench)
        if (named := tree.find("bench.transmitter.class")) and named.value:
            return _mute_own(bench)
        node = tree.find("bench.transmitter.uri")
        if node is None or not node.value:
            raise tree.place.error("has no bench.transmitter.uri, so it names no radio to turn off")
        stated, where = node.plain(), f"{node.place.label}: bench.transmitter.uri"
    uris, problem = [], None
    for uri in dict.fromkeys(map(str, stated if isinstance(stated, list) else [stated])):
        try:
            uris.append(explicit_uri(uri))
        except ValueError as error:  # the others are turned off all the same
            problem = f"{where}: {uri[:80]!r} {error}"
    if uris:
        load_iio()
        turn_off(uris)
    if problem:
        raise InputError(problem + f". RF is off at {', '.join(uris)}" * bool(uris))
    return ", ".join(uris)


def _mute_own(bench: Source) -> str:
    """A new instance of the user's class is muted. A run that holds another does not notice."""
    user = load_first(bench, calibrated=False).own_class("transmitter")
    if user is None:
        raise InputError("bench.backend: only iio has a custom transmitter to turn off")
    try:
        user.create("mute").mute()
    except Exception as error:
        raise DeviceError(f"RF MAY STILL BE ON: {user.blame(error)}") from None
    return f"your own {user.name}"
