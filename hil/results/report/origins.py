"""Where each value of a run came from. Only a real instrument's reading is called measured."""

from collections import Counter
from collections.abc import Iterable, Iterator

from hil.config.backends.base import Origin
from hil.config.backends.emulator import EmulatorBackend
from hil.results.report.snapshot import Result
from hil.store.reader import StoredPoint

_DC_SOURCES = {
    "model": Origin("modelled", "Computed from RF power through the harvester's curve."),
    "meter": Origin("measured", "Read from a meter."),
    "emulated": Origin("emulated", "Read from an emulated instrument."),
}


def headlines(results: Iterable[Result]) -> list[str]:
    """What a reader must know before looking at any number."""
    lines = []
    for result in results:
        point = result.point
        lines.append(point.kind.headline)
        if point.kind.is_measured:
            lines += [f"The {name} was emulated." for name in point.emulated]
            if "fading" not in point.emulated:
                lines.append("Theory is for a channel model that the real path need not follow.")
            if result.summary["dc_power_w"]["source"]:
                lines.append(f"DC power is {dc_kind([result])}.")
    return list(dict.fromkeys(lines))


def energy_kind(results: Iterable[Result]) -> str:
    return " / ".join(dict.fromkeys(_energy(result).kind for result in results))


def dc_kind(results: Iterable[Result]) -> str:
    kinds = (origin.kind for result in results for origin in _dc_power(result))
    return " / ".join(dict.fromkeys(kinds)) or "not read"


def origins(results: Iterable[Result]) -> list[tuple[str, Origin, int]]:
    """Each quantity with each of its origins, and the number of points that this holds for."""
    found: dict[str, Counter[Origin]] = {}
    for result in results:
        for what, origin in _of_point(result):
            found.setdefault(what, Counter())[origin] += 1
    return [(what, *entry) for what, counts in found.items() for entry in counts.items()]


def _of_point(result: Result) -> Iterator[tuple[str, Origin]]:
    point = result.point
    yield "Channel", _channel(point)
    if "noise" in point.emulated:
        yield "Noise", Origin("emulated", "Added at the receiver, to reach link.noise_variance.")
    else:
        yield "Noise", point.kind.noise
    yield "Energy", _energy(result)
    for origin in _dc_power(result):
        yield "DC power", origin
    if result.summary["storage"]:
        yield "Capacitor's voltage", Origin("modelled", "From each frame's DC power, by storage.*.")
    if real := result.summary["capacitor"]:
        yield "Capacitor's voltage", Origin(real["source"], "Read from the bench's meter.")
    if point.kind.times:
        yield "Times", point.kind.times
    yield "Radiated energy", Origin("modelled", "From the power that was commanded.")
    if result.summary["on_air"]:
        how = "From the waveforms, the stated power and the stated amplifier. No meter read them."
        yield "Joules sent", Origin("modelled", how)
    if result.summary["received_dbm"] is not None:
        how = "On the radio's nominal scale, without a calibration."
        yield "Received level", Origin(point.kind.energy.kind, how)
    yield "Theory", _theory(result)


def _channel(point: StoredPoint) -> Origin:
    channel = point.config["channel"]
    model = f"The {channel['model']} model"
    if channel["model"] == "trace":
        model = f"The trace {channel['file']}, replayed in a cycle"
    if "fading" in point.emulated:
        return Origin("emulated", f"{model}, applied to the transmit waveform.")
    return point.kind.channel or Origin("simulated", f"{model}.")


def _energy(result: Result) -> Origin:
    kind = result.point.kind
    # Real radios with an emulated meter have not measured their energy.
    if kind.is_measured and "emulated" in _dc_sources(result):
        return EmulatorBackend.energy
    return kind.energy


def _dc_power(result: Result) -> Iterator[Origin]:
    for source in _dc_sources(result):
        if source == "meter" and not result.point.kind.is_measured:
            yield Origin("emulated", "Read from a meter, but no real radio fed the harvester.")
        else:
            unknown = Origin(source, "A source that this release does not know.")
            yield _DC_SOURCES.get(source, unknown)


def _dc_sources(result: Result) -> list[str]:
    joined = result.summary["dc_power_w"]["source"]
    return joined.split("+") if joined else []


def _theory(result: Result) -> Origin:
    if not result.summary["prediction_applies"]:
        return Origin("none", "The plan's is not that of the policy that ran.")
    how = "The plan's prediction for the stated channel."
    if result.point.plan["approximate"]:
        how += " It is approximate for this scheme."
    return Origin("modelled", how)
