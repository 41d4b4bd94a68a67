"""A search for every player's best response over its whole set, judged by the values of its cost.

The sets are convex, so the segment between two feasible points is feasible. The search scans such
segments from x to the ends of the set, at even and at geometric distances. For vector decisions it
also scatters points over the set, descends from the most promising ones, and seeks a way down from a kink.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aggnash._checks.descent import descend
from aggnash._checks.kinks import way_down
from aggnash._checks.line_search import VALUE_ROUND_OFF, lowest_point
from aggnash._checks.problems import OwnProblems
from aggnash._games.kinds import tied
from aggnash._games.polyhedron import Polyhedron
from aggnash._support.arrays import (
    EPSILON,
    by_row,
    choose_rows,
    finite_or,
    per_player,
    row_length,
    rows,
    size,
    typical_sizes,
)
from aggnash_core import Array, Box, Function, StrategySet

# How far the scans go.
_NEAREST = 1e-8  # the shortest move tried, as a share of the player's size
_NEAREST_FROM_ZERO = 1e-18  # the same for a player at zero, whose units are unknown
_FARTHEST = 1e9  # times the player's size or 1, where a set has no end
_ENDLESS = 1e3  # a set that reaches to within this factor of that distance counts as having none
_WINDOW = 10  # times the largest decision: how far the search goes at least
_LEAST_RANGE = 300  # the ratio of the last distance in a geometric scan to its first
_BELOW_X = 3  # the fine scan on the scale of x starts this many times below it
_ABOVE_X = 100  # and ends this many times above it
_BELOW_THE_UNIT = 10  # the same for the scan on the scale of a set with no end
_ABOVE_THE_UNIT = 30
_JUST_SHORT = 1 - 1e-7  # a point here shows a minimum that lies in the last gap of a scan
_STRETCH = 16  # points of a scan, among which the deepest minimum is refined

# What a vector decision adds. The counts keep the check to about a thousand calls of the cost.
_MOST_AXES = 8
_RANDOM_DIRECTIONS = 4
_SCATTERED_POINTS = 320
_SCATTERED_IN_A_POLYHEDRON = 192  # where each takes a QP per player
_DECADES = (0, 0, 0, 0.5, 0.5, 1, 1.5, 2)  # by which they spread beyond the unit of a set with no end
_STRIDES = (0.1, 10)  # along the way down from a kink: a longer one saves more, unless the set bends it
_EXPLORING_CALLS = 100  # of the cost, for each descent that may lead nowhere
_LINE_SEARCH_CALLS = 16  # in one iteration of a descent, beside two for each entry
_FEWEST_ITERATIONS = 3
_POLISHING_ITERATIONS = 200
_MOST_PASSES = 4

# What counts as a saving.
_ROUGH_ACCURACY = 1e-9  # it must survive this error in the aggregate and the prices
_WORTH_A_PASS = 1e-6  # the share by which it must have grown, for one more pass
_CLEAR_OF_ROUND_OFF = 1e3 * EPSILON


@dataclass(frozen=True)
class _Points:
    """How many points a scan spends on all scales, on that of x, and on that of the set."""

    everywhere: int
    near_x: int = 0
    across: int = 0


_SCALAR = _Points(48, 64, 80)
_FROM_THE_ORIGIN = _Points(32)
_VECTOR = _Points(16, 0, 16)
_COARSE = _Points(16)


def best_responses(problems: OwnProblems) -> tuple[Array, Array]:
    """Return the best point found for each player, and its cost there. The search is seeded."""
    search = _Search(problems)
    if row_length(problems.x) == 1:
        search.run_for_scalars()
    else:
        search.run_for_vectors()
    return search.best.point, search.best.score


def _ambient_sizes(x: Array, sets: StrategySet) -> Array:
    """Guess each entry's unit where its set has no end: from x and a finite bound, or else as 1."""
    sizes = own = per_player(abs(x))
    if isinstance(sets, Box):
        for bound in sets.lower, sets.upper:
            sizes = np.maximum(sizes, per_player(finite_or(abs(bound), 0)))
    # For a scalar the scale of x has a scan of its own.
    is_told = sizes > (own if row_length(x) == 1 else 0)
    return np.where(is_told, sizes, 1)


@dataclass
class _Record:
    """Each player's point with the lowest score so far."""

    point: Array
    score: Array

    def update(self, point: Array, score: Array) -> None:
        better = score < self.score
        self.point = choose_rows(better, point, self.point)
        self.score = np.where(better, score, self.score)


class _Search:
    """One search for all players, with the best point that each has found so far."""

    def __init__(self, problems: OwnProblems) -> None:
        self.problems = problems
        self.x = problems.x
        self.sets = problems.game.strategies
        self.rng = np.random.default_rng(0)
        self.sizes = typical_sizes(self.x)
        self.far = np.maximum(_FARTHEST * np.maximum(per_player(abs(self.x)), 1), _WINDOW * size(self.x))
        self.ambient = _ambient_sizes(self.x, self.sets)
        self.best = _Record(self.x, problems.cost_at_x)

    def run_for_scalars(self) -> None:
        origin = self.problems.feasible(np.zeros(self.x.shape))
        for sign in 1, -1:
            end = self.problems.feasible(self.x + sign * self.far)
            self.scan(self.x, end, _SCALAR)
            if (origin != self.x).any():  # a well may be far smaller than x, and so lie between two points
                self.scan(origin, end, _FROM_THE_ORIGIN)

    def run_for_vectors(self) -> None:
        extent = tied(self.sets, self.scan_all_directions(self.x))
        is_endless = extent > self.far / _ENDLESS
        window = np.where(is_endless, self.ambient, extent)
        iterations = max(_FEWEST_ITERATIONS, _EXPLORING_CALLS // (2 * self.x.shape[1] + _LINE_SEARCH_CALLS))
        for start in self.best.point, *self.scatter(window, is_endless):
            self.offer(*descend(self.problems, start, iterations))
        with contextlib.suppress(Exception):  # the gradient gives only a hint, and may not exist beside x
            way = way_down(self.problems, window)
            for stride in _STRIDES if way.any() else ():
                self.scan(self.x, self.problems.feasible(self.x + stride * way), _COARSE)
        # Only where someone saves is the exact amount wanted. New scans free a descent that a kink jams.
        before = self.problems.cost_at_x
        for _ in range(_MOST_PASSES):
            saving = self.problems.cost_at_x - self.best.score
            negligible = _WORTH_A_PASS * saving + _CLEAR_OF_ROUND_OFF * abs(before)
            if not (before - self.best.score > negligible).any():
                break
            self.offer(*descend(self.problems, self.best.point, _POLISHING_ITERATIONS))
            before = self.best.score
            self.scan_all_directions(self.best.point)

    def offer(self, point: Array, cost: Array) -> None:
        """Keep a better point, unless it owes its saving to the last digits of aggregate or prices."""
        better = cost < self.best.score - VALUE_ROUND_OFF * abs(cost)
        if better.any():
            sure = self.problems.sure_saving(point, self.x, _ROUGH_ACCURACY)
            is_real = sure > (self.problems.cost_at_x - cost) / 2
            self.best.update(point, np.where(better & is_real, cost, np.inf))

    def scan(self, start: Array, end: Array, points: _Points) -> None:
        """Search the segment from `start` to `end`: coarsely at all scales, and finely at the likely ones."""
        way = rows(abs(end - start))
        length = way.max(axis=1)
        if not length.any():
            return
        longest = (np.arange(len(way)), way.argmax(axis=1))
        own = rows(abs(start))[longest]

        def between(nearest: Array, farthest: Array) -> Function:
            last = np.minimum(farthest / length, 1)
            first = np.minimum(nearest / length, last / _LEAST_RANGE)
            return lambda position: last * (first / last) ** (1 - position)

        nearest = np.maximum(_NEAREST * own, _NEAREST_FROM_ZERO * np.minimum(length, 1))
        self._scan_shares(start, end, between(nearest, length), points.everywhere)

        usual = rows(self.sizes)[longest]
        self._scan_shares(start, end, between(usual / _BELOW_X, _ABOVE_X * usual), points.near_x)

        is_endless = length > rows(self.far)[longest] / _ENDLESS
        ambient = rows(self.ambient)[longest]
        geometric = between(ambient / _BELOW_THE_UNIT, _ABOVE_THE_UNIT * ambient)
        self._scan_shares(
            start, end, lambda position: np.where(is_endless, geometric(position), position), points.across
        )

    def _scan_shares(self, start: Array, end: Array, share: Function, n_points: int) -> None:
        """Search a segment, at the `share` of its length that each position from 0 to 1 stands for."""
        if not n_points:
            return

        def point(position: Array) -> Array:
            shares = by_row(share(position), start)
            between = np.where(shares == 1, end, start + shares * (end - start))
            return self.sets.project(between) if isinstance(self.sets, Box) else between

        grid = np.insert(np.linspace(0, 1, n_points - 1), -1, _JUST_SHORT)
        for first in range(0, n_points, _STRETCH):
            stretch = grid[max(first - 2, 0) : first + _STRETCH]
            position, cost = lowest_point(
                lambda position: self.problems.cost(point(position)),
                stretch,
                self.best.score,
                self.problems.cost_at_x,
            )
            self.offer(point(position), cost)

    def scan_all_directions(self, start: Array) -> Array:
        """Scan along and off the axes, and return how far the set reaches from `start` in each entry."""
        extent = np.zeros(start.shape)
        for direction, points in self._directions():
            end = self.problems.feasible(start + self.far * direction)
            extent = np.maximum(extent, abs(end - start))
            self.scan(start, end, points)
        return extent

    def _directions(self) -> Iterator[tuple[Array, _Points]]:
        """Yield axes, the diagonal and random directions, each with how finely to scan it."""
        n_players, n = self.x.shape
        axes = self.rng.permuted(np.tile(np.arange(n), (n_players, 1)), axis=1)[:, :_MOST_AXES]
        for sign in 1, -1:
            for axis in axes.T:
                yield sign * (np.arange(n) == axis[:, None]), _VECTOR
            yield np.full(self.x.shape, sign), _VECTOR
        for _ in range(_RANDOM_DIRECTIONS):
            yield self.rng.normal(size=self.x.shape), _COARSE

    def scatter(self, window: Array, is_endless: Array) -> list[Array]:
        """Try random points all over the set, and return two from which to descend.

        One is the cheapest. The other has the least rise for its squared distance from x, which
        favours the slopes of another well.
        """
        no_score = np.full(len(self.x), np.inf)
        cheapest = _Record(self.x, no_score)
        flattest = _Record(self.x, no_score)
        n_points = _SCATTERED_IN_A_POLYHEDRON if isinstance(self.sets, Polyhedron) else _SCATTERED_POINTS
        for _ in range(n_points):
            decades = np.where(is_endless, self.rng.choice(_DECADES, (len(self.x), 1)), 0)
            point = self._random_point(window * 10.0**decades)
            cost = self.problems.cost(point)
            distance = np.nansum(((point - self.x) / window) ** 2, axis=1)
            cheapest.update(point, np.where(distance > 0, cost, np.inf))
            flattest.update(point, (cost - self.problems.cost_at_x) / distance)
        return [cheapest.point, flattest.point]

    def _random_point(self, reach: Array) -> Array:
        if isinstance(self.sets, Box):
            low = np.maximum(self.x - reach, self.sets.lower)
            high = np.minimum(self.x + reach, self.sets.upper)
            return self.sets.project(self.rng.uniform(low, high))
        edge = self.problems.feasible(self.x + reach * self.rng.uniform(-1, 1, self.x.shape))
        return self.x + self.rng.random((len(edge), 1)) ** (1 / edge.shape[1]) * (edge - self.x)
