"""The feedback connection to a receiver in the controller's own process."""

import secrets
from collections.abc import Callable

import zmq

from hil.loop.feedback.messages import (
    FEATURES,
    FrameFailure,
    Message,
    Reply,
    Request,
    decode,
    encode,
    reply_to,
)

Respond = Callable[[Message], list[bytes]]
"""The receiver: it takes a message, and gives what to send back."""

Exchange = Callable[[Request], Reply]
"""Sends a request and gives its reply, or raises FrameFailure."""

_PATIENCE_MS = 30_000


class LocalConnection:
    """Two sockets joined by TCP on 127.0.0.1.

    The controller has nothing to do while it waits, so the receiver runs in the controller's
    thread. A run then does not depend on scheduling, and a lost message costs no waiting.
    """

    features = FEATURES

    def __init__(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        self._near = self._context.socket(zmq.ROUTER)
        self._far = self._context.socket(zmq.DEALER)
        # Other programs can reach the port, but cannot guess the name that is listened to.
        self._peer = self._far.routing_id = secrets.token_hex(16).encode()
        self._near.maxmsgsize = 2**20
        self._far.connect(f"tcp://127.0.0.1:{self._near.bind_to_random_port('tcp://127.0.0.1')}")
        self._far.send(b"")
        self._receive()

    def exchange(self, respond: Respond, request: Request) -> Reply:
        self._near.send(self._peer, zmq.SNDMORE)
        self._near.send(encode(request))
        sent = respond(decode(self._far.recv()))
        for wire in sent:
            self._far.send(wire)
        for wire in [self._receive() for _ in sent]:
            if reply := reply_to(request, decode(wire)):
                return reply
        raise FrameFailure("timeout", "no reply came in time")

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _receive(self) -> bytes:
        while (parts := self._near.recv_multipart())[0] != self._peer:
            pass
        return parts[1]
