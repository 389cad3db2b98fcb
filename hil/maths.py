"""The paper's mathematics on a user's own arrays.

With m antennas, the channel h and the transmit weights w, the receiver hears Σ hᵢwᵢ. Powers are
relative: the nominal transmit power P0 is 1, and so is the mean of |hᵢ|². Training comes in slots
of m symbols. The last axis of an array is the antennas, and "..." stands for any axes of a batch.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.beamforming import beamformers
from dsp.estimation.estimators import PilotBlock, running_least_squares
from dsp.estimation.posterior import Posterior
from dsp.waveform.preamble import orthogonal_pilots
from hil.common.errors import InputError
from hil.config.load import load_first
from hil.plans.plan import Plan
from hil.plans.planner import make_plan

_Complex = NDArray[np.complex128]


def pilots(antennas: int) -> _Complex:
    """The orthogonal pilots of one training slot, in which each antenna sends in turn.

        X = I/√m

    The receiver hears X·h plus noise. The whole slot radiates as much as one symbol at P0.

    Parameters
    ----------
    antennas : int
        m, the number of transmit antennas.

    Returns
    -------
    complex array [m symbols, m antennas]
        X, as amplitudes in units of √P0.

    Raises
    ------
    InputError
        If `antennas` is not a whole number of at least 1.

    Examples
    --------
    >>> hil.pilots(4).real
    array([[0.5, 0. , 0. , 0. ],
           [0. , 0.5, 0. , 0. ],
           [0. , 0. , 0.5, 0. ],
           [0. , 0. , 0. , 0.5]])
    """
    if not (isinstance(antennas, int | np.integer) and antennas >= 1):
        raise InputError(f"antennas: must be a whole number of at least 1, got {antennas!r}")
    return orthogonal_pilots(antennas).astype(complex)


def least_squares(received: ArrayLike) -> _Complex:
    """The least-squares (LS) estimate of the channel, from k slots of `pilots`.

        ĥ = √m·(y₁ + ... + y_k)/k

    If each symbol has the noise variance σ², each coefficient has the error variance mσ²/k.

    Parameters
    ----------
    received : complex array [..., k slots, m symbols]
        The slots y as they were heard, in any unit of amplitude.

    Returns
    -------
    complex array [..., m antennas]
        ĥ, in the unit of `received`.

    Raises
    ------
    InputError
        If `received` is not an array of finite numbers with at least one slot and one symbol.

    Examples
    --------
    Two slots from four antennas, with noise on the first symbol:

    >>> received = [[0.6, 1.0, -0.5, 0.0], [0.4, 1.0, -0.5, 0.0]]
    >>> hil.least_squares(received).real
    array([ 1.,  2., -1.,  0.])
    """
    slots = _array("received", received, 2)
    unmixer = np.linalg.inv(pilots(slots.shape[-1]))
    return running_least_squares(slots, unmixer)[..., -1, :].astype(complex)


def lmmse(
    estimate: ArrayLike, slots: int, noise_variance: float, covariance: ArrayLike | None = None
) -> _Complex:
    """The linear minimum mean square error (LMMSE) estimate: the channel's mean, given ĥ.

        μ = R(R + (mσ²/k)·I)⁻¹·ĥ

    Parameters
    ----------
    estimate : complex array [..., m antennas]
        ĥ, the result of `least_squares`, on the scale on which the mean of |hᵢ|² is 1.
    slots : int
        k, the number of training slots from which `estimate` was made.
    noise_variance : float
        σ², the noise power of one symbol over the mean power received from one antenna at P0.
    covariance : complex array [m, m], optional
        R = E[hhᴴ]. By default it is I, which is uncorrelated Rayleigh fading.

    Returns
    -------
    complex array [..., m antennas]
        μ, on the scale of `estimate`.

    Raises
    ------
    InputError
        If an array is not finite, `slots` is under 1, `noise_variance` is not a finite number above
        0, or `covariance` is not m by m, Hermitian and positive semidefinite.

    Examples
    --------
    With R = I, the estimate only shrinks, here by k/(k + mσ²) = 6/9:

    >>> hil.lmmse([3, -1.5, 0.3], slots=6, noise_variance=1).real
    array([ 2. , -1. ,  0.2])
    """
    estimates = _array("estimate", estimate, 1)
    block, prior = _training(estimates.shape[-1], slots, noise_variance, covariance)
    return (estimates @ block.lmmse_filter(prior).T).astype(complex)


def optimal_beam(
    estimate: ArrayLike, slots: int, noise_variance: float, covariance: ArrayLike | None = None
) -> _Complex:
    """The transmit weights that deliver the most power on average, given ĥ (the paper's Lemma 2).

        w = the conjugate of the top eigenvector of Σ + μμᴴ

    μ = Wĥ is the result of `lmmse`, and Σ = R - WR is the covariance of its error. For R = I, the
    weights are ĥ*/‖ĥ‖.

    Parameters
    ----------
    estimate : complex array [..., m antennas]
        ĥ, the result of `least_squares`, on the scale on which the mean of |hᵢ|² is 1.
    slots : int
        k, the number of training slots from which `estimate` was made.
    noise_variance : float
        σ², the noise power of one symbol over the mean power received from one antenna at P0.
    covariance : complex array [m, m], optional
        R = E[hhᴴ]. By default it is I, which is uncorrelated Rayleigh fading.

    Returns
    -------
    complex array [..., m antennas]
        w, as amplitudes in units of √P0, with ‖w‖ = 1. Their common phase is arbitrary.

    Raises
    ------
    InputError
        If an array is not finite, `slots` is under 1, `noise_variance` is not a finite number above
        0, or `covariance` is not m by m, Hermitian and positive semidefinite.

    Examples
    --------
    If the estimate is exact, the beam delivers ‖h‖², here 3² + 4²:

    >>> channel = [3, 4j]
    >>> weights = hil.optimal_beam(channel, slots=6, noise_variance=1)
    >>> abs(weights)
    array([0.6, 0.8])
    >>> print(round(abs(weights @ channel) ** 2, 6))
    25.0
    """
    mean = lmmse(estimate, slots, noise_variance, covariance)
    block, prior = _training(mean.shape[-1], slots, noise_variance, covariance)
    posterior = Posterior(mean.reshape(-1, len(prior)), block.error_covariance(prior))
    return beamformers.optimal(posterior).reshape(mean.shape).astype(complex)


def best_fixed_length(
    antennas: int, slots: int, noise_variance: float, feedback_dimension: int | None = None
) -> int:
    """The number of training slots that gives a frame the most energy (the paper's Theorem 2).

    For uncorrelated Rayleigh fading and constant power, that is the k with the largest

        m(N - k)·(kG/2 + mσ²)/(k + mσ²),    G = 2q·(1 + 1/(q + 1) + ... + 1/m)

    Parameters
    ----------
    antennas : int
        m, the number of transmit antennas.
    slots : int
        N, the length of the whole frame, in slots of m symbols.
    noise_variance : float
        σ², the noise power of one symbol over the mean power received from one antenna at P0.
    feedback_dimension : int, optional
        q, how many of the strongest coefficients are fed back. By default all m are.

    Returns
    -------
    int
        k, in slots. It is 0 if training does not pay. In a tie, it is the shorter length.

    Raises
    ------
    InputError
        If a value is outside the range of its key in a configuration: `link.antennas`,
        `link.slots`, `link.noise_variance` or `training.feedback_dimension`.

    Examples
    --------
    >>> hil.best_fixed_length(antennas=3, slots=42, noise_variance=1)
    6

    In much more noise, it is best not to train:

    >>> hil.best_fixed_length(antennas=3, slots=42, noise_variance=100)
    0
    """
    training = {"length": "optimal", "feedback_dimension": feedback_dimension}
    return _plan(antennas, slots, noise_variance, training).rules.stopping.longest


def thresholds(antennas: int, slots: int, noise_variance: float) -> NDArray[np.float64]:
    """The levels at which training of a dynamic length stops (the paper's Theorem 1).

    Training stops after k slots if the LS estimate has ‖ĥ‖² ≥ thresholds[k]. At that level,
    stopping and going on are worth the same in the Bellman equation

        J(k, ĥ) = max(m(N - k)·η, E[J(k + 1, ĥ') | ĥ])

    η is the expected gain of the optimal beam, and ĥ' the estimate after one more slot. It holds
    for uncorrelated Rayleigh fading, full feedback and constant power.

    Parameters
    ----------
    antennas : int
        m, the number of transmit antennas.
    slots : int
        N, the length of the whole frame, in slots of m symbols.
    noise_variance : float
        σ², the noise power of one symbol over the mean power received from one antenna at P0.

    Returns
    -------
    float array [longest training + 1]
        The levels of ‖ĥ‖², on the scale on which the mean of |hᵢ|² is 1. Infinity means that
        training never stops there. The last level is 0, so training always ends. If training does
        not pay, that is the only entry.

    Raises
    ------
    InputError
        If a value is outside the range of its key in a configuration: `link.antennas`,
        `link.slots` or `link.noise_variance`.

    Examples
    --------
    An estimate with ‖ĥ‖² = 5 ends training after six slots, but not after five:

    >>> levels = hil.thresholds(antennas=3, slots=42, noise_variance=1)
    >>> levels[5:7].round(1)
    array([6.7, 4.5])
    >>> print(levels[0], levels[-1])
    inf 0.0
    """
    stopping = _plan(antennas, slots, noise_variance, {"length": "dynamic"}).rules.stopping
    return np.array(stopping.thresholds, float)


def harvester_curve(
    harvester: Mapping[str, Any], carrier_hz: float = 915e6
) -> Callable[[ArrayLike], NDArray[np.float64]]:
    """A harvester's DC output f(P) as a function of its RF input P, as a run would model it.

        linear      f(P) = efficiency·P
        threshold   f(P) = efficiency·(P - sensitivity): 0 below that, and flat from saturation on
        logistic    f(P) = M·(1 - exp(-aP))/(1 + exp(-a(P - b)))
        table       linear in watts between the origin and the file's points, and flat above them

    Parameters
    ----------
    harvester : mapping
        The keys under `harvester` in a configuration, such as `model`, `efficiency` or `file`.
    carrier_hz : float, optional
        The carrier, in Hz. Of a table with several frequencies, the nearest one is used.

    Returns
    -------
    function
        It takes RF power in watts, as a number or an array of any shape. It returns DC power in
        watts, as an array of that shape.

    Raises
    ------
    InputError
        If a key, its value or the table cannot be used. The returned function raises it for a
        power that is negative or NaN.

    Examples
    --------
    This harvester converts half of what it gets above -10 dBm, which is 100 µW:

    >>> keys = {"model": "threshold", "efficiency": 0.5, "sensitivity_dbm": -10}
    >>> curve = hil.harvester_curve(keys)
    >>> curve([50e-6, 300e-6]) * 1e6
    array([  0., 100.])
    """
    bench = {"backend": "symbol", "carrier_hz": carrier_hz}
    curve = load_first({"harvester": harvester, "bench": bench}).harvester

    def dc_power(rf_power_w: ArrayLike) -> NDArray[np.float64]:
        watts = np.asarray(rf_power_w, float)
        if not np.all(watts >= 0):
            raise InputError("rf_power_w: must be watts, so never negative. Is it in dBm?")
        return np.asarray(curve.dc_power(watts.ravel()), float).reshape(watts.shape)

    return dc_power


def _plan(antennas: int, slots: int, noise_variance: float, training: dict[str, Any]) -> Plan:
    link = {"antennas": antennas, "slots": slots, "noise_variance": noise_variance}
    return make_plan(
        load_first({"link": link, "training": training, "bench": {"backend": "symbol"}})
    )


def _training(
    antennas: int, slots: int, noise_variance: float, covariance: ArrayLike | None
) -> tuple[PilotBlock, _Complex]:
    if not (slots >= 1 and 0 < noise_variance < np.inf):
        raise InputError(
            f"slots must be at least 1 and noise_variance above 0, got {slots} and {noise_variance}"
        )
    prior = _array("covariance", np.eye(antennas) if covariance is None else covariance, 2)
    is_square = prior.shape == (antennas, antennas)
    if not (
        is_square and np.allclose(prior, prior.conj().T) and min(np.linalg.eigvalsh(prior)) > -1e-9
    ):
        raise InputError(
            f"covariance: must be {antennas} by {antennas}, Hermitian and positive semidefinite"
        )
    return PilotBlock(pilots(antennas), noise_variance, slots), prior


def _array(name: str, values: ArrayLike, axes: int) -> _Complex:
    try:
        array = np.array(values, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be an array of numbers") from None
    if array.ndim < axes or 0 in array.shape[-axes:] or not np.isfinite(array).all():
        raise InputError(f"{name}: must be finite, with {axes} or more axes. It is {array.shape}")
    return array
