"""What the user of an array of radios should be told before a point runs."""

from hil.plans.plan import Plan


def array_notes(plan: Plan) -> list[str]:
    bench, config = plan.bench, plan.point.config
    if not bench.is_array:
        return []
    notes = []
    # Emulated fading divides out the surveyed path, and the radios' phases with it.
    is_equalised = bench.has_radios and bench.emulate.fading
    if not plan.channel.is_iid and config.training.prior == "known" and not is_equalised:
        notes.append(
            "Each radio of an array adds a phase of its own, so the channel's stated direction and "
            "correlation do not hold between radios, and nor does the prediction. Use "
            "training.prior: learned"
        )
    if bench.backend != "iio" and len(set(bench.impairments.radio_offsets_ppm or [0])) > 1:
        notes.append("No beam will hold: the radios are not on one reference clock")
    if len(set(bench.transmitter.gains_db)) > 1 and not is_equalised:
        notes.append("The prediction is for radios of equal gain")
    return notes
