"""The power ‖ĥ‖² of the LS estimate when R = I, as a Markov chain on a grid (Lemmas 3 and 4)."""

import numpy as np
from scipy import linalg, sparse, special

from dsp.arrays import Real
from dsp.stopping.stop_distribution import Outcomes, share_above
from dsp.stopping.stopping_rule import StoppingRule
from dsp.system_model import Link

_BULK_NODES = 900
_TAIL_NODES = 100
_BULK_REACH = 4.0
"""√y has a standard deviation of about 1/2, so this covers eight of them on each side."""
_KEPT_STEPS = 300
"""A step's matrices take 0.8 MB. Later ones are built again when they are needed."""


class EstimateChain:
    """The state is y = ‖ĥ‖²/(1 + s/k), which is Gamma(m, 1) after any number k of slots.

    One grid therefore serves every slot and every SNR. `nodes` are its values of y, `widths` their
    spacing, and `marginal` their probabilities, each [nodes].

    With c = s/((k + s)(k + 1)), a standard normal g and χ ~ Gamma(m - 1/2), a slot maps y to

        (√((1 - c)·y) + √(c/2)·g)² + c·χ

    That is the noncentral chi-squared step that follows from Lemma 3. Both parts are integrated by
    Gauss quadrature, and values between nodes are linear in y, so the mean of y is carried exactly.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        centre = np.sqrt(link.antennas)
        low, high = max(centre - _BULK_REACH, 0), centre + _BULK_REACH
        bulk = np.linspace(low, high, _BULK_NODES) ** 2
        # Early thresholds lie far out in the tail, but never beyond T.
        tail = np.geomspace(high**2, 2 * (high**2 + link.symbols), _TAIL_NODES)
        self.nodes: Real = np.unique(np.concatenate([np.linspace(0, low**2, 50), bulk, tail[1:]]))
        self.widths: Real = np.gradient(self.nodes)
        self.marginal = self._gamma_masses()
        self._normal = special.roots_hermitenorm(24)
        self._gamma = _gamma_quadrature(link.antennas - 0.5, 10)
        self._steps: dict[int, tuple[sparse.csr_array, sparse.csr_array]] = {}

    def scale(self, slots: int) -> float:
        """‖ĥ‖²/y = 1 + s/k, after k ≥ 1 slots."""
        return 1 + self.link.slot_noise / slots

    def outcomes(self, slots: int, probability: Real) -> Outcomes:
        """The outcomes of stopping after k slots, with the `probability` [nodes] of each node.

        The matched beam has η = (k·y + s)/(k + s).
        """
        unknown = self.link.posterior_variance(slots)
        known = 1 / self.scale(slots)
        return Outcomes(
            slots=np.full(len(self.nodes), slots),
            probability=probability,
            believed_gain=known * self.nodes + unknown,
            believed_variance=np.full(len(self.nodes), unknown),
            width=known * self.widths,
            signal=known * self.nodes,
            variance=np.full(len(self.nodes), unknown),
        )

    def at(self, slots: int) -> tuple[Real, Outcomes]:
        """‖ĥ‖² [nodes] after k slots, and the outcomes if every frame stops there."""
        return self.nodes * self.scale(slots), self.outcomes(slots, self.marginal)

    def expect(self, slots: int, values: Real) -> Real:
        """E[value after slot k + 1 | node after slot k], [nodes], for `values` [nodes]."""
        along, across = self._step(slots)
        expected: Real = along @ (across @ values)
        return expected

    def stop_distribution(self, stopping: StoppingRule) -> Outcomes:
        """How training ends under `stopping`, which must train for at least one slot.

        The probabilities are carried forward slot by slot, less those of the frames that stop.
        """
        parts = []
        alive = self.marginal
        for slots in range(stopping.shortest, stopping.longest):
            level = stopping.thresholds[slots] / self.scale(slots)
            share = share_above(self.nodes, self.widths, level)
            floor = stopping.abandon_below[slots] / self.scale(slots)
            if floor:
                share += 1 - share_above(self.nodes, self.widths, floor)
            stopped = alive * np.minimum(share, 1)
            parts.append(self.outcomes(slots, stopped))
            along, across = self._step(slots)
            alive = across.T @ (along.T @ (alive - stopped))
        return Outcomes.join([*parts, self.outcomes(stopping.longest, alive)])

    def _gamma_masses(self) -> Real:
        """Gamma(m, 1), with each cell's mass split between its two ends so that its mean holds."""
        shape, nodes = self.link.antennas, self.nodes
        mass = -np.diff(special.gammaincc(shape, nodes))
        moment = -shape * np.diff(special.gammaincc(shape + 1, nodes))
        upper = np.clip((moment - mass * nodes[:-1]) / np.diff(nodes), 0, mass)
        masses: Real = np.append(mass - upper, 0) + np.append(0, upper)
        return masses

    def _step(self, slots: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        if slots in self._steps:
            return self._steps[slots]
        noise = self.link.slot_noise
        nodes = self.nodes[:, None]
        fresh = noise / ((slots + noise) * (slots + 1))
        (normal, normal_weights), (gamma, gamma_weights) = self._normal, self._gamma
        along = (np.sqrt((1 - fresh) * nodes) + np.sqrt(fresh / 2) * normal) ** 2
        across = nodes + fresh * gamma
        step = self._average_at(along, normal_weights), self._average_at(across, gamma_weights)
        if slots <= _KEPT_STEPS:
            self._steps[slots] = step
        return step

    def _average_at(self, points: Real, weights: Real) -> sparse.csr_array:
        """The matrix whose row i averages a function on the grid over `points`[i]."""
        nodes = self.nodes
        size = len(self.nodes)
        left = np.clip(np.searchsorted(nodes, points) - 1, 0, size - 2).astype(np.int32)
        upper = (points - nodes[left]) / (nodes[left + 1] - nodes[left])
        weights = weights / weights.sum()
        values = np.hstack([weights * (1 - upper), weights * upper])
        starts = np.arange(size + 1, dtype=np.int32) * values.shape[1]
        columns = np.hstack([left, left + 1])
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(size, size))


def _gamma_quadrature(shape: float, count: int) -> tuple[Real, Real]:
    """Gauss nodes and weights for Gamma(shape, 1), from its Jacobi matrix.

    SciPy's own rule scales the weights by Γ(shape), which overflows beyond 171 antennas.
    """
    order = np.arange(count)
    couplings = np.sqrt(order[1:] * (order[1:] + shape - 1))
    nodes, vectors = linalg.eigh_tridiagonal(2 * order + shape, couplings)
    return nodes, vectors[0] ** 2
