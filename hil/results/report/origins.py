"""Where each value of a run came from. Only a real instrument's reading is called measured."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hil.config.keys.bench import RADIO_BACKENDS
from hil.results.report.snapshot import Result

_BACKENDS = {
    "symbol": "Simulated on the paper's model. No hardware took part, and nothing was measured.",
    "loopback": "Simulated: the real controller and receiver ran over simulated IQ samples. "
    "No hardware took part, and nothing was measured.",
    "emulator": "Emulated: the real drivers ran against a simulated IIOD server. "
    "No radio took part.",
    "iio": "Run on real radios.",
}
_DC_SOURCES = {
    "model": ("modelled", "Computed from RF power through the harvester's curve."),
    "meter": ("measured", "Read from a meter."),
    "emulated": ("emulated", "Read from an emulated instrument."),
}


class Origin(NamedTuple):
    what: str
    kind: str
    how: str


def headlines(results: Iterable[Result]) -> list[str]:
    """What a reader must know before looking at any number."""
    lines = []
    for result in results:
        point = result.point
        lines.append(_BACKENDS[point.backend])
        if point.backend == "iio":
            emulate = point.config["bench"].get("emulate") or {}
            lines += [f"The {name} was emulated." for name, used in emulate.items() if used]
            if not emulate.get("fading"):
                lines.append("Theory is for a channel model that the real path need not follow.")
            if result.summary["dc_power_w"]["source"]:
                lines.append(f"DC power is {dc_kind([result])}.")
    return list(dict.fromkeys(lines))


def energy_kind(results: Iterable[Result]) -> str:
    return " / ".join(dict.fromkeys(_energy(result).kind for result in results))


def dc_kind(results: Iterable[Result]) -> str:
    kinds = (origin.kind for result in results for origin in _dc_power(result))
    return " / ".join(dict.fromkeys(kinds)) or "not read"


def origins(results: Iterable[Result]) -> list[tuple[Origin, int]]:
    """Each origin, and the number of points that it holds for."""
    found: dict[str, dict[Origin, int]] = {}
    for result in results:
        for origin in _of_point(result):
            counts = found.setdefault(origin.what, {})
            counts[origin] = counts.get(origin, 0) + 1
    return [entry for counts in found.values() for entry in counts.items()]


def _of_point(result: Result) -> Iterator[Origin]:
    point, backend = result.point, result.point.backend
    emulate = point.config["bench"].get("emulate") or {}
    yield _channel(result, bool(emulate.get("fading")))
    if backend in RADIO_BACKENDS and emulate.get("noise"):
        yield Origin("Noise", "emulated", "Added at the receiver, to reach link.noise_variance.")
    elif backend == "iio":
        yield Origin("Noise", "real", "The receiver's own.")
    else:
        yield Origin("Noise", "simulated", "Drawn from the seed.")
    yield _energy(result)
    yield from _dc_power(result)
    if backend == "loopback":
        yield Origin("Times", "simulated", "A virtual clock, which says nothing of a host's speed.")
    elif backend == "emulator":
        yield Origin("Times", "emulated", "The host's clock, with emulated radios.")
    elif backend == "iio":
        yield Origin("Times", "measured", "The host's clock.")
    yield Origin("Radiated energy", "modelled", "From the power that was commanded.")
    if result.summary["on_air"]:
        how = "From the waveforms, the stated power and the stated amplifier. No meter read them."
        yield Origin("Joules sent", "modelled", how)
    if result.summary["received_dbm"] is not None:
        kind = "from radios" if backend == "iio" else "emulated"
        yield Origin("Received level", kind, "On the radio's nominal scale, without a calibration.")
    rough = " It is approximate for this scheme." if point.plan["approximate"] else ""
    theory = f"The plan's prediction for the stated channel.{rough}"
    if result.summary["prediction_applies"]:
        yield Origin("Theory", "modelled", theory)
    else:
        yield Origin("Theory", "none", "The plan's is not that of the policy that ran.")


def _channel(result: Result, emulated_fading: bool) -> Origin:
    channel, backend = result.point.config["channel"], result.point.backend
    model = f"The {channel['model']} model"
    if channel["model"] == "trace":
        model = f"The trace {channel['file']}, replayed in a cycle"
    if backend in RADIO_BACKENDS and emulated_fading:
        return Origin("Channel", "emulated", f"{model}, applied to the transmit waveform.")
    if backend == "iio":
        return Origin("Channel", "real", "The path between the radios.")
    if backend == "emulator":
        return Origin("Channel", "emulated", "The path inside the simulated IIOD server.")
    return Origin("Channel", "simulated", f"{model}.")


def _energy(result: Result) -> Origin:
    backend = result.point.backend
    if backend not in RADIO_BACKENDS:
        return Origin("Energy", "simulated", "From the simulated channel and the chosen beam.")
    if backend == "emulator" or "emulated" in (result.summary["dc_power_w"]["source"] or ""):
        return Origin("Energy", "emulated", "From emulated equipment, scaled to protocol time.")
    return Origin("Energy", "from radios", "The bench's RF power, scaled to protocol time.")


def _dc_power(result: Result) -> Iterator[Origin]:
    for source in filter(None, (result.summary["dc_power_w"]["source"] or "").split("+")):
        kind, how = _DC_SOURCES.get(source, (source, "A source that this release does not know."))
        if kind == "measured" and result.point.backend != "iio":
            kind, how = "emulated", "Read from a meter, but no real radio fed the harvester."
        yield Origin("DC power", kind, how)
