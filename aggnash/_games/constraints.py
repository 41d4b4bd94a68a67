"""Adding shared constraints to a game."""

from __future__ import annotations

import copy
import math
from typing import TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from aggnash._games.curved import CurvedRows
from aggnash._games.feasibility import require_feasible
from aggnash._games.game import Game, require_a_library_game
from aggnash._games.players import PlayersGame
from aggnash._games.shared import Rows, SharedRows
from aggnash._games.starts import neighbour, regular_start, require_shape
from aggnash._support.arrays import all_finite, row_length
from aggnash_core import Array, Function

AnyGame = TypeVar("AnyGame", bound=Game)
Matrix: TypeAlias = "ArrayLike | sp.sparray"


def constrain(
    game: AnyGame,
    *,
    A_ub: Matrix | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: Matrix | None = None,
    b_eq: ArrayLike | None = None,
    total_ub: ArrayLike | None = None,
    total_lb: ArrayLike | None = None,
    usage: Function | None = None,
    usage_ub: ArrayLike | None = None,
) -> AnyGame:
    """Add shared constraints to a game: affine rows, bounds on the decisions' sum, or a cap on a usage.

    The solvers then find the variational equilibrium, at which all players face the same multipliers.
    The multipliers follow the rows of A_ub, total_ub, total_lb, A_eq and usage, in this order. They enter
    the gradient as F(x) + A^T multipliers, so the multiplier of an inequality is nonnegative. For a
    usage, its slopes take the place of A.

    Parameters
    ----------
    game : Game
        Any shared constraints that it already has are kept.
    A_ub, A_eq : dense or sparse matrix of shape (rows, x.size), optional
        The rows A_ub x <= b_ub and A_eq x = b_eq. The columns are in the order of `x.ravel()`.
    b_ub, b_eq : array_like of shape (rows,), optional
    total_ub, total_lb : float or array_like of shape (n,), optional
        Bounds on x.sum(axis=0), which has n entries for vector decisions. An infinite
        bound adds no row, and so has no multiplier.
    usage : callable, optional
        usage(x), of shape (N,) or (N, r). Row i is what player i uses of r resources. It must be smooth
        and convex in x_i, and depend on nothing else. Its slopes are derived, as those of a cost are.
    usage_ub : float or array_like of shape (r,), optional
        The cap on usage(x).sum(axis=0).

    Returns
    -------
    Game
        A copy of the game.

    Raises
    ------
    ValueError
        If the shapes do not fit, a usage is seen not to be convex, or no profile within the players'
        sets meets the constraints.

    Examples
    --------
    >>> import aggnash as ag
    >>> market = ag.linear_cournot([1, 2, 3], intercept=20, slope=1)
    >>> found = ag.nash_equilibrium(ag.constrain(market, total_ub=9))
    >>> print(found.x.round(6), found.multipliers.round(6))
    [4. 3. 2.] [6.]

    Two firms emit the squares of their outputs, and may emit 8 in all.

    >>> market = ag.linear_cournot([1, 1], intercept=11, slope=1)
    >>> found = ag.nash_equilibrium(ag.constrain(market, usage=lambda x: x**2, usage_ub=8))
    >>> print(found.x.round(6), found.multipliers.round(6))
    [2. 2.] [1.]
    """
    require_a_library_game(game)
    inequalities = [
        _checked_rows(game, "ub", A_ub, b_ub),
        _rows_of_the_total(game, "total_ub", total_ub, sign=1),
        _rows_of_the_total(game, "total_lb", total_lb, sign=-1),
    ]
    equalities = [_checked_rows(game, "eq", A_eq, b_eq)]
    usages: list[Function] = []
    cap = np.zeros(0)
    old = game.shared
    if isinstance(old, CurvedRows):
        usages += old.usages
        cap = old.cap
        old = old.affine
    if isinstance(old, SharedRows):
        k = int(old.one_sided.sum())
        inequalities.insert(0, (old.A[:k], old.b[:k]))
        equalities.insert(0, (old.A[k:], old.b[k:]))
    if usage is not None or usage_ub is not None:
        if not callable(usage) or usage_ub is None:
            raise ValueError("give a function usage(x) and its cap usage_ub together")
        cap = np.append(cap, _checked_cap(game, usage, usage_ub))
        usages.append(usage)

    matrices, sides = zip(*inequalities, *equalities, strict=True)
    b = np.concatenate(sides)
    if not (len(b) or usages):
        raise ValueError(
            "give A_ub and b_ub, or A_eq and b_eq, or a finite total_ub or total_lb, or usage and usage_ub"
        )
    one_sided = np.arange(len(b)) < sum(len(side) for _, side in inequalities)
    affine = SharedRows(sp.vstack(matrices, "csr"), b, one_sided, game.shape)
    shared: Rows = affine
    start = game.strategies.project(np.zeros(game.shape))
    with np.errstate(all="ignore"):
        if usages:
            shared = CurvedRows(affine, usages, cap, game.strategies)
            start = regular_start(shared.as_a_game(), None, "the usage")
            shared.require_convex(game.strategies, start)  # on which the proof of infeasibility rests
        require_feasible(shared, game.strategies, start, neighbour(game, start))
    constrained = copy.copy(game)
    constrained.shared = shared
    return constrained


def _checked_cap(game: Game, usage: Function, usage_ub: ArrayLike) -> Array:
    """Return one cap for each column of the usage."""
    with np.errstate(all="ignore"):
        used = usage(neighbour(game, game.strategies.project(np.ones(game.shape))))
    require_shape("the usage", used, (game.n_players, *np.shape(used)[1:2]))
    cap = np.array(usage_ub, float)
    n_columns = row_length(used)
    if cap.shape not in ((), (n_columns,)) or not all_finite(cap):
        raise ValueError(
            f"usage_ub must be a finite number, or one for each of the usage's {n_columns} columns, "
            f"not {usage_ub!r}"
        )
    return np.full(n_columns, cap)


def _checked_rows(game: Game, kind: str, A: Matrix | None, b: ArrayLike | None) -> tuple[sp.csr_array, Array]:
    width = math.prod(game.shape)
    if A is None and b is None:
        return sp.csr_array((0, width)), np.zeros(0)
    if A is None or b is None:
        raise ValueError(f"give A_{kind} and b_{kind} together")
    matrix = sp.csr_array(A if sp.issparse(A) else np.array(A, float, ndmin=2), dtype=float)
    side = np.array(b, float).ravel()
    if isinstance(game, PlayersGame):  # its columns may also leave out the padding
        unpadded = np.concatenate(game.split(np.arange(width).reshape(game.shape)))
        if matrix.shape[1] == len(unpadded):
            matrix = matrix @ sp.eye_array(width, format="csr")[unpadded]
    if matrix.shape != (len(side), width):
        raise ValueError(
            f"A_{kind} must have shape ({len(side)}, {width}), one row per b, not {matrix.shape}"
        )
    if not (all_finite(matrix.data) and all_finite(side)):
        raise ValueError(f"A_{kind} and b_{kind} must be finite: leave out the rows that have no limit")
    return matrix, side


def _rows_of_the_total(
    game: Game, name: str, bound: ArrayLike | None, sign: int
) -> tuple[sp.csr_array, Array]:
    """Return the rows sign * sum_i x_i <= sign * bound, except those that have no limit."""
    n_entries = math.prod(game.shape[1:])
    if bound is None:
        bound = sign * np.inf
    elif isinstance(game, PlayersGame) and len(set(game._product.sizes)) > 1:
        raise ValueError(f"decisions of different sizes have no sum for {name} to bound: give A_ub and b_ub")
    side = sign * np.array(bound, float)
    if side.shape not in ((), (n_entries,)) or not (side > -np.inf).all():
        raise ValueError(
            f"{name} must be a number that a sum can meet, or one for each of a decision's {n_entries} "
            f"entries, not {bound!r}"
        )
    side = np.broadcast_to(side, n_entries)
    limited = np.flatnonzero(side < np.inf)
    sums = sp.kron(np.ones((1, game.n_players)), sp.eye_array(n_entries, format="csr")[limited], "csr")
    return sign * sp.csr_array(sums), side[limited]
