"""One process's rows of a graph, and the exchange of the estimates that they need from others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from aggnash._optional import require
from aggnash_core import Array, Network, _who

try:
    MPI = require("mpi4py.MPI", "mpi")
except ImportError as error:
    if not isinstance(error.__cause__, RuntimeError):
        raise
    raise ImportError(
        "mpi4py found no MPI library: load your cluster's, or run  pip install mpich"
    ) from error


class Halo:
    """Fetches the values of the `wanted` outside players, in sorted order, from the ranks that own them."""

    def __init__(self, comm: Any, starts: Array, wanted: Array) -> None:
        self._comm, self._cuts = comm, np.searchsorted(wanted, starts)
        asked = comm.alltoall(np.split(wanted, self._cuts[1:-1]))
        self.sent = np.concatenate(asked) - starts[comm.rank]
        self._sent_cuts = np.cumsum([0, *map(len, asked)])
        self._channels: dict[tuple[int, ...], tuple[Array, Array, list[Any]]] = {}

    def _open(self, width: tuple[int, ...]) -> tuple[Array, Array, list[Any]]:
        out, into = np.empty((len(self.sent), *width)), np.empty((self._cuts[-1], *width))
        requests = [
            self._comm.Recv_init(b, r) for r, b in enumerate(np.split(into, self._cuts[1:-1])) if len(b)
        ]
        requests += [
            self._comm.Send_init(b, r) for r, b in enumerate(np.split(out, self._sent_cuts[1:-1])) if len(b)
        ]
        return self._channels.setdefault(width, (out, into, requests))

    def exchange(self, v: Array) -> Array:
        """Send the rows of v that other ranks need, and return those that this one needs."""
        out, into, requests = self._channels.get(v.shape[1:]) or self._open(v.shape[1:])
        v.take(self.sent, 0, out, "clip")
        MPI.Prequest.Startall(requests)
        MPI.Request.Waitall(requests)
        return into

    def send_back(self, values: Array) -> Array:
        """Return to their owners one value for each wanted player. They arrive in the order of `sent`."""
        return np.concatenate(self._comm.alltoall(np.split(values, self._cuts[1:-1])))

    def close(self) -> None:
        for _, _, requests in self._channels.values():
            for request in requests:
                request.Free()


class _Laplacian:
    def __init__(self, inside: sp.csr_array, outside: sp.csr_array, halo: Halo) -> None:
        self._inside, self._halo, self._border = inside, halo, np.flatnonzero(np.diff(outside.indptr))
        self._outside = outside[self._border]

    def __matmul__(self, v: Array) -> Array:
        heard, product = self._halo.exchange(v), self._inside @ v
        product[self._border] -= self._outside @ heard
        return product


class Partition(Network):
    """The network as one rank sees it. Building it checks the whole graph, without gathering it."""

    def __init__(self, comm: Any, starts: Array, hears: Any, names: Sequence[str] | None) -> None:
        own, hears = range(*starts[comm.rank : comm.rank + 2]), sp.csr_array(hears, dtype=float, copy=True)
        if hears.shape != (len(own), starts[-1]):
            raise ValueError(
                f"give this rank's rows of the matrix, shape ({len(own)}, {starts[-1]}), not {hears.shape}"
            )
        if not (np.isfinite(hears.data) & (hears.data >= 0)).all():
            raise ValueError(f"mend the negative or non-finite weights in the rows {own}")
        hears.eliminate_zeros()
        wanted = np.unique(hears.indices[(hears.indices < own.start) | (hears.indices >= own.stop)])
        inside, outside = hears[:, own.start : own.stop], hears[:, wanted]
        inside = inside - sp.diags_array(inside.diagonal())
        self.halo, self.nodes, self.size = Halo(comm, starts, wanted), names or own, len(own)
        degree = inside.sum(axis=1) + outside.sum(axis=1)
        sends = inside.sum(axis=0) + np.bincount(
            self.halo.sent, self.halo.send_back(outside.sum(axis=0)), len(own)
        )
        if (uneven := abs(sends - degree) > 1e-12 * degree).any():
            raise ValueError(
                f"the graph is not weight-balanced at nodes {_who(uneven, self.nodes)}: mend their weights"
            )
        self.imbalance, self.max_degree = np.zeros(len(own)), comm.allreduce(float(degree.max()), MPI.MAX)
        self.laplacian = _Laplacian(sp.csr_array(sp.diags_array(degree) - inside), outside, self.halo)
        self._unreached = ~self._flood(comm, sp.csr_array(inside.T), outside)

    def _one_way(self) -> Array:
        raise ValueError(
            "methods for undirected graphs do not run under MPI: use simulate, or SmoothTracking"
        )

    def _flood(self, comm: Any, sends: sp.csr_array, outside: sp.csr_array) -> Array:
        """Find whom player 0 reaches. If that is everyone, a balanced graph is strongly connected."""
        n = self.size
        reached, fresh = np.zeros(n, bool), (np.arange(n) == 0) & (comm.rank == 0)
        while comm.allreduce(bool(fresh.any()), MPI.LOR):
            if fresh.any():  # search from one extra node, which sends to all the fresh ones
                extended = sp.vstack([sends, sp.csr_array(fresh[None], dtype=float)], "csr")
                extended.resize(n + 1, n + 1)
                reached[breadth_first_order(extended, n, return_predecessors=False)[1:]] = True
            fresh = (outside @ self.halo.exchange(reached.astype(float)) > 0) & ~reached
        return reached
