"""Whether a player's cost curves downwards at a point.

A Hessian of difference quotients can look concave through round-off, truncation or a kink nearby. So it
only proposes a direction. The verdict needs a witness: a move along which the player's slope really falls.
"""

from __future__ import annotations

import numpy as np

from aggnash._games.conventions import conventions_of
from aggnash._games.linearization import Linearization
from aggnash._games.sets import projection_jacobians
from aggnash._support import blocks
from aggnash._support.arrays import (
    Gain,
    by_row,
    choose_rows,
    finite_or,
    per_player,
    rows,
    size,
    typical_sizes,
)
from aggnash._support.by_player import sum_by_player
from aggnash_core import Array

_WORTH_A_PROBE = 5e-4  # of a player's own curvature: a slighter concavity counts as none
_PROBE = 1e-4  # of a decision: so far beyond the Hessian's step that the same noise cannot fake half as much
_COLLAPSE = 1e-4  # the factor by which slope and curvature fall, in one step, onto a plateau


def bend(near: Linearization, move: Array, strategic: Gain = 1.0) -> tuple[Array, Array]:
    """Return by how much each player's slope rises along its move: as found, and as the Hessian predicts.

    Each player makes its move alone. The aggregate follows those who are `strategic`.
    """
    game = near.game
    there = near.x + move
    change = game.contribution(there) - near.contributions
    eta = near.eta + by_row(strategic, change) * change / len(move)
    gradient = game.gradient(there, eta)
    if near.constraints:
        gradient = gradient + near.constraints.charges_at(there, near.prices)
    found = sum_by_player((gradient - near.gradient) * move)
    predicted = sum_by_player(rows(move) * blocks.times(_hessian(near, strategic), rows(move)))
    return found, predicted


def _hessian(near: Linearization, strategic: Gain) -> Array:
    return blocks.plus(near.dG_dx, blocks.product(np.reshape(strategic, (-1, 1)), near.own_effect))


def concavity(near: Linearization) -> Array:
    """Return minus the least eigenvalue of each player's reduced Hessian, or 0 if no move confirms it.

    The Hessian is reduced to the directions in which the player may move. Its unit is the player's
    own curvature, so the value is about 1 at most.
    """
    strategic = conventions_of(near.game).strategic
    hessian = _hessian(near, strategic)
    if blocks.is_diagonal(hessian) and (hessian >= 0).all():
        return np.zeros(len(hessian))
    root = np.sqrt(rows(near.steps))
    hessian = root[:, :, None] * blocks.dense(hessian) * root[:, None, :]
    hessian = finite_or(hessian + hessian.swapaxes(1, 2), 0) / 2
    diagonal = hessian.diagonal(axis1=1, axis2=2)
    if (2 * diagonal >= abs(hessian).sum(axis=2)).all():  # convex by Gershgorin's theorem
        return np.zeros(len(hessian))
    free = projection_jacobians(near.game.strategies, near.x - near.steps * near.gradient).dense()
    values, vectors = np.linalg.eigh(free.swapaxes(1, 2) @ hessian @ free)
    least = values[:, 0]
    direction = (root * vectors[:, :, 0]).reshape(near.x.shape)
    return np.where(_has_a_witness(near, least < -_WORTH_A_PROBE, direction, strategic), -least, 0)


def _has_a_witness(near: Linearization, suspects: Array, direction: Array, strategic: Gain) -> Array:
    """Probe both ways, on the scale of each entry and then on that of the whole profile, as suits a zero."""
    x = near.x
    witnessed = np.zeros(len(x), bool)
    for sizes in typical_sizes(x), max(size(x), near.floor) or 1:
        step = _PROBE * direction / per_player(abs(direction) / sizes)
        for sign in 1, -1:
            unsettled = suspects & ~witnessed
            if not unsettled.any():
                return witnessed
            move = near.game.strategies.project(choose_rows(unsettled, x + sign * step, x)) - x
            try:
                found, predicted = bend(near, move, strategic)
            except (ValueError, ArithmeticError):  # the probe left the cost's domain
                continue
            witnessed |= unsettled & (found < np.minimum(predicted / 2, -near.round_off_along(move)))
    return witnessed


def is_a_plateau(near: Linearization, before: Linearization) -> bool:
    """Tell whether a step went where a cost levels off, as at a price that sells nothing.

    Slope and curvature have then both collapsed, and the cost is not convex.
    """
    lost_its_curvature = near.curvature < _COLLAPSE * before.curvature
    lost_its_slope = abs(near.gradient) < _COLLAPSE * abs(before.gradient)
    collapsed = lost_its_curvature & lost_its_slope
    if not collapsed.any():
        return False
    not_convex = by_row(concavity(near) > 0, collapsed) | (near.curvature == 0)
    return bool((collapsed & not_convex).any())
