"""Running points in this process, one after another or in turns."""

from collections.abc import Iterator, Sequence

from dsp.streams import Stream, generator
from hil.campaign.ledger import Ledger
from hil.campaign.runner import Runner
from hil.plans.plan import Plan


def run_locally(plans: Sequence[Plan], runner: Runner, ledger: Ledger) -> None:
    for plan, stop in _turns(plans, ledger):
        while not ledger.is_finished(plan) and ledger.position(plan).frames < stop:
            for step in runner.steps(
                plan, ledger.position(plan), min(stop, ledger.next_stop(plan))
            ):
                ledger.add(step)


def _turns(plans: Sequence[Plan], ledger: Ledger) -> Iterator[tuple[Plan, int]]:
    """Each point with the frame count up to which it may run now."""
    # Nothing drifts in frames that are simulated in batches, so those need not take turns.
    taking_turns = [
        plan
        for plan in plans
        if plan.campaign.order != "sequential" and plan.bench.kind.stores_frames
    ]
    in_turn = {plan.index for plan in taking_turns}
    for plan in plans:
        if plan.index not in in_turn:
            yield plan, plan.frames
    while waiting := [plan for plan in taking_turns if not ledger.is_finished(plan)]:
        first = taking_turns[0]
        block = first.campaign.block_frames
        number = min(ledger.position(plan).frames for plan in waiting) // block
        order = range(len(taking_turns))
        if first.campaign.order == "shuffled":
            order = generator(first.seed, Stream.ORDER, number).permutation(len(order)).tolist()
        for index in order:
            yield taking_turns[index], (number + 1) * block
