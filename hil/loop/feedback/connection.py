"""Opening the link that an experiment asks for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from hil.feedback.handshake import settings_of
from hil.feedback.link import Exchange, LocalLink, Respond
from hil.feedback.remote import RemoteLink
from hil.plans.plan import Plan

Link = LocalLink | RemoteLink


@contextmanager
def open_link(plans: Sequence[Plan]) -> Iterator[Link]:
    """A link with a receiver behind it. A separate receiver has passed the handshake."""
    bench = plans[0].config.bench
    link = RemoteLink(bench.feedback, settings_of(plans)) if bench.is_remote else LocalLink()
    with closing(link):
        if isinstance(link, RemoteLink):
            link.await_receiver(refusal_is_final=True)
        yield link


def exchange_over(link: Link, respond: Respond, keep_alive: Callable[[], None]) -> Exchange:
    """A local link runs `respond` as its receiver. A remote one calls `keep_alive` as it waits."""
    if isinstance(link, RemoteLink):
        return partial(link.exchange, keep_alive)
    return partial(link.exchange, respond)
