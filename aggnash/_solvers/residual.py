"""The relative natural residual, by which both solvers decide that they have arrived."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._games.curvature import bend
from aggnash._solvers.piecewise import Piecewise
from aggnash._support.arrays import by_row, per_player, positive_or, size
from aggnash._support.by_player import size_by_player, sum_by_player
from aggnash_core import Array, Box

_BORROWED = 1e3  # an entry is measured against the largest decision, but at most this many times its own size
_FLOOR = 1e-3  # of the start's size, or of 1 if that is less, in case the equilibrium is zero
_RUNAWAY = 1e13  # times the start's size
_LOOSEST_TOL = 1e-4  # that is allowed for, so x may always grow to 100 times the longest move asked for
_SHARED_DIGITS = 1e-7  # a projection that mixes a player's entries passes the largest one's round-off to all

_WELL_PAST = 3  # times the tolerance: how far a probe for a pole goes
_UNBLOCKED = 0.9  # of that way, which a player must have gone without meeting a bound
_COLLAPSED = 0.8  # a slope below this share of itself has changed for real, and not by noise


@dataclass(frozen=True)
class Residual:
    """A residual's value, and the sizes that scale it: one per entry of x, and one per shared row."""

    value: float
    sizes: Array
    row_sizes: Array


class Search:
    """A search for an equilibrium, which has reached the point `near`, with its `residual`.

    The residual's sizes do not follow an x that runs away while the moves asked for stay the same, as that
    would pass as convergence. And no decision or coefficient, however huge, sets the scale for unrelated
    ones.
    """

    def __init__(self, start: Piecewise, tol: float) -> None:
        self._tol = tol
        self._start = size(start.x)
        self._longest_move = _longest_move(start)
        typical = max(self._start, self._longest_move) or 1.0
        start.floor = _FLOOR * min(1.0, typical)  # which all later points inherit
        self._ceiling = _RUNAWAY * max(1.0, typical)
        self._go_to(start)

    def _go_to(self, near: Piecewise) -> None:
        self.near = near
        self.residual = self._measure(near)

    def _measure(self, near: Piecewise) -> Residual:
        """Return the residual at a point. It is infinite once x has run away."""
        self._longest_move = max(self._longest_move, _longest_move(near))
        reach = self._longest_move / np.sqrt(min(self._tol, _LOOSEST_TOL))
        largest = max(min(size(near.x), self._start + reach), near.floor)
        sizes = np.fmin(_BORROWED * _own_sizes(near), largest)
        value = size(near.response / sizes)

        row_sizes = np.zeros(0)
        if near.shared is not None:
            terms = near.shared.terms(near.x, near.floor)
            row_sizes = np.minimum(_BORROWED * terms, largest * near.row_weights)
            value = size(np.append(value, near.price_response / row_sizes))
        return Residual(value if size(near.x) < self._ceiling else np.inf, sizes, row_sizes)

    def _is_stationary(self) -> bool:
        """Tell whether the residual is below the tolerance, and not just through an infinite curvature.

        Go on in each player's direction, well past the point at which its slope should vanish. At a minimum
        the slope has then turned round. Beside a pole, as of sqrt(x), it has collapsed, and still points
        onwards.
        """
        if not self.residual.value <= self._tol:
            return False
        near = self.near
        way = _WELL_PAST * self._tol
        length = size_by_player(near.response / self.residual.sizes)
        wanted = near.response * by_row(way / positive_or(length, np.inf), near.x)
        step = near.game.strategies.project(near.x + wanted) - near.x
        went_on = size_by_player(step / self.residual.sizes) > _UNBLOCKED * way
        if not went_on.any():
            return True
        found, predicted = bend(near, step)
        before = sum_by_player(near.gradient * step)
        after = before + found
        points_onwards = (after < -near.round_off_along(step)) & (after > _COLLAPSED * before)
        return not (went_on & points_onwards & (found < predicted / 2)).any()


def _own_sizes(near: Piecewise) -> Array:
    """Return each entry's size, which includes how far the aggregate and the prices would move it."""
    own = np.maximum(abs(near.x), near.steps * near.terms())
    sets = near.game.strategies
    if isinstance(sets, Box):
        width = np.where(sets.lower < sets.upper, sets.upper - sets.lower, np.inf)
        return np.maximum(own, np.minimum(near.floor, _FLOOR * width))
    return np.maximum(own, np.maximum(near.floor, _SHARED_DIGITS * per_player(own)))


def _longest_move(near: Piecewise) -> float:
    """Return the longest move that the players or the prices ask for, in the units of x."""
    return max(size(near.response), size(near.price_response / near.row_weights))
