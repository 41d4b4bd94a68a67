"""A baseline without a common clock, in which one pair of neighbours talks at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._games.game import Game
from aggnash._methods.koshal_sync import KoshalSync
from aggnash._networks.channel import Wire, links_of
from aggnash._networks.network import Network
from aggnash._networks.queries import require_undirected
from aggnash._support.arrays import State, row_length
from aggnash_core import whole


@dataclass(frozen=True, repr=False)
class KoshalGossip(KoshalSync):
    """Our reconstruction of the gossip method of Koshal, Nedic and Shanbhag, for undirected graphs.

    In each round a random player i calls a random neighbour j. Each of the two, in its k-th update,
    then takes::

        v       = (eta_i + eta_j) / 2
        new x   = P(x - alpha / k^decay G(x, v))
        new eta = v + phi(new x) - phi(x)

    Edge weights are ignored. The authors prove almost sure convergence for steps of 1 / k, so the
    default decay lies outside their theorem. For this reconstruction convergence is only observed.

    Over a `Channel`, a player whose partner's message is lost or late keeps its own estimate as v.

    Parameters
    ----------
    alpha : float
        Each player's first step size.
    decay : float
        The exponent of the diminishing step size, above 0.5 and at most 1.
    seed : int
        The seed of the random calls.
    mixing : int
        A player takes one gradient step every `mixing` calls, and only averages in between.

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    References
    ----------
    Koshal, Nedic and Shanbhag, arXiv 1605.00267. This is our reconstruction.
    """

    seed: int = 0

    def check(self, game: Game, network: Network) -> None:
        whole("seed", self.seed, 0)
        require_undirected(network, "KoshalGossip")
        super().check(game, network)

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        v = self.estimates(game, state)
        awake = np.zeros(len(v), bool)
        pair = self._call(links_of(network), k)
        awake[pair] = True
        hearers = pair
        if isinstance(network, Wire) and len(pair) == 2:
            hearers = [i for i, j in (pair, pair[::-1]) if network.is_prompt(sender=j, hearer=i)]
        v[hearers] = v[awake].mean(axis=0)
        return self._descend(game, state, v, awake)

    def numbers_sent(self, game: Game, network: Network, state: State) -> float:
        """Return the mean traffic of a round: two estimates, unless the caller has no link."""
        linked = network.laplacian.diagonal() > 0
        return _numbers_in_a_call(state) * float(linked.mean())

    def _sent_in(self, rounds: range, game: Game, network: Network, state: State) -> float:
        if network.laplacian.diagonal().all():
            return super()._sent_in(rounds, game, network, state)
        answered = sum(len(self._call(network, k)) == 2 for k in rounds)
        return _numbers_in_a_call(state) * answered

    def _call(self, network: Network, k: int) -> list[int]:
        """Return who wakes in round k: the caller, and a neighbour if it has one.

        A counter-based generator draws any round without the ones before it, so a run can resume.
        """
        first, second = np.random.Generator(np.random.Philox(key=[self.seed, k])).random(2)
        caller = int(first * network.size)
        laplacian = network.laplacian
        row = slice(laplacian.indptr[caller], laplacian.indptr[caller + 1])
        neighbours = np.sort(laplacian.indices[row][laplacian.data[row] < 0])
        if not len(neighbours):
            return [caller]
        return [caller, neighbours[int(second * len(neighbours))]]


def _numbers_in_a_call(state: State) -> int:
    return 2 * row_length(state[1])
