"""How the players take a mean of everyone's numbers, and what that costs in messages."""

from __future__ import annotations

import functools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_tree, dijkstra

from aggnash._networks.channel import Channel
from aggnash._networks.network import Network
from aggnash._networks.queries import adjacency
from aggnash_core import Array


class Means:
    """Means as a central solver has them, with no messages."""

    def count(self, width: int, times: int = 1) -> None:
        """Account for means of `width` numbers from each player, taken one after the other."""


class TreeMeans(Means):
    """Means over a strongly connected graph, in which each player talks only to its neighbours.

    Subtotals go up a breadth-first tree to a root, and the total floods back over all links. So all
    players get the same bits, and take the same branches. The result is the plain sum in another order,
    and is computed as such: only its `rounds` and `numbers_sent` depend on the graph. Over a channel, a
    message is repeated until one copy has arrived.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._channel = network if isinstance(network, Channel) else None
        self._rng = np.random.default_rng(self._channel._seed if self._channel else 0)
        # The player who hears the most others is seldom far from them.
        self._root = np.diff(network.laplacian.indptr).argmax()
        self.n_means = 0
        self.rounds = 0
        self.numbers_sent = 0

    def count(self, width: int, times: int = 1) -> None:
        """Every link of both ways repeats its newest message, with the mean's number, in every round."""
        for _ in range(times):
            rounds = self._draw_rounds() if self._channel else self.usual_rounds
            self.n_means += 1
            self.rounds += rounds
            self.numbers_sent += rounds * sum(way.nnz for way in self._ways) * (width + 1)

    @functools.cached_property
    def usual_rounds(self) -> int:
        """The rounds that one mean takes. Over a channel, this is one draw of them."""
        return self._draw_rounds()

    @functools.cached_property
    def _ways(self) -> list[sp.csr_array]:
        hears = adjacency(self._network)
        return [breadth_first_tree(hears, self._root), sp.csr_array(hears.T, copy=True)]

    def _draw_rounds(self) -> int:
        """Return the time of the slowest way up, plus that of the slowest way down."""
        for way in self._ways:
            way.data[:] = self._crossing_times(self._channel, way.nnz) if self._channel else 1
        return sum(int(dijkstra(way, indices=self._root).max()) for way in self._ways)

    def _crossing_times(self, channel: Channel, n_links: int) -> Array:
        """Draw the rounds until each link delivers. A later copy may overtake the first that is not lost."""
        shape = (channel._delay + 1, n_links)
        sent = self._rng.geometric(1 - channel._loss, shape).cumsum(axis=0)
        return (sent + self._rng.integers(channel._delay + 1, size=shape)).min(axis=0)
