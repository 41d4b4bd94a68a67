"""How `solve` chooses its method and gains."""

from __future__ import annotations

from typing import Any

import numpy as np

from aggnash._arrays import rows
from aggnash._certificate import Bounds
from aggnash._local import Linearization
from aggnash._networks import adjacency
from aggnash._primal_dual import PrimalDual
from aggnash._ratio import RatioTracking
from aggnash._tuning import fastest_alpha
from aggnash_core import Game, Network, SmoothTracking, State, lambda2


class Gains:
    """Proposes gains for one game on one network."""

    def __init__(self, game: Game, network: Network) -> None:
        self.game, self.balanced = game, not network.imbalance.any()
        stand_in = network if self.balanced else (adjacency(network) + adjacency(network).T) / 2
        self.connectivity = lambda2(stand_in) if game.n_players > 1 else 1.0

    def certified(self) -> tuple[SmoothTracking, float] | None:
        """Return gains with their proved rate, if the constants are known and the rate is within reach.

        Unlike `tune`, this spends little on beta: the true rate is seldom bound by the certified one.
        """
        constants = self.game.constants
        if not constants or constants.estimated or self.game.shared is not None or not self.balanced:
            return None
        small, options = np.prod(self.game.shape) <= 300, []  # if small, stiffness costs little
        for bounds in Bounds(constants), Bounds(self.game):
            alpha = fastest_alpha(bounds)
            gap = bounds.gap(alpha)
            s = gap + (3 if small else 2.1) * alpha * bounds.k / gap  # the certificate needs a factor above 2
            options.append((s / gap**2, SmoothTracking(alpha, s / self.connectivity), bounds.rate(alpha, s)))
        effort, method, rate = options[0] if options[0][0] < (1e6 if small else 10) else options[1]
        return (method, rate) if 0 < effort < (1e12 if small else 1e4) else None

    def estimated(self, near: Linearization, caution: float, state: State = ()) -> Any:
        """Return gains that suit the game's slopes at one point, more timid as `caution` grows from 1.

        Each player steps by one over its own curvature, and estimates settle faster than they push.
        """
        alpha: Any = rows(near.steps).min(axis=1) / np.sqrt(caution)
        if alpha.max() < 10 * alpha.min():
            alpha = float(alpha.min())
        push = np.max(alpha * _norms(near.in_eta) * _norms(near.phi))
        faintest = max(state[2].min(), 1e-12) if state[2:] else 1.0  # a small ratio weight magnifies the push
        if self.game.shared is None:
            beta = caution * (1 + push / faintest) / self.connectivity
            return (SmoothTracking if self.balanced else RatioTracking)(alpha, float(beta))
        # Prices answer an excess about as firmly as the costs resist the move that would undo it.
        blocks = self.game.shared.blocks(near.felt_rows) * np.reshape(np.sqrt(alpha), (-1, 1, 1))
        lengths = np.sqrt((blocks**2).sum(axis=2).mean(axis=0))
        lengths[lengths == 0] = 1
        blocks = blocks / lengths[:, None]
        overlap = np.linalg.norm(np.tensordot(blocks, blocks, ((0, 2), (0, 2))), 2) / len(blocks)
        firmness = (1 + push) / max(overlap, 1)
        beta = caution * (1 + (push + firmness * _norms(blocks).max() ** 2) / faintest) / self.connectivity
        return PrimalDual(alpha, float(beta), firmness / lengths**2)


def _norms(blocks: Any) -> Any:
    """Bound each block's spectral norm, by its largest row and column sums."""
    return np.sqrt(abs(blocks).sum(axis=1).max(axis=1) * abs(blocks).sum(axis=2).max(axis=1))
