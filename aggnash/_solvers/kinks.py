"""Finding the kinks of a convex cost in single entries: a cost of change, block tariffs, a merit order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aggnash._games.conventions import conventions_of, has_an_exact_gradient
from aggnash._games.derivatives.jacobians import forward_differences, unequal_shares
from aggnash._games.game import Game
from aggnash._games.starts import true_estimates
from aggnash._support.arrays import SUM_ROUND_OFF, rows
from aggnash_core import Array, Function

# How far from a kink its two slopes are taken, as a share of its size. Finite differences blur it.
_WIDTH_IF_EXACT = 1e-11
_WIDTH_IF_BLURRED = 1e-7

_LEAST_SIZE = 1e-3  # of the way on which it was found: the size of a kink at zero
_MOST_HALVINGS = 52  # of that way, which leave only round-off
_CLOSE_ENOUGH = 1e-2  # of a kink's width, at which the halving stops sooner
_FADED = 0.1  # of a slope's rise over the whole way: a smooth cost keeps less after a few halvings
_FURTHER = 4  # widths, at which a real jump is the same, and one beside a pole is not
_SAME_JUMP = 1e-3  # the share within which two measurements of a jump must agree


class Kinks(NamedTuple):
    """Places where an entry's slope may jump. Each array has the shape (kinks, N, n)."""

    at: Array
    width: Array  # zero where there is none
    jump: Array  # zero where the measurements show no real one


class KinkFinder:
    """Each player's search along its own entries near x, with its estimate of the aggregate held."""

    def __init__(self, game: Game, x: Array) -> None:
        self._game = game
        self._x = rows(x)
        self._eta = true_estimates(game, x)
        self._is_exact = has_an_exact_gradient(game, x, self._eta)
        self._lower = rows(game.strategies.lower)  # type: ignore[attr-defined]
        self._upper = rows(game.strategies.upper)  # type: ignore[attr-defined]

    def find(self, unexplained: Function, way: Array) -> Kinks:
        """Bisect for where each of these slopes changes the most along the way, unless that change fades."""
        there = np.clip(self._x + rows(way), self._lower, self._upper)
        low = np.minimum(self._x, there)
        high = np.maximum(self._x, there)
        at_low = unexplained(low)
        at_high = unexplained(high)
        least_change = _FADED * abs(at_high - at_low)
        share = _WIDTH_IF_EXACT if self._is_exact else _WIDTH_IF_BLURRED
        least_size = _LEAST_SIZE * (high - low)
        for _ in range(_MOST_HALVINGS):
            width = share * (abs(low) + least_size) * (abs(at_high - at_low) > least_change)
            if not np.any(high - low > _CLOSE_ENOUGH * width, where=width > 0):
                break
            middle = (low + high) / 2
            at_middle = unexplained(middle)
            is_below = abs(at_middle - at_low) > abs(at_high - at_middle)
            low, at_low = np.where(is_below, (low, at_low), (middle, at_middle))
            high, at_high = np.where(is_below, (middle, at_middle), (high, at_high))

        width *= _FURTHER * width < np.minimum(low - self._lower, self._upper - low)
        jump = self._jumps(low, width)
        at = low if self._is_exact else low + self._offsets(low, width, jump)
        return Kinks(at[None], width[None], jump[None])

    def confirm(self, kinks: Kinks) -> Kinks:
        """Measure again the kinks on which x rests. These decide whether x is an answer; others only guide.

        They count only if each jump stays in its own entry. For each binary digit, the entries cross whose
        index has that digit set, and then the others. Any two indices differ in some digit, so this tests
        every pair.
        """
        at, width, jump = kinks
        width = width.copy()
        for k in range(len(at)):  # a kink that was found twice counts once
            width[k] *= (abs(at[k] - at[:k]) >= _FURTHER * width[:k]).all(axis=0)
        is_on = abs(self._x - at) < width
        n = at.shape[2]
        aside = _FURTHER * unequal_shares(n) * (is_on * width).max(axis=0)  # unequal, to break ties
        here = self._jumps(self._x, aside)
        before = self._slopes(self._x - aside)
        digits = (np.arange(n) >> np.arange((n - 1).bit_length())[:, None]) & 1
        for crosses in (*digits, *(1 - digits)):
            change = self._slopes(self._x + np.where(crosses, aside, -aside)) - before
            here[abs(change - crosses * here).sum(axis=1) > _SAME_JUMP * here.sum(axis=1)] = 0
        jump = np.where(is_on, here, jump) * (width > 0)
        return Kinks(at, width * (jump > 0), jump)

    def _jumps(self, at: Array, width: Array) -> Array:
        """Return the jump of each slope at its kink, or zero if there is no real one."""
        jump, further = (
            self._slopes(at + reach) - self._slopes(at - reach) for reach in (width, _FURTHER * width)
        )
        return np.where((width > 0) & (abs(further - jump) < _SAME_JUMP * jump), jump, 0)

    def _offsets(self, at: Array, width: Array, jump: Array) -> Array:
        """Return how far off each blurred kink lies. It is where the two tangents of the cost meet."""
        game = self._game
        assert game.cost is not None
        left = (at - width).reshape(game.shape)
        cost = conventions_of(game).own_cost(game.cost, game.contribution, left, self._eta)
        before = cost(left)
        secant = forward_differences(cost, left, before, 2 * width)[:, 0]
        gap = (2 * (self._slopes(left) - secant) + jump) * width
        return np.where((jump > 0) & (abs(gap) > SUM_ROUND_OFF * abs(rows(before))), gap / jump, 0)

    def _slopes(self, x: Array) -> Array:
        return rows(self._game.gradient(x.reshape(self._game.shape), self._eta))
