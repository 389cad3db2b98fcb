"""Opening the link that an experiment asks for."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from hil.feedback.handshake import settings_of
from hil.feedback.link import LocalLink
from hil.feedback.remote import RemoteLink
from hil.planning import Plan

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
