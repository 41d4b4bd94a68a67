"""A proved bound on the distance from any point to the equilibrium. docs/theory.md derives it.

One projected step from x gives a point z. It is the exact equilibrium of the game with F - v in place
of F, for a v that the step reveals. So by strong monotonicity, z lies within |v| / mu of x*.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.linalg import LinAlgError, norm

from aggnash._games.conventions import has_an_exact_gradient
from aggnash._games.linearization import Linearization
from aggnash._games.shared import SharedRows
from aggnash._support.arrays import EPSILON, SUM_ROUND_OFF, positive_or, size
from aggnash_core import ROUND_OFF, Array, Box, Function

_NUDGES = 4.0 ** np.arange(1, 13)  # times the rows' excess: how far a change of the prices moves z, in turn
_WIDER = 30  # the equalities' prices are spread so much further, which outweighs the other changes
_MOST_EQUALITIES = 50  # each costs a projection at every nudge


def error_bound(near: Linearization) -> float | None:
    """Return a bound on |x - x*| that allows for round-off, or None if there is no proof."""
    game = near.game
    constants = game.constants
    if not constants or constants.estimated or not has_an_exact_gradient(game, near.x, near.eta):
        return None
    if near.shared is not near.constraints:  # a usage's convexity is sampled, not proved
        return None
    x = near.x
    shared = near.shared
    kappa = constants.kappa  # the step is 1 / kappa
    F = game.pseudo_gradient(x)
    share = SUM_ROUND_OFF if isinstance(game.strategies, Box) else ROUND_OFF
    if shared or near.eta.ndim > 1:  # these sums are taken term after term, and not in pairs
        share += len(x) * EPSILON
    round_off = share * norm(kappa * abs(x) + abs(F) + near.terms())

    def bound_from(z: Array) -> float:
        v = kappa * (x - z) - F + game.pseudo_gradient(z)
        return float(np.fmin(norm(x - z) + (norm(v) + round_off) / constants.mu, np.inf))  # never NaN

    target = x - F / kappa
    if not shared:
        return bound_from(game.strategies.project(target))

    def point(push: Array) -> Array:
        """Return z at the prices kappa * push."""
        return game.strategies.project(target - shared.charges(push))

    row_round_off = share * shared.terms(x)
    bounds = []
    for push in _enclosing(shared, point, shared.admissible(near.prices) / kappa, row_round_off):
        z = point(push)
        duality_gap = kappa * abs(push) @ (abs(shared.excess(z)) + row_round_off)
        bounds.append(bound_from(z) + math.sqrt(duality_gap / constants.mu))
    return max(bounds, default=None)


def _enclosing(shared: SharedRows, point: Function, push: Array, round_off: Array) -> list[Array]:
    """Return scaled multipliers near `push` whose points have an exactly feasible average, if any are found.

    A violated inequality gets a larger multiplier. Those of the equalities go to the corners of a simplex.
    """
    equalities = ~shared.one_sided
    n_corners = equalities.sum() + 1
    if n_corners > _MOST_EQUALITIES + 1:
        return []
    directions = np.zeros((n_corners, len(push)))
    directions[:, equalities] = _WIDER * (n_corners * np.eye(n_corners)[:, 1:] - 1)
    lengths = positive_or(shared.A.power(2).sum(axis=1) ** 0.5, np.inf)  # an empty row moves nothing
    unit = size((abs(shared.violation(point(push))) + round_off) / lengths) / lengths
    for nudge in _NUDGES:
        corners = list(push + nudge * unit * directions)
        excess = np.array([shared.excess(point(corner)) for corner in corners])
        try:
            inverse = np.linalg.inv(np.insert(excess[:, equalities], 0, 1, axis=1))
        except LinAlgError:
            continue
        shares = inverse[0]  # of the corners, in the average that meets the equalities
        doubt = round_off[equalities] @ abs(inverse[1:])
        broken = shared.one_sided & (shares @ excess + doubt @ abs(excess) + round_off > 0)
        if (shares > doubt).all() and not broken.any():
            return corners
        directions[:, broken] = 1
    return []
