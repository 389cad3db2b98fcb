"""The radios at the two ends of a bench, and what else of it `wpt-hil off` can name."""

from collections.abc import Iterable, Mapping

from hil.bench.emulated import Emulator
from hil.config.keys.bench import BenchConfig
from hil.config.load import Source
from hil.config.points import Point
from hil.devices.meters.off import source_at
from hil.devices.opening import Roles
from hil.devices.outputs import Output, radio_at
from hil.devices.own.off import own_radio
from hil.devices.protocols import Receiver
from hil.devices.radios.receiver import IioReceiver
from hil.devices.safety.permit import Permit
from hil.devices.safety.stop_requests import EVERYTHING, path_name
from hil.loop.feedback.messages import Expect, Request, Train


def roles_of(point: Point, emulator: Emulator | None = None) -> Roles:
    """The radios in the controller's process. Equal classes at both ends are one radio."""
    if emulator:
        senders = [radio_at(uri, ends_with_its_process=True) for uri in emulator.transmitter_uris]
        return Roles(senders, radio_at(emulator.receiver_uri, ends_with_its_process=True))
    bench, own = point.config.bench, point.own_class("transmitter")
    senders = [own_radio(own)] if own else [radio_at(uri) for uri in bench.transmitter.uris]
    if bench.is_remote:
        return Roles(senders, None)
    is_one = own is not None and own == point.own_class("receiver")
    return Roles(senders, senders[0] if is_one else receiver_of(point))


def receiver_of(point: Point) -> Output | None:
    if own := point.own_class("receiver"):
        return own_radio(own, transmits=False)
    uri = point.config.bench.receiver.uri
    return radio_at(uri) if uri else None


def outputs_of(points: Iterable[Point]) -> list[Output]:
    """What these points name that can be on. An emulator brings devices of its own."""
    found: list[Output] = []
    real = [point for point in points if point.config.bench.kind.is_measured]
    for point in {_equipment(point.config.bench): point for point in real}.values():
        roles = roles_of(point)
        found += roles.senders
        if roles.receiver and not roles.receiver.user:  # a user's receiver need have no `mute`
            found.append(roles.receiver)
        if (meter := point.config.bench.meter).model == "smu":
            found.append(source_at(meter, str(meter.address)))
    return list(dict.fromkeys(found))


def _equipment(bench: BenchConfig) -> str:
    return repr((bench.transmitter, bench.receiver, bench.meter))


def permit_for(points: Iterable[Point], *sources: Source) -> Permit:
    """It ends by an `off` of any of the points' addresses, of their file, or of their run."""
    permit = Permit()
    on_radios = [point for point in points if point.config.bench.kind.runs_drivers]
    if on_radios:
        permit.listen(EVERYTHING, *(output.name for output in outputs_of(on_radios)))
        permit.listen(*(path_name(path) for path in sources if not isinstance(path, Mapping)))
    return permit


def prepare(receiver: Receiver, message: Request | Expect, bench: BenchConfig) -> None:
    """A board opens its buffer ahead for training alone, whose header shows a stale capture."""
    if not isinstance(receiver, IioReceiver) or isinstance(message, Train):
        return
    if isinstance(message, Expect) and bench.sync_attempts > 1:
        receiver.expect(message.samples)
    else:
        receiver.forget()
