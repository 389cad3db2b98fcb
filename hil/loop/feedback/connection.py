"""The controller's connection to its receiver, which is in its own process unless it is remote."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

import zmq

from hil.devices.protocols import Clock
from hil.loop.feedback.handshake import needed_features, settings_of
from hil.loop.feedback.messages import (
    FEATURES,
    Expect,
    FrameFailure,
    Message,
    Reply,
    Request,
    decode,
    encode,
    reply_to,
)
from hil.loop.feedback.remote import RemoteConnection
from hil.plans.plan import Plan

Respond = Callable[[Message], list[bytes]]
"""The receiver: it takes a message, and gives what to send back."""

Exchange = Callable[[Request], Reply]
"""Sends a request and gives its reply, or raises FrameFailure."""

_ADDRESS = "inproc://feedback"
_PATIENCE_MS = 30_000


class LocalConnection:
    """Two ZeroMQ sockets joined within the process, where no other program can reach them.

    The controller has nothing to do while it waits, so the receiver runs in the controller's
    thread. A run then does not depend on scheduling, and a lost message is known at once.
    """

    features = FEATURES
    is_connected = True

    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        self._near, self._far = self._context.socket(zmq.PAIR), self._context.socket(zmq.PAIR)
        self._near.bind(_ADDRESS)
        self._far.connect(_ADDRESS)

    def await_receiver(self, refusal_is_final: bool = False) -> None:
        """It is always there."""

    def exchange(self, respond: Respond, request: Request) -> Reply:
        self._near.send(encode(request))
        sent = respond(decode(self._far.recv()))
        for wire in sent:
            self._far.send(wire)
        for wire in [self._near.recv() for _ in sent]:
            if reply := reply_to(request, decode(wire)):
                return reply
        raise FrameFailure("timeout", "no reply came in time")

    def close(self) -> None:
        self._context.destroy(linger=0)


Connection = LocalConnection | RemoteConnection


@contextmanager
def open_connection(plans: Sequence[Plan]) -> Iterator[Connection]:
    """A connection with a receiver behind it. A separate receiver has passed the handshake."""
    bench = plans[0].bench
    connection: Connection
    if bench.is_remote:
        connection = RemoteConnection(bench.feedback, settings_of(plans), needed_features(plans))
    else:
        connection = LocalConnection()
    with closing(connection):
        connection.await_receiver(refusal_is_final=True)
        yield connection


def exchange_over(
    connection: Connection, respond: Respond, keep_alive: Callable[[], None]
) -> Exchange:
    """A local one runs `respond` as its receiver. A remote one calls `keep_alive` as it waits."""
    if isinstance(connection, RemoteConnection):
        return partial(connection.exchange, keep_alive)
    return partial(connection.exchange, respond)


def timed(exchange: Exchange, clock: Clock, timeout_s: float) -> Exchange:
    """A reply that does not come costs its time-out on the bench's `clock`.

    A local connection waits for nothing, and a remote one does not move a virtual clock.
    """

    def timed_exchange(request: Request) -> Reply:
        asked_ns = clock.now_ns()
        try:
            return exchange(request)
        except FrameFailure as failure:
            if failure.cause == "timeout":
                clock.sleep_until(asked_ns + round(timeout_s * 1e9))
            raise

    return timed_exchange


def tell_over(connection: Connection, respond: Respond) -> Callable[[Expect], object]:
    """As `exchange_over`, for a message that gets no reply."""
    return connection.tell if isinstance(connection, RemoteConnection) else respond
