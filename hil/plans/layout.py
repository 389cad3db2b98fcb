"""The layout of a point's training waveform."""

from dsp.system_model import GaussianChannel
from dsp.waveform.training import TrainingLayout
from hil.config import size_limits
from hil.config.points import Point


def waveform_layout(
    point: Point, longest_training: int, channel: GaussianChannel
) -> TrainingLayout | None:
    """The layout of a training waveform with so many slots, if one is sent."""
    bench, antennas = point.config.bench, point.config.link.antennas
    ports = sum(bench.transmitter.assumed_ports(antennas))
    if bench.radios > 1 and antennas > ports:
        raise point.error(
            "link.antennas",
            f"is {antennas}, but the radios in bench.transmitter.uri have at most {ports} ports",
        )
    if not bench.kind.stores_frames or longest_training == 0:
        return None
    if point.config.training.preamble == "water_filling" and not bench.waveform.shares_phase:
        raise point.error(
            "training.preamble",
            "water_filling sends each pilot from several antennas in phase, and an array's radios "
            "share no timing or phase before they are trained. Use orthogonal",
        )
    # Emulated noise is added after synchronisation, so the header need not outlast it.
    sample_noise = 0.0 if bench.emulated.noise else point.config.sample_noise
    layout: TrainingLayout | None = bench.waveform.layout(
        channel.second_moment, longest_training, bench.symbol_samples, sample_noise
    )
    if layout is None:
        raise point.error(
            "training.length",
            f"{longest_training} slots of pilots are too many to hold the symbol timing. "
            "Use a shorter fixed length, or bench.backend: symbol",
        )
    if layout.capture > size_limits.CAPTURE_SAMPLES:
        raise point.error(
            "link.noise_variance",
            f"synchronising in this much noise needs captures of {layout.capture:,} samples, and "
            f"the limit is {size_limits.CAPTURE_SAMPLES:,}. Use less noise, fewer "
            "bench.symbol_samples, or bench.backend: symbol",
        )
    return layout
