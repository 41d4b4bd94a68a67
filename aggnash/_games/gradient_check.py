"""Comparing a hand-written gradient with the slope of its cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.conventions import Conventions, conventions_of
from aggnash._games.game import Game
from aggnash._games.starts import neighbour, regular_start
from aggnash._support.arrays import all_finite, per_player, typical_sizes
from aggnash._support.refusals import list_rows
from aggnash_core import Array

_TOLERANCE = 1e-6  # well above the error of a slope that is taken by differences
_REACH = 0.3  # of the sampled points, as a share of the size of x0
_NEAR_ZERO = 1e-3  # of a player's steepest sample: a smaller slope is measured against that
_SAME_SLOPE = 1e-7  # two slopes that agree so closely come from one formula
_ZERO_SLOPE = 1e-9  # of a player's steepest sample


class _Sample(NamedTuple):
    x: Array
    eta: Array
    slope: Array  # of the cost


def check_gradient(game: Game, *, x0: ArrayLike | None = None, samples: int = 10) -> float:
    """Compare a game's gradient with the slope of its cost, at random points.

    Parameters
    ----------
    game : Game
        It must have a `cost`.
    x0 : array_like, shaped like x, optional
        The feasible point near which to sample.
    samples : int
        The number of points.

    Returns
    -------
    float
        The largest relative difference.

    Raises
    ------
    ValueError
        If that difference is above 1e-6. The message names the players, and the likely mistake.

    Examples
    --------
    This gradient forgets that a player's own decision is half of sigma.

    >>> import aggnash as ag
    >>> game = ag.Game(lambda x, eta: eta - 8, ag.Box([0, 0], 9), cost=lambda x, sigma: x * (sigma - 8))
    >>> ag.check_gradient(game)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: the gradient is off by ... for players 0, 1: add each player's own effect on the aggregate...
    """
    if game.cost is None:
        raise ValueError("the game has no cost to check against: build it with Game(..., cost=cost)")
    points = _sample(game, regular_start(game, x0), samples)
    # A slope near zero borrows its scale from the player's other samples, never from other players.
    steepest = typical_sizes(per_player(np.max([abs(point.slope) for point in points], axis=0)))
    worst = 0.0
    for x, eta, slope in points:
        given = game.gradient(x, eta)
        errors = abs(given - slope) / (per_player(abs(slope)) + _NEAR_ZERO * steepest)
        wrong = ~(errors <= _TOLERANCE)
        if wrong.any():
            without_own_effect = _slope_of_the_cost(game, x, eta, Conventions(game.n_players, strategic=0.0))
            mend = "derive it again"
            if np.allclose(given, without_own_effect, rtol=_SAME_SLOPE, atol=_ZERO_SLOPE * steepest):
                mend = "add each player's own effect on the aggregate, divided by N"
            who = list_rows(wrong, game.names)
            raise ValueError(f"the gradient is off by {errors.max():.1e} for players {who}: {mend}")
        worst = max(worst, float(errors.max()))
    return worst


def _sample(game: Game, centre: Array, samples: int) -> list[_Sample]:
    """Return points at which the cost has a slope, with estimates that only roughly agree."""
    points = []
    for seed in range(samples):
        x = neighbour(game, centre, seed, _REACH)
        eta = game.contribution(neighbour(game, x, samples + seed, _REACH))
        eta = (eta + 3 * eta.mean(axis=0)) / 4
        slope = _slope_of_the_cost(game, x, eta, conventions_of(game))
        if all_finite(slope):
            points.append(_Sample(x, eta, slope))
    if not points:
        raise ValueError("the cost is not finite at any sampled point: give an x0 inside its domain")
    return points


def _slope_of_the_cost(game: Game, x: Array, eta: Array, conventions: Conventions) -> Array:
    assert game.cost is not None
    return conventions.gradient(game.cost, game.contribution, game.strategies)(x, eta)
