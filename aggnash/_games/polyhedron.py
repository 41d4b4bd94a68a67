"""Strategy sets given by linear rows, onto which the dual active-set QP solver DAQP projects."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.faces import Faces, rows_on
from aggnash._games.limits import Limits, stacked, with_bounds_apart
from aggnash._games.sets import ShapedSet, refuse_empty
from aggnash._support.arrays import SUM_ROUND_OFF, all_finite, size
from aggnash._support.blocks import Whole, dense
from aggnash_core import Array, Box, whole

_NEAR = 1e3  # a point within this many times the set's finest detail is projected in one pass
_SHRINK = 1e-6  # by which each further pass shortens the way to the set
_MOST_PASSES = 6  # enough for a point 1e36 times too far
_ROOM = 100  # times the round-off of one sum: what the solver's steps may add up to
_BROKEN = 1e-6  # the share of its own terms by which a projection may never miss a row
_NO_BOUND = 1e30  # as DAQP writes infinity
_DEPENDENT = 1e-10  # a smaller singular value of rows of length 1 is round-off


class Polyhedron(ShapedSet):
    """The sets A_ub x_i <= b_ub, A_eq x_i = b_eq and lower <= x_i <= upper.

    A projection solves one small QP for each player whose active set has changed since the last one.

    Parameters
    ----------
    A_ub, A_eq : array_like of shape (rows, n) or (N, rows, n)
        One matrix for all players, or one for each. Either kind of row may be left out.
    b_ub, b_eq : array_like of shape (rows,) or (N, rows)
        The right-hand sides.
    lower, upper : float, or array_like of shape (n,) or (N, n)
        Bounds on the entries. By default there are none.
    n_players : int
        N, if none of the shapes gives it.

    Raises
    ------
    ValueError
        If the shapes do not fit, a row is not finite, or a player's set is empty.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> ag.Polyhedron([[1, 1]], [1]).project(np.array([[1.0, 1.0]])).round(6)
    array([[0.5, 0.5]])
    >>> ag.Polyhedron([[1, 1]], [1], lower=0).project(np.array([[3.0, 1.0]])).round(6)
    array([[1., 0.]])
    """

    def __init__(
        self,
        A_ub: ArrayLike | None = None,
        b_ub: ArrayLike | None = None,
        *,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        n_players: int = 1,
    ) -> None:
        given = stacked((A_ub, b_ub), (A_eq, b_eq), lower, upper, whole("n_players", n_players))
        self._limits = with_bounds_apart(given)
        self.shape = Box(given.least, given.most).shape  # a box refuses bounds that leave no room
        origin = np.zeros(self.shape[1])
        empty = [self._nearest(i, origin) is None for i in range(self.shape[0])]
        refuse_empty(np.array(empty), "its rows and bounds contradict each other")
        self._faces = Faces(self._limits)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also read an older pickle, which keeps the rows as _lower <= _A x <= _upper."""
        vars(self).update(state)
        if "_A" in state:
            is_equality = state["_lower"] > -np.inf
            self._limits = Limits(state["_least"], state["_most"], state["_A"], state["_upper"], is_equality)
            self._faces = Faces(self._limits)

    def project(self, x: Array) -> Array:
        """Return the nearest point of each polyhedron, or raise RuntimeError if the solver fails."""
        return self._project(x)[0]

    def _jacobian(self, v: Array) -> Whole:
        """Return the projector onto the free entries' moves that keep to the active rows."""
        _, faces = self._project(v)
        active_rows = rows_on(faces, self._limits.A)
        is_free = faces[:, : self.shape[1]] == 0
        return Whole(dense(is_free) - np.linalg.pinv(active_rows, _DEPENDENT) @ active_rows)

    def _project(self, x: Array) -> tuple[Array, Array]:
        """Return the nearest points, and the faces on which they lie."""
        nearest, faces, solved = self._faces.project(np.asarray(x, float))
        unsolved = np.flatnonzero(~solved)
        for i in unsolved:
            found = self._nearest(int(i), nearest[i])
            if found is None and all_finite(x[i]):
                raise RuntimeError(
                    f"the QP solver failed on player {i}: "
                    "remove nearly parallel rows, or rescale a huge coefficient"
                )
            nearest[i], faces[i] = found or (np.nan, 0)
        self._faces.remember(unsolved, faces[unsolved])
        return nearest, faces

    def _nearest(self, i: int, x: Array) -> tuple[Array, Array] | None:
        """Return player i's projection of x and its face, or None if the solver finds no point.

        The solver's error is a share of the distance from x to the set. So a distant x is first
        brought closer, by capping its multipliers, which leaves its projection as it is.
        """
        limits = Limits(*(part[i] for part in self._limits))
        sides = abs(np.concatenate((limits.least, limits.most, limits.b)))
        details = sides[(sides > 0) & (sides < np.inf)]
        finest = (details if len(details) else abs(x[x != 0])).min(initial=np.inf)
        for _ in range(_MOST_PASSES):
            solved = _shortest_move(limits, x)
            if solved is None:
                return None
            move, multipliers = solved
            nearest = np.clip(x + move, limits.least, limits.most)
            if size(move) <= _NEAR * finest:
                break
            cap = _SHRINK * size(multipliers)
            surplus = multipliers - np.clip(multipliers, -cap, cap)
            x = x - surplus[: len(x)] - limits.A.T @ surplus[len(x) :]
        if _breaks_a_row(limits, nearest, size(move)):
            return None
        face = np.sign(multipliers)
        face[len(x) :][limits.is_equality] = 1
        return nearest, face


def _shortest_move(limits: Limits, x: Array) -> tuple[Array, Array] | None:
    """Return the shortest move from x into one player's set, with the bounds' and the rows' multipliers."""
    import daqp  # only here, so that no other set needs it

    least, most, A, b, is_equality = limits
    slack = b - A @ x
    upper = np.concatenate((most - x, slack))
    lower = np.concatenate((least - x, np.where(is_equality, slack, -np.inf)))
    # The solver's tolerances are absolute, so the unit is the worst miss, which no slack row affects.
    unit = np.maximum(-upper, lower).max()
    if not unit > 0:
        return np.zeros(len(x)), np.zeros(len(upper))
    # If round-off makes two rows contradict each other, they may be missed by the round-off of x.
    # At a vertex where more rows meet than there are entries, round-off needs more room still.
    coarse = 1 + size(x) / unit
    for room in 1, coarse, _ROOM * coarse:
        move, _, exit_flag, info = daqp.solve(
            np.eye(len(x)),
            np.zeros(len(x)),
            A,
            np.minimum(upper / unit, _NO_BOUND),
            np.maximum(lower / unit, -_NO_BOUND),
            np.zeros(len(upper), np.intc),  # every limit is an ordinary constraint
            primal_tol=room * SUM_ROUND_OFF,
        )
        if exit_flag > 0:
            return unit * move, unit * info["lam"]
    return None


def _breaks_a_row(limits: Limits, point: Array, distance: float) -> bool:
    """Tell whether a point, found from this distance, misses a row by more than round-off explains."""
    least, most, A, b, is_equality = limits
    inexact = (least < point) & (point < most)
    terms = abs(A) @ abs(point) + abs(b)
    allowed = _BROKEN * terms + _ROOM * SUM_ROUND_OFF * (distance + size(point)) * (abs(A) @ inexact)
    excess = A @ point - b
    return bool((np.where(is_equality, abs(excess), excess) > allowed).any())
