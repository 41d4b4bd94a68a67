"""The search for gains when all bounds count. Their best rate has no formula, and need not be unimodal."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from aggnash._theory.graph_bounds import GraphBounds

_LONGEST_STEP = 10  # over mu: no bound passes a rate of 1, so a longer step adds stiffness and little else
_SHORTEST_STEP = 1e-3  # of the step from which a search starts
_AMPLE = 200  # times what the sharper bound asks of s: more would raise the rate by under a percent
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
        mu = constants.mu or constants.kappa1  # a game that is not monotone goes by its slopes
        self.known = known
        self.hint = hint or 1 / constants.kappa
        self.usual = 1 / mu

    def gains(self, share: float, cap: float) -> tuple[float, float]:
        """Return the cheapest gains that reach this share of the best rate, or the fastest at the cap."""
        known = self.known
        ample = _AMPLE * (1 + 2 * known.bounds.k * self.usual) / known.lambda2
        best = self._fastest(ample)
        target = share * max(best.level, known.bounds.gap(self.hint))

        def passes(alpha: float, saving: float) -> bool:
            return known.reaches(alpha, ample / saving, target)

        # No eigenvalue of L passes twice the largest degree, so a smaller beta leaves the tracker too slow.
        least_beta = target / max(2 * known.mixing.laplacian.max(), known.lambda2)
        alpha, saving = self._shortened(passes, self._climb(passes, best.alpha, 1, ample / least_beta))
        if ample / saving <= cap:
            return alpha, ample / saving
        return self._shortened(self._rate_test(cap), self._fastest(cap)).alpha, cap

    def _rate_test(self, beta: float) -> Test:
        return lambda alpha, rate: self.known.reaches(alpha, beta, rate)

    def _fastest(self, beta: float) -> _Peak:
        """Climb from a step at which a formula proves some rate. There is one at every beta."""
        safe = min(self.hint, self.known.alpha_max(beta) / 2)
        rate = self.known.formula_rate(safe, beta)
        if not rate > 0:
            raise ValueError(f"round-off hides every rate at beta = {beta:g}: raise beta_max")
        return self._climb(self._rate_test(beta), safe, rate, 1)

    def _climb(self, passes: Test, first: float, lowest: float, highest: float) -> _Peak:
        """Find the alpha that passes the highest level: try `first`, and then finer and finer grids."""
        peak = _Peak(first, _last_to_pass(partial(passes, first), lowest, highest))
        low = _SHORTEST_STEP * min(first, self.hint)
        high = longest = _LONGEST_STEP * self.usual
        for size in _GRID_SIZES:
            grid = np.geomspace(low, high, size)
            for alpha in grid[::-1].tolist():
                to_beat = peak.level * (1 + _PRECISION)
                if passes(alpha, to_beat):  # only then is it worth a bisection
                    peak = _Peak(alpha, _last_to_pass(partial(passes, alpha), to_beat, highest))
            spacing = grid[1] / grid[0]
            low = peak.alpha / spacing
            high = min(peak.alpha * spacing, longest)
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
