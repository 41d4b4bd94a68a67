"""The sign tracker's implicit step, by a sparse solver that serves graphs of any size."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from aggnash._networks.network import Network
from aggnash._networks.queries import is_strongly_connected
from aggnash._support.arrays import all_finite, by_row, size
from aggnash_core import Array

_MOST_STEPS = 100_000  # a path of N nodes may need a few times N
_AGREED = 1e-11  # the disagreement left across an edge that is not full, as a share of the largest
_FLOW_ROUND_OFF = 1e-15


class SparseSignStep:
    """Takes y to y - B u, for the flows |u_ij| <= gain a_ij along the edges that minimize |y - B u|.

    Nesterov's accelerated projected gradient method (FISTA) solves that, from the flows of the step before.
    """

    def __init__(self, network: Network, gain: float) -> None:
        edges = sp.triu(network.laplacian, 1)
        nodes = sp.eye_array(network.size, format="csc")
        self._B = nodes[:, edges.row] - nodes[:, edges.col]  # the incidence matrix, with one column per edge
        self._B_transposed = self._B.T
        self._capacity = -gain * edges.data
        self._connected = is_strongly_connected(network)  # a piece of a changing network need not be
        self._flows: Array | None = None

    def __call__(self, y: Array) -> Array:
        if not len(self._capacity) or not all_finite(y):
            return y
        mean = y.mean(axis=0)
        if self._connected and abs(y - mean).sum(axis=0).max() <= 2 * self._capacity.min():
            return np.full(y.shape, mean)  # any one edge could carry all that must move
        self._flows = self._best_flows(y)
        return y - self._B @ self._flows

    def _best_flows(self, y: Array) -> Array:
        """The momentum grows with the count k, which restarts from 0 whenever the momentum points uphill."""
        flows = np.zeros((len(self._capacity), *y.shape[1:])) if self._flows is None else self._flows
        capacity = by_row(self._capacity, flows)
        step = 0.5 / abs(self._B).sum(axis=1).max()  # |B|^2 is at most twice the largest degree
        negligible = _AGREED * step * size(y)
        ahead = flows
        k = 0
        for _ in range(_MOST_STEPS):
            new = np.clip(ahead + step * (self._B_transposed @ (y - self._B @ ahead)), -capacity, capacity)
            if size(new - ahead) <= negligible + _FLOW_ROUND_OFF * size(new):
                return new
            move = new - flows
            k = 0 if np.vdot(ahead - new, move) > 0 else k + 1
            flows = new
            ahead = flows + k / (k + 3) * move
        raise RuntimeError("the sign tracker's implicit step did not converge: use Euler(step)")
