"""The rows and the bounds of a `Polyhedron`, in one form for all players."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggnash._support.arrays import all_finite, positive_or
from aggnash_core import Array

_Rows = tuple[ArrayLike | None, ArrayLike | None]  # a matrix and its right-hand side, as a user gives them


class Limits(NamedTuple):
    """The sets least <= x <= most and A x <= b, with A x = b where `is_equality`. Rows have length 1."""

    least: Array
    most: Array
    A: Array
    b: Array
    is_equality: Array


def stacked(at_most: _Rows, exactly: _Rows, lower: ArrayLike, upper: ArrayLike, n_players: int) -> Limits:
    """Check a user's inequalities, equalities and bounds, and spread them over all players."""
    given = [(A, b) for A, b in (at_most, exactly) if A is not None or b is not None]
    if not given or any(A is None or b is None for A, b in given):
        raise ValueError("give A_ub and b_ub together, or A_eq and b_eq. For bounds alone, use a Box")
    matrices = [np.array(A, float, ndmin=3) for A, _ in given]
    sides = [np.array(b, float, ndmin=2) for _, b in given]
    bounds = [np.array(bound, float, ndmin=2) for bound in (lower, upper)]
    n_players = max(n_players, *map(len, matrices + sides + bounds))
    try:
        matrices = [np.broadcast_to(A, (n_players, *A.shape[1:])) for A in matrices]
        sides = [np.broadcast_to(b, A.shape[:2]) for A, b in zip(matrices, sides, strict=True)]
        A = np.hstack(matrices)
        b = np.hstack(sides)
        least, most = (np.broadcast_to(bound, (n_players, A.shape[2])) for bound in bounds)
    except ValueError:
        raise ValueError(
            "give matrices (rows, n) or (N, rows, n), with one b for each row, and bounds (n,) or (N, n)"
        ) from None
    if A.ndim != 3 or not (all_finite(A) and all_finite(b)):
        raise ValueError("a polyhedron needs matrices of finite numbers: leave out unbounded rows")
    lengths = positive_or(np.linalg.norm(A, axis=2), 1)
    is_equality = np.full(b.shape, True)
    if at_most[0] is not None:
        is_equality[:, : sides[0].shape[1]] = False
    return Limits(least, most, A / lengths[:, :, None], b / lengths, is_equality)


def with_bounds_apart(limits: Limits) -> Limits:
    """Turn the rows with one coefficient into bounds, which are met exactly and cost far less."""
    least, most, A, b, is_equality = limits
    is_bound = (A != 0).sum(axis=2) == 1
    signs = A * is_bound[:, :, None]
    values = A * b[:, :, None]
    least = np.maximum(least, values.max(axis=1, where=signs < 0, initial=-np.inf))
    most = np.minimum(most, values.min(axis=1, where=signs > 0, initial=np.inf))
    kept = (is_equality | ~is_bound).any(axis=0)
    return Limits(least, most, A.compress(kept, axis=1), b[:, kept], is_equality[:, kept])
