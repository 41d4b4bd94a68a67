"""Refusing shared constraints that no profile meets."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from aggnash._games.shared import Rows, price_steps
from aggnash._support.arrays import size
from aggnash._support.refusals import list_rows
from aggnash_core import ROUND_OFF, Array, Function, StrategySet

_MOST_STEPS = 5000  # of the search for a feasible point; if they do not settle it, the solvers will
_MEMORY = 10  # values, of which a step need only beat the worst
_LENGTHS = 0.5 ** np.arange(60)  # of a step, in turn
_ARMIJO = 1e-4  # the share of the predicted descent that a step must achieve
_MET = 1e-11  # the share of its terms by which a row may be missed at a feasible point
_CANCELLED = 1e-6  # the share of its terms below which a weighted sum of slopes counts as zero


def require_feasible(shared: Rows, sets: StrategySet, start: Array, nearby: Array) -> None:
    """Minimize half the sum of the squared distances to the rows. A positive minimum proves infeasibility.

    The rows' slopes at a point `nearby` set their scales, since those of a usage may vanish at the start.
    """
    usual = shared.tangent(nearby)
    scales = price_steps(usual.A, np.ones(start.shape))  # one over their squared lengths

    def value(x: Array) -> float:
        return float(shared.violation(x) ** 2 @ scales) / 2

    def gradient(x: Array) -> Array:
        return shared.charges_at(x, scales * shared.violation(x))

    for n_steps, x in enumerate(_spectral_descent(value, gradient, sets, start)):
        missed_by = abs(shared.violation(x))
        broken = missed_by > _MET * usual.terms(x, size(x))
        if not broken.any() or n_steps == _MOST_STEPS:
            return

    # The descent has ended. A slope of a weighted sum of rows that is far below its terms is round-off.
    slope = gradient(x)
    terms = (abs(usual.A).T @ (scales * missed_by)).reshape(x.shape)
    if _is_missed_everywhere(slope * (abs(slope) > _CANCELLED * terms), 2 * value(x), sets, x):
        raise ValueError(
            f"the shared constraints are infeasible, and cannot be met within the players' sets: rows "
            f"{list_rows(broken)} are missed by {size(missed_by):.3g} at best. Relax them, or "
            "widen the sets"
        )


def _spectral_descent(
    value: Callable[[Array], float], gradient: Function, sets: StrategySet, x: Array
) -> Iterator[Array]:
    """Yield projected gradient steps of Barzilai and Borwein's length, for as long as the value changes.

    A nonmonotone line search keeps them safe. The first step would bring a parabola's value to zero.
    """
    yield x
    recent = deque([value(x)], _MEMORY)
    slope = gradient(x)
    step = 2 * recent[0] / np.vdot(slope, slope)
    while step < np.inf and (len(recent) < _MEMORY or np.ptp(recent) > ROUND_OFF * recent[-1]):
        way = sets.project(x - step * slope) - x
        moves = (length * way for length in _LENGTHS)
        move = next((m for m in moves if value(x + m) <= max(recent) + _ARMIJO * np.vdot(slope, m)), 0 * way)
        x = x + move
        yield x
        recent.append(value(x))
        slope_before = slope
        slope = gradient(x)
        step = np.vdot(move, move) / abs(np.vdot(move, slope - slope_before))


def _is_missed_everywhere(slope: Array, missed: float, sets: StrategySet, x: Array) -> bool:
    """Try Farkas's certificate: the tangent of a weighted sum of the rows is missed wherever players go.

    A huge coefficient in a row makes the others look like none, and stalls the descent short of it.
    """
    if not slope.any():
        return True
    length = missed / abs(slope[slope != 0]).min() ** 2  # at which the weakest entry alone would make it up
    there = sets.project(x - length * slope)
    return bool(np.vdot(slope, x - there) < missed / 2)
