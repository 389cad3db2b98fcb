"""The controller's end of the feedback link, with a receiver in the same process."""

import secrets
from collections.abc import Callable
from typing import Any, Self

import zmq

from hil.feedback.messages import Exchange, FrameFailure, Message, decode, encode

_PATIENCE_MS = 30_000


class LocalLink:
    """Two sockets joined by TCP on 127.0.0.1. `respond` is the receiver behind the far one.

    The controller has nothing to do while it waits, so the receiver runs in the controller's
    thread, and a run does not depend on how threads are scheduled.
    """

    def __init__(self, respond: Callable[[Any], Message]) -> None:
        self._respond = respond
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.setsockopt(zmq.RCVTIMEO, _PATIENCE_MS)
        self._near = self._context.socket(zmq.ROUTER)
        self._far = self._context.socket(zmq.DEALER)
        # Other programs can reach the port, but cannot guess the name that is listened to.
        self._peer = self._far.routing_id = secrets.token_hex(16).encode()
        self._far.connect(f"tcp://127.0.0.1:{self._near.bind_to_random_port('tcp://127.0.0.1')}")
        self._far.send(b"")
        self._receive()

    def exchange(self, request: Message) -> Message:
        """The reply to `request`."""
        self._near.send_multipart([self._peer, encode(request)])
        self._far.send(encode(self._respond(decode(self._far.recv()))))
        reply = decode(self._receive())
        if not isinstance(reply, Exchange) or not reply.answers(request):
            raise FrameFailure("malformed", "the reply is to another request")
        return reply

    def _receive(self) -> bytes:
        while (parts := self._near.recv_multipart())[0] != self._peer:
            pass
        return parts[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._context.destroy(linger=0)
