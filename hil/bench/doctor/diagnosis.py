"""Checking a bench before a night depends on it."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from statistics import median
from typing import Any

import numpy as np

from dsp.arrays import power_of
from dsp.beamforming import beamformers
from dsp.units import to_db
from dsp.waveform.iq_signals import CLOCK_TOLERANCE_PPM, LARGEST_OFFSET
from hil.bench.doctor.array import phase_drift, reference_clock
from hil.bench.doctor.checks import Check, judge
from hil.bench.doctor.point import left_out, most_demanding
from hil.bench.doctor.settling import judge_settling, leave_room_for_meter
from hil.bench.doctor.timing import frames, live_weights
from hil.bench.radio_bench import RadioBench, open_radio_bench
from hil.bench.survey.path_loss import ShortPath
from hil.common import interrupts
from hil.common.errors import InputError, LeftOn, RunError
from hil.config.load import Overrides, Source
from hil.config.objects import given_objects, load_with
from hil.devices.libiio import load_adi, load_iio
from hil.loop.feedback.messages import FrameFailure
from hil.loop.feedback.proxy import coefficients
from hil.plans.plan import Plan
from hil.plans.planner import checked_plan

_SOUNDINGS = 8


@interrupts.command()
def doctor(
    config: Source,
    overrides: Overrides = (),
    *,
    meter: object = None,
    transmitter: object = None,
    receiver: object = None,
) -> dict[str, Any]:
    """Check a bench, and say what to change. It transmits within the limits, and stores nothing.

    Parameters
    ----------
    config
        A YAML file, or a mapping with the same keys. Every key has a default, so `{}` is the
        paper's experiment. Of a sweep it checks one point, and a check names what that leaves out.
    overrides
        Values to put in, by dotted key as in `{"link.antennas": 4}`, or as texts for `--set`.
    meter, transmitter, receiver
        Objects of your own, in place of classes in files.

    Returns
    -------
    dict
        What `wpt-hil doctor --json` prints. It is `ok` unless one of its `checks` has failed, and
        `advice` has the settings that would suit the bench, by dotted key.

    Raises
    ------
    InputError
        If the configuration cannot be used. A fault of the bench is a failed check instead.

    Examples
    --------
    >>> found = hil.doctor({"bench": {"backend": "emulator"}})
    >>> found["ok"], found["checks"][0]["name"]
    (True, 'library')
    """
    objects = given_objects(meter=meter, transmitter=transmitter, receiver=receiver)
    experiment = load_with(config, overrides, objects)
    plan = checked_plan(most_demanding(experiment))
    checks: list[Check] = []
    advised: dict[str, float] = {}
    stage = "library"
    try:
        if not plan.bench.kind.runs_drivers:
            backend = plan.bench.backend
            checks.append(Check("devices", "ok", f"the {backend} backend has none to check"))
        else:
            if plan.bench.needs_libiio:
                adi, version = load_adi(), ".".join(map(str, load_iio().version[:2]))
                checks.append(Check(stage, "ok", f"libiio {version}, pyadi-iio {adi.__version__}"))
            stage = "devices"
            with open_radio_bench(plan, config) as bench:
                checks += _devices(bench, plan)
                stage = "signal"
                for check in _path(bench, plan):
                    checks.append(check)
                    if check.status == "failed":  # no beam is sent that is unsafe or cannot hold
                        return _document(checks + left_out(experiment, plan.point), advised)
                checks += _signal(bench, plan) if bench.levels else []
                stage = "frames"
                checks += frames(bench, plan, advised)
                checks += live_weights(bench, plan, advised)
                stage = "settling"
                checks += _settling(bench, plan, advised)
                if bench.instrument:
                    leave_room_for_meter(plan, bench.instrument, advised)
                if bench.levels and len(bench.sending) > 1:
                    stage = "phase drift"
                    checks.append(phase_drift(bench, plan, advised))
                checks += [Check("bench", "warning", text) for text in bench.warnings]
                bench.guard.confirm()
    except ShortPath as error:
        checks.append(Check("path loss", "failed", str(error)))
    except LeftOn as error:
        checks.append(Check("RF off", "failed", str(error)))
    except (InputError, RunError, FrameFailure) as error:
        checks.append(Check(stage, "failed", str(error)))
    return _document(checks + left_out(experiment, plan.point), advised)


def _document(checks: list[Check], advised: dict[str, float]) -> dict[str, Any]:
    return {
        "ok": all(check.status != "failed" for check in checks),
        "checks": [asdict(check) for check in checks],
        "advice": advised,
    }


def _devices(bench: RadioBench, plan: Plan) -> Iterator[Check]:
    for role, radio in bench.radios.by_role.items():
        identity = radio.identity
        yield Check(role, "ok", f"{identity.get('hw_model', 'AD936x')} at {identity['uri']}")
    ports, antennas = sum(bench.ports), plan.link.antennas
    yield Check("channels", "ok", f"{ports} transmit port(s) for {antennas} antenna(s)")
    meter = bench.description["meter"]
    idle = meter["idle_reading"]
    finding = idle["problem"] or f"{idle['dc_power_w']:.3g} W with RF off"
    if "reading_s" in meter:
        finding += f", {meter['reading_s'] * 1e3:.3g} ms a reading"
    if "nplc" in meter:
        finding += f" at NPLC {meter['nplc']:g}"
    advice = "Check the meter's range and wiring"
    yield judge("meter", not idle["problem"], f"{meter['identity']}: {finding}", advice, True)


def _path(bench: RadioBench, plan: Plan) -> Iterator[Check]:
    if loss := bench.path_loss:
        yield judge("path loss", not loss.advice, loss.finding, loss.advice, fatal=True)
    if len(bench.sending) > 1 and bench.levels:
        yield reference_clock(bench, plan)
    elif len(bench.sending) > 1:
        advice = "Add a receiving radio to check it"
        yield Check("reference clock", "warning", "cannot be checked with a meter alone", advice)


def _signal(bench: RadioBench, plan: Plan) -> Iterator[Check]:
    config, levels = plan.bench, bench.levels
    assert levels is not None
    noise = max(levels.sample_noise, 1e-30) / config.symbol_samples
    snrs = [to_db(max(power, 1e-30) / noise) for power in levels.antenna_power]
    yield judge(
        "snr",
        min(snrs) > max(max(snrs) - 20, -to_db(plan.link.noise_variance) - 6),
        f"{', '.join(f'{snr:.1f}' for snr in snrs)} dB a symbol, at {levels.gain_db} dB of gain",
        f"Check the cable of antenna {int(np.argmin(snrs))}, "
        f"or raise {config.transmitter.power_key}",
    )

    soundings = [bench.surveyor.sound() for _ in range(_SOUNDINGS)]
    offset_hz = median(sounding.carrier_offset_hz or 0.0 for sounding in soundings)
    ppm = offset_hz / config.carrier_hz * 1e6
    yield judge(
        "carrier offset",
        abs(ppm) <= CLOCK_TOLERANCE_PPM
        and abs(offset_hz) < 0.8 * LARGEST_OFFSET * config.sample_rate_hz,
        f"{offset_hz / 1e3:+.1f} kHz ({ppm:+.1f} ppm)",
        "Correct a radio's xo_correction, or raise bench.sample_rate_hz",
    )

    channels = np.array([coefficients(sounding) for sounding in soundings])
    relative = channels * np.exp(-1j * np.angle(channels[:, [levels.antenna_power.argmax()]]))
    channel = relative.mean(axis=0)
    wander = math.degrees(np.angle(relative * channel.conj()).std(axis=0).max())
    yield judge(
        "phase stability",
        wander < 10,
        f"{wander:.1f}° rms between antennas over {_SOUNDINGS} soundings, noise included",
        "Let the radios warm up, tighten the cables, keep the room still, or raise the SNR",
    )

    # A beam and then silence: the second reading shows whether a capture can be stale.
    weights = beamformers.matched(channel[None])[0] * math.sqrt(bench.peak_power)
    heard, after = bench.surveyor.power(weights), bench.surveyor.power(0 * weights)
    yield judge(
        "clipping",
        not heard.clipped,
        f"the strongest beam reads {to_db(heard.tone):.1f} dBFS",
        "Lower bench.receiver.gain_db, or add attenuation",
        fatal=True,
    )
    steering = config.transmitter.steering
    error_db = to_db(heard.tone / (bench.peak_power * float(power_of(channel).sum())))
    yield judge(
        "beam",
        abs(error_db) < 1,
        f"{error_db:+.2f} dB from what the pilots predict, steered by {steering}",
        "Use bench.transmitter.steering: buffer, and check that the amplifier does not compress",
        fatal=steering == "dds",
    )
    yield judge(
        "fresh captures",
        after.tone < heard.tone / 10,
        f"after muting, {to_db(max(after.tone, 1e-30) / heard.tone):.0f} dB of the beam is read",
        "Use bench.receiver.buffering: recreate"
        if "custom" not in (config.receiver.model, config.transmitter.model)
        else "Your mute must end the beam, and your capture give samples from after its call",
        fatal=True,
    )


def _settling(bench: RadioBench, plan: Plan, advised: dict[str, float]) -> Iterator[Check]:
    """A capacitor has no level to settle to."""
    if bench.instrument is None or plan.bench.meter.model == "capacitor":
        return
    weights = np.eye(plan.link.antennas, dtype=complex)[0]
    if bench.levels:
        weights = beamformers.matched(coefficients(bench.surveyor.sound())[None])[0]
    weights = weights * math.sqrt(min(bench.peak_power, 1))
    found = judge_settling(plan, bench.instrument, bench.transmitter, weights)
    advised |= {key: max(value, advised.get(key, 0)) for key, value in found.settings.items()}
    yield judge("settling", not found.advice, found.finding, found.advice)
