"""Finding a point to start from, and trying a user's functions around it."""

from __future__ import annotations

import contextlib

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.derivatives.differences import SlopeError
from aggnash._games.game import Game, require_a_library_game
from aggnash._games.kinds import tied
from aggnash._support.arrays import (
    Shape,
    State,
    all_finite,
    choose_rows,
    per_player,
    rows,
    size,
    typical_sizes,
)
from aggnash._support.by_player import sum_by_player
from aggnash._support.refusals import Names, refuse_rows
from aggnash_core import Array, Function

_FEASIBLE = 1e-9  # the share of its size by which a projection may move an entry of a feasible point
_SIZES_OF_A_ZERO = (1e-5, 1e3)  # an entry at zero borrows the others' size, but not that of one huge entry
_LEVELS = (0.0, 1.0, 1e-3, -1.0, 1e3)  # of the constant profiles that are tried as a start, in this order
_POLE = 1e30  # a slope this steep at the origin is a division by zero, guarded by a tiny constant
_BORROWED = 1e3  # a probe moves by a share of the largest decision, but of at most this many times its own
_INSIDE = 0.9  # of the way to a projected probe, which keeps it off the edge of the set
_OWN_ROUND_OFF = 1e-12  # of one entry of a function's result
_ROW_ROUND_OFF = 1e-14  # of the larger entries from which it may have been computed
_NOISE_MARGIN = 100  # times the difference between two calls of a simulated, random function
_REPEATS = 8  # calls at one point, so that even the toss of a coin shows

HARMLESS_NOISE = 1e-6  # of a value: more would swamp its change over the step of a difference quotient


def feasible_start(game: Game, x0: ArrayLike | None) -> Array:
    """Return x0, or else the feasible point nearest zero, after trying the game's functions there."""
    require_a_library_game(game)
    if hasattr(game.strategies, "_require_nonempty"):  # its bounds may have been edited
        game.strategies._require_nonempty()
    given = np.zeros(game.shape) if x0 is None else np.array(x0, float)
    require_finite(game, "x0", given, game.shape)
    x = game.strategies.project(given.copy())
    require_finite(game, "the projection", x, game.shape)
    if x0 is not None:
        sizes = tied(game.strategies, abs(given)) + np.clip(size(given), *_SIZES_OF_A_ZERO)
        outside = abs(x - given) > _FEASIBLE * sizes
        refuse_rows(outside, "x0 is outside the set of players {}: project it", game.names)
    with np.errstate(all="ignore"):
        phi = game.contribution(x)
        require_finite(game, "the contribution", phi, (game.n_players, *np.shape(phi)[1:2]))
        require_shape("the gradient", game.gradient(x, phi), game.shape)
        if game.shared and not all_finite(game.shared.excess(x)):
            raise ValueError("the usage is not finite at the start: check it, or give another x0")
    return x


def require_finite(game: Game, what: str, value: Array, shape: Shape) -> None:
    """Refuse anything but a finite, real array of this shape."""
    require_shape(what, value, shape)
    message = what + " is not finite for players {}: check it, or give another x0"
    refuse_rows(~np.isfinite(value), message, game.names)


def require_shape(what: str, value: ArrayLike, shape: Shape) -> None:
    """Refuse anything but a real array of this shape."""
    if not isinstance(value, np.ndarray) or value.shape != shape or np.iscomplexobj(value):
        found = f"{type(value).__name__} of shape {np.shape(value)}"
        raise ValueError(f"{what} must be a real array of shape {shape}, one row per player, not {found}")


def regular_start(
    game: Game, x0: ArrayLike | None, what: str = "the gradient", noise: float = HARMLESS_NOISE
) -> Array:
    """Return x0, or else a simple feasible point at which the game is finite, and check the game there."""
    require_a_library_game(game)
    guesses = (game.strategies.project(np.full(game.shape, level)) for level in _LEVELS)
    problems = []
    with np.errstate(all="ignore"):
        for start in guesses if x0 is None else [x0]:
            try:
                x = feasible_start(game, start)
                slope = game.pseudo_gradient(x)
                require_finite(game, what, slope, game.shape)
            except (ValueError, ArithmeticError) as error:
                problems.append(error)
                continue
            if x0 is None and size(x) == 0 and size(slope) > _POLE:
                continue
            require_deterministic(game, x, what, noise)
            _require_rowwise_game(game, x, what)
            return x
    raise ValueError(f"{problems[0]}") from problems[0]


def require_deterministic(
    game: Game, x: Array, what: str = "the gradient", noise: float = HARMLESS_NOISE
) -> None:
    """Refuse a game whose functions change between calls near x, by more than the share `noise`."""
    with np.errstate(all="ignore"), contextlib.suppress(SlopeError):
        point = neighbour(game, x)
        eta = true_estimates(game, point)
        _require_repeatable("the contribution", lambda: game.contribution(point), HARMLESS_NOISE, game.names)
        _require_repeatable(what, lambda: game.gradient(point, eta), noise, game.names)


def _require_repeatable(what: str, call: Function, noise: float, names: Names) -> None:
    first = rows(call())
    allowed = noise * _players_sizes(first)
    for _ in range(_REPEATS):
        refuse_rows(
            abs(rows(call()) - first) > allowed,
            what + " is random for players {}: it differs between two calls at the same point. Draw the "
            "sample once, outside the function, and average over it. To play with noisy gradients instead, "
            "see notebooks/16_disturbances.ipynb",
            names,
        )


def _players_sizes(values: Array) -> Array:
    """Return each row's largest magnitude, plus a usual one, which a single huge player cannot raise."""
    own = abs(values).max(axis=1, keepdims=True)
    return own + np.quantile(np.nan_to_num(own), 0.5, method="lower")


def _require_rowwise_game(game: Game, x: Array, what: str) -> None:
    here = neighbour(game, x, seed=0)
    there = neighbour(game, x, seed=1)
    require_rowwise("the contribution", game.contribution, (here,), (there,))
    with contextlib.suppress(SlopeError):  # a probe's trouble need not be the solver's
        require_rowwise(
            what, game.gradient, (here, true_estimates(game, here)), (there, true_estimates(game, there))
        )


def true_estimates(game: Game, x: Array) -> Array:
    """Return the estimates of players who all know the aggregate at x."""
    phi = game.contribution(x)
    return np.full(phi.shape, phi.mean(axis=0))


def neighbour(game: Game, x: Array, seed: int = 0, reach: float = 0.05) -> Array:
    """Return a random feasible point near x, with every row moved that can be."""
    rng = np.random.default_rng(seed)
    sizes = np.minimum(_BORROWED * per_player(typical_sizes(x)), size(x) or 1)
    step = reach * sizes * rng.uniform(0.5, 1, x.shape) * rng.choice([-1, 1], x.shape)
    ahead = game.strategies.project(x + step)
    behind = game.strategies.project(x - step)
    has_room_ahead = sum_by_player(abs(ahead - x)) >= sum_by_player(abs(behind - x)) / 2
    return x + _INSIDE * (choose_rows(has_room_ahead, ahead, behind) - x)


def require_rowwise(what: str, function: Function, here: State, there: State) -> None:
    """Refuse a function whose row i changes when only other rows move from `here` to `there`."""
    n = len(here[0])
    half = np.random.default_rng(0).permutation(n) < n / 2
    even = np.arange(n) % 2 == 0
    with np.errstate(all="ignore"):
        before = rows(function(*here))
        noise = size(np.nan_to_num(rows(function(*here)) - before))
        tolerance = _OWN_ROUND_OFF * abs(before) + _ROW_ROUND_OFF * _players_sizes(before)
        tolerance = tolerance + _NOISE_MARGIN * noise
        for moved in half, ~half, even:
            mixed = [choose_rows(moved, new, old) for old, new in zip(here, there, strict=True)]
            try:
                change = abs(rows(function(*mixed)) - before)
            except (ValueError, ArithmeticError):  # the probe left the function's domain
                continue
            refuse_rows(
                (change > tolerance).any(axis=1) & ~moved,
                what + " mixes players' rows: rows {} changed when only others moved. "
                "Use sigma for the mean, in place of x.sum() or x.mean(), and sum along axis=1 only",
            )
