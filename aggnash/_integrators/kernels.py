"""The compiled loops behind `Compiled`. docs/internals.md explains the scheme.

The state z is (x, eta), and `Flow` has its equations. While each entry of v stays on its side of its
bounds, they are an affine system z' = f(z). By uniformization (Jensen's method), its exact flow is

    z(h) = sum_k P(K = k) z_k,      z_(k+1) = z_k + f(z_k) / rate,      K ~ Poisson(rate h)

Errors are scaled by the tolerances, and taken as root mean squares, so that 1 is just acceptable.
"""

import math
import warnings

import numpy as np
from numba import njit

from aggnash._integrators.flow import STEP_OVERHEAD, Flow
from aggnash_core import Array

_CLEAN = 0  # how a step went: no entry left its side
_KINK = 1  # some did, once at most
_DOUBT = 2  # anything else

_BLOCK = 512  # entries, whose arrays fit in the first-level cache together
_TAIL_DEVIATIONS = 9  # so far above its mean, a Poisson distribution has nothing left but round-off
_TAIL_TERMS = 25  # the same for a small mean
_NEGLIGIBLE_WEIGHT = 1e-16
_NEGLIGIBLE_TAIL = 1e-6  # at which even growing iterates may be cut off
_TRUNCATION = 0.01  # the share of rtol that cutting off the series may use

_SHORT = 2.0  # the Poisson mean up to which a step may contain a kink
_LONGEST_IF_LARGE = 200  # the largest Poisson mean of a step, however many entries there are
_LONGEST_IF_SMALL = 1e5  # the same, however few
_WORK_PER_CALL = 2e8  # Euler steps times entries: about a second, after which Ctrl-C gets its turn
_HOPELESS_WORK = 1e11
_SHORTEST = 1e-14  # of the span: a shorter step does not advance the time
_REFINEMENT = 4  # of the rate, where a short step is still in doubt
_GROWTH = 100  # of the step after a clean one
_SAFETY = 0.8  # of the step that the error estimate allows
_LEAST_CUT = 0.9  # a rejected step shrinks at least to this share
_LEAST_ERROR = 1e-6  # which limits the growth after a kink to that after a clean step
_OVERFLOW = 1e200  # of |z|^2, at which the caller must be shown the divergence


def _can_cache() -> bool:
    """Tell whether numba has a folder in which to keep these loops, and say so if it has none."""
    try:
        njit(cache=True)(_can_cache)
    except RuntimeError:
        warnings.warn(
            "numba has no writable cache, so each process compiles again: set NUMBA_CACHE_DIR", stacklevel=2
        )
        return False
    return True


_CACHE = _can_cache()
_compiled = njit(cache=_CACHE, fastmath={"contract"}, error_model="numpy")
_vectorized = njit(cache=_CACHE, fastmath={"contract", "reassoc"}, error_model="numpy")


@_compiled
def advance(flow: Flow, z: Array, work: Array, side: Array, span: float, h: float) -> tuple[float, float]:
    """Move z on by `span`, or by less after about a second. Return the time left and the next step."""
    n = len(side)
    longest = max(_LONGEST_IF_LARGE, min(_LONGEST_IF_SMALL, _WORK_PER_CALL / n)) / flow.rate
    spent = 0
    wary = False  # whether a kink is known to lie ahead
    refinement = 1.0
    while span > 0 and (spent < _WORK_PER_CALL or wary):
        step = min(h, span, longest)
        is_short = step <= _SHORT / (refinement * flow.rate)
        outcome, iterates = _uniformize(flow, z, work, side, step, refinement * flow.rate, wary or is_short)
        spent += iterates * (n + STEP_OVERHEAD)
        if not step > _SHORTEST * span or spent > _HOPELESS_WORK:
            return math.nan, h

        if outcome == _DOUBT:
            h = step
            if is_short:
                refinement *= _REFINEMENT  # finer iterates follow the flow more closely
            else:
                h = step / 2
            wary = True
            continue
        if outcome == _KINK and not (wary or is_short):
            h = min(step, max(_SHORT, iterates) / flow.rate)  # up to where the kink was seen
            wary = True
            continue

        error = 0.0
        if outcome == _KINK:
            error, before_the_kink = _mend_kinks(flow, side, z, work[2], step)
            allowed = 1 if step <= _SHORT / flow.rate else 0
            if error > allowed:
                after_the_kink = (1 - before_the_kink) * _SAFETY * max(error, 1) ** (-1 / 3)
                h = step * min(before_the_kink + after_the_kink, _LEAST_CUT)
                wary = True
                continue

        for i in range(n):
            z[0, i] = work[2, 0, i]
            z[1, i] = work[2, 1, i]
        span -= step
        wary = False
        refinement = 1.0
        if error == 0:
            h = max(h, _GROWTH * step)
        else:  # the error at a kink is of third order in the step
            h = min(_SHORT / flow.rate, _SAFETY * step * max(error, _LEAST_ERROR) ** (-1 / 3))
        if not np.vdot(z.ravel(), z.ravel()) < _OVERFLOW:
            break
    return span, h


@_compiled
def _uniformize(
    flow: Flow, z: Array, work: Array, side: Array, step: float, rate: float, wary: bool
) -> tuple[int, int]:
    """Put the flow of z over one step, with all sides held, in work[2]. Return how it went, and its cost.

    Unless `wary`, give up as soon as holding the sides could cost more than the tolerance.
    """
    n = len(side)
    total = work[2]
    weights, tails, to_come = _poisson(rate * step)
    for i in range(n):
        side[i] = _side(_v(flow, z, i), flow.lower[i], flow.upper[i])
    total.fill(0)
    _add(total.ravel(), weights[0], z.ravel())

    old = z
    owed = np.zeros(n if wary else 0)
    error_bound = 0.0
    first_change = 0.0
    for k in range(1, len(weights)):
        new = work[k % 2]
        strayed, change = _euler(flow, side, old, new, total, weights[k], 1 / rate)
        error_bound += math.sqrt(strayed / (2 * n)) * tails[k] / rate
        if error_bound > 1 and not wary:
            return _KINK, k
        if error_bound > 0 and wary and _came_back(flow, side, old, owed, tails[k] / rate) > 1:
            return _DOUBT, k
        if k == 1:
            first_change = change
        rest_is_small = change * to_come[k] < flow.atol + _TRUNCATION * flow.rtol * first_change
        if rest_is_small and (change <= first_change or tails[k] < _NEGLIGIBLE_TAIL):
            _add(total.ravel(), tails[k] - weights[k], new.ravel())  # it stands for all later iterates
            return _CLEAN if error_bound <= 1 else _KINK, k
        old = new
    return _DOUBT, len(weights)  # the iterates grow too fast for the weights


@_compiled
def _poisson(mean: float) -> tuple[Array, Array, Array]:
    """Return, for a Poisson count K and each k, P(K = k), P(K >= k) and the mean of max(K - k, 0)."""
    weights = np.zeros(int(mean + _TAIL_DEVIATIONS * math.sqrt(mean) + _TAIL_TERMS))
    for k in range(len(weights)):
        weight = math.exp(k * math.log(mean) - mean - math.lgamma(k + 1))
        weights[k] = weight if weight > _NEGLIGIBLE_WEIGHT or k > mean else 0
    weights /= weights.sum()
    tails = np.cumsum(weights[::-1])[::-1]
    return weights, tails, np.cumsum(tails[::-1])[::-1] - tails


@_vectorized
def _euler(
    flow: Flow, side: Array, old: Array, new: Array, total: Array, weight: float, h: float
) -> tuple[float, float]:
    """Take one Euler step h with each entry held to its `side`, and add it to the total.

    Return the scaled sum of squares by which v has left its sides, and the length of the step.
    It goes block by block, so that the passes over one block stay in the cache.
    """
    strayed = 0.0
    squares = 0.0
    for first in range(0, len(side), _BLOCK):
        block = slice(first, first + _BLOCK)
        A = flow.A[block]
        B = flow.B[block]
        C = flow.C[block]
        lower = flow.lower[block]
        upper = flow.upper[block]
        held = side[block]
        x = old[0, block]
        eta = old[1, block]
        new_x = new[0, block]
        new_eta = new[1, block]
        _laplacian_rows(flow, old[1], new_eta, first)  # new_eta holds L eta until it is overwritten
        for i in range(len(x)):
            target, defect = _held(A[i] * x[i] + B[i] + C[i] * eta[i], held[i], lower[i], upper[i])
            move = h * (target - x[i])
            averaging = h * flow.beta * new_eta[i]
            strayed += (defect / (flow.atol + flow.rtol * abs(x[i]))) ** 2
            squares += move**2 + averaging**2
            new_x[i] = x[i] + move
            new_eta[i] = eta[i] + move - averaging
        if weight:
            _add(total[0, block], weight, new_x)
            _add(total[1, block], weight, new_eta)
    return strayed, math.sqrt(squares)


@_compiled
def _came_back(flow: Flow, side: Array, iterate: Array, owed: Array, weight: float) -> float:
    """Accumulate each stray entry's error, and return the scaled error of those now back on their side."""
    squares = 0.0
    for i in range(len(side)):
        _, defect = _held(_v(flow, iterate, i), side[i], flow.lower[i], flow.upper[i])
        owed[i] += weight * abs(defect) / (flow.atol + flow.rtol * abs(iterate[0, i]))
        squares += owed[i] ** 2 if defect == 0 else 0
    return math.sqrt(squares / (2 * len(side)))


@_compiled
def _mend_kinks(flow: Flow, side: Array, z: Array, end: Array, h: float) -> tuple[float, float]:
    """Add what the entries that changed side within the step have missed, by the trapezoidal rule.

    Return the scaled error that is left, and the fraction of the step before the first kink.
    """
    squares = 0.0
    before_the_first = 1.0
    for i in range(len(side)):
        v = _v(flow, end, i)
        _, defect = _held(v, side[i], flow.lower[i], flow.upper[i])
        if defect != 0:
            after_the_kink = min(abs(defect / (v - _v(flow, z, i))), 1)
            missed = defect * after_the_kink * h / 2
            end[0, i] += missed
            end[1, i] += missed
            squares += (missed * flow.rate * h / (flow.atol + flow.rtol * abs(z[0, i]))) ** 2
            before_the_first = min(before_the_first, 1 - after_the_kink)
    return math.sqrt(squares / (2 * len(side))), before_the_first


@_compiled
def _v(flow: Flow, z: Array, i: int) -> float:
    """Return entry i of the gradient step v, before it is projected."""
    return flow.A[i] * z[0, i] + flow.B[i] + flow.C[i] * z[1, i]


@_compiled
def _side(v: float, lower: float, upper: float) -> int:
    """Return -1 below the bounds, 1 above them, and 0 between."""
    if v <= lower:
        return -1
    return 1 if v >= upper else 0


@_compiled
def _held(v: float, side: int, lower: float, upper: float) -> tuple[float, float]:
    """Return P(v) as if v were still on this side, and how far that is from the true P(v)."""
    target = lower if side < 0 else v
    target = upper if side > 0 else target
    return target, min(max(v, lower), upper) - target


@_compiled
def _laplacian_rows(flow: Flow, eta: Array, product: Array, first: int) -> None:
    """Fill `product` with the rows of L eta from `first` on. Such short sums must not be vectorized."""
    starts = flow.indptr[first:]
    for i in range(len(product)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += flow.weights[k] * eta[flow.indices[k]]
        product[i] = total


@_compiled
def _add(total: Array, weight: float, term: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * term[i]
