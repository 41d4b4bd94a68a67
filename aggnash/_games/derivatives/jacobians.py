"""Jacobians by difference quotients.

Row i of a user's function depends on row i alone, so one probe per column differentiates every player.
If output j also depends on input j alone, one probe serves for all columns, and about log2(n) more show
that it does. Nothing is carried to another point untested: a `clip` or an entry at zero may change it.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from aggnash._games.derivatives.differences import SlopeError
from aggnash._support import blocks
from aggnash._support.arrays import (
    SUM_ROUND_OFF,
    Gain,
    choose_rows,
    finite_or,
    rows,
    size,
    typical_sizes,
    value_or_nan,
)
from aggnash._support.by_player import size_by_player
from aggnash_core import Array, Function

_RELATIVE_STEP = 1e-6  # of a forward difference
_BORROWED = 1e-2  # of the largest entry: the size that an entry at zero is taken to have
_SHORT_STEP = 1e-3  # the share of its own entry below which a step needs no second look
_DROWNED = 1e-10  # a smaller change of a value keeps too few digits
_LENGTHENING = 100  # of a step whose change is drowned
_MOST_RETRIES = 3
_LONGEST = _LENGTHENING**_MOST_RETRIES  # times a first step
_BEYOND_ALL = 2 * _LONGEST  # so that even the least of the unequal shares goes as far
_SHORTENINGS = 0.001 ** np.arange(6)  # the shares of a doubted step that are tried in turn
_OTHER_STEP = 0.37  # in no simple ratio to the first, so that their errors do not agree by luck
_STEADY = 0.01  # the share within which two quotients must agree
_LINEAR = 1e-5  # the share of a step's effect by which a guess may miss it
_CROSSTALK = 1e-7  # of an input's effect on its own output: less from the other inputs is round-off
_FEWEST_FOR_DIAGONAL = 6  # inputs, below which a probe for each is as quick as the test of the pattern


def jacobians(function: Function, at: Array, floor: float = 0.0) -> Array:
    """Return each row's Jacobian, shaped (N, outputs, inputs). Below `floor`, `at` counts as zero."""
    return blocks.dense(jacobian_blocks(function, at, function(at), floor))


def jacobian_blocks(
    function: Function, at: Array, here: Array, floor: float, guess: Array | None = None
) -> Array:
    """Return the same Jacobians, or their diagonals if there is no more to them. `here` is function(at).

    A `guess` is returned if it predicts the effect of a step in all inputs at once.
    """
    here = rows(here)
    steps = _RELATIVE_STEP * (abs(rows(at)) + (_BORROWED * max(size(at), floor) or 1))
    move = unequal_shares(steps.shape[1]) * steps

    def change(multiples: Gain) -> Array:
        """Return the effect of about these multiples of all steps at once, or NaN outside the domain."""
        there = at + (multiples * move).reshape(at.shape)
        return rows(value_or_nan(function, there, here.shape)) - here

    def entrywise(entries: Array) -> Array:
        """Return the values as if each entry were a row of its own."""
        return function(entries.reshape(at.shape)).ravel()

    if guess is not None:
        miss = abs(change(1) - blocks.times(guess, move))
        if (miss <= _LINEAR * blocks.times(abs(guess), move) + SUM_ROUND_OFF * abs(here)).all():
            return guess
    if here.shape[1] == steps.shape[1] >= _FEWEST_FOR_DIAGONAL:
        seen = change(_LENGTHENING)  # a long step, to show even faint effects
        if _is_diagonal(change, _LENGTHENING, seen):
            diagonals = jacobian_blocks(entrywise, at.ravel(), here.ravel(), floor).reshape(here.shape)
            # A slope that only a still longer step has shown may be the effect of another input.
            unseen = abs(diagonals * steps) > abs(seen) + SUM_ROUND_OFF * abs(here)
            if not unseen.any() or _is_diagonal(change, _BEYOND_ALL, change(_BEYOND_ALL)):
                return diagonals
    probes = [_Probe(function, at, here, j, step) for j, step in enumerate(steps.T)]
    matters = ~_ignored_inputs(change, probes)
    whole = np.stack(list(map(_Probe.column, probes, matters.T)), axis=2)
    return whole[:, 0] if whole.size == len(whole) else whole


def forward_differences(function: Function, at: Array, here: Array, steps: Array) -> Array:
    """Return each row's Jacobian from exactly these steps, with no second look. `here` is function(at)."""
    columns = [_Probe(function, at, rows(here), j, step).quotient(step) for j, step in enumerate(steps.T)]
    return np.stack(columns, axis=2)


@functools.cache
def unequal_shares(count: int) -> Array:
    """Return fixed random numbers between 0.5 and 1, so that steps taken together do not cancel."""
    return np.random.default_rng(0).uniform(0.5, 1, count)


def _is_diagonal(change: Function, multiple: float, of_all: Array) -> bool:
    """Tell whether each output depends on its own input alone. `of_all` is change(multiple).

    For each binary digit, the inputs move whose index has that digit set. Their outputs must change as they
    do when all inputs move, and the others not at all. Any two indices differ in some digit, so this tests
    every pair.
    """
    if not of_all.any():
        return True
    n = of_all.shape[1]
    for digit in range((n - 1).bit_length()):
        moves = (np.arange(n) >> digit) & 1
        expected = moves * of_all
        if not (abs(change(multiple * moves) - expected) <= _CROSSTALK * abs(expected)).all():
            return False
    return True


def _ignored_inputs(change: Function, probes: list[_Probe]) -> Array:
    """Mark the inputs on which a row does not depend, as a driver ignores the roads that it never takes.

    A first step in them changed nothing. Nor may the longest step, taken in all of them at once.
    """
    try:
        unfelt = np.column_stack([~probe.first.any(axis=1) for probe in probes])
    except SlopeError:
        return np.zeros((1, len(probes)), bool)
    if not unfelt.any():
        return unfelt
    return unfelt & ~change(_LONGEST * unfelt).any(axis=1, keepdims=True)


@dataclass
class _Probe:
    """Difference quotients in input j of every row, starting from the given steps."""

    function: Function
    at: Array
    here: Array
    j: int
    step: Array

    def quotient(self, step: Array) -> Array:
        moved = self.at.copy()
        rows(moved)[:, self.j] += step
        return (rows(self.function(moved)) - self.here) / step[:, None]

    @functools.cached_property
    def first(self) -> Array:
        return self.quotient(self.step)

    def column(self, matters: Array) -> Array:
        """Return the best quotients. Only the rows in which this input `matters` get a second look."""
        own = abs(rows(self.at)[:, self.j])
        borrowed = self.step > _SHORT_STEP * own
        try:
            step, column = self._visible(self.step, self.first, matters)
        except SlopeError:  # a borrowed step went so far that this entry's cost drowned the others' slopes
            step = np.where(borrowed, _RELATIVE_STEP * self.step, self.step)
            step, column = self._visible(step, self.quotient(step), matters)
        return finite_or(self._shortened(step, column, borrowed & matters, own), 0)

    def _visible(self, step: Array, column: Array, matters: Array) -> tuple[Array, Array]:
        """Step the other way out of a domain, and further within it where round-off drowns the change."""
        for _ in range(_MOST_RETRIES):
            outside = ~np.isfinite(column).all(axis=1)
            is_tiny = abs(column * step[:, None]) <= _DROWNED * abs(self.here)
            drowned = matters & is_tiny.all(axis=1) & self.here.any(axis=1)
            if not (outside | drowned).any():
                break
            length = step * np.where(outside, -0.5, np.where(drowned, _LENGTHENING, 1))
            trial = self.quotient(length)
            # A slope that the shorter step could not have missed comes from a kink on the way.
            is_credible = abs((trial - column) * step[:, None]) <= _DROWNED * typical_sizes(self.here)
            is_taken = outside | is_credible.all(axis=1)
            step = np.where(is_taken, length, step)
            column = choose_rows(is_taken, trial, column)
        return step, column

    def _shortened(self, step: Array, column: Array, doubted: Array, own: Array) -> Array:
        """Replace the doubted quotients by ones that hold steady when their step shrinks.

        An entry near zero borrows its step from the largest one, which may be in quite other units. So
        a step to its `own` size is tried first, and then ever shorter parts of the borrowed one. If
        none passes, as at a kink, the first quotient stands. It also stands wherever the round-off of
        the shorter step explains their difference.
        """
        own_step = np.where(doubted & (own > 0), np.copysign(_SHORT_STEP / 10 * own, step), step)
        for length in own_step, *np.outer(_SHORTENINGS, step):
            if not doubted.any():
                break
            trial = column if (length == step).all() else self.quotient(length)
            magnitude = size_by_player(trial)
            noise = SUM_ROUND_OFF * abs(self.here / length[:, None])
            miss = abs(self.quotient(_OTHER_STEP * length) - trial) - noise
            steady = miss.max(axis=1) <= _STEADY * magnitude
            agrees = abs(trial - column) <= noise
            overrules = (doubted & steady & (magnitude > 0))[:, None] & ~agrees
            column = np.where(overrules, trial, column)
            is_lost = (length is own_step) & (own > 0) & (magnitude == 0)  # in round-off
            doubted = doubted & (is_lost | ~steady)
        return column
