"""Finding the kinks of a convex cost in single entries: a cost of change, block tariffs, a merit order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aggnash._games.conventions import conventions_of, has_an_exact_gradient
from aggnash._games.derivatives.jacobians import unequal_shares
from aggnash._games.game import Game
from aggnash._games.starts import true_estimates
from aggnash._support.arrays import SUM_ROUND_OFF, rows
from aggnash_core import Array

# How far from a kink its two slopes are taken, as a share of its size. Finite differences blur it.
_WIDTH_IF_EXACT = 1e-11
_WIDTH_IF_BLURRED = 1e-7

_LEAST_SIZE = 1e-3  # of the way on which it was found: the size of a kink at zero
_MOST_HALVINGS = 52  # of that way, which leave only round-off
_FADED = 0.1  # of a slope's rise over the whole way: a smooth cost keeps less after a few halvings
_FURTHER = 4  # widths, at which a real jump is the same, and one beside a pole is not
_SAME_JUMP = 1e-3  # the share within which two measurements of a jump must agree


class Kinks(NamedTuple):
    """Places where an entry's slope may jump. Each array has the shape (kinks, N, n)."""

    at: Array
    width: Array  # zero where there is none
    jump: Array  # zero until it is measured


class KinkFinder:
    """Each player's search along its own entries near x, with its estimate of the aggregate held."""

    def __init__(self, game: Game, x: Array) -> None:
        self._game = game
        self._x = rows(x)
        self._eta = true_estimates(game, x)
        self._is_exact = has_an_exact_gradient(game, x, self._eta)
        self.lower = rows(game.strategies.lower)  # type: ignore[attr-defined]
        self.upper = rows(game.strategies.upper)  # type: ignore[attr-defined]

    def bisect(self, smoothed: Game, way: Array) -> Kinks:
        """Close in on where each slope of `smoothed` rises the most, unless that rise fades."""
        there = np.clip(self._x + rows(way), self.lower, self.upper)
        low = np.minimum(self._x, there)
        high = np.maximum(self._x, there)
        at_low = self._slopes(smoothed, low)
        at_high = self._slopes(smoothed, high)
        least_rise = _FADED * abs(at_high - at_low)
        share = _WIDTH_IF_EXACT if self._is_exact else _WIDTH_IF_BLURRED
        least_size = _LEAST_SIZE * (high - low)
        for _ in range(_MOST_HALVINGS):
            width = share * (abs(low) + least_size) * (at_high - at_low > least_rise)
            if not width.any():
                break
            middle = (low + high) / 2
            at_middle = self._slopes(smoothed, middle)
            is_below = at_middle - at_low > at_high - at_middle
            low, at_low = np.where(is_below, (low, at_low), (middle, at_middle))
            high, at_high = np.where(is_below, (middle, at_middle), (high, at_high))
        return Kinks(low[None], width[None], 0 * width[None])

    def measure(self, kinks: Kinks) -> Kinks:
        """Return the kinks with their jumps here. One counts only if it is real, and stays in its entry."""
        at = kinks.at.copy()
        reach = _FURTHER * kinks.width
        width = kinks.width * ((self.lower < at - reach) & (at + reach < self.upper))
        for k in range(len(at)):  # a kink that was found twice counts once
            width[k] *= (abs(at[k] - at[:k]) >= _FURTHER * width[:k]).all(axis=0)
        is_on = abs(self._x - at) < width
        aside = _FURTHER * unequal_shares(at.shape[2]) * (is_on * width).max(axis=0)  # unequal, to break ties

        jump = np.zeros(at.shape)
        for k, j in np.argwhere(width.any(axis=1)):
            jump[k, :, j], at[k, :, j] = self._cross(self._x - aside, j, at[k, :, j], width[k, :, j])

        # Where several entries rest on kinks, crossing them all must add just the single jumps.
        singly = (is_on * jump).max(axis=0)
        together = self._slopes(self._game, self._x + aside) - self._slopes(self._game, self._x - aside)
        adds_up = abs(together - singly).sum(axis=1) <= _SAME_JUMP * singly.sum(axis=1)
        jump *= adds_up[:, None] | ~is_on
        return Kinks(at, width * (jump > 0), jump)

    def _cross(self, x: Array, j: int, at: Array, width: Array) -> tuple[Array, Array]:
        """Return the jump of each player's slope in entry j, and where it lies."""
        is_j = np.arange(x.shape[1]) == j
        points = [np.where(is_j, (at + k * width)[:, None], x) for k in (-_FURTHER, -1, 1, _FURTHER)]
        far_left, left, right, far_right = (self._slopes(self._game, point) for point in points)
        jump = (right - left)[:, j]
        miss = abs(right - left) * ~is_j + abs(far_right - right) + abs(left - far_left)
        is_real = miss.sum(axis=1) < _SAME_JUMP * jump
        if not self._is_exact:
            # The values of the cost are not blurred, and the kink is where their two tangents meet.
            game = self._game
            assert game.cost is not None
            cost = conventions_of(game).own_cost(
                game.cost, game.contribution, self._x.reshape(game.shape), self._eta
            )
            before, after = (cost(point.reshape(game.shape)) for point in points[1:3])
            gap = (left + right)[:, j] * width - (after - before)
            is_off = is_real & (abs(gap) > SUM_ROUND_OFF * abs(after))
            at = np.where(is_off, at + gap / jump, at)
        return np.where(is_real, jump, 0), at

    def _slopes(self, game: Game, x: Array) -> Array:
        return rows(game.gradient(x.reshape(game.shape), self._eta))
