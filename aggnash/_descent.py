"""Local descent of every player's cost from values alone, for vector decisions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from aggnash._arrays import EPSILON, per_player, rows, typical_sizes
from aggnash._outlook import Outlook
from aggnash._valleys import lowest_point
from aggnash_core import Array, Box, _by_row

Objective = Callable[[Array], Array]  # one value a player, in the units of its cost

_LENGTHS = np.log([1 / 64, 1 / 8, 1 / 2, 1, 2, 16])  # tried along each direction, as multiples of a guess
_REFINEMENTS = 3
_FIRST_WIDTH = 1e-3  # of the stencil, as a share of each entry's size
_LEAST_WIDTH = 1e-8  # about the square root of round-off, below which values tell nothing of a slope
_STALLED = 1e-10  # the share of the saving so far that counts as no progress
_PATIENCE = 4  # iterations without progress


def descend(outlook: Outlook, objective: Objective, start: Array, iterations: int) -> tuple[Array, Array]:
    """Return where each player's descent of the objective from `start` ends, and the value there.

    An iteration is a projected step along a difference gradient, whose stencil shrinks with the
    steps as in implicit filtering. A second step goes along the last two moves together. That is
    the method of parallel tangents, which follows narrow valleys as conjugate gradients do.
    """
    point = before = start
    cost = objective(point)
    sizes = np.maximum(typical_sizes(start), abs(start - outlook.x))
    width = np.full(len(start), _FIRST_WIDTH)
    stretch = np.ones(len(start))
    idle = 0
    for _ in range(iterations):
        old_point = point
        old_cost = cost
        direction = _newton_step(outlook, objective, point, cost, _by_row(width, sizes) * sizes, sizes)
        point, cost, length = _line_search(
            outlook, objective, point, cost, _by_row(stretch, sizes) * direction
        )
        stretch = np.clip(stretch * np.where(length > 0, length, 1 / 64), 1e-9, 1e15)
        if before is not old_point:
            point, cost, _ = _line_search(outlook, objective, point, cost, point - before)
        before = old_point

        moved = rows(abs(point - old_point) / sizes).max(axis=1)
        width = np.clip(np.where(moved > 0, moved, width) / 30, _LEAST_WIDTH, _FIRST_WIDTH)
        progress = old_cost - cost > _STALLED * abs(outlook.now - cost) + 4 * EPSILON * abs(cost)
        idle = 0 if progress.any() else idle + 1
        if idle == _PATIENCE:
            break
    return point, cost


def _line_search(
    outlook: Outlook, objective: Objective, point: Array, cost: Array, direction: Array
) -> tuple[Array, Array, Array]:
    """Return the best point on the arc P(point + length direction), its cost, and the length or 0."""

    def arc(log_length: Array) -> Array:
        return feasible(outlook, point + _by_row(np.exp(log_length), point) * direction)

    log_length, found = lowest_point(lambda u: objective(arc(u)), _LENGTHS, cost, cost, _REFINEMENTS)
    better = found < cost
    point = np.where(_by_row(better, point), arc(log_length), point)
    return point, np.minimum(found, cost), np.where(better, np.exp(log_length), 0)


def _newton_step(
    outlook: Outlook, objective: Objective, point: Array, cost: Array, widths: Array, sizes: Array
) -> Array:
    """Return minus the slope over the curvature, from a parabola along each axis."""
    sets = outlook.game.strategies
    ahead = widths
    behind = -widths
    if isinstance(sets, Box):  # at a bound both probes go inwards
        ahead = np.minimum(widths, sets.upper - point)
        behind = np.maximum(-widths, sets.lower - point)
        ahead = np.where(ahead < -behind / 4, behind / 2, ahead)
        behind = np.where(abs(behind) < ahead / 4, ahead / 2, behind)
    forward = _quotients(objective, point, cost, ahead)
    backward = _quotients(objective, point, cost, behind)
    curvature = np.nan_to_num(2 * (forward - backward) / (ahead - behind))
    slope = np.nan_to_num(np.where(np.isnan(forward), backward, forward - curvature * ahead / 2))

    curvature = np.maximum(curvature, 0)
    if isinstance(sets, Box):
        slope = np.where((ahead * behind < 0) & (forward > 0) & (backward < 0), 0, slope)  # as in a kink
        return np.nan_to_num(-slope / np.maximum(curvature, abs(slope) / sizes))
    # On other sets the projection of a step goes downhill only if all entries have the same scale.
    return np.nan_to_num(-slope / per_player(np.maximum(curvature, abs(slope) / per_player(sizes))))


def _quotients(objective: Objective, point: Array, cost: Array, steps: Array) -> Array:
    """Return the difference quotient along each axis, or NaN where there is none."""
    quotients = np.empty(point.shape)
    for axis in range(point.shape[1]):
        probe = point.copy()
        probe[:, axis] += steps[:, axis]
        quotients[:, axis] = (objective(probe) - cost) / steps[:, axis]
    return np.where(np.isfinite(quotients), quotients, np.nan)


def feasible(outlook: Outlook, point: Array) -> Array:
    """Project a point that may be far off or not finite. A player for whom that fails stays at x."""
    project = outlook.game.strategies.project

    def or_x(v: Array) -> Array:
        return np.where(_by_row(np.isfinite(rows(v)).all(axis=1), v), v, outlook.x)

    try:
        nearest = or_x(project(or_x(point)))
        if np.any(per_player(abs(point)) > 1e3 * per_player(abs(nearest))):
            nearest = or_x(project(nearest))  # the first result has the round-off of the distant point
        return nearest
    except (ValueError, ArithmeticError, RuntimeError):
        return outlook.x
