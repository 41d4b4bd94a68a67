"""Finding a point to start from, and trying a user's functions around it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import per_player, rows, size, typical_sizes
from aggnash._differences import SlopeError
from aggnash_core import Array, Game, State, _by_row, _who

_BORROWED = 1e3  # a probe moves by a share of the largest decision, but of at most this many times its own


def regular_start(game: Game, x0: ArrayLike | None, what: str = "the gradient") -> Array:
    """Return x0, or else a simple feasible point at which the game is finite, and check the game there."""
    guesses = (game.strategies.project(np.full(game.shape, level)) for level in (0.0, 1.0, 1e-3, -1.0, 1e3))
    problems = []
    with np.errstate(all="ignore"):
        for start in guesses if x0 is None else [x0]:
            try:
                x = game._start(start)
                slope = game._require(what, game.pseudo_gradient(x), game.shape)
                if x0 is None and size(x) == 0 and size(slope) > 1e30:
                    continue  # a pole at the origin, thinly guarded
            except (ValueError, ArithmeticError) as error:
                problems.append(error)
                continue
            points, phi = (neighbour(game, x, 0), neighbour(game, x, 1)), game.contribution
            require_rowwise("the contribution", phi, points[:1], points[1:])
            means = (np.full(phi(x).shape, game.aggregate(v)) for v in points)
            with contextlib.suppress(SlopeError):  # a probe's trouble need not be the solver's
                require_rowwise(what, game.gradient, *zip(points, means, strict=True))
            return x
    raise ValueError(f"{problems[0]}") from problems[0]


def neighbour(game: Game, x: Array, seed: int = 0, reach: float = 0.05) -> Array:
    """Return a random feasible point near x, with every row moved that can be."""
    rng = np.random.default_rng(seed)
    sizes = np.minimum(_BORROWED * per_player(typical_sizes(x)), size(x) or 1)
    step = reach * sizes * rng.uniform(0.5, 1, x.shape) * rng.choice([-1, 1], x.shape)
    there, back = game.strategies.project(x + step), game.strategies.project(x - step)
    further = abs(rows(there - x)).sum(axis=1) >= abs(rows(back - x)).sum(axis=1) / 2
    return x + 0.9 * (np.where(_by_row(further, x), there, back) - x)


def require_rowwise(what: str, function: Callable[..., Array], here: State, there: State) -> None:
    """Refuse a function whose row i changes when only other rows move from `here` to `there`."""
    n = len(here[0])
    half = np.random.default_rng(0).permutation(n) < n / 2
    with np.errstate(all="ignore"):
        before = rows(function(*here))
        own = abs(before).max(axis=1, keepdims=True)
        usual = np.quantile(np.nan_to_num(own), 0.5, method="lower")  # which one huge player cannot raise
        randomness = size(np.nan_to_num(rows(function(*here)) - before))  # of a simulated cost
        round_off = 1e-12 * abs(before) + 1e-14 * (own + usual) + 100 * randomness
        for moved in (half, ~half, np.arange(n) % 2 == 0):
            mixed = (np.where(_by_row(moved, a), b, a) for a, b in zip(here, there, strict=True))
            try:
                change = abs(rows(function(*mixed)) - before)
            except (ValueError, ArithmeticError):  # the probe left the function's domain
                continue
            if (felt := (change > round_off).any(axis=1) & ~moved).any():
                raise ValueError(
                    f"{what} mixes players' rows: rows {_who(felt)} changed when only others moved. "
                    "Use sigma for the mean, in place of x.sum() or x.mean(), and sum along axis=1 only"
                )
