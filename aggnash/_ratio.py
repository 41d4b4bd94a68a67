"""Tracking on digraphs that are not balanced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash_core import Array, Game, Network, SmoothTracking, State, System, _by_row, _projected_step, _who

_FAINTEST = 1e-11  # an estimate is a ratio by its weight, and keeps five digits at this one


def outflow(network: Network, v: Array) -> Array:
    """Return (D_out - A) v: what each player sends less what it hears. It sums to zero on any graph."""
    return network.laplacian @ v + _by_row(network.imbalance, v) * v


@dataclass(frozen=True)
class RatioTracking(SmoothTracking):
    """The paper's algorithm with push-sum tracking, for any strongly connected digraph.

        theta' = -beta (D_out - A)(theta + phi(x)),   w' = -beta (D_out - A) w,   w(0) = 1
        eta_i  = (theta_i + phi_i(x_i)) / w_i

    Unbalanced averaging favours some players, and w measures by how much. Each player must know
    the total weight that it sends. Every rest point is an equilibrium; convergence is only observed.
    A player that keeps sending while it hears nobody loses w exponentially, so on a switching
    digraph keep beta times the length of an outage below about 5. Near 25 the run raises.
    On a balanced graph w stays 1, and this is `SmoothTracking`.
    """

    def check(self, game: Game, network: Network) -> None:
        self._require_private(game)

    def start(self, game: Game, x: Array) -> State:
        return *super().start(game, x), np.ones(len(x))

    def estimates(self, game: Game, state: State) -> Array:
        x, theta, w = state[:3]
        return (theta + game.contribution(x)) / _by_row(w, theta)

    def _watch(self, system: System, z: Array) -> None:
        faint = system.split(z)[2] < _FAINTEST
        if faint.any():
            raise RuntimeError(
                f"the weights of players {_who(faint, system.network.nodes)} fell below {_FAINTEST:g}, where "
                "round-off swamps their estimates: lower beta, shorten the outages, or balance the graph"
            )

    def field(self, game: Game, network: Network, state: State) -> State:
        (x, _, w), eta = state, self.estimates(game, state)
        x_dot = _projected_step(game, x, game.gradient(x, eta), self.alpha)
        return x_dot, -self.beta * outflow(network, _by_row(w, eta) * eta), -self.beta * outflow(network, w)
