"""Seeking the variational equilibrium of a game with shared constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from aggnash._ratio import RatioTracking, outflow
from aggnash_core import Array, Game, Network, State, _by_row, _positive, _projected_step


@dataclass(frozen=True)
class PrimalDual(RatioTracking):
    """Gradient play on an augmented Lagrangian, for shared constraints on any strongly connected digraph.

    Beside eta_i, player i tracks y_i, the mean of A_j x_j - b / N, and keeps its own multipliers:

        m_i     = max(lambda_i + rho y_i, 0), with no max on equality rows
        x_i'    = P_i(x_i - alpha (G_i + A_i^T m_i)) - x_i
        lambda' = m - lambda - beta L lambda

    `rho` is one number, or one a row. Player i needs its own columns A_i, and b / N. Every rest point
    is a variational equilibrium; convergence is only observed. The constraints may be broken on the way.
    """

    rho: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        rho = np.array([_positive("rho", value) for value in np.ravel(self.rho)])
        object.__setattr__(self, "rho", rho if np.ndim(self.rho) else self.rho)

    def check(self, game: Game, network: Network) -> None:
        if game.shared is None:
            raise ValueError(
                "PrimalDual needs shared constraints: add them with constrain, or use RatioTracking"
            )
        if np.shape(self.rho) not in ((), game.shared.b.shape):
            raise ValueError(f"give one rho, or one for each of the {len(game.shared.b)} rows")

    def start(self, game: Game, x: Array) -> State:
        """Add y's tracker and lambda / rho, both divided by `_unit` so that integrators see one scale."""
        return *super().start(game, x), *np.zeros((2, len(x), len(game.shared.b)))

    def field(self, game: Game, network: Network, state: State) -> State:
        (x, _, w, psi, price), eta, unit = state, self.estimates(game, state), _unit(game)
        mass = psi + game.shared.shares(x) / unit
        m = game.shared.admissible(price + mass / w[:, None])
        gradient = game.gradient(x, eta) + game.shared.charges(self.rho * unit * m)
        averaged = (-self.beta * outflow(network, v) for v in (_by_row(w, eta) * eta, w, mass))
        price_dot = m - price - self.beta * (network.laplacian @ price)
        return _projected_step(game, x, gradient, self.alpha), *averaged, price_dot

    def multipliers(self, game: Game, state: State) -> Array:
        """Return each player's lambda_i, with shape (N, rows), from a trajectory's `state`."""
        return game.shared.admissible(self.rho * _unit(game) * state[4])

    def _excess(self, game: Game, state: State) -> Array:
        """Return each player's estimate of A x - b, which is N y_i."""
        x, _, w, psi, _ = state
        return len(x) * (psi * _unit(game) + game.shared.shares(x)) / w[:, None]

    def _carry_over(self, old: PrimalDual, state: State) -> State:
        """Return the state that has the same multipliers under this rho as it had under the old one."""
        return *state[:4], state[4] * old.rho / self.rho


def _unit(game: Game) -> Array:
    return game.shared.weight / game.n_players
