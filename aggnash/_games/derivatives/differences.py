"""Slopes of a cost that cannot be traced, by Richardson extrapolation of difference quotients.

`at(step)` returns every player's cost after a step of its own length, and `here` is the cost with no step.
`own` is the magnitude of the entry of x that moves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._support.arrays import finite_or
from aggnash._support.refusals import list_rows
from aggnash_core import Array, Function

_ROUND_OFF = 2e-16  # of one value of the cost
_GOOD_ENOUGH = 1e-11  # the relative error at which the halving stops
_DROWNED = 1e-7  # the share of the slope that round-off may hide
_USELESS = 1e-4  # the relative error beyond which there is no slope to speak of
_AGREE = 1e-9  # so closely that round-off cannot have made two results agree by luck
_DUST = 1e-10  # a smaller x is taken for round-off around zero, not for a sign of small units
_EXPLOSION = 16  # by which one halving cuts the steepness of a fifth power
_OTHER_STEP = np.pi / 4  # irrational, so that two runs' rounding errors stand in no simple ratio
_MOST_HALVINGS = 60
_FEW_HALVINGS = 7  # from the scale of x: at far shorter steps, round-off freezes one term and fakes agreement
_LENGTHENINGS = (2.0**10, 2.0**20, 2.0**30, 2.0**40)  # of a first step that is too short for the units of x
_JUMP = 1e3  # times round-off: the least change of the cost that counts as a jump
_CLEAR_OF_NOISE = 1e3  # times its round-off, for a difference between two quotients to mean something
_CLOSING_IN = 1.3  # a steepness that grows by more when its step is halved is not that of a smooth cost
_OVERRULES = 100  # times its own doubt, by which a result from short steps must differ to replace another
_EDGE_BISECTIONS = 30  # to find where a flat part ends
_LASTING_RISE = 1e-3  # of a change, that must remain beside that edge for it to be a jump


class SlopeError(ValueError):
    """The values of a cost do not show its slope at this point."""


@dataclass(frozen=True)
class _Extrapolation:
    slope: Array
    error: Array
    steepness: Array  # the larger one-sided quotient, at the step that gave the slope
    steepest: Array  # the same, at any step
    drowned: Array  # whether round-off hides the slope at even the longest step
    last_change: Array  # where the cost went flat as the step shrank: the last step that changed it, or 0


def extrapolated_slopes(
    at: Function, here: Array, ahead: Array, behind: Array, wanted: Array, own: Array
) -> Array:
    """Return the `wanted` players' slopes, or NaN where there is none. Refuse a cost that is too coarse."""
    found = _extrapolate(at, here, ahead, behind, wanted)
    coarse = wanted & _is_staircase(at, here, found.last_change)
    if coarse.any():
        raise SlopeError(
            f"the cost of players {list_rows(coarse)} is too coarse to differentiate: it moves in steps, "
            "as a rounded or float32 value does. Compute it in float64, with no rounding"
        )
    slope = found.slope
    # Steps far longer than x may have seen only the curvature, and skipped what lies on the scale of x.
    overshot = wanted & (own > _DUST) & (own < abs(ahead)) & ~(found.steepness > found.steepest / 4)
    if overshot.any():
        share = own / abs(ahead) / 16
        first, second = (
            _extrapolate(at, here, k * ahead, k * behind, overshot, _FEW_HALVINGS)
            for k in (share, _OTHER_STEP * share)
        )
        doubt = np.maximum(abs(first.slope - second.slope), np.maximum(first.error, second.error))
        agree = (doubt < _AGREE * first.steepness) & (first.last_change == 0)
        overrules = overshot & agree & (abs(first.slope - slope) > _OVERRULES * doubt)
        slope = np.where(overrules, first.slope, slope)
    drowned = wanted & found.drowned
    for factor in _LENGTHENINGS:
        if not drowned.any():
            return slope
        longer = _extrapolate(at, here, factor * ahead, factor * behind, drowned)
        rescued = drowned & (longer.error < _DROWNED * longer.steepness)
        slope = np.where(rescued, longer.slope, slope)
        drowned = drowned & ~rescued
    if drowned.any():
        raise SlopeError(
            f"round-off hides the slope of the cost for players {list_rows(drowned)}: drop its large "
            "constant term, or write it with NumPy's functions, which are differentiated exactly"
        )
    return slope


def _extrapolate(
    at: Function,
    here: Array,
    ahead: Array,
    behind: Array,
    wanted: Array,
    halvings: int = _MOST_HALVINGS,
) -> _Extrapolation:
    """Halve the steps, extrapolate each three difference quotients, and keep each row's best result.

    Long steps straddle kinks and poles, and short ones drown in round-off. Two successive results
    differ by about their error, and the least error wins.
    """
    gain = np.where(behind == 0, 2.0, 4.0)  # by which a halving cuts the quotient's error
    best = quotient = better = result = steep = steep_at_best = np.full(len(here), np.nan)
    error = least_noise = np.full(len(here), np.inf)
    steepest = last_change = np.zeros(len(here))
    went_flat = np.zeros(len(here), bool)
    largest = abs(here)
    going = wanted
    for _ in range(halvings):
        right = at(ahead)
        left = at(behind)
        old_quotient = quotient
        old_better = better
        old_result = result
        old_steep = steep
        quotient = (right - left) / (ahead - behind)
        better = quotient + (quotient - old_quotient) / (gain - 1)
        result = better + (better - old_better) / (gain**2 - 1)
        steep = np.maximum(abs(right - here), abs(left - here)) / abs(ahead)

        # A cost near zero may be a difference of large terms, whose size shows at longer steps. But values
        # that explode with the step, as an exponential's do far beyond its own scale, tell nothing.
        exploded = going & (steep > 0) & ~(old_steep < _EXPLOSION * steep)
        largest = np.where(exploded, abs(here), largest)
        largest = np.fmax(largest, finite_or(np.fmax(abs(right), abs(left)), 0))
        steepest = np.fmax(np.where(exploded, 0, steepest), finite_or(steep, 0))
        noise = _ROUND_OFF * largest / abs(ahead)
        least_noise = np.minimum(least_noise, noise)

        went_flat = went_flat | (going & (steep == 0))
        changing_step = np.where(abs(right - here) >= abs(left - here), ahead, behind)
        last_change = np.where(going & ~went_flat & (steep > 0), changing_step, last_change)

        # The steps may be closing in on a feature that longer ones missed.
        closing_in = going & (steep > _CLOSING_IN * old_steep + _CLEAR_OF_NOISE * noise)
        error = np.where(closing_in, np.inf, error)
        new_error = abs(result - old_result) + noise
        improved = going & (new_error < error)
        best = np.where(improved, result, best)
        error = np.where(improved, new_error, error)
        steep_at_best = np.where(improved, steep, steep_at_best)

        going = going & (error > _GOOD_ENOUGH * np.nan_to_num(steep)) & (error > 8 * noise)
        if not going.any():
            break
        ahead = ahead / 2
        behind = behind / 2
    return _Extrapolation(
        slope=np.where(error <= _USELESS * steepest + _CLEAR_OF_NOISE * least_noise, best, np.nan),
        error=error,
        steepness=steep_at_best,
        steepest=steepest,
        drowned=(least_noise > _DROWNED * steepest) & (steepest > 0),
        last_change=np.where(went_flat, last_change, 0),
    )


def _is_staircase(at: Function, here: Array, changing_step: Array) -> Array:
    """Tell whether a cost that is flat around x leaves that level by a jump, and not as max(x, 0) does.

    Bisection finds the edge of the flat part.
    """
    if not changing_step.any():
        return np.zeros(len(here), bool)
    inside = np.zeros(len(here))
    outside = changing_step
    first_rise = rise = abs(at(outside) - here)
    for _ in range(_EDGE_BISECTIONS):
        middle = (inside + outside) / 2
        change = abs(at(middle) - here)
        inside = np.where(change == 0, middle, inside)
        outside = np.where(change == 0, outside, middle)
        rise = np.where(change == 0, rise, change)
    return (rise > _JUMP * _ROUND_OFF * abs(here)) & (rise > _LASTING_RISE * first_rise)
