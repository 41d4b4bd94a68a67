"""The way down from a kink that joins several entries, as a norm, a peak or a cost of ramping has.

There the cost may rise along every axis, and yet fall within a cone too narrow to be hit by chance. A convex
cost has no such cone if and only if the set's normals cancel some mean of the gradients around x. So we
collect both, as a bundle method does. Their shortest combination says where to take the next gradient, until
it vanishes or leads downhill. The gradient only proposes that way: values of the cost then judge it.
"""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm
from scipy.optimize import nnls

from aggnash._checks.problems import OwnProblems
from aggnash._support.by_player import sum_by_player
from aggnash_core import Array

_RADIUS = 1e-6  # within which the gradients are taken, as a share of each entry's reach
_CLOSER = 16  # at a radius this many times smaller, smooth gradients differ less, but a jump is the same
_KEPT = 0.25  # the share of their difference that must then be left
_NUDGE = 1e-5  # of a move: a gradient is taken this far off the kinks, so that it belongs to one side
_VANISHED = 1e-5  # the share of the gradient below which a combination counts as zero
_DIGITS = 8  # that a normal keeps, or its round-off would pass for a direction
_LARGEST_BUNDLE = 400  # a kink among n entries usually takes a few times n gradients and normals


def way_down(problems: OwnProblems, reach: Array) -> Array:
    """Return a move along which each player's cost may fall. It is zero for a player on no kink."""
    x = problems.x
    unit = _RADIUS * reach
    shift = unit * np.random.default_rng(0).normal(size=x.shape)
    ahead, behind = (problems.feasible(x + sign * shift) - x for sign in (1, -1))

    def slope(move: Array) -> Array:
        return unit * problems.gradient(x + move)

    jump, close_jump = (norm(slope(ahead / k) - slope(behind / k), axis=1) for k in (1, _CLOSER))
    searching = close_jump > _KEPT * jump
    inside = ahead / 2 + behind / 4  # a move that lies on no kink
    first = slope(inside)
    scale = (norm(first, axis=1) + jump)[:, None]
    mean = np.zeros(x.shape)
    way = np.zeros(x.shape)
    bundle = [first / scale, way]  # gradients and normals, in turn
    while searching.any() and len(bundle) < _LARGEST_BUNDLE:
        mean[searching] = list(map(_nearest_to_normal, np.dstack(bundle)[searching]))
        move = problems.feasible(x - unit * mean) - x
        way = np.nan_to_num(move / unit)
        length = norm(way, axis=1)
        gradient = slope(move + _NUDGE * length[:, None] * inside) / scale
        bundle += [gradient, np.round(-mean - way, _DIGITS)]
        falls = sum_by_player((gradient - mean / 2) * way) < 0  # at least half as fast as the mean says
        searching &= ~falls & (length > _VANISHED)
    return reach * way


def _nearest_to_normal(columns: Array) -> Array:
    """Return the mean of one player's gradients that its normals come closest to cancelling."""
    is_gradient = np.resize([1, 0], columns.shape[1])
    weights, _ = nnls(np.vstack((is_gradient, columns)), np.eye(len(columns) + 1)[0])
    return np.average(columns, axis=1, weights=is_gradient * weights)
