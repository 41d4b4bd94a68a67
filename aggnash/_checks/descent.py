"""Local descent of every player's cost from values alone, for vector decisions."""

from __future__ import annotations

import numpy as np

from aggnash._checks.line_search import VALUE_ROUND_OFF, lowest_point
from aggnash._checks.problems import OwnProblems
from aggnash._games.derivatives.jacobians import forward_differences
from aggnash._games.kinds import tied
from aggnash._support.arrays import by_row, choose_rows, finite_or, positive_or, typical_sizes
from aggnash._support.by_player import size_by_player
from aggnash_core import Array, Box

_SHORTEST = 1 / 64
_LENGTHS = np.log([_SHORTEST, 1 / 8, 1 / 2, 1, 2, 16])  # tried along each direction, as multiples of a guess
_REFINEMENTS = 3  # of the best length; the next iteration does more for the same calls
_STRETCHES = (1e-9, 1e15)  # the range of the factor by which past line searches correct a Newton step
_FIRST_WIDTH = 1e-3  # of the stencil, as a share of each entry's size
_LEAST_WIDTH = 1e-8  # about the square root of round-off, below which values tell nothing of a slope
_MOVE_PER_WIDTH = 30  # the stencil is this much finer than the last move
_STALLED = 1e-10  # the share of the saving so far that counts as no progress
_PATIENCE = 4  # iterations without progress


def descend(problems: OwnProblems, start: Array, iterations: int) -> tuple[Array, Array]:
    """Return where each player's descent from `start` ends, and its cost there.

    An iteration is a projected step along a difference gradient, whose stencil shrinks with the
    steps as in implicit filtering. A second step goes along the last two moves together. That is
    the method of parallel tangents, which follows narrow valleys as conjugate gradients do.
    """
    point = before = start
    cost = problems.cost(point)
    sizes = np.maximum(typical_sizes(start), abs(start - problems.x))
    width = np.full(len(start), _FIRST_WIDTH)
    stretch = np.ones(len(start))
    idle = 0
    for _ in range(iterations):
        old_point = point
        old_cost = cost
        direction = _newton_step(problems, point, cost, by_row(width, sizes) * sizes, sizes)
        point, cost, length = _line_search(problems, point, cost, by_row(stretch, sizes) * direction)
        stretch = np.clip(stretch * positive_or(length, _SHORTEST), *_STRETCHES)
        if before is not old_point:
            point, cost, _ = _line_search(problems, point, cost, point - before)
        before = old_point

        moved = size_by_player((point - old_point) / sizes)
        width = np.clip(positive_or(moved, width) / _MOVE_PER_WIDTH, _LEAST_WIDTH, _FIRST_WIDTH)
        progress = old_cost - cost > _STALLED * abs(problems.cost_at_x - cost) + VALUE_ROUND_OFF * abs(cost)
        idle = 0 if progress.any() else idle + 1
        if idle == _PATIENCE:
            break
    return point, cost


def _line_search(
    problems: OwnProblems, point: Array, cost: Array, direction: Array
) -> tuple[Array, Array, Array]:
    """Return the best point on the arc P(point + length direction), its cost, and the length or 0."""

    def arc(log_length: Array) -> Array:
        return problems.feasible(point + by_row(np.exp(log_length), point) * direction)

    log_length, found = lowest_point(lambda u: problems.cost(arc(u)), _LENGTHS, cost, cost, _REFINEMENTS)
    better = found < cost
    point = choose_rows(better, arc(log_length), point)
    return point, np.minimum(found, cost), np.where(better, np.exp(log_length), 0)


def _newton_step(problems: OwnProblems, point: Array, cost: Array, widths: Array, sizes: Array) -> Array:
    """Return a diagonal Newton step: minus the slope over the curvature, from a parabola along each axis."""

    def quotients(steps: Array) -> Array:
        """Return the difference quotient along each axis, or NaN where there is none."""
        return finite_or(forward_differences(problems.cost, point, cost, steps)[:, 0], np.nan)

    sets = problems.game.strategies
    ahead = widths
    behind = -widths
    if isinstance(sets, Box):  # at a bound both probes go inwards
        ahead = np.minimum(widths, sets.upper - point)
        behind = np.maximum(-widths, sets.lower - point)
        ahead = np.where(ahead < -behind / 4, behind / 2, ahead)
        behind = np.where(abs(behind) < ahead / 4, ahead / 2, behind)
    forward = quotients(ahead)
    backward = quotients(behind)
    curvature = np.nan_to_num(2 * (forward - backward) / (ahead - behind))
    slope = np.nan_to_num(np.where(np.isnan(forward), backward, forward - curvature * ahead / 2))

    # Off a box, the projection of a step goes downhill only if all entries have the same scale.
    return np.nan_to_num(-slope / tied(sets, np.maximum(curvature, abs(slope) / tied(sets, sizes))))
