"""The sparse Jacobian and the linear invariants of any method's field, from a handful of evaluations."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse as sp

from aggnash._games.derivatives.jacobians import forward_differences
from aggnash._integrators.system import System
from aggnash._support.arrays import DIFFERENCE_STEP, finite_or, rows
from aggnash._support.blocks import as_sparse
from aggnash_core import ROUND_OFF, Array

_GENERIC = 1e5  # times a difference step: so far off, a sum does not vanish by accident


def difference_steps(system: System, z: Array, typical: float) -> Array:
    """Return steps for finite differences, each to the scale of its own part of the state or of x."""
    parts = system.split(z)
    sizes = np.array([abs(part).mean() for part in parts])
    return np.repeat(DIFFERENCE_STEP * (sizes + sizes[0] + typical), [part.size for part in parts])


class Structure:
    """What an implicit solver needs to know of a system that stands at z.

    It rests on one rule for methods: neighbours enter a field only through terms L @ v.
    """

    def __init__(self, system: System, z: Array, typical: float) -> None:
        self._system = system
        self._typical = typical
        self._centred = _with_laplacian(system, _CentredLaplacian(system.network.laplacian))

        # Row i of the slots lists where player i's variables lie in z.
        self._slots = np.hstack([rows(part) for part in system.split(np.arange(z.size))])
        self._order = np.argsort(self._slots, axis=None)  # from player by player back to the order of z
        self.owner = self._order // self._slots.shape[1]

        # A variable's sum over the players is invariant if its rates add up to zero at a generic point.
        probe = z + _GENERIC * difference_steps(system, z, typical) * np.random.RandomState(0).rand(z.size)
        rates = self._centred.field(0, probe)[self._slots]
        self._invariant = self._slots.T[abs(rates.sum(axis=0)) < ROUND_OFF * abs(rates).sum(axis=0)]
        self._means = z[self._invariant].mean(axis=1, keepdims=True)

    def field(self, t: float, z: Array) -> Array:
        """Return z', without the round-off that would move an invariant."""
        rate = self._centred.field(t, z)
        self._set_means(rate, 0.0)
        return rate

    def restore_invariants(self, z: Array) -> None:
        """Give the invariant sums their first values again, in place."""
        self._set_means(z, self._means)

    def _set_means(self, z: Array, means: Array | float) -> None:
        z[self._invariant] += means - z[self._invariant].mean(axis=1, keepdims=True)

    def jacobian(self, t: float, z: Array) -> sp.csc_matrix:
        """Return the Jacobian. A field is linear in the Laplacian L, so that is J(0) + L (J(I) - J(0))."""
        alone = self._decoupled_jacobian(0, z)
        heard = self._decoupled_jacobian(1, z) - alone
        laplacian = sp.kron(self._system.network.laplacian, sp.identity(self._slots.shape[1]))
        by_player = sp.csr_array(alone + laplacian @ heard)
        return sp.csc_matrix(by_player[self._order][:, self._order])

    def _decoupled_jacobian(self, weight: float, z: Array) -> sp.csr_array:
        """Return J(weight I). It is block diagonal, so one difference probes a variable of all players."""
        probed = _with_laplacian(self._system, weight * sp.eye_array(len(self._slots), format="csr"))

        def rates_by_player(variables: Array) -> Array:
            return probed.field(0, variables.take(self._order))[self._slots]

        at = z[self._slots]
        steps = difference_steps(self._system, z, self._typical) + DIFFERENCE_STEP * abs(z)
        blocks = forward_differences(rates_by_player, at, rates_by_player(at), steps[self._slots])
        return as_sparse(finite_or(blocks, 0))


class _CentredLaplacian:
    """The same product as the Laplacian's, with less round-off once the players nearly agree."""

    def __init__(self, laplacian: sp.csr_array) -> None:
        self._laplacian = laplacian

    def __matmul__(self, v: Array) -> Array:
        return self._laplacian @ (v - v.mean(axis=0))


def _with_laplacian(system: System, laplacian: sp.csr_array | _CentredLaplacian) -> System:
    """Return a copy of the system on another Laplacian."""
    other = copy.copy(system)
    other.network = copy.copy(system.network)
    vars(other.network)["laplacian"] = laplacian  # a probe, which the degrees must not follow
    return other
