"""Averaging over a whole unit of time at once: cheap stand-ins for exp(-beta L) that keep its rest points.

On a well connected graph, a few explicit steps v <- v - t L v do it. On a poorly connected one, thousands
would be needed, but there the implicit step v <- (I + beta L)^-1 v has sparse factors.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from aggnash._networks.connectivity import lambda2
from aggnash._networks.factors import has_sparse_factors, sparse_solver
from aggnash._networks.network import Network
from aggnash._networks.queries import adjacency, is_balanced
from aggnash_core import Array

_LAZINESS = 1.25  # t is one over this times the largest degree, so that no mode flips its sign for ever
_PROBE = 8  # explicit steps over which their rate is measured, after as many to reach the slowest mode
_QUICK = 0.15  # e-folds per step, at which explicit steps beat even sparse factors
_AGREED = 1e-13  # a disagreement that is all round-off
_FEW_PLAYERS = 300  # among whom factors are cheap on any graph
_QUICK_LANCZOS = 2000  # players, up to whom lambda2 takes hundredths of a second on any graph
_SMOOTHING_STEPS = 20


class Connectivity:
    """A network's lambda2, computed only if it is asked for. The network is made symmetric first."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.is_balanced = is_balanced(network)
        self.is_exact = network.size <= _QUICK_LANCZOS

    @functools.cached_property
    def value(self) -> float:
        """lambda2 itself, or for a large network an estimate from above."""
        if self.network.size == 1:
            return 1.0
        hears = adjacency(self.network)
        links = (hears + hears.T) / 2
        return lambda2(links) if self.is_exact else _rayleigh_quotient(links)


def _rayleigh_quotient(links: sp.csr_array) -> float:
    """Return that of the distances from an outlying player, which once smoothed are near the slowest mode."""
    outlying = dijkstra(links, indices=0, unweighted=True).argmax()
    v = dijkstra(links, indices=outlying, unweighted=True)
    degrees = links.sum(axis=1)
    for _ in range(_SMOOTHING_STEPS):
        v = (v + links @ v / degrees) / 2
        v -= v.mean()
    return float(v @ (degrees * v - links @ v) / (v @ v))


class Averaging(ABC):
    """One unit of time of v' = -beta L v, for the Laplacian of push-sum. On a balanced graph that is L."""

    def __init__(self, connectivity: Connectivity) -> None:
        self.connectivity = connectivity
        network = connectivity.network
        self._laplacian = network.laplacian + sp.diags_array(network.imbalance)

    @abstractmethod
    def beta_for(self, e_folds: float) -> float:
        """Return a beta at which a disagreement shrinks by about exp(-e_folds)."""

    @abstractmethod
    def proved_contraction(self, beta: float) -> float:
        """Return a factor by which any disagreement shrinks at least, if the graph is balanced."""

    @abstractmethod
    def _apply(self, beta: float, v: Array) -> Array: ...

    def push(self, beta: float, mass: Array) -> Array:
        """Average by push-sum, which keeps the total."""
        if not self.connectivity.is_balanced:
            return self._apply(beta, mass)
        # Constants pass through unchanged. Taking one out and putting it back only saves round-off.
        mean = mass.mean(axis=0)
        rest = self._apply(beta, mass - mean)
        return rest + (mean - rest.mean(axis=0))


class _Explicit(Averaging):
    def __init__(self, connectivity: Connectivity) -> None:
        super().__init__(connectivity)
        self._t = 1 / (_LAZINESS * self._laplacian.diagonal().max())
        self._W = sp.eye_array(connectivity.network.size, format="csr") - self._t * self._laplacian

        # Watch a random disagreement die out, which is the power method.
        v = np.random.RandomState(0).normal(size=self._W.shape[0])
        before = self._apply(_PROBE * self._t, v - v.mean())
        after = self._apply(_PROBE * self._t, before)
        self.rate = math.log(np.std(before) / max(np.std(after), _AGREED)) / _PROBE  # in e-folds per step

    def beta_for(self, e_folds: float) -> float:
        return self._t * math.ceil(e_folds / self.rate)

    def proved_contraction(self, beta: float) -> float:
        """As |L y|^2 <= 2 d y.L y, each step keeps at most the share 1 - 2 t lambda2 (1 - t d) of |y|^2."""
        kept = 1 - 2 * self._t * self.connectivity.value * (1 - 1 / _LAZINESS)
        return kept ** (round(beta / self._t) / 2)

    def _apply(self, beta: float, v: Array) -> Array:
        for _ in range(round(beta / self._t)):
            v = self._W @ v
        return v


class _Implicit(Averaging):
    _beta = math.nan  # for which the matrix was factored, once it has been

    def beta_for(self, e_folds: float) -> float:
        return math.expm1(e_folds) / self.connectivity.value

    def proved_contraction(self, beta: float) -> float:
        return 1 / (1 + beta * self.connectivity.value)

    def _apply(self, beta: float, v: Array) -> Array:
        if beta != self._beta:
            self._solve = sparse_solver(sp.eye_array(len(v)) + beta * self._laplacian)
            self._beta = beta
        return np.ascontiguousarray(self._solve(v))


def choose_averaging(connectivity: Connectivity) -> Averaging | None:
    """Return the cheaper way to average, or None if neither is cheap."""
    network = connectivity.network
    if network.size <= _FEW_PLAYERS:
        return _Implicit(connectivity)
    explicit = _Explicit(connectivity)
    if explicit.rate >= _QUICK:
        return explicit
    return (
        _Implicit(connectivity) if connectivity.is_exact and has_sparse_factors(network.laplacian) else None
    )
