"""Opening the connection that an experiment asks for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from hil.loop.feedback.handshake import needed_features, settings_of
from hil.loop.feedback.local import Exchange, LocalConnection, Respond
from hil.loop.feedback.messages import Expect
from hil.loop.feedback.remote import RemoteConnection
from hil.plans.plan import Plan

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
        if isinstance(connection, RemoteConnection):
            connection.await_receiver(refusal_is_final=True)
        yield connection


def exchange_over(
    connection: Connection, respond: Respond, keep_alive: Callable[[], None]
) -> Exchange:
    """A local one runs `respond` as its receiver. A remote one calls `keep_alive` as it waits."""
    if isinstance(connection, RemoteConnection):
        return partial(connection.exchange, keep_alive)
    return partial(connection.exchange, respond)


def tell_over(connection: Connection, respond: Respond) -> Callable[[Expect], object]:
    """As `exchange_over`, for a message that gets no reply."""
    return connection.tell if isinstance(connection, RemoteConnection) else respond
