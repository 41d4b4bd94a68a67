"""Seeking the variational equilibrium of a game with shared constraints."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._games.game import Game
from aggnash._games.shared import Rows
from aggnash._methods.ratio_tracking import RatioTracking
from aggnash._networks.network import Network
from aggnash._support.arrays import Gain, State, by_row
from aggnash._support.refusals import each_positive, require_one_or_each
from aggnash_core import Array, gradient_play


@dataclass(frozen=True)
class PrimalDual(RatioTracking):
    """Gradient play on an augmented Lagrangian, for shared constraints on any strongly connected digraph.

    Write the rows as sum_j g_j(x_j) <= b, where g_j(x_j) is A_j x_j or player j's usage. Player i tracks
    eta_i as in `RatioTracking`, and likewise y_i, the mean of g_j - b / N. It keeps its own multipliers::

        m_i     = max(lambda_i + rho y_i, 0),      with no max on equality rows
        x_i'    = P_i(x_i - alpha (G_i + Dg_i^T m_i)) - x_i
        lambda' = m - lambda - beta L lambda

    A player must know its own g_i, and b / N. Every rest point is a variational equilibrium. In a strongly
    monotone game on a balanced graph, decisions and multipliers converge for every beta, if rho and then
    alpha are small enough. Elsewhere convergence is only observed. The constraints may be violated on
    the way.

    Parameters
    ----------
    alpha : float or array of shape (N,)
        The step size: one for all players, or one per player.
    beta : float
        How fast the estimates and the multipliers are averaged.
    rho : float or array of shape (rows,)
        The penalty of the augmented Lagrangian: how strongly a multiplier responds to a violation. There
        is no default, because rho depends on the rows' units. Try 1 / (alpha mean_i |Dg_i|^2) for a row,
        or let `solve` choose, and read `solution.method.rho`.

    Raises
    ------
    ValueError
        If a gain is not positive.

    References
    ----------
    This is the method of multipliers in continuous time. Carnevale, Fabiani, Fele, Margellos and
    Notarstefano, arXiv 2210.14547, combine it with two trackers in discrete time. docs/theory.md has
    the proof of convergence.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.constrain(ag.linear_cournot([1, 2, 3], 20, 1), A_ub=[[1, 1, 1]], b_ub=[9])
    >>> method = ag.PrimalDual(alpha=0.3, beta=5, rho=3)
    >>> run = ag.simulate(game, ag.directed_cycle(3), method, 200)
    >>> print(run.x[-1].round(6), method.multipliers(game, run.state).round(6).ravel())
    [4. 3. 2.] [6. 6. 6.]
    """

    rho: Gain

    def __post_init__(self) -> None:
        super().__post_init__()
        rho = np.ravel(self.rho) if np.ndim(self.rho) else self.rho
        object.__setattr__(self, "rho", each_positive("rho", rho))

    def check(self, game: Game, network: Network) -> None:
        require_one_or_each("rho", self.rho, len(_rows(game).b), "rows")

    def start(self, game: Game, x: Array) -> State:
        """Return (x, theta, w, psi, price), where psi tracks y, and the price stands for lambda / rho.

        The last two are kept in the units of x, so that an integrator sees one scale.
        """
        shape = (len(x), len(_rows(game).b))
        return *super().start(game, x), np.zeros(shape), np.zeros(shape)

    def field(self, game: Game, network: Network, state: State) -> State:
        x, _, w, psi, price = state
        eta = self.estimates(game, state)
        shares = self._shares(game, x)
        m = _rows(game).admissible(price + (psi + shares) / w[:, None])  # in the units of the price
        charges = _rows(game).charges_at(x, self.rho * _unit(game) * m)
        x_dot = gradient_play(game, x, game.gradient(x, eta) + charges, by_row(self.alpha, x))
        theta_dot = self._push_sum(network, by_row(w, eta) * eta)
        w_dot = self._push_sum(network, w)
        psi_dot = self._push_sum(network, psi + shares)
        price_dot = m - price - self.beta * (network.laplacian @ price)
        return x_dot, theta_dot, w_dot, psi_dot, price_dot

    def multipliers(self, game: Game, state: State) -> Array:
        """Return each player's lambda_i, with shape (N, rows), from a trajectory's `state`."""
        price = state[4]
        return _rows(game).admissible(self.rho * _unit(game) * price)

    def _shares(self, game: Game, x: Array) -> Array:
        """Return each player's g_i - b / N, in the rows' units. With psi it makes up the mass w y."""
        return _rows(game).shares(x) / _unit(game)

    def _agreed(self, game: Game, x: Array, prices: Array) -> State:
        *tracking, _, price = super()._agreed(game, x, prices)
        shares = self._shares(game, x)
        return *tracking, shares.mean(axis=0) - shares, price + prices / (self.rho * _unit(game))


def _rows(game: Game) -> Rows:
    shared = game.shared
    if shared is None:
        raise ValueError("PrimalDual needs shared constraints: add them with constrain, or use RatioTracking")
    return shared


def _unit(game: Game) -> Array:
    """Return the change in each entry of y when every entry of x moves by 1, or for a usage its cap / N."""
    return _rows(game).weight / game.n_players
