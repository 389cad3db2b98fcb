"""How the cost of `hil.run` grows with antennas, slots and frames, on one core."""

import hil
from benchmarks.support import parser, pin_to_one_core, print_table, run_seconds, sized
from tests.support import SYMBOL

FIXED = SYMBOL | {"training.length": 6}
COLUMNS = ["`symbol`, 6 slots", "`symbol`, dynamic", "`loopback`, dynamic"]


def frame_cost(settings):
    """In microseconds, with the planning and the making of the folder taken off."""
    frames = max(
        round(sized(1, 0.01) / hil.plan({}, settings | {"frames": 1})["expected_seconds"]), 100
    )
    whole, fixed = (run_seconds(settings | {"frames": n}, repeats=2) for n in (frames + 1, 1))
    cost = (whole - fixed) / frames * 1e6
    return f"{cost:.3g}" if cost < 1000 else f"{cost:,.0f}"


def growth(key, values):
    for value in sized(values, values[:1]):
        kinds = [FIXED, SYMBOL] if key == "link.antennas" and value > 16 else [FIXED, SYMBOL, {}]
        costs = [frame_cost(kind | {key: value}) for kind in kinds]
        slots = hil.plan({}, SYMBOL | {key: value})["points"][0]["mean_slots"]
        yield [value, f"{slots:.1f}", *costs, *[""] * (3 - len(costs))]


def lengths():
    for frames in (10**power for power in range(2, sized(8, 3))):
        kinds = [FIXED, SYMBOL, {}] if frames <= 10**4 else [FIXED, SYMBOL]
        times = [f"{run_seconds(kind | {'frames': frames}, repeats=1):.3g}" for kind in kinds]
        yield [f"{frames:,}", *times, *[""] * (3 - len(times))]


def main():
    parser(__doc__).parse_args()
    pin_to_one_core()
    print("Microseconds per frame")
    header = ["Mean dynamic length", *COLUMNS]
    print_table(["Antennas", *header], growth("link.antennas", (2, 4, 8, 16, 32, 64)))
    print_table(["Slots", *header], growth("link.slots", (14, 42, 126, 420)))
    print("\nSeconds for a whole run")
    print_table(["Frames", *COLUMNS], lengths())


if __name__ == "__main__":
    main()
