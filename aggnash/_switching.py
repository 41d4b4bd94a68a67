"""Networks that change with time. Pass one to `simulate` in place of a graph."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._networks import adjacency
from aggnash_core import _SAME_TIME, Array, Network, _count, _positive

_MOST_PIECES = 1_000_000
_MOST_DRAWS = 1_000_000  # random numbers held at once


def _ends(dwell: Sequence[float], start: float, t_final: float) -> Iterator[tuple[int, float]]:
    """Yield the number and the end time of each piece that ends after `start`, up to `t_final`."""
    if (t_final - start) / np.mean(dwell) > _MOST_PIECES:
        raise ValueError(f"the graph would switch over {_MOST_PIECES} times: raise dwell, or shorten t_final")
    within = np.cumsum(dwell)
    for cycle in itertools.count(max(int(start / within[-1]) - 1, 0)):
        for number, end in enumerate(cycle * within[-1] + within, cycle * len(dwell)):
            if end >= t_final * (1 - _SAME_TIME):
                yield number, t_final
                return
            if end > start * (1 + _SAME_TIME):
                yield number, float(end)


class Schedule(Network):
    """Graphs that take turns, each for its `dwell` time or rounds, and then repeat.

    Only their union need be strongly connected. Convergence is observed, not proved. Methods that need
    balance need it of every graph. For named players, pass `names=game.names`.
    """

    def __init__(
        self, graphs: Sequence[Any], dwell: ArrayLike = 1.0, *, names: Sequence[str] | None = None
    ) -> None:
        graphs = list(graphs)
        if not graphs or np.shape(dwell) not in ((), (len(graphs),)):
            raise ValueError("give a list of graphs, and one dwell time or one for each")
        self._dwell = [_positive("dwell", time) for time in np.broadcast_to(dwell, len(graphs))]
        # A networkx graph may leave out its idle nodes, or list its nodes in an order of its own.
        everyone = list(dict.fromkeys(itertools.chain(*(g for g in graphs if isinstance(g, nx.Graph)))))
        graphs = [
            nx.compose(nx.empty_graph(everyone, type(graph)), graph) if isinstance(graph, nx.Graph) else graph
            for graph in graphs
        ]
        self._networks = [Network(graph, names) for graph in graphs]
        if len(sizes := {network.size for network in self._networks}) > 1:
            raise ValueError(f"the graphs must have the same nodes, but their sizes are {sorted(sizes)}")
        shares = np.divide(self._dwell, sum(self._dwell))
        super().__init__(sum(s * adjacency(n) for s, n in zip(shares, self._networks, strict=True)))
        self.nodes, self.imbalance = self._networks[0].nodes, sum(abs(n.imbalance) for n in self._networks)
        self.max_degree = max(network.max_degree for network in self._networks)
        for network in self._networks:
            network.max_degree = self.max_degree

    def pieces(self, t_final: float) -> Iterator[tuple[float, Network]]:
        return self._pieces_between(0, t_final)

    def _pieces_between(self, start: float, end: float) -> Iterator[tuple[float, Network]]:
        for number, stop in _ends(self._dwell, start, end):
            yield stop, self._networks[number % len(self._networks)]

    def _changes(self) -> bool:
        return len(self._networks) > 1

    def _one_way(self) -> Array:
        """Look at each graph: two one-way links that take turns are no two-way link."""
        return np.any([network._one_way() for network in self._networks], axis=0)

    def __repr__(self) -> str:
        return f"Schedule({len(self._networks)} graphs on {self.size} nodes, period {sum(self._dwell):g})"


class LinkFailures(Network):
    """A graph whose links are each down with a `probability`, drawn afresh every `dwell`.

    On an undirected graph a link fails both ways, which keeps the balance. On a digraph it does not,
    so use `RatioTracking`. Convergence is observed, not proved. For named players, pass `names=game.names`.
    """

    def __init__(
        self,
        graph: Any,
        probability: float,
        dwell: float = 1.0,
        *,
        seed: int = 0,
        names: Sequence[str] | None = None,
    ) -> None:
        super().__init__(graph, names)
        if _positive("probability", probability, or_zero=True) >= 1:
            raise ValueError("the probability of failure must be below 1, or nobody is ever heard")
        self._probability = probability
        self._dwell = _positive("dwell", dwell)
        self._seed = _count("seed", seed, 0)
        hears = adjacency(self)
        self._both_ways = not self._one_way().any()
        self._links = sp.coo_array(sp.triu(hears) if self._both_ways else hears)
        if probability and not self._both_ways:
            self.imbalance = np.ones(self.size)

    def pieces(self, t_final: float) -> Iterator[tuple[float, Network]]:
        return self._pieces_between(0, t_final)

    def _pieces_between(self, start: float, end: float) -> Iterator[tuple[float, Network]]:
        rng = None
        for number, stop in _ends([self._dwell], start, end):
            rng = rng or self._stream_at(number)
            up = self._links.copy()
            up.data *= rng.random_sample(up.nnz) >= self._probability
            network = Network(up + up.T if self._both_ways else up)
            network.nodes, network.max_degree = self.nodes, self.max_degree
            yield stop, network

    def _changes(self) -> bool:
        return self._probability > 0

    def _stream_at(self, number: int) -> np.random.RandomState:
        """Return the random stream as it stands once the pieces before this one have been drawn."""
        rng = np.random.RandomState(self._seed)
        for left in range(number * self._links.nnz, 0, -_MOST_DRAWS):
            rng.random_sample(min(left, _MOST_DRAWS))
        return rng

    def __repr__(self) -> str:
        return (
            f"LinkFailures({self._links.nnz} links, probability={self._probability}, dwell={self._dwell:g})"
        )
