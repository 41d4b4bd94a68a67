"""Losing a player's memory, and a tracker that recovers from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aggnash._networks import require_fixed, require_undirected
from aggnash_core import (
    Array,
    Game,
    Network,
    SmoothTracking,
    State,
    Trajectory,
    _by_row,
    _clock,
    _indices,
    _positive,
    _timed,
)


def reset_players(game: Game, run: Trajectory, players: ArrayLike) -> State:
    """Return the run's last state as it is once these players have rebooted, for `simulate`'s `state0`.

    `players` lists indices, or is a boolean mask. They keep their decisions, and everything else
    goes back to its starting value.
    """
    lost = np.isin(np.arange(game.n_players), _indices(players, game.n_players))
    fresh = run.method.start(game, run.state[0])
    parts = (np.where(_by_row(lost, old), new, old) for old, new in zip(run.state, fresh, strict=True))
    return _timed(parts, _clock(run.state))


@dataclass(frozen=True)
class PITracking(SmoothTracking):
    """The paper's algorithm with a proportional-integral tracker, for fixed undirected graphs.

        theta' = -leak theta - beta L (eta + v),   v' = beta L eta

    The paper's tracker needs sum(theta) = 0 for ever. Here that sum decays at the rate `leak`, and
    the integral v, which is sent too, restores agreement. For fixed decisions the tracker is stable
    from any state; convergence of the whole loop is only observed.
    """

    leak: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _positive("leak", self.leak)

    def check(self, game: Game, network: Network) -> None:
        require_undirected(require_fixed(network, "PITracking"), "PITracking")
        super().check(game, network)

    def start(self, game: Game, x: Array) -> State:
        x, theta = super().start(game, x)
        return x, theta, theta.copy()

    def field(self, game: Game, network: Network, state: State) -> State:
        (x_dot, pull), (_, theta, v) = super().field(game, network, state), state
        return x_dot, pull - self.leak * theta - self.beta * (network.laplacian @ v), -pull
