"""Methods that run in rounds, as devices do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aggnash._arrays import rows
from aggnash._networks import require_undirected
from aggnash_core import (
    Array,
    Game,
    Integrator,
    Method,
    Network,
    State,
    Steps,
    System,
    _by_row,
    _count,
    _positive,
    _projected_step,
)


class DiscreteMethod(Method):
    """A method whose time counts rounds. A subclass gives `update`."""

    discrete: ClassVar[bool] = True

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        """Return the state after round k, counted from zero."""
        raise ValueError(f"{type(self).__name__} must define update(game, network, state, k)")

    def numbers_sent(self, game: Game, network: Network, state: State) -> float:
        """Return how many numbers cross links in a round: by default, one estimate on every link."""
        return np.count_nonzero(network.laplacian.data < 0) * rows(self.estimates(game, state)).shape[1]

    def _sent_in(self, rounds: range, game: Game, network: Network, state: State) -> float:
        """Return how many numbers cross links in these rounds, during which the network stays fixed."""
        return len(rounds) * self.numbers_sent(game, network, state)

    def default_integrator(self) -> Integrator:
        return _Rounds()


class _Rounds:
    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        if t % 1 or (times % 1).any() or times[-1] > 1e8:
            raise ValueError("a discrete method counts rounds: give whole numbers up to 1e8 for all times")
        update = system.method.update  # type: ignore[attr-defined]
        for k in range(int(t), int(times[-1])):
            state = update(system.game, system.network, system.split(z), int(system._clock) + k)
            z = np.concatenate(state, axis=None)
            yield k + 1, z

    def __repr__(self) -> str:
        return "rounds"


@dataclass(frozen=True)
class DiscreteTracking(DiscreteMethod):
    """The paper's algorithm with a constant step, for balanced digraphs: one Euler step a round.

    The default step is the least of 1, 1 / (2 beta d) for the largest in-degree d, and
    1 / (alpha kappa) if the game has constants. Linear convergence is then proved on a fixed graph
    whenever `certify` accepts alpha with beta / 2.
    """

    alpha: float
    beta: float
    step: float | None = None

    def __post_init__(self) -> None:
        _positive("alpha", self.alpha)
        _positive("beta", self.beta)
        if self.step is not None and _positive("step", self.step) > 1:
            raise ValueError("step must be at most 1, or the decisions would leave their sets")

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        stiffness = self.alpha * game.constants.kappa if game.constants else 1
        step = self.step or 1 / max(1, 2 * self.beta * network.max_degree, stiffness)
        (x, theta), eta = state, self.estimates(game, state)
        x_dot = _projected_step(game, x, game.gradient(x, eta), self.alpha)
        return x + step * x_dot, theta - step * self.beta * (network.laplacian @ eta)


@dataclass(frozen=True)
class KoshalSync(DiscreteMethod):
    """The synchronous method of Koshal, Nedic and Shanbhag (arXiv 1605.00267), for balanced digraphs.

        v = W eta,   x+ = P(x - a_k G(x, v)),   eta+ = v + phi(x+) - phi(x),   a_k = alpha / k^decay

    The doubly stochastic W = I - L / (2 d), for the largest in-degree d, is our choice. Its authors
    prove convergence with diminishing steps; we checked that only by experiment. It is slower than linear.
    """

    alpha: float
    decay: float = 0.6

    def __post_init__(self) -> None:
        _positive("alpha", self.alpha)
        if not 0.5 < _positive("decay", self.decay) <= 1:
            raise ValueError(
                "decay must lie in (0.5, 1], so that the steps sum to infinity and their squares do not"
            )

    def start(self, game: Game, x: Array) -> State:
        """Add each player's count of its own updates."""
        return *super().start(game, x), np.zeros(len(x))

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        eta = self.estimates(game, state)
        mixed = eta - network.laplacian @ eta / (2 * network.max_degree or 1)
        return self._descend(game, state, mixed, np.ones(len(eta), bool))

    def _descend(self, game: Game, state: State, mixed: Array, awake: Array) -> State:
        x, counts = state[0], state[2] + awake
        step = _by_row(self.alpha / np.maximum(counts, 1) ** self.decay, x)
        moved = game.strategies.project(x - step * game.gradient(x, mixed))
        return np.where(_by_row(awake, x), moved, x), mixed - game.contribution(x), counts


@dataclass(frozen=True)
class KoshalGossip(KoshalSync):
    """A reconstruction of the same authors' gossip method, for undirected graphs.

    In each round one random player calls one random neighbour. The two average their estimates and
    step, each by alpha / (its own count of updates)^decay. Weights only mark the links. Almost sure
    convergence is their result; for this reconstruction it is only observed.
    """

    seed: int = 0

    def check(self, game: Game, network: Network) -> None:
        _count("seed", self.seed, 0)
        require_undirected(network, "KoshalGossip")
        super().check(game, network)

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        eta = self.estimates(game, state)
        awake = np.zeros(len(eta), bool)
        awake[self._call(network, k)] = True
        eta[awake] = eta[awake].mean(axis=0)
        return self._descend(game, state, eta, awake)

    def numbers_sent(self, game: Game, network: Network, state: State) -> float:
        """Return the mean traffic of a round: two estimates, unless the caller has no link."""
        linked = network.laplacian.diagonal() > 0
        return 2 * rows(state[1]).shape[1] * float(linked.mean())

    def _sent_in(self, rounds: range, game: Game, network: Network, state: State) -> float:
        if network.laplacian.diagonal().all():
            return super()._sent_in(rounds, game, network, state)
        answered = sum(len(self._call(network, k)) == 2 for k in rounds)
        return 2 * rows(state[1]).shape[1] * answered

    def _call(self, network: Network, k: int) -> list[int]:
        """Return who wakes in round k: the caller, and a neighbour if it has one."""
        first, second = np.random.Generator(np.random.Philox(key=[self.seed, k])).random(2)
        caller = int(first * network.size)
        laplacian = network.laplacian
        row = slice(*laplacian.indptr[caller : caller + 2])
        neighbours = np.sort(laplacian.indices[row][laplacian.data[row] < 0])
        if not len(neighbours):
            return [caller]
        return [caller, neighbours[int(second * len(neighbours))]]
