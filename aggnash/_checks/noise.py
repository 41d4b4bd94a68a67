"""The noise in a cost's values, which must not be taken for a gain."""

from __future__ import annotations

import numpy as np

from aggnash._checks.line_search import VALUE_ROUND_OFF
from aggnash._checks.problems import OwnProblems
from aggnash._games.kinds import tied
from aggnash._support.arrays import EPSILON, SUM_ROUND_OFF, by_row, finite_or, typical_sizes
from aggnash._support.by_player import size_by_player
from aggnash_core import Array

_SPACINGS = (1e-9, 1e-6, 1e-3)  # of the samples, as shares of the decision: rounding shows only at some
_NODES = np.sqrt([2, 5, 11, 19, 29, 41, 53, 71, 89])  # uneven, so that no periodic error hides between them
_SHORT_PART = 1 / 200  # of a move: the widest spacing, or the cost's own shape would look like noise
_MARGIN = 25  # times a typical error: the best of hundreds of values is far out, and the estimate is rough
_SHORT_MOVE = 0.1  # of the decision; over a longer one, a step of the cost is taken to be real
_FEW_STEPS = 4  # that a sum of rounded terms may be off
_LEAST_STEP = 1e3 * EPSILON  # of the cost: a finer step is only the spacing of floats


def noise_of_a_move(problems: OwnProblems, responses: Array) -> Array:
    """Return the largest saving that noise could fake, for each player's move from x to its response.

    The cost is sampled close to both ends of the move. Fourth differences cancel its smooth part, and
    leave the noise. Their median ignores a lone kink or jump.
    """
    x = problems.x
    length = size_by_player((responses - x) / typical_sizes(np.maximum(abs(x), abs(responses))))
    noise = VALUE_ROUND_OFF * abs(problems.cost_at_x)

    # Both ends come from a projection. It may leave a trace on an entry that should be zero, or miss the set.
    trace = SUM_ROUND_OFF * tied(problems.game.strategies, abs(x))
    noise += _saved_on_a_tiny_move(problems, x, np.clip(responses, x - trace, x + trace))
    noise += _saved_on_a_tiny_move(problems, problems.feasible(responses), responses)

    for spacing in _SPACINGS:
        share = np.minimum(spacing / length, np.maximum(_SHORT_PART, _SPACINGS[0] / length))
        step = by_row(share, x) * (responses - x)
        near_x = _samples(problems, x, step)
        near_response = _samples(problems, responses, -step)
        for costs in near_x, near_response:
            roughness = np.median(abs(_fourth_differences(costs)), axis=0)
            noise = np.maximum(noise, _MARGIN * finite_or(roughness, 0))

    # A rounded cost repeats its values, even at the widest spacing, and then has no roughness.
    repeats = abs(np.diff(near_response, axis=0)) <= VALUE_ROUND_OFF * abs(problems.cost_at_x)
    is_rounded = (repeats.sum(axis=0) >= 2) & (length < _SHORT_MOVE)
    levels = np.sort([problems.cost_at_x, problems.cost(responses), *near_x, *near_response], axis=0)
    gaps = np.diff(levels, axis=0)
    rounding = np.where(gaps > _LEAST_STEP * abs(problems.cost_at_x), gaps, np.inf).min(axis=0)
    return np.where(is_rounded & (rounding < np.inf), np.maximum(noise, _FEW_STEPS * rounding), noise)


def _saved_on_a_tiny_move(problems: OwnProblems, start: Array, end: Array) -> Array:
    """Bound what a move within the round-off of a projection saves, as by sending a little less in all.

    The move is split in two, and only the half that changes the cost less counts, since a jump is not
    round-off.
    """
    costs = [problems.cost(point) for point in np.linspace(start, end, 3)]
    return _MARGIN * finite_or(abs(np.diff(costs, axis=0)).min(axis=0), 0)


def _samples(problems: OwnProblems, point: Array, step: Array) -> Array:
    return np.array([problems.cost(problems.feasible(point + node * step)) for node in _NODES])


def _fourth_differences(costs: Array) -> Array:
    """Return the divided differences over each five nodes, scaled to the size of independent errors."""
    weights = np.eye(len(_NODES))
    for order in range(1, 5):
        weights = np.diff(weights, axis=0) / (_NODES[order:] - _NODES[:-order])[:, None]
    return weights @ (costs - costs[0]) / np.linalg.norm(weights, axis=1, keepdims=True)
