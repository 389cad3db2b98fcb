"""The mathematics of wpt-hil: no I/O, no clock, no global state.

The paper is Yang, Ho and Guan, "Dynamic Resource Allocation for Multiple-Antenna Wireless Power
Transfer" (arXiv 1311.4111). Sections, lemmas and theorems are cited by its numbers. Each folder
imports only from those listed before it:

    waveform      pilots, IQ signals, synchronisation, the power of a tone
    estimation    LS and LMMSE, partial feedback, the posterior, a learned prior (Section III)
    beamforming   the optimal beam, baselines, the search by meter alone (Section III)
    stopping      how long to train: a dynamic or a fixed length (Sections IV and V)
    allocation    how much power to send, harvester curves, holding a budget (Section VI)
    policy        those rules put together, their prediction, and memory between frames

All may use the plain modules: `system_model` (Section II), `method_names`, `arrays`, `units`,
`propagation`, `streams`, `storage` (a capacitor and its load), `totals`, and `statistics` with
`series_memory` and `decisions`. No `__init__` imports anything, so a configuration can be checked
without loading SciPy.

The symbols, in all docstrings:

    m, N, T    antennas; slots in a frame, each of m symbols; symbols in a frame, T = mN
    k, q       training slots; coefficients that are fed back
    σ², s      the noise variance of one symbol; s = mσ²
    h, ĥ, R    the channel [m]; its estimate; its second moment E[hhᴴ]
    w, η       the transmit weights [m]; their expected gain E[|hᵀw|² | ĥ]
    p, P1      a frame's WPT power; its peak
    P2, λ      the mean WPT energy of a frame; the price of radiated energy

The receiver hears y = hᵀx + z for a transmitted vector x, so a beam holds the conjugate of the
channel.

Shapes are in brackets. Every channel, estimate and beam has a leading batch axis, even when it has
one row. A row is one flat channel: from the m antennas to one receiver, on one tone, in one frame.
So more frames, more receivers and more tones are all more rows. One frame's beam is weights
[tones, m], and its estimate has a row for each receiver and tone. The paper has one of each. Code
that can handle only one row raises an error for more, and does not take the first in silence.

The channel has unit mean power per antenna. Power is in units of the nominal transmit power P0, and
energy in P0 times one symbol period, so a training slot radiates 1. Names that end in `_w` are in
watts.

This package is internal. The public API is the top level of `hil`.
"""
