"""The paper's mathematics on a user's own arrays.

The receiver hears Σ hᵢwᵢ, a channel has unit variance on each antenna, and P0 is 1. The last axis
of an array is the antennas, and any axes before those named are a batch.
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
    """X [symbols, antennas]: in one slot, each antenna in turn sends 1/√m. The receiver hears
    X·h."""
    if not (isinstance(antennas, int | np.integer) and antennas >= 1):
        raise InputError(f"antennas: must be a whole number of at least 1, got {antennas!r}")
    return orthogonal_pilots(antennas).astype(complex)


def least_squares(received: ArrayLike) -> _Complex:
    """The LS estimate [..., m] from the slots `received` [..., k, m]. Its error variance is
    mσ²/k."""
    slots = _array("received", received, 2)
    unmixer = np.linalg.inv(pilots(slots.shape[-1]))
    return running_least_squares(slots, unmixer)[..., -1, :].astype(complex)


def lmmse(
    estimate: ArrayLike, slots: int, noise_variance: float, covariance: ArrayLike | None = None
) -> _Complex:
    """The channel's mean [..., m], given the LS `estimate` of so many `slots`.

    `covariance` [m, m] is the channel's R, and I by default.
    """
    estimates = _array("estimate", estimate, 1)
    block, prior = _training(estimates.shape[-1], slots, noise_variance, covariance)
    return (estimates @ block.lmmse_filter(prior).T).astype(complex)


def optimal_beam(
    estimate: ArrayLike, slots: int, noise_variance: float, covariance: ArrayLike | None = None
) -> _Complex:
    """The unit weights [..., m] with the most expected power. The arguments are those of
    `lmmse`."""
    mean = lmmse(estimate, slots, noise_variance, covariance)
    block, prior = _training(mean.shape[-1], slots, noise_variance, covariance)
    posterior = Posterior(mean.reshape(-1, len(prior)), block.error_covariance(prior))
    return beamformers.optimal(posterior).reshape(mean.shape).astype(complex)


def best_fixed_length(
    antennas: int, slots: int, noise_variance: float, feedback_dimension: int | None = None
) -> int:
    """The training slots that give a frame of so many `slots` the most energy, for R = I."""
    training = {"length": "optimal", "feedback_dimension": feedback_dimension}
    return _plan(antennas, slots, noise_variance, training).rules.stopping.longest


def thresholds(antennas: int, slots: int, noise_variance: float) -> NDArray[np.float64]:
    """The dynamic rule for R = I: stop after k slots once ‖ĥ_LS‖² reaches entry k. The last is
    0."""
    stopping = _plan(antennas, slots, noise_variance, {"length": "dynamic"}).rules.stopping
    return np.array(stopping.thresholds, float)


def harvester_curve(
    harvester: Mapping[str, Any], carrier_hz: float = 915e6
) -> Callable[[ArrayLike], NDArray[np.float64]]:
    """A function from RF watts to DC watts, for the keys of a configuration's `harvester`."""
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
