from contextlib import ExitStack, contextmanager

from hil.common.shared_context import SharedContext


def test_it_lasts_from_the_first_user_to_the_last_in_any_order():
    events = []

    @contextmanager
    def change():
        events.append("made")
        yield
        events.append("undone")

    shared = SharedContext(change)
    first = ExitStack()
    first.enter_context(shared())
    with shared():
        first.close()
        assert events == ["made"]
    with shared():
        assert events == ["made", "undone", "made"]
    assert events == ["made", "undone"] * 2
