"""The paper's algorithm, on the core's two fields."""

from __future__ import annotations

from dataclasses import dataclass

from aggnash._games.game import Game
from aggnash._integrators.method import Method
from aggnash._networks.network import Network
from aggnash._support.arrays import Gain, State, by_row
from aggnash._support.refusals import each_positive, require_one_or_each
from aggnash_core import Array, gradient_play, positive, smooth_tracker


@dataclass(frozen=True)
class SmoothTracking(Method):
    """The paper's algorithm, for balanced digraphs.

    The players follow::

        x_i'     = P_i(x_i - alpha G_i(x_i, eta_i)) - x_i
        theta_i' = beta sum_j a_ij (eta_j - eta_i),          theta_i(0) = 0

    Convergence is exponential for the gains that `aggnash.certify` accepts. Other gains are allowed.

    Parameters
    ----------
    alpha : float or array of shape (N,)
        The step size: one for all players, or one per player.
    beta : float
        How fast the estimates are averaged.

    Raises
    ------
    ValueError
        If a gain is not positive.

    References
    ----------
    Liang, Yi, Hong and Peng, arXiv 1911.06458, equation (4).

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.Game(lambda x, eta: 3 * x + 2 * eta - [7, 14], ag.Box([0, 0], 3))
    >>> ag.simulate(game, ag.directed_cycle(2), ag.SmoothTracking(alpha=0.3, beta=1), 40).x[-1].round(6)
    array([1., 3.])
    """

    alpha: Gain
    beta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", each_positive("alpha", self.alpha))
        positive("beta", self.beta)

    def start(self, game: Game, x: Array) -> State:
        require_one_or_each("alpha", self.alpha, len(x), "players")
        return super().start(game, x)

    def field(self, game: Game, network: Network, state: State) -> State:
        x = state[0]
        eta = self.estimates(game, state)
        x_dot = gradient_play(game, x, game.gradient(x, eta), by_row(self.alpha, x))
        return x_dot, smooth_tracker(network.laplacian, eta, self.beta)

    def _agreed(self, game: Game, x: Array, prices: Array) -> State:
        """Return the state at x in which every estimate is right, and all players have these multipliers."""
        _, _, *others = self.start(game, x)
        return x, game.aggregate(x) - game.contribution(x), *others

    def _is_the_papers(self) -> bool:
        return type(self) is SmoothTracking
