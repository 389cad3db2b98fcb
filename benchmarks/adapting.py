"""The tracked prior and the budget controller against their references, on the symbol model."""

from pathlib import Path

import numpy as np

from benchmarks.support import parser, print_table, sized
from dsp.streams import complex_normal
from hil.bench.simulated import channel_source
from tests.hil.plans.support import (
    energies,
    hindsight,
    plan_of,
    play,
    quantile_rule,
    trace_in,
    turning_kalman,
    without_common_phase,
)

TRACKED = {"training.prior": "tracked"}
MEMORIES = (0, 0.7, 0.9, 0.99, 0.999)
LINKS = [(3, 42, 1), (4, 30, 2), (8, 60, 0.3), (2, 12, 0.05), (3, 42, 8)]
SLOW_RUNS = [(0.99, 500), (0.99, 4000), (0.99, 16_000), (0.999, 16_000)]
SCHEMES = ("lpa", "cpa", "lcpa", "joint")


def shown(values, digits):
    return (
        f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.{digits}f}"
    )


def against_kalman():
    for antennas, slots, noise in sized(LINKS, LINKS[:1]):
        link, row = (
            {"link.antennas": antennas, "link.slots": slots, "link.noise_variance": noise},
            [],
        )
        for memory in MEMORIES:
            plan = plan_of(TRACKED | link | {"channel.memory": memory})
            channels = without_common_phase(channel_source(plan).frames(0, sized(2000, 20)))
            told = turning_kalman(plan.link, channels, memory).mean()
            row.append(f"{energies(play(plan, plan.start(), channels)).mean() / told:.2f}")
        yield [f"{antennas}, {slots}, {noise}", *row]


def on_trace(path):
    channels, means = without_common_phase(trace_in(path)), []
    for settings in ({"training.length": "optimal"}, {"training.prior": "learned"}, TRACKED):
        plan = plan_of(settings | {"channel.file": path})
        runs = [play(plan, plan.start(), channels, 10**6 * n) for n in range(sized(10, 2))]
        means.append(shown([energies(run).mean() for run in runs], 1))
    return [path.stem, *means]


def budget_losses(path, frames):
    """The loss against the best price in hindsight, in percent, and the largest miss."""
    row, misses, runs = [], [], sized(max(32_000 // frames, 4), 2)
    for scheme in SCHEMES:
        source = {"channel.file": path} if path else {"power.tracking": "on"}
        plan, losses = plan_of(source | {"power.scheme": scheme, "frames": frames}), []
        for run in range(runs):
            shape, rng = (frames, plan.link.antennas), np.random.default_rng([run, 1])
            channels = np.resize(trace_in(path), shape) if path else complex_normal(rng, shape)
            played = play(plan, plan.start(), channels, run * frames)
            losses.append(
                100 - 100 * energies(played).mean() / hindsight(plan, channels, run * frames)
            )
            misses.append(100 * abs(played[3].mean() / plan.solution.budget - 1))
        row.append(shown(losses, 1))
    return [path.stem if path else "Rayleigh", f"{frames:,}", *row, f"{max(misses):.1f}"]


def against_quantile_rule():
    """`cpa` on slow fading, with the budget tracked, and the largest miss in percent."""
    for memory, frames in sized(SLOW_RUNS, [(0.99, 50)]):
        settings = {"power.scheme": "cpa", "power.tracking": "on", "channel.memory": memory}
        plan, ours, plain, misses = plan_of(settings | {"frames": frames}), [], [], []
        for run in range(sized(max(64_000 // frames, 8), 2)):
            channels = channel_source(plan).frames(run * 10 * frames, frames)
            played = play(plan, plan.start(), channels, run * frames)
            ours.append(energies(played).mean())
            plain.append(quantile_rule(plan, channels, run * frames))
            misses.append(100 * abs(played[3].mean() / plan.solution.budget - 1))
        ratio = f"{sum(ours) / sum(plain):.3f}"
        yield [memory, f"{frames:,}", shown(ours, 0), ratio, f"{max(misses):.1f}"]


def main():
    arguments = parser(__doc__)
    arguments.add_argument("traces", nargs="*", type=Path, help=".npy files of [frames, antennas]")
    arguments.add_argument("--frames", type=int, default=2000, help="of each run with a budget")
    given = arguments.parse_args()
    print_table(["m, N, σ²", *(f"ρ = {memory}" for memory in MEMORIES)], against_kalman())
    print_table(["Trace", "Best fixed length", "learned", "tracked"], map(on_trace, given.traces))
    rows = (budget_losses(path, sized(given.frames, 50)) for path in (None, *given.traces))
    print_table(["Channel", "Frames", *SCHEMES, "Largest miss"], rows)
    header = ["ρ", "Frames", "Energy", "Over the quantile rule", "Largest miss"]
    print_table(header, against_quantile_rule())


if __name__ == "__main__":
    main()
