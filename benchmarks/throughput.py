"""Frames per second, planning and start-up, against the peers, in one run on one core.

Over half of a `loopback` frame is the cost of Python's and NumPy's calls, and not arithmetic.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import hil
from benchmarks.support import (
    ROUNDS,
    parser,
    pin_to_one_core,
    print_table,
    run_seconds,
    seconds,
    sized,
    spread,
)
from tests.support import COMMAND, SYMBOL

PEERS = Path(__file__).parent / "peers"
ABSENT = "not installed"
LONG = sized(420, 50)
PLUTO = {"bench.impairments.preset": "pluto", "bench.carrier_hz": 2.45e9}
SYMBOL_PAIRS = [
    ("`symbol`, 6 slots", "fixed", "Sionna, each pilot", "pilots"),
    ("", "fixed", "Sionna, estimate drawn directly", "direct"),
    ("", "fixed", "batched NumPy, each pilot", "batched"),
    ("`symbol`, dynamic", "dynamic", "batched NumPy, 6 slots", "batched"),
    ("", "dynamic", "the same, single precision", "single"),
    ("", "dynamic", "NumPy loop, 6 slots", "loop"),
]
LOOPBACK_PAIRS = [
    ("`loopback`", "loopback", "HermesPy", "plain"),
    ("", "loopback", "HermesPy, recording", "recording"),
    ("`loopback`, `pluto` preset", "pluto", "the defaults", "loopback"),
]


def has(python, package):
    probe = f"import importlib.util, sys; sys.exit(not importlib.util.find_spec({package!r}))"
    try:
        return bool(python) and subprocess.run([python, "-c", probe]).returncode == 0
    except OSError:
        return False


def peer(python, package, script, *arguments):
    """What a peer's script prints, or nothing if `python` lacks the peer."""
    if not has(python, package):
        return {}
    return json.loads(
        subprocess.check_output([python, PEERS / script, *arguments]).splitlines()[-1]
    )


def rate(settings, frames):
    frames //= sized(1, 100)
    return frames / run_seconds(settings | {"frames": frames})


def symbol_round(python):
    sionna = peer(python, "sionna", "sionna_link.py")
    rates = {"fixed": rate(SYMBOL | {"training.length": 6}, 2**24)}
    numpy = peer(sys.executable, "numpy", "numpy_link.py", str(sized(2**19, 2**15)))
    for form, trial in (sionna | numpy).items():
        # Each peer must have done the same job. 252 is the closed form, and the error is under 1.
        if abs(trial["energy"] - 252) > sized(5, 20):
            raise SystemExit(f"a peer harvests {trial['energy']:.1f}, not 252")
        rates[form] = trial["frames_per_s"]
    return rates | {"dynamic": rate(SYMBOL, 2**22)}


def loopback_round(python):
    rates = {"pluto": rate(PLUTO, 2000), "loopback": rate({}, 4000)}
    return rates | peer(python, "hermespy", "hermespy_loop.py")


def compared(rounds, pairs):
    for work, ours, name, theirs in pairs:
        row = [work, f"{median(each[ours] for each in rounds):,.0f}", name, ABSENT, ""]
        if theirs in rounds[0]:
            row[3] = f"{median(each[theirs] for each in rounds):,.0f}"
            row[4] = spread([each[ours] / each[theirs] for each in rounds])
        yield row


def plan_seconds(settings):
    """The best of three. The noise differs a little each time, so that no cache can help."""
    return min(
        seconds(hil.plan, {}, settings | {"link.noise_variance": 1 + 1e-6 * n})
        for n in range(sized(3, 1))
    )


def planning_rows():
    for name, settings in (("dynamic", {}), ("joint", {"power.scheme": "joint"})):
        short, long = (plan_seconds(SYMBOL | settings | {"link.slots": n}) for n in (42, LONG))
        yield [f"Planning {name}, N=42", f"{short:.3f}", ""]
        growth = f"{long / short:.1f} times N=42"
        yield [f"Planning {name}, N={LONG}", f"{long:.3f}", growth]


def start_seconds(*command):
    times = []
    for _ in range(sized(5, 1)):
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return median(times)


def start_rows(python):
    ours = start_seconds(*COMMAND, "--help")
    yield ["`wpt-hil --help`", f"{ours:.3f}", ""]
    if has(python, "sionna"):
        theirs = start_seconds(python, "-c", "import sionna.phy")
        yield ["`import sionna.phy`", f"{theirs:.3f}", f"{theirs / ours:.0f} times as long"]
    else:
        yield ["`import sionna.phy`", ABSENT, ""]


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--sionna", metavar="PYTHON", help="an interpreter that has Sionna")
    arguments.add_argument("--hermespy", metavar="PYTHON", help="an interpreter that has HermesPy")
    options = arguments.parse_args()
    pin_to_one_core()
    header = ["Work", "Frames/s", "Peer", "Its frames/s", "Ratio"]
    print_table(
        header, compared([symbol_round(options.sionna) for _ in range(ROUNDS)], SYMBOL_PAIRS)
    )
    rounds = [loopback_round(options.hermespy) for _ in range(ROUNDS)]
    print_table(header, compared(rounds, LOOPBACK_PAIRS))
    print_table(["Work", "Seconds", "Ratio"], [*planning_rows(), *start_rows(options.sionna)])


if __name__ == "__main__":
    main()
