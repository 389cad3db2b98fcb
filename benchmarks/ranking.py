"""Whether a scheme ever loses to a simpler one, at equal radiated energy, on the symbol model."""

from pathlib import Path

import numpy as np

from benchmarks.support import parser, print_table, scratch, sized
from tests.hil.plans.contests import Contest, made_up_channels
from tests.support import ROOT

SCHEMES = ("constant", "lpa", "cpa", "lcpa", "joint")
PRIORS = ("iid", "learned", "tracked")


def priors(contest, name):
    row = [name]
    for scheme in SCHEMES:
        iid, learned, tracked = (contest.energy(scheme, prior) for prior in PRIORS)
        row.append(f"{iid:.0f}, {learned / iid:.2f}, {tracked / max(iid, learned):.2f}")
    return row


def joint_rule(contest, name, curve, levels):
    cells = [[contest.energy("joint", p) / contest.energy("constant", p) for p in PRIORS]]
    for level in levels:
        harvester = {"harvester.file": curve, "link.received_power_dbm": level}
        cells.append([contest.joint_over_constant(prior, harvester) for prior in PRIORS])
    return [name, *(", ".join(f"{ratio:.2f}" for ratio in cell) for cell in cells)]


def main():
    arguments = parser(__doc__)
    arguments.add_argument("traces", nargs="*", type=Path, help=".npy files of [frames, antennas]")
    arguments.add_argument("--frames", type=int, default=2000, help="of each run")
    arguments.add_argument("--seed", type=int, default=1)
    arguments.add_argument(
        "--curve", type=Path, default=ROOT / "configs/data/synthetic_rectifier.csv"
    )
    arguments.add_argument("--levels", type=float, nargs="+", default=[-10], help="in dBm")
    given = arguments.parse_args()
    frames = sized(given.frames, 20)
    with scratch() as folder:
        channels = made_up_channels(folder, frames, np.random.default_rng(given.seed))
        channels |= {path.stem: {"channel.file": path} for path in given.traces}
        contests = {
            name: Contest(settings | {"frames": frames, "seed": given.seed})
            for name, settings in channels.items()
        }
        print("Energy with iid; learned over iid; tracked over the better of those two:")
        print_table(["Channel", *SCHEMES], (priors(c, name) for name, c in contests.items()))
        print("\njoint over constant power, with iid, learned and tracked:")
        header = ["Channel", "Linear", *(f"Curve at {level:g} dBm" for level in given.levels)]
        rows = (joint_rule(c, name, given.curve, given.levels) for name, c in contests.items())
        print_table(header, rows)


if __name__ == "__main__":
    main()
