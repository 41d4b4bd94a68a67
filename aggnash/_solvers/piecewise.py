"""A linearization that keeps the kinks found so far, so that a player can come to rest exactly on one."""

from __future__ import annotations

import copy

import numpy as np

from aggnash._games.budget import Budget, Simplex
from aggnash._games.game import Game
from aggnash._games.linearization import Linearization
from aggnash._games.sets import projection_jacobians
from aggnash._solvers.kinks import KinkFinder, Kinks
from aggnash._support.arrays import rows
from aggnash._support.blocks import DiagonalLessRankOne, SquareBlocks, times
from aggnash_core import Array, Box

_MOST_KINKS = 8  # that an entry remembers: the nearest ones


class Piecewise(Linearization):
    """The game near x, with the jumps of its gradient at the `kinks` taken out. `prox` puts them back.

    For that, each piece between two kinks becomes an entry of its own, with its own bounds and slope.
    The proximal map is then one projection onto a longer box, or a longer budget.

    Attributes
    ----------
    response : shaped like x
        The natural residual prox(x - long_steps F) - x: one projected step to a best response.
    price_response : of shape (rows,)
        Each shared row's excess, or the slack that its price holds open against complementarity.
    """

    def __init__(
        self,
        game: Game,
        x: Array,
        prices: Array | None,
        kinks: Kinks | None = None,
        last: Piecewise | None = None,
    ) -> None:
        self._original = game
        self.kinks = kinks if kinks and kinks.jump.any() else None
        if self.kinks:
            self._cut_into_pieces(rows(x), self.kinks)
            game = copy.copy(game)
            game.gradient = self._smoothed_gradient
            game.constants = None
        super().__init__(game, x, last.floor if last else 0, prices, last)
        target = self.prox(rows(x - self.long_steps * self.gradient), rows(self.long_steps))
        self.response = target.reshape(x.shape) - x
        self.price_response = np.maximum(self.excess, -self.room / self.price_steps)

    def moved_to(self, x: Array, prices: Array) -> Piecewise:
        """Return the game near another point, with the same kinks."""
        kinks = self.kinks and KinkFinder(self._original, x).confirm(self.kinks)
        return Piecewise(self._original, x, prices, kinks, self)

    def with_more_kinks(self, move: Array, reach: Array) -> Piecewise | None:
        """Return this linearization with the kinks that a move has crossed, or None if none shows.

        Once a cost is known to have some, all entries look for theirs within `reach`, to both sides.
        """
        if type(self.game.strategies) not in (Box, Budget, Simplex):
            return None
        finder = KinkFinder(self._original, self.x)
        found = [finder.find(self._unexplained, way) for way in ([reach, -reach] if self.kinks else [move])]
        if not any(kinks.width.any() for kinks in found):
            return None
        known = [self.kinks] if self.kinks else []
        kinks = finder.confirm(Kinks(*map(np.concatenate, zip(*found, *known, strict=True))))
        return Piecewise(self._original, self.x, self.prices, kinks, self)

    def prox(self, v: Array, steps: Array) -> Array:
        """Return the proximal map of the kinks on the players' sets. Without kinks it is the projection."""
        if not self.kinks:
            return rows(self.game.strategies.project(v.reshape(self.x.shape)))
        filled = self._by_piece(self._pieces.project(self._spread(v, steps)))
        x = filled[0] + (filled[1:] - self.kinks.at).sum(axis=0)
        return np.clip(x, self._edges[0], self._edges[-1])

    def prox_jacobians(self, v: Array, steps: Array) -> SquareBlocks:
        """Return each player's Jacobian of that map."""
        if not self.kinks:
            return projection_jacobians(self.game.strategies, v.reshape(self.x.shape))
        of_pieces = projection_jacobians(self._pieces, self._spread(v, steps))
        return DiagonalLessRankOne(*(self._by_piece(part).max(axis=0) for part in of_pieces))

    def cost_of_kinks(self, x: Array) -> Array | float:
        """Return what the kinks add to each entry's cost, up to a constant."""
        if not self.kinks:
            return 0.0
        return (self.kinks.jump * np.maximum(x - self.kinks.at, 0)).sum(axis=0) - self._passed * x

    def _unexplained(self, x: Array) -> Array:
        """Return the slopes at x, less the known jumps and the curvature, which would hide another jump."""
        return rows(self.game.gradient(x.reshape(self.x.shape), self.eta)) - times(self.dG_dx, x)

    def _cut_into_pieces(self, x: Array, kinks: Kinks) -> None:
        n_kept = min((kinks.jump > 0).sum(axis=0).max(), _MOST_KINKS)
        nearest = np.where(kinks.jump > 0, abs(kinks.at - x), np.inf).argsort(axis=0)[:n_kept]
        in_order = np.take_along_axis(nearest, np.take_along_axis(kinks.at, nearest, 0).argsort(axis=0), 0)
        at, _, jump = self.kinks = Kinks(*(np.take_along_axis(part, in_order, 0) for part in kinks))
        self._passed = (jump * (x > at)).sum(axis=0)  # the jumps that the slope at x includes
        self._extra_slopes = np.cumsum([0 * x, *jump], axis=0) - self._passed

        sets = self._original.strategies
        assert isinstance(sets, Box | Budget)
        self._edges = [rows(sets.lower), *at, rows(sets.upper)]
        bounds = np.hstack(self._edges[:-1]), np.hstack(self._edges[1:])
        self._pieces: Box | Budget
        if isinstance(sets, Budget):
            self._pieces = Budget(*bounds, sets.total + at.sum(axis=(0, 2)), at_most=sets.at_most)
        else:
            self._pieces = Box(*bounds)

    def _smoothed_gradient(self, x: Array, eta: Array) -> Array:
        assert self.kinks
        at, width, jump = self.kinks
        is_past = rows(x) > at
        to_its_side = (abs(rows(x) - at) < width) * (at + np.where(is_past, width, -width) - rows(x))
        gradient = self._original.gradient(x + to_its_side.sum(axis=0).reshape(x.shape), eta)
        return gradient - ((jump * is_past).sum(axis=0) - self._passed).reshape(x.shape)

    def _spread(self, v: Array, steps: Array) -> Array:
        return np.hstack(v - steps * self._extra_slopes)

    def _by_piece(self, spread: Array) -> Array:
        return spread.reshape(len(spread), len(self._extra_slopes), -1).swapaxes(0, 1)
