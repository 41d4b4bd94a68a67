"""Gradients of a user's cost, by the quickest of three methods that can be trusted on it.

A long decision gets one reverse pass, which is confirmed along a random direction. Otherwise each entry
takes a complex step. Code that neither can follow is differentiated by extrapolated differences.
"""

from __future__ import annotations

import numpy as np

from aggnash._games.derivatives.differences import SlopeError, extrapolated_slopes
from aggnash._games.derivatives.jacobians import unequal_shares
from aggnash._games.derivatives.reverse import reverse_gradient
from aggnash._games.derivatives.tracing import complex_step
from aggnash._support.arrays import row_length, rows, size, value_or_nan
from aggnash._support.by_player import size_by_player, sum_by_player
from aggnash_core import Array, Box, Function, StrategySet

_STEP = 1e-30  # the imaginary one, which suffers no cancellation however short it is
_ON_THE_EDGE = 1e-6  # of the size of x: closer to a bound, a central difference has no room
_JUMP = 1e-6  # a larger relative change of the cost, over so short a step, is a discontinuity
_ZERO_COST = 1e-12  # a smaller change is round-off, even where every cost is zero
_FIRST_DIFFERENCE = 1 / 16  # of the size of x

_FEWEST_FOR_REVERSE = 8  # entries of a decision, below which a complex step for each is as quick
_CONFIRMED = 1e-9  # the share of its terms within which a directional derivative must be met
_LEAST_TERM = 1e-4  # of a player's largest: a smaller entry of the gradient is weighted as if it were this
_NEARBY = 1e-3  # of the size of x: where the gradient shows the terms that cancel in it at a minimum


def slopes(cost: Function, x: Array, strategies: StrategySet) -> Array:
    """Differentiate row i of cost(x) in row i of x. Outside the cost's domain the result is NaN."""
    with np.errstate(all="ignore"):
        here = values(cost, x)
        point = _Point(cost, x, here, strategies)
        gradient = point.by_reverse_pass() if row_length(x) >= _FEWEST_FOR_REVERSE else None
        if gradient is None:
            gradient = point.entry_by_entry()
    return np.where(np.isfinite(here)[:, None], gradient, np.nan).reshape(x.shape)


def values(cost: Function, x: Array) -> Array:
    """Return the costs, with NaN where the `math` module would raise for a point outside its domain."""
    found = np.asarray(value_or_nan(cost, x.copy(), len(x)))
    return np.where(found.imag == 0, found.real, np.nan).reshape(len(x))


class _Point:
    """A cost at x, where it has the values `here`. Gradients and directions have the shape (N, n)."""

    def __init__(self, cost: Function, x: Array, here: Array, strategies: StrategySet) -> None:
        self.cost = cost
        self.x = x
        self.here = here
        side = np.zeros(x.shape)  # on the edge of a box only the slope into it counts: +1 or -1
        unit = np.ones(x.shape)
        if isinstance(strategies, Box):
            widths = strategies.upper - strategies.lower
            margin = _ON_THE_EDGE * np.minimum(abs(x) + size(x), widths)
            side = np.where(
                x - strategies.lower <= margin, 1.0, np.where(strategies.upper - x <= margin, -1.0, 0.0)
            )
            unit = np.where(widths > 0, np.minimum(widths, 1), 1)  # a narrow box tells the unit
        self.side = rows(side)
        self.sizes = rows(np.maximum(abs(x), unit))

    def entry_by_entry(self) -> Array:
        """Return the gradient from one directional derivative per entry."""
        axes = np.eye(self.side.shape[1])
        return np.column_stack(list(map(self._along, axes, self.side.T, self.sizes.T)))

    def by_reverse_pass(self) -> Array | None:
        """Return the gradient from a reverse pass, unless an independent derivative contradicts it."""
        gradient = reverse_gradient(self.cost, self.x)
        in_the_domain = np.isfinite(self.here)
        if gradient is None or (in_the_domain & ~np.isfinite(gradient).all(axis=1)).any():
            return None
        inwards = unequal_shares(gradient.shape[1]) * np.copysign(self.sizes, self.side)
        direction = self._revealing_weights(gradient) * inwards
        try:
            slope = self._along(direction, size_by_player(self.side), np.ones(len(direction)))
        except SlopeError:
            return None
        miss = abs(sum_by_player(gradient * direction) - slope)

        def is_small_beside(some_gradient: Array) -> Array:
            return ~in_the_domain | (miss <= _CONFIRMED * sum_by_player(abs(some_gradient * direction)))

        confirmed = is_small_beside(gradient)
        if not confirmed.all():  # at a minimum the gradient is all round-off, and so is the miss
            nearby = reverse_gradient(self.cost, self.x + _NEARBY * inwards)
            confirmed |= nearby is not None and is_small_beside(nearby)
        return gradient if confirmed.all() else None

    def _revealing_weights(self, gradient: Array) -> Array:
        """Return weights for a direction, with which each entry adds about as much to the slope along it."""
        terms = abs(gradient) * self.sizes
        least = _LEAST_TERM * terms.max(axis=1, keepdims=True)
        weights = np.fmin(least / terms, 1)  # 1 where that is NaN
        return weights / weights.max(axis=1, keepdims=True)

    def _along(self, direction: Array, side: Array, scale: Array) -> Array:
        """Return each player's slope along its own or a common direction, from its side if it has one."""
        sign = np.where(side < 0, -1.0, 1.0)
        try:
            traced = complex_step(self.cost, self._moved(1j * _STEP * sign, direction)).reshape(len(sign))
        except Exception:  # this only means that the cost cannot be traced: it ran on plain numbers
            return self._by_differences(direction, side, scale)
        # A cost may jump at x, as where(S > 0, x / S, 0) does at 0.
        largest = np.fmax.reduce(abs(self.here))
        jumps = abs(traced.real - self.here) > _JUMP * (abs(self.here) + largest) + _ZERO_COST
        return np.where(jumps, np.nan, traced.imag / (_STEP * sign))

    def _by_differences(self, direction: Array, side: Array, scale: Array) -> Array:
        """Try a central difference, then a one-sided one, then one to the other side."""

        def at(step: Array) -> Array:
            return values(self.cost, self._moved(step, direction))

        first = 2.0 ** np.floor(np.log2(_FIRST_DIFFERENCE * scale))
        ahead = first * np.where(side < 0, -1.0, 1.0)
        behind = np.where(side == 0, -ahead, 0)
        other_way = np.where(side == 0, -ahead, ahead)  # from the edge of a box, never step out of it
        stay = np.zeros(len(ahead))
        own = size_by_player(rows(self.x) * direction)
        slope = np.full(len(ahead), np.nan)
        for first_step, second_step in (ahead, behind), (ahead, stay), (other_way, stay):
            missing = np.isnan(slope) & np.isfinite(self.here)
            if missing.any():
                found = extrapolated_slopes(at, self.here, first_step, second_step, missing, own)
                slope = np.where(missing, found, slope)
        return slope

    def _moved(self, step: Array, direction: Array) -> Array:
        return self.x + (step[:, None] * direction).reshape(self.x.shape)
