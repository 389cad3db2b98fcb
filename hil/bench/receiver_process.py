"""The receiving end as a process of its own."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import lru_cache, partial

import zmq

from hil.bench.equipment import prepare, receiver_of
from hil.bench.simulated import LoopbackBench
from hil.common import interrupts
from hil.common.errors import InputError
from hil.config.keys.bench import BenchConfig
from hil.config.load import Overrides, Source, load
from hil.devices.opening import Radios, Roles, reconnect
from hil.devices.protocols import Receiver
from hil.devices.safety.guard import guarding
from hil.devices.safety.permit import Permit
from hil.loop.feedback.handshake import settings_of
from hil.loop.feedback.keys import KeyRing
from hil.loop.feedback.messages import (
    FEATURES,
    Expect,
    FrameFailure,
    Hello,
    Refusal,
    Request,
    decode,
    encode,
)
from hil.loop.feedback.remote import harden
from hil.loop.receiver import ReceiverEnd
from hil.plans.plan import Plan
from hil.plans.planner import make_plan
from hil.plans.progress import announced

_HELLO_AFTER_MS = 250


class _ReceivingRadio:
    """The receiver's radio: real, and then kept open, or simulated.

    `last_plan` is that of the point which needed it last, unless that was simulated.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, self._stack = plans, ExitStack()
        self._open: tuple[BenchConfig, bool, Receiver] | None = None
        self.last_plan: Plan | None = None
        self._loopback = lru_cache(64)(lambda point: LoopbackBench(plans[point]))

    def for_request(self, request: Request | Expect) -> Receiver:
        plan = self._plans[request.point]
        if not plan.bench.kind.runs_drivers:
            self.last_plan = None
            return self._loopback(request.point).mirrored_radio(request)
        radio = self.connect(plan, request.tone_at_carrier)
        prepare(radio, request, plan.bench)
        return radio

    def connect(self, plan: Plan, tone_at_carrier: bool = True) -> Receiver:
        self.last_plan = plan
        if self._open is None or self._open[:2] != (plan.bench, tone_at_carrier):
            self.close()
            self._open = plan.bench, tone_at_carrier, self._receiver(plan, tone_at_carrier)
        return self._open[2]

    def _receiver(self, plan: Plan, tone_at_carrier: bool) -> Receiver:
        guard = self._stack.enter_context(guarding(Permit(heeds_off=False)))
        radios = Radios(guard, plan.bench, Roles([], receiver_of(plan.point)))
        radios.tune(tone_at_carrier)
        receiver = radios.receiver()
        assert receiver is not None
        return receiver

    def close(self) -> None:
        self._open = None
        self._stack.close()


@interrupts.remembered()
def receiver(
    config: Source,
    overrides: Overrides = (),
    *,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = lambda text: None,
) -> None:
    """Be the receiving end of an experiment on another host, run after run, until `stop` is set.

    Parameters
    ----------
    config
        The controller's experiment, as a YAML file or a mapping. It needs `bench.feedback.address`.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    stop
        An event that ends the call. Without it, only Ctrl-C does.
    log
        Is told when the receiver is ready, and when it has lost its radio.

    Returns
    -------
    None
        Once `stop` is set.

    Raises
    ------
    InputError
        If the configuration cannot be used, or the controller refuses this receiver.
    RunError
        If its radio is lost and does not come back.

    Examples
    --------
    Here a thread stands for the other host:

    >>> import threading
    >>> config = {"frames": 5, "bench": {"feedback": {"address": "tcp://127.0.0.1:5555"}}}
    >>> stop = threading.Event()
    >>> thread = threading.Thread(target=hil.receiver, args=[config], kwargs={"stop": stop})
    >>> thread.start()
    >>> hil.run(config, "two-hosts").summary()["status"]
    'complete'
    >>> stop.set()
    >>> thread.join()
    """
    points = load(config, overrides).points
    bench = points[0].config.bench
    if not bench.is_remote:
        raise points[0].error(
            "bench.feedback.address", "a separate receiver needs it, such as tcp://127.0.0.1:5555"
        )
    on_radios = [point for point in points if point.config.bench.kind.runs_drivers]
    for point in on_radios:
        stated = point.config.bench.receiver
        if stated.uri is None and stated.model != "custom":
            raise point.error("bench.receiver.uri", "is needed, such as ip:192.168.2.1")
    plans: list[Plan] = []
    with announced(len(points), lambda: len(plans)):
        for point in points:
            plans.append(make_plan(point))
    hello = encode(Hello(settings=settings_of(plans), features=FEATURES))
    with (
        points[0].locating_errors(),
        closing(_ReceivingRadio(plans)) as radios,
        ExitStack() as stack,
    ):
        socket = _connect(bench, stack)
        if on_radios:
            radios.connect(plans[on_radios[0].index])
        end = ReceiverEnd(dict(enumerate(plans)), radios.for_request)
        log(f"Ready for the controller at {bench.feedback.address}")
        outgoing = [hello]
        while not (stop and stop.is_set()):
            interrupts.check()
            for wire in outgoing:
                with suppress(zmq.Again):  # nothing is queued for a controller that is away
                    socket.send(wire, zmq.DONTWAIT)
            if end.lost_device and (plan := radios.last_plan):
                log("The radio was lost. Connecting again")
                radios.close()
                reconnect(partial(radios.connect, plan), plan.bench.reconnect_attempts)
                end.lost_device = False
            outgoing = _serve(socket, end) if socket.poll(_HELLO_AFTER_MS) else [hello]


def _connect(bench: BenchConfig, stack: ExitStack) -> "zmq.Socket[bytes]":
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    stack.callback(context.destroy, 0)
    socket = context.socket(zmq.DEALER)
    stack.callback(socket.close, 0)
    harden(socket)
    socket.immediate = True
    if bench.feedback.keys:
        ring = KeyRing.load(bench.feedback.keys, "receiver")
        socket.curve_publickey, socket.curve_secretkey = ring.public, ring.secret
        socket.curve_serverkey = ring.peer
    socket.connect(str(bench.feedback.address))
    return socket


def _serve(socket: "zmq.Socket[bytes]", end: ReceiverEnd) -> list[bytes]:
    wire = socket.recv()
    while socket.poll(0):  # the controller has given up on all but its latest request
        wire = socket.recv()
    try:
        message = decode(wire)
    except FrameFailure as failure:
        if failure.cause == "wrong_version":
            raise InputError(f"the controller cannot be understood: {failure}") from None
        return []
    if isinstance(message, Refusal):
        raise InputError(f"the controller refused this receiver: {message.reason}")
    return end.respond(message)
