"""Shapes and sizes of arrays that have one row per player."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._support.refusals import refuse_rows
from aggnash_core import Array, Function

Gain = float | Array  # one number, or one per player
Shape = tuple[int, ...]
State = tuple[Array, ...]  # a method's variables, x first

EPSILON = float(np.finfo(float).eps)
SUM_ROUND_OFF = 1e-14  # of a short sum, as a share of the sum of its terms' magnitudes
DIFFERENCE_STEP = 1e-7  # a little above the square root of round-off, as a share of a variable's size


def rows(array: Array) -> Array:
    """View an array with one row per player as a matrix."""
    return array.reshape(len(array), -1)


def row_length(array: Array) -> int:
    """Return how many entries each player has."""
    return rows(array).shape[1]


def size(array: Array) -> float:
    """Return the largest magnitude."""
    return float(np.abs(array).max(initial=0))


def all_finite(values: ArrayLike) -> bool:
    """Tell whether no value is infinite or NaN."""
    return bool(np.isfinite(values).all())


def finite_or(values: ArrayLike, fallback: float) -> Array:
    """Replace each value that is infinite or NaN."""
    return np.where(np.isfinite(values), values, fallback)


def positive_or(values: Array, fallback: Gain) -> Array:
    """Replace each value that is not positive."""
    return np.where(values > 0, values, fallback)


def value_or_nan(function: Function, x: Array, shape: Shape | int) -> Array:
    """Return function(x), or NaN in this shape if it raises, as `math.log` does outside its domain."""
    try:
        return function(x)
    except (ValueError, ArithmeticError):
        return np.full(shape, np.nan)


def beyond_round_off(difference: float, terms: float) -> float:
    """Return a difference between terms of this size, or 0 if round-off leaves its sign in doubt."""
    return difference if abs(difference) > SUM_ROUND_OFF * terms else 0.0


def decay_rate(matrix: Array) -> float:
    """Return the rate of the slowest mode of z' = matrix z."""
    return float(-np.linalg.eigvals(matrix).real.max())


def per_player(array: Array) -> Array:
    """Give every entry the largest value of its player's row."""
    return np.broadcast_to(by_row(rows(array).max(axis=1), array), array.shape)


def typical_sizes(x: Array) -> Array:
    """Return each entry's magnitude. One at zero takes that of its player, or else of anyone, or else 1."""
    sizes = positive_or(abs(x), per_player(abs(x)))
    return positive_or(sizes, size(x) or 1)


def choose_rows(mask: Array, chosen: Array, others: Array) -> Array:
    """Take each player's row from `chosen` where the mask holds, and from `others` elsewhere."""
    return np.where(by_row(mask, others), chosen, others)


def coefficient(name: str, value: ArrayLike, shape: Shape) -> Array:
    """Spread one number, or one per player, or one per entry, over a profile of this shape."""
    array = np.array(value, float)
    one_row = (1, *shape[1:])
    one_column = (shape[0], 1)[: len(shape)]
    if array.shape not in ((), shape[:1], shape, one_row, one_column):
        raise ValueError(
            f"{name} has shape {array.shape}: give one number, one for each of the {shape[0]} players, "
            f"or an array of shape {shape}"
        )
    if array.ndim == 1 and len(shape) == 2:
        array = array[:, None]
    array = np.broadcast_to(array, shape)
    refuse_rows(~np.isfinite(array), name + " is not a finite number for players {}")
    return array


def player_indices(players: ArrayLike, n_players: int) -> Array:
    """Return the rows that a list of indices, or a boolean mask, picks. Negative ones count from the end."""
    picked = np.atleast_1d(players)
    if picked.dtype == bool:
        if picked.shape != (n_players,):
            raise ValueError(f"a mask of players needs {n_players} entries, not shape {picked.shape}")
        return np.flatnonzero(picked)
    if not np.isin(picked, np.arange(-n_players, n_players)).all():
        raise ValueError(f"players must be indices from 0 to {n_players - 1}, or a boolean mask")
    return picked.astype(int) % n_players


def by_row(values: Gain, like: Array) -> Gain:
    """Shape one number per player, or a single number, so that it scales the rows of `like`."""
    is_one_per_player = isinstance(values, np.ndarray) and values.ndim == 1
    return values[:, None] if is_one_per_player and like.ndim > 1 else values  # type: ignore[index]


def flatten(state: State) -> Array:
    """Return the parts of a state as one vector."""
    return np.concatenate(state, axis=None)


def between(times: Array, start: float, end: float) -> Array:
    """Return those of the rising times that lie strictly between two others."""
    return times[times.searchsorted(start, "right") : times.searchsorted(end)]


def read_only(value: Any) -> Any:
    """Refuse edits in place of an array or a sparse matrix, which the values derived from it would miss."""
    if isinstance(value, sp.csr_array):
        value.sum_duplicates()  # or else SciPy would do so later, in place
    array = value.data if sp.issparse(value) else value
    if isinstance(array, np.ndarray):
        array.flags.writeable = False
    return value
