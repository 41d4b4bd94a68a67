"""The search for gains when all bounds count. Their best rate has no formula, and need not be unimodal."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from aggnash._theory.graph_bounds import GraphBounds

_LONGEST_STEP = 10  # over mu: no bound passes a rate of 1, so a longer step adds stiffness and little else
_SHORTEST_STEP = 1e-3  # of mu / kappa^2, which is the best step that the constants know of
_AMPLE = 200  # times what the sharper bound asks of s: more would raise the rate by under a percent
_LEAST_RATE = 1e-3  # of the rate that the tracker, or the shortest step, has on its own
_PRECISION = 1e-3  # of a bisection, relative
_WORTH_A_LONG_STEP = 0.01  # of the level: for less than this, a step is not lengthened beyond 1 / mu
_GRID_SIZES = (24, 12, 12, 8)  # each grid of alphas lies between the neighbours of the best one so far

Test = Callable[[float, float], bool]  # whether an alpha passes a level, such as a rate


class _Peak(NamedTuple):
    """The highest level that a search reached, and the step that reached it."""

    alpha: float
    level: float


class TightSearch:
    """Searches among the gains, by quick tests that prove nothing. `hint` is a good alpha at a large beta."""

    def __init__(self, known: GraphBounds, hint: float) -> None:
        constants = known.bounds.constants
        self.known = known
        self.hint = hint
        self.shortest = _SHORTEST_STEP * constants.mu / constants.kappa**2
        self.usual = 1 / constants.mu
        self.longest = _LONGEST_STEP / constants.mu
        self.ample_beta = _AMPLE * (1 + 2 * known.bounds.k / constants.mu) / known.lambda2

    def cheapest_gains(self, share: float) -> tuple[float, float] | None:
        """Return the alpha and the least beta that reach this share of the best rate."""
        known = self.known
        ample = self.ample_beta
        best = self._climb(self._rate_test(ample), self._least_rate(ample), 1, self.hint)
        if not best:
            return None
        target = share * max(best.level, known.bounds.gap(self.hint))

        def passes(alpha: float, saving: float) -> bool:
            return known.reaches(alpha, ample / saving, target)

        # No eigenvalue of L passes twice the largest degree, so a smaller beta leaves the tracker too slow.
        least_beta = target / max(2 * known.max_degree, known.lambda2)
        cheapest = self._climb(passes, 1, ample / least_beta, best.alpha)
        if not cheapest:
            return None
        alpha, saving = self._shortened(passes, cheapest)
        return alpha, ample / saving

    def fastest_gains(self, beta: float) -> tuple[float, float] | None:
        """Return the best alpha at this beta, and this beta. Return None if no alpha has a rate."""
        passes = self._rate_test(beta)
        fastest = self._climb(passes, self._least_rate(beta), 1, self.hint)
        return (self._shortened(passes, fastest).alpha, beta) if fastest else None

    def _rate_test(self, beta: float) -> Test:
        return lambda alpha, rate: self.known.reaches(alpha, beta, rate)

    def _least_rate(self, beta: float) -> float:
        return _LEAST_RATE * min(self.known.bounds.gap(self.shortest), beta * self.known.lambda2)

    def _climb(self, passes: Test, lowest: float, highest: float, first: float) -> _Peak | None:
        """Find the alpha that passes the highest level: try `first`, and then finer and finer grids."""

        def better(peak: _Peak | None, alpha: float) -> _Peak | None:
            """An alpha costs one test if it cannot beat the peak. Only a better one is worth a bisection."""
            to_beat = peak.level * (1 + _PRECISION) if peak else lowest
            if passes(alpha, to_beat):
                return _Peak(alpha, _last_to_pass(partial(passes, alpha), to_beat, highest))
            return peak

        peak = better(None, first)
        low = self.shortest
        high = self.longest
        for size in _GRID_SIZES:
            grid = np.geomspace(low, high, size)
            for alpha in grid[::-1]:
                peak = better(peak, float(alpha))
            if not peak:
                return None
            spacing = grid[1] / grid[0]
            low = max(peak.alpha / spacing, self.shortest)
            high = min(peak.alpha * spacing, self.longest)
        return peak

    def _shortened(self, passes: Test, peak: _Peak) -> _Peak:
        """Give up a little of the level for a shorter step, since a long one makes the flow stiff."""
        if peak.alpha <= self.usual:
            return peak
        level = (1 - _WORTH_A_LONG_STEP) * peak.level
        shorter = _last_to_pass(lambda alpha: passes(alpha, level), peak.alpha, self.usual)
        return _Peak(shorter, _last_to_pass(partial(passes, shorter), level, peak.level))


def _last_to_pass(passes: Callable[[float], bool], good: float, bad: float) -> float:
    """Bisect, on a logarithmic scale, from a value that passes towards one that may not."""
    while abs(math.log(good / bad)) > _PRECISION:
        middle = math.sqrt(good * bad)
        if passes(middle):
            good = middle
        else:
            bad = middle
    return good
