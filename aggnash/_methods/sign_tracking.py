"""The paper's nonsmooth baseline, on the core's sign tracker."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.method import Method, require_no_shared_constraints
from aggnash._integrators.sliding import SIGNS_MUST_CANCEL, Sliding
from aggnash._integrators.system import Integrator
from aggnash._networks.network import Network
from aggnash._networks.queries import require_undirected
from aggnash._support.arrays import State
from aggnash_core import Box, gradient_play, positive, sign_tracker

_GAIN_MARGIN = 1.01  # agreement in finite time needs a gain strictly above its bound


@dataclass(frozen=True)
class SignTracking(Method):
    """Our reconstruction of the paper's nonsmooth baseline, for undirected graphs.

    The decisions move as in `SmoothTracking`, and the trackers follow::

        theta_i' = gain sum_j a_ij sgn(eta_j - eta_i)

    With the default gain and weights of at least 1, scalar estimates provably agree in finite time.

    Parameters
    ----------
    alpha : float
        The step size.
    gain : float, optional
        By default it is just above (N - 1) kappa3 diam(Omega), which needs a bounded `Box`.
    allow_directed : bool
        Allow a digraph, so that a run with `Euler` can show what goes wrong there.

    Raises
    ------
    ValueError
        If a gain is not positive.

    References
    ----------
    The baseline is by Liang, Yi and Hong, arXiv 1609.02253. This is our reconstruction.
    """

    alpha: float = 1.0
    gain: float | None = None
    allow_directed: bool = False

    _jumps = True

    def __post_init__(self) -> None:
        positive("alpha", self.alpha)
        if self.gain is not None:
            positive("gain", self.gain)

    def check(self, game: Game, network: Network) -> None:
        require_no_shared_constraints(game, self)
        if not self.allow_directed:
            require_undirected(network, "SignTracking", SIGNS_MUST_CANCEL)

    def field(self, game: Game, network: Network, state: State) -> State:
        x = state[0]
        eta = self.estimates(game, state)
        x_dot = gradient_play(game, x, game.gradient(x, eta), self.alpha)
        return x_dot, sign_tracker(network.laplacian, eta, self._gain_for(game))

    def default_integrator(self) -> Integrator:
        return Sliding()

    def _gain_for(self, game: Game) -> float:
        """Return the given gain, or else one with which the tracker outruns every change of phi."""
        if self.gain:
            return self.gain
        kappa3 = 1.0 if game.contribution is np.asarray else np.inf
        if game.constants:
            kappa3 = game.constants.kappa3
        box = game.strategies
        diameter = np.linalg.norm(box.upper - box.lower) if isinstance(box, Box) else np.inf
        if np.isinf(diameter + kappa3):
            raise ValueError("give SignTracking a gain: the default needs a bounded box and kappa3")
        return float(_GAIN_MARGIN * (game.n_players - 1) * kappa3 * diameter)
