"""Running points in this process, one after another or in turns."""

from collections.abc import Iterator, Sequence

from dsp.streams import Stream, generator
from hil.campaign.lab import Lab
from hil.campaign.ledger import Ledger
from hil.plans.plan import Plan


def run_locally(plans: Sequence[Plan], lab: Lab, ledger: Ledger) -> None:
    for plan, stop in _turns(plans, ledger):
        while not ledger.is_finished(plan) and ledger.position(plan).frames < stop:
            for step in lab.steps(plan, ledger.position(plan), min(stop, ledger.next_stop(plan))):
                ledger.add(step)


def _turns(plans: Sequence[Plan], ledger: Ledger) -> Iterator[tuple[Plan, int]]:
    """Each point with the frame count up to which it may run now."""
    # Nothing drifts on the symbol backend, so its points have no need to take turns.
    taking_turns = [
        plan
        for plan in plans
        if plan.config.campaign.order != "sequential" and plan.config.bench.backend != "symbol"
    ]
    in_turn = {plan.point.index for plan in taking_turns}
    for plan in plans:
        if plan.point.index not in in_turn:
            yield plan, plan.config.frames
    while waiting := [plan for plan in taking_turns if not ledger.is_finished(plan)]:
        config = taking_turns[0].config
        block = config.campaign.block_frames
        number = min(ledger.position(plan).frames for plan in waiting) // block
        order = range(len(taking_turns))
        if config.campaign.order == "shuffled":
            order = generator(config.seed, Stream.ORDER, number).permutation(len(order)).tolist()
        for index in order:
            yield taking_turns[index], (number + 1) * block
