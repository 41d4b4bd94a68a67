"""The residual by which both solvers decide that they have arrived."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._arrays import per_player, rows, size
from aggnash._local import Linearization
from aggnash_core import Array, Box, _by_row

_BORROWED = 1e3  # an entry is measured against the largest decision, but at most this many times its own size
_FLOOR = 1e-3  # of the start's size, or of 1 if that is less, in case the equilibrium is zero
_RUNAWAY = 1e13  # times the start's size
_SHARED_DIGITS = 1e-7  # a projection that mixes a player's entries passes the largest one's round-off to all
_WELL_PAST = 3  # times the tolerance
_ROUND_OFF = 1e-15
_MOST_EXCUSED = 1e-6  # the largest move, as a share of its entry's size, that round-off may account for


@dataclass(frozen=True)
class Reading:
    """A residual, with the sizes that it is relative to: one an entry of x, and one a shared row."""

    residual: float
    sizes: Array
    row_sizes: Array


class Yardstick:
    """Measures the residual along one search.

    It does not follow an x that runs away while the push on it stays the same, for that would pass
    as convergence. And no decision or coefficient, however huge, sets the scale for unrelated ones.
    """

    def __init__(self, first: Linearization, tol: float) -> None:
        self._start = size(first.x)
        self._reach = 1 / np.sqrt(min(tol, 1e-4))
        self._strongest_push = 0.0
        typical = max(self._start, _push(first, first.response())) or 1.0
        self.floor = _FLOOR * min(1.0, typical)
        self._ceiling = _RUNAWAY * max(1.0, typical)

    def measure(self, near: Linearization) -> Reading:
        """Return the reading at a point. Its residual is infinite once x has run away."""
        moves = near.response()
        self._strongest_push = max(self._strongest_push, _push(near, moves))
        largest = min(size(near.x), self._start + self._reach * self._strongest_push)
        largest = max(largest, self.floor)

        coupling = near.coupling()
        own = np.maximum(abs(near.x), coupling)
        sets = near.game.strategies
        if isinstance(sets, Box):
            width = np.where(sets.lower < sets.upper, sets.upper - sets.lower, np.inf)
            own = np.maximum(own, np.minimum(self.floor, _FLOOR * width))
            sizes = np.fmin(_BORROWED * own, largest)
        else:
            own = np.maximum(own, np.maximum(self.floor, _SHARED_DIGITS * per_player(own)))
            sizes = np.fmin(_BORROWED * own, largest)
            # A step that suits a player's softest entry magnifies the round-off of its stiffest.
            magnified = _ROUND_OFF * (near.long_steps / near.steps - 1) * per_player(coupling)
            moves = np.maximum(abs(moves) - np.minimum(magnified, _MOST_EXCUSED * sizes), 0)
        residual = size(moves / sizes)

        row_sizes = np.zeros(0)
        if (shared := near.game.shared) is not None:
            row_sizes = np.minimum(_BORROWED * shared.terms(near.x, self.floor), largest * near.row_weights)
            residual = size(np.append(residual, near.price_response() / row_sizes))
        return Reading(residual if size(near.x) < self._ceiling else np.inf, sizes, row_sizes)


def _push(near: Linearization, moves: Array) -> float:
    """Return the longest move that the players or the prices ask for, in the units of x."""
    if near.game.shared is None:
        return size(moves)
    return max(size(moves), size(near.price_response() / near.row_weights))


def is_beside_a_pole(near: Linearization, reading: Reading, tol: float) -> bool:
    """Tell whether a small residual only comes from a curvature that is infinite close by, as for sqrt(x).

    Go on in each player's direction, well past the point at which its slope should vanish. At a minimum
    the slope has then turned round. Beside a pole it has collapsed, and still points onwards.
    """
    game = near.game
    moves = near.response()
    length = rows(abs(moves) / reading.sizes).max(axis=1)
    wanted = moves * _by_row(_WELL_PAST * tol / np.where(length > 0, length, np.inf), moves)
    probe = game.strategies.project(near.x + wanted)
    step = probe - near.x
    went_on = rows(abs(step) / reading.sizes).max(axis=1) > 0.9 * _WELL_PAST * tol
    if not went_on.any():
        return False
    eta = near.eta + (game.contribution(probe) - near.contributions) / len(probe)
    there = game.gradient(probe, eta)
    if game.shared is not None:
        there = there + game.shared.charges(near.prices)
    before = rows(near.gradient * step).sum(axis=1)
    after = rows(there * step).sum(axis=1)
    return bool((went_on & (after < 0) & (after > 0.8 * before) & _bends_less(near, step, there)).any())


def _bends_less(near: Linearization, step: Array, there: Array) -> Array:
    """Tell for whom the slope changed far less along the step than the Hessian had predicted."""
    hessian = near.in_x + near.own_effect
    predicted = np.einsum("ij,ijk,ik->i", rows(step), hessian, rows(step))
    found = rows((there - near.gradient) * step).sum(axis=1)
    return found < predicted / 2
