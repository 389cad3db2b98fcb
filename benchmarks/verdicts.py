"""How often intervals hold the truth, a tie gets a verdict, and a real difference gets none."""

from contextlib import closing, contextmanager

import numpy as np

import hil
from benchmarks.support import parser, print_table, scratch, sized
from dsp.decisions import is_shown
from hil.results.comparisons.differences import Difference
from hil.results.measures.progress import may_end_point
from hil.results.measures.sums import Quantity
from tests.hil.results.repeated import TIE, RepeatedRun, fading, jakes

CPA = {"power.scheme": "cpa"}
FIXED = {"training.length": "optimal"}
PAIRS = {
    "dynamic, fixed": ({}, FIXED, {}),
    "lengths 6, 5": ({"training.length": 6}, {"training.length": 5}, {}),
    "dynamic, length 3": ({}, {"training.length": 3}, {}),
    "`cpa`, fixed": (CPA, FIXED, {}),
    "fixed, best antenna": (FIXED, FIXED | {"beamformer": "best_antenna"}, {}),
    "`joint`, `cpa`": ({"power.scheme": "joint"}, CPA, {}),
    "dynamic, fixed, memory 0.9": ({}, FIXED, {"channel.memory": 0.9}),
    "lengths 6, 2, `loopback`": (
        {"training.length": 6},
        {"training.length": 2},
        {"bench.backend": "loopback"},
    ),
}


def share(outcomes):
    return f"{100 * np.mean(outcomes):.1f} %" if len(outcomes) else "–"


@contextmanager
def repeated(settings, channel):
    """`channel` is a memory, or the Doppler shift and the frames of a trace."""
    with scratch() as folder:
        if isinstance(channel, tuple):
            keys, draw = {"channel.file": folder / "trace.npy"}, jakes(channel[0])
            np.save(folder / "trace.npy", draw(channel[1], np.random.default_rng(0)))
        else:
            keys, draw = {"channel.memory": channel}, fading(channel)
        with closing(RepeatedRun(folder / "run", settings | keys, draw)) as run:
            yield run


def named(channel):
    if isinstance(channel, tuple):
        return f"Jakes trace of {channel[1]:,} frames, {channel[0]} cycles a frame"
    return f"memory {channel}"


def has_verdict(measured):
    return is_shown(Difference(*measured).of("energy"))


def coverage(means, truth):
    held = [abs(mean.mean - truth) <= mean.half_width for mean in means if not mean.too_narrow]
    return share([mean.too_narrow for mean in means]), share(held)


def ties(runs):
    cases = [(0, 20), (0, 2000), (0.9, 200), (0.9, 2000)]
    cases += [(0.99, 200), (0.99, 2000), (0.99, 10_000), (0.9999, 2000)]
    cases += [((0.05, 1000), 1000), ((0.05, 1000), 8000), ((0.01, 2000), 2000)]
    cases += [((0.001, 2000), 2000)]
    for channel, frames in cases:
        verdicts, means = [], []
        with repeated(TIE | {"frames": frames}, channel) as run:
            for _ in range(runs):
                run.draw()
                measured = run.look()
                verdicts.append(has_verdict(measured))
                means.append(measured[0].mean("energy"))
        yield named(channel), f"{frames:,}", share(verdicts), *coverage(means, 252)


def looks(runs):
    for memory in (0, 0.9):
        watched, extended = [], []
        ends = [500, 1000, 2000, 3000, 4000]
        with repeated(TIE | {"frames": ends[-1]}, memory) as run:
            for _ in range(runs):
                run.draw()
                early = [has_verdict(run.look(frames)) for frames in (750, 1500, 2250, 3000)]
                watched.append(any(early) or has_verdict(run.look()))
                later = [
                    has_verdict(run.look(end, ends[:at], end // 32)) for at, end in enumerate(ends)
                ]
                extended.append(any(later))
        yield named(memory), share(watched), share(extended)


def precision(runs):
    for memory, wanted in ((0, 0.05), (0.9, 0.08), (0.99, 0.15)):
        verdicts, means = [], []
        with repeated(TIE | {"frames": 8000, "campaign.precision": wanted}, memory) as run:
            for _ in range(runs):
                run.draw()
                measured = run.look(batch=25)
                ends = [end_by_precision(side, wanted) for side in measured]
                means.append(measured[0].means.of(Quantity("energy"), ends[0]))
                verdicts.append(has_verdict(run.look(min(ends), [], 25)))
        yield named(memory), wanted, share(verdicts), *coverage(means, 252)


def end_by_precision(measured, wanted):
    end = 200
    while end < 8000:
        energy = measured.means.of(Quantity("energy"), end)
        if may_end_point(energy) and energy.half_width <= wanted * energy.mean:
            break
        end = min(25 * int(np.ceil(end * 1.15 / 25)), 8000)
    return end


def sparse(runs):
    cases = [("`cpa`", CPA, 0, frames) for frames in (10, 50, 100, 200)]
    cases += [("`cpa`", CPA, 0.9, 1000), ("`cpa`", CPA, 0.99, 8000)]
    cases += [("no beam", {"beamformer": "none"}, 0, frames) for frames in (10, 20, 50)]
    for name, scheme, memory, frames in cases:
        means = []
        with repeated(scheme | {"frames": frames}, memory) as run:
            for _ in range(runs):
                run.draw()
                means.append(run.look()[0].mean("energy"))
            truth = run.plans[0].prediction.energy
        yield name, named(memory), f"{frames:,}", *coverage(means, truth)


def whole_ties(runs):
    """On a static channel the two lengths do not tie, but one scheme with two seeds does."""
    seeds = {"channel.model": "static", "sweep.variants": {"a": {}, "b": {"seed": 7}}}
    cases = {
        "`symbol`, memory 0.99": TIE | {"channel.memory": 0.99, "frames": 2000},
        "`symbol`, static": seeds | {"training.length": 6, "frames": 200},
        "`loopback`, memory 0": TIE | {"bench.backend": "loopback", "frames": 25},
    }
    for name, settings in cases.items():
        found = verdicts_of({"bench.backend": "symbol"} | settings, runs)
        yield name, f"{settings['frames']:,}", share([word != "undecided" for word in found])


def verdicts_of(settings, runs):
    with scratch() as folder:
        run = hil.run({}, folder / "run", settings | {"sweep.repeats": runs})
        return [entry["verdict"] for entry in run.summary()["comparisons"]]


def powers(runs):
    """These are whole runs, since it matters which noise a backend lets two schemes share."""
    for name, (own, theirs, common) in PAIRS.items():
        settings = {"bench.backend": "symbol", "power.tracking": False} | common
        settings["sweep.variants"] = {"b": theirs, "a": own}
        (foreseen,) = hil.plan({}, settings)["comparisons"]
        frames, wanted = (
            foreseen["frames_to_decide"],
            "higher" if foreseen["predicted"] > 0 else "lower",
        )
        found = verdicts_of(settings | {"frames": frames}, runs)
        yield name, f"{frames:,}", share([word == wanted for word in found])


MARKS = ["Marked ?", "Unmarked intervals that hold"]
TABLES = {
    "ties": (ties, ["Channel", "Frames", "False verdicts", *MARKS], 1000),
    "whole": (whole_ties, ["Whole runs", "Frames", "False verdicts"], 300),
    "looks": (looks, ["Channel", "Five looks", "Five ends"], 600),
    "precision": (precision, ["Channel", "Precision", "False verdicts", *MARKS], 400),
    "sparse": (sparse, ["Scheme", "Channel", "Frames", *MARKS], 1000),
    "power": (powers, ["Pair", "`frames_to_decide`", "Decided"], 200),
}

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--table", choices=TABLES, help="by default all")
    options.add_argument("--runs", type=int, help="for each row")
    chosen = options.parse_args()
    for name, (rows, header, runs) in TABLES.items():
        if chosen.table in (None, name):
            print_table(header, rows(chosen.runs or sized(runs, 2)))
