"""The compiled loops behind `Compiled`. docs/scaling.md explains the scheme.

The state is (x, eta), with x' = P(v) - x for v = A x + B + C eta, and eta' = x' - beta L eta. While
each entry of v stays on its side of its bounds, that is an affine system z' = f(z). Its exact flow over
a time h is the mean of the Euler iterates z + f(z) / rate, weighted by Poisson(rate h).
"""

import math
import warnings
from typing import Any

import numpy as np
from numba import njit

from aggnash_core import Array

_SHORT = 2.0  # the Poisson mean up to which a step may contain a kink
_CLEAN, _KINK, _DOUBT = range(3)  # no entry leaves its side; some do, once at most; anything else


def _can_cache() -> bool:
    """Tell whether numba has a folder in which to keep these loops, and say so if it has none."""
    try:
        njit(cache=True)(_can_cache)
    except RuntimeError:
        warnings.warn(
            "numba has no writable cache, so each process compiles anew: set NUMBA_CACHE_DIR", stacklevel=2
        )
        return False
    return True


_CACHE = _can_cache()
_compiled = njit(cache=_CACHE, fastmath={"contract"}, error_model="numpy")


@_compiled
def _poisson(mean: float) -> tuple[Array, Array, Array]:
    """Return, for a Poisson count K and each k, P(K = k), P(K >= k) and the mean of max(K - k, 0)."""
    weights = np.zeros(int(mean + 9 * math.sqrt(mean) + 25))
    for k in range(len(weights)):
        weight = math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))
        weights[k] = weight if weight > 1e-16 or k > mean else 0
    weights /= weights.sum()
    tails = np.cumsum(weights[::-1])[::-1]
    return weights, tails, np.cumsum(tails[::-1])[::-1] - tails


@_compiled
def _held(v: float, side: int, lower: float, upper: float) -> tuple[float, float]:
    """Return P(v) as if v were still on this side, and how far that is from the true P(v)."""
    target = lower if side < 0 else v
    target = upper if side > 0 else target
    inside = lower if v < lower else v
    return target, (upper if inside > upper else inside) - target


@_compiled
def _hear(problem: Any, eta: Array, pull: Array, first: int) -> None:
    """Fill `pull` with rows of L eta. Vector instructions would only slow such short sums."""
    starts, heard, links = problem[5][first:], problem[6], problem[7]
    for i in range(len(pull)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += links[k] * eta[heard[k]]
        pull[i] = total


@njit(cache=_CACHE, fastmath={"contract", "reassoc"}, error_model="numpy")
def _euler(
    problem: Any, side: Array, old: Array, new: Array, total: Array, weight: float, h: float
) -> tuple[float, float]:
    """Take one Euler step h with each entry held to its `side`, and add it to the total.

    Return the scaled sum of squares by which v has left its sides, and the length of the step.
    It goes block by block, so that the passes over one block stay in the cache.
    """
    beta, _, rtol, atol = problem[8:]
    strayed, squares = 0.0, 0.0
    for first in range(0, len(side), 512):
        part = slice(first, first + 512)
        A = problem[0][part]
        B = problem[1][part]
        C = problem[2][part]
        lower = problem[3][part]
        upper = problem[4][part]
        x, eta, x_new, eta_new, held = old[0, part], old[1, part], new[0, part], new[1, part], side[part]
        _hear(problem, old[1], eta_new, first)
        for i in range(len(x)):
            target, defect = _held(A[i] * x[i] + B[i] + C[i] * eta[i], held[i], lower[i], upper[i])
            move, shift = h * (target - x[i]), h * beta * eta_new[i]
            strayed += (defect / (atol + rtol * abs(x[i]))) ** 2
            squares += move**2 + shift**2
            x_new[i], eta_new[i] = x[i] + move, eta[i] + move - shift
        if weight:
            _add(total[0, part], weight, x_new)
            _add(total[1, part], weight, eta_new)
    return strayed, math.sqrt(squares)


@_compiled
def _add(total: Array, weight: float, term: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * term[i]


@_compiled
def _came_back(problem: Any, side: Array, iterate: Array, owed: Array, weight: float) -> float:
    """Add to what each stray entry owes, and return the scaled debt of those that are back on their side."""
    A, B, C, lower, upper, _, _, _, _, _, rtol, atol = problem
    squares = 0.0
    for i in range(len(A)):
        _, defect = _held(A[i] * iterate[0, i] + B[i] + C[i] * iterate[1, i], side[i], lower[i], upper[i])
        owed[i] += weight * abs(defect) / (atol + rtol * abs(iterate[0, i]))
        squares += owed[i] ** 2 if defect == 0 else 0
    return math.sqrt(squares / (2 * len(A)))


@_compiled
def _flow(
    problem: Any, z: Array, work: Array, side: Array, step: float, rate: float, wary: bool
) -> tuple[int, int]:
    """Put the flow of z over one step, with all sides held, in work[2]. Return how it went, and its cost.

    Unless `wary`, give up as soon as holding the sides could cost more than the tolerance.
    """
    A, B, C, lower, upper, _, _, _, _, _, rtol, atol = problem
    n, total, old, (weights, tails, to_come) = len(A), work[2], z, _poisson(rate * step)
    for i in range(n):
        v = A[i] * z[0, i] + B[i] + C[i] * z[1, i]
        side[i] = -1 if v <= lower[i] else 1 if v >= upper[i] else 0
        total[0, i], total[1, i] = weights[0] * z[0, i], weights[0] * z[1, i]
    owed, bound, pace = np.zeros(n if wary else 0), 0.0, 0.0
    for k in range(1, len(weights)):
        strayed, change = _euler(problem, side, old, work[k % 2], total, weights[k], 1 / rate)
        bound += math.sqrt(strayed / (2 * n)) * tails[k] / rate
        if bound > 1 and not wary:
            return _KINK, k
        if bound > 0 and wary and _came_back(problem, side, old, owed, tails[k] / rate) > 1:
            return _DOUBT, k
        old, pace = work[k % 2], change if k == 1 else pace
        if change * to_come[k] < atol + 0.01 * rtol * pace and (change <= pace or tails[k] < 1e-6):
            _add(total.ravel(), tails[k] - weights[k], old.ravel())  # it stands for all later iterates
            return _CLEAN if bound <= 1 else _KINK, k
    return _DOUBT, len(weights)  # the iterates grow too fast for the weights


@_compiled
def _mend_kinks(problem: Any, side: Array, z: Array, end: Array, h: float) -> tuple[float, float]:
    """Add what the entries that changed side within the step have missed.

    Return the scaled error that is left, and the fraction of the step before the first kink.
    """
    A, B, C, lower, upper, _, _, _, _, rate, rtol, atol = problem
    squares, first = 0.0, 1.0
    for i in range(len(A)):
        v = A[i] * end[0, i] + B[i] + C[i] * end[1, i]
        target, defect = _held(v, side[i], lower[i], upper[i])
        if defect != 0:
            late = min(abs(defect / (v - (A[i] * z[0, i] + B[i] + C[i] * z[1, i]))), 1)
            missed = defect * late * h / 2
            end[0, i] += missed
            end[1, i] += missed
            squares += (missed * rate * h / (atol + rtol * abs(z[0, i]))) ** 2
            first = min(first, 1 - late)
    return math.sqrt(squares / (2 * len(A))), first


@_compiled
def advance(problem: Any, z: Array, work: Array, side: Array, span: float, h: float) -> tuple[float, float]:
    """Move z on by `span`, or by less after about a second. Return the time left and the next step."""
    n, rate = len(side), problem[9]
    spent, wary, boost = 0, False, 1.0
    while span > 0 and (spent < 2e8 or wary):
        step = min(h, span, max(200, min(1e5, 2e8 / n)) / rate)
        short = step <= _SHORT / (boost * rate)
        outcome, k = _flow(problem, z, work, side, step, boost * rate, wary or short)
        spent += k * (n + 50)
        if not step > 1e-14 * span or spent > 1e11:
            return math.nan, h
        if outcome == _DOUBT:  # finer iterates follow the flow more closely
            h, boost, wary = step if short else step / 2, 4 * boost if short else boost, True
            continue
        if outcome == _KINK and not (wary or short):
            h, wary = min(step, max(_SHORT, k) / rate), True
            continue
        error, first = _mend_kinks(problem, side, z, work[2], step) if outcome == _KINK else (0.0, 1.0)
        if error > (1 if step <= _SHORT / rate else 0):
            h, wary = step * min(first + (1 - first) * 0.8 * max(error, 1) ** (-1 / 3), 0.9), True
            continue
        for i in range(n):
            z[0, i], z[1, i] = work[2, 0, i], work[2, 1, i]
        span, wary, boost = span - step, False, 1.0
        h = (
            max(h, 100 * step)
            if error == 0
            else min(_SHORT / rate, 0.8 * step * max(error, 1e-6) ** (-1 / 3))
        )
        if not np.vdot(z[1], z[1]) + np.vdot(z[0], z[0]) < 1e200:
            break
    return span, h
