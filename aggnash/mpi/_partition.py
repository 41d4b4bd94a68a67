"""One rank's rows of a graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from aggnash._networks.network import Network
from aggnash._support.refusals import refuse_rows
from aggnash.mpi._halo import Halo
from aggnash.mpi._library import MPI, Communicator
from aggnash_core import ROUND_OFF, Array


class Partition(Network):
    """The network as one rank sees it. Building it checks the whole graph, without gathering it."""

    def __init__(
        self, comm: Communicator, starts: Array, hears: ArrayLike | sp.sparray, names: Sequence[str] | None
    ) -> None:
        own = range(starts[comm.rank], starts[comm.rank + 1])
        self.nodes = names or own
        self.size = len(own)

        a = _checked_rows(hears, own, starts[-1])
        wanted = np.unique(a.indices[(a.indices < own.start) | (a.indices >= own.stop)])
        self.halo = Halo(comm, starts, wanted)
        outside = a[:, wanted]
        inside = a[:, own.start : own.stop]
        inside = inside - sp.diags_array(inside.diagonal())

        in_degree = inside.sum(axis=1) + outside.sum(axis=1)
        to_other_ranks = np.bincount(self.halo.sent, self.halo.send_back(outside.sum(axis=0)), self.size)
        out_degree = inside.sum(axis=0) + to_other_ranks
        uneven = abs(out_degree - in_degree) > ROUND_OFF * in_degree
        refuse_rows(uneven, "the graph is not weight-balanced at nodes {}: correct their weights", self.nodes)

        self.imbalance = np.zeros(self.size)
        self.max_degree = comm.allreduce(float(in_degree.max()), MPI.MAX)
        self.laplacian = _LaplacianRows(sp.csr_array(sp.diags_array(in_degree) - inside), outside, self.halo)
        self._unreached = ~self._reached_from_player_0(comm, sp.csr_array(inside.T), outside)

    def _hint_of_direction(self) -> str:
        """A rank sees only its own rows, and so cannot tell whether a link runs both ways."""
        return ""

    def _one_way(self) -> Array:
        raise ValueError(
            "methods for undirected graphs do not run under MPI: use simulate, or SmoothTracking"
        )

    def _reached_from_player_0(self, comm: Communicator, sends: sp.csr_array, outside: sp.csr_array) -> Array:
        """Search within each rank and across ranks, in turn.

        If that reaches everyone, a balanced graph is strongly connected.
        """
        reached = np.zeros(self.size, bool)
        frontier = (np.arange(self.size) == 0) & (comm.rank == 0)
        while comm.allreduce(bool(frontier.any()), MPI.LOR):
            reached |= (
                dijkstra(sends, indices=np.flatnonzero(frontier), unweighted=True, min_only=True) < np.inf
            )
            frontier = (outside @ self.halo.exchange(reached.astype(float)) > 0) & ~reached
        return reached


def _checked_rows(hears: ArrayLike | sp.sparray, own: range, n_players: int) -> sp.csr_array:
    a = sp.csr_array(hears, dtype=float, copy=True)
    if a.shape != (len(own), n_players):
        raise ValueError(
            f"give this rank's rows of the matrix, shape ({len(own)}, {n_players}), not {a.shape}"
        )
    if not (np.isfinite(a.data) & (a.data >= 0)).all():
        raise ValueError(f"correct the negative or non-finite weights in the rows {own}")
    a.eliminate_zeros()
    return a


class _LaplacianRows:
    """This rank's rows of L. A product with them fetches the values of the players heard outside."""

    def __init__(self, inside: sp.csr_array, outside: sp.csr_array, halo: Halo) -> None:
        self._inside = inside
        self._halo = halo
        self._border = np.flatnonzero(np.diff(outside.indptr))  # the players who hear anyone outside
        self._outside = outside[self._border]

    def __matmul__(self, v: Array) -> Array:
        heard = self._halo.exchange(v)
        product = self._inside @ v
        product[self._border] -= self._outside @ heard
        return product
