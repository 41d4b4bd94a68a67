"""A line search from values alone, for all players at once, each along a path of its own.

A grid brackets a local minimum. Parabolic interpolation and golden sections then take turns to narrow
the bracket, as in Brent's method.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._support.arrays import EPSILON, finite_or
from aggnash_core import Array, Function

_GOLDEN = (3 - 5**0.5) / 2
_BLIND_STEPS = 3  # a grid may see only the rim of a narrow well, so each minimum gets this many steps
_MOST_STEPS = 60  # even the golden sections alone then narrow a bracket a millionfold
_PRECISION = 1e-10  # of a saving, beyond which a minimum is not refined
_LEAST_OFFSET = 1e-3  # of a golden section: a point closer to the middle one would tell nothing new
VALUE_ROUND_OFF = 4 * EPSILON  # the relative error of a cost that takes a few operations


def lowest_point(
    cost: Function, grid: Array, to_beat: Array, now: Array, most_steps: int = _MOST_STEPS
) -> tuple[Array, Array]:
    """Return each player's best position on or between the points of a rising grid, and its cost there.

    `cost` takes one position per player. The grid's deepest local minimum is refined for as long as it
    could go below `to_beat`. `now` is the cost from which savings are counted.
    """
    costs = np.array([cost(np.full(len(now), position)) for position in grid])
    best_on_grid = grid[costs.argmin(axis=0)]
    least = costs.min(axis=0)

    left = costs[:-2]
    middle = costs[1:-1]
    right = costs[2:]
    is_minimum = (middle <= np.minimum(left, right)) & (middle < np.maximum(left, right))
    floors = middle - finite_or(np.minimum(left, right) - middle, 0)
    deepest = np.where(is_minimum, floors, np.inf).argmin(axis=0)
    around = deepest + np.arange(3)[:, None]
    bracket = _Bracket(grid[around], np.take_along_axis(costs, around, axis=0))

    to_beat = np.minimum(to_beat, least)
    wanted = is_minimum.any(axis=0)
    for step in range(most_steps):
        lowest = np.minimum(to_beat, bracket.costs[1])
        negligible = VALUE_ROUND_OFF * abs(lowest) + _PRECISION * np.maximum(now - lowest, 0)
        depth = bracket.possible_depth()
        wanted = wanted & (depth > negligible)
        if step >= _BLIND_STEPS:
            wanted = wanted & (bracket.costs[1] - depth < lowest - negligible)
        if not wanted.any():
            break
        position = bracket.next_position(by_parabola=step % 2 == 0)
        bracket.narrow(position, cost(position))

    refined = bracket.costs[1] < least
    positions = np.where(refined, bracket.positions[1], best_on_grid)
    return positions, np.where(refined, bracket.costs[1], least)


@dataclass
class _Bracket:
    """Three rising positions per player, of which the middle one costs the least. Both arrays are (3, N)."""

    positions: Array
    costs: Array

    def possible_depth(self) -> Array:
        """Return how far a convex cost could still fall below the middle one."""
        left_gap, right_gap = np.diff(self.positions, axis=0)
        left_rise, _, right_rise = self.costs - self.costs[1]
        return np.maximum(left_rise * right_gap / left_gap, right_rise * left_gap / right_gap)

    def next_position(self, by_parabola: bool) -> Array:
        """Return the golden section of the wider side, or the parabola's vertex if that lies inside.

        The vertex is kept a little off the middle point.
        """
        left_gap, right_gap = np.diff(self.positions, axis=0)
        offset = _GOLDEN * np.where(right_gap > left_gap, right_gap, -left_gap)
        if by_parabola:
            left_rise, _, right_rise = self.costs - self.costs[1]
            vertex = (left_rise * right_gap**2 - right_rise * left_gap**2) / 2
            vertex = vertex / (left_rise * right_gap + right_rise * left_gap)
            least = _LEAST_OFFSET * offset
            vertex = np.where(abs(vertex) < abs(least), least, vertex)
            offset = np.where((-left_gap < vertex) & (vertex < right_gap), vertex, offset)
        return self.positions[1] + offset

    def narrow(self, position: Array, cost: Array) -> None:
        """Take in a new point. The better of it and the middle one is the middle, and the other an end."""
        better = cost < self.costs[1]
        replaces_left = better == (position > self.positions[1])
        for three, new in (self.positions, position), (self.costs, cost):
            end = np.where(better, three[1], new)
            three[1] = np.where(better, new, three[1])
            three[0] = np.where(replaces_left, end, three[0])
            three[2] = np.where(replaces_left, three[2], end)
