"""Strategy sets given by linear rows, on which a QP solver projects."""

from __future__ import annotations

import daqp
import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import size
from aggnash._sets import _ROUND_OFF, _refuse, _Set
from aggnash_core import Array, _count

_NEAR = 1e3  # a point within this many times the set's finest detail is projected in one pass
_SHRINK = 1e-6  # by which each further pass shortens the way to the set
_MOST_PASSES = 6
_ROOM = 100  # times the round-off of one sum: what the solver's steps may add up to
_BROKEN = 1e-6  # the share of its own terms by which a projection may never miss a row


class Polyhedron(_Set):
    """The sets A_ub x_i <= b_ub and A_eq x_i = b_eq, projected on by the QP solver DAQP.

    A matrix is (rows, n) for all players or (N, rows, n), and its right side (rows,) or (N, rows).
    If neither tells N, give `n_players`.
    """

    def __init__(
        self,
        A_ub: ArrayLike,
        b_ub: ArrayLike,
        *,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        n_players: int = 1,
    ) -> None:
        given = [(A_ub, b_ub)] + [(A_eq, b_eq)] * (A_eq is not None or b_eq is not None)
        pairs = [(np.array(A, float, ndmin=3), np.array(b, float, ndmin=2)) for A, b in given]
        count = max(_count("n_players", n_players), *(len(part) for pair in pairs for part in pair))
        try:
            A = np.hstack([np.broadcast_to(A, (count, *A.shape[1:])) for A, _ in pairs])
            b = np.hstack([np.broadcast_to(b, (count, A.shape[1])) for A, b in pairs])
        except ValueError:
            raise ValueError("give matrices (rows, n) or (N, rows, n), with one b for each row") from None
        if A.ndim != 3 or not (np.isfinite(A).all() and np.isfinite(b).all()):
            raise ValueError("a polyhedron needs matrices of finite numbers: leave out unbounded rows")
        lengths = np.linalg.norm(A, axis=2)
        lengths[lengths == 0] = 1
        self.shape, self._A, self._upper = (count, A.shape[2]), A / lengths[:, :, None], b / lengths
        self._lower = np.where(np.arange(b.shape[1]) < pairs[0][0].shape[1], -np.inf, self._upper)
        empty = [self._nearest(i, np.zeros(A.shape[2])) is None for i in range(count)]
        _refuse(np.array(empty), "its rows contradict each other")

    def _nearest(self, i: int, x: Array) -> Array | None:
        """Return player i's projection of x, or None if the solver finds no point in the set.

        The solver's error is a share of the distance from x to the set. So a distant x is first
        brought closer, by capping the multipliers of its rows, which leaves its projection as it is.
        """
        A, upper = self._A[i], self._upper[i]
        details = abs(upper) if upper.any() else abs(x)
        finest = details[details > 0].min(initial=np.inf)
        for _ in range(_MOST_PASSES):
            solved = self._solve(i, x)
            if solved is None:
                return None
            move, multipliers = solved
            nearest = x + move
            if size(move) <= _NEAR * finest:
                break
            cap = _SHRINK * size(multipliers)
            x = x - A.T @ (multipliers - np.clip(multipliers, -cap, cap))
        return self._verified(i, nearest, size(move))

    def _solve(self, i: int, x: Array) -> tuple[Array, Array] | None:
        """Return the shortest move from x into the set, and the multipliers of the rows."""
        A = self._A[i]
        upper = self._upper[i] - A @ x
        lower = self._lower[i] - A @ x
        misses = np.maximum(-upper, lower)
        if not misses.max(initial=0) > 0:
            return np.zeros(len(x)), np.zeros(len(A))
        if (misses[~A.any(axis=1)] > 0).any():
            return None
        # The solver's tolerances are absolute, so the unit is the worst miss, which no slack row affects.
        # If round-off then makes two rows contradict each other, the size of x is the unit.
        # At a vertex where more rows meet than there are entries, round-off needs more room still.
        coarse = misses.max() + size(x)
        for unit in misses.max(), coarse, _ROOM * coarse:
            bounds = np.minimum(upper / unit, 1e30), np.maximum(lower / unit, -1e30)
            kinds = np.zeros(len(A), np.intc)
            move, _, flag, info = daqp.solve(
                np.eye(len(x)), np.zeros(len(x)), A, *bounds, kinds, primal_tol=_ROUND_OFF
            )
            if flag > 0:
                return unit * move, unit * info["lam"]
        return None

    def _verified(self, i: int, point: Array, distance: float) -> Array | None:
        """Return the point, held exactly to the rows that bound one entry, unless it breaks another row."""
        A, upper, lower = self._A[i], self._upper[i], self._lower[i]
        is_bound = (A != 0).sum(axis=1) == 1
        signed = A[is_bound] * upper[is_bound, None]
        least = np.where(A[is_bound] < 0, signed, -np.inf).max(axis=0, initial=-np.inf)
        most = np.where(A[is_bound] > 0, signed, np.inf).min(axis=0, initial=np.inf)
        point = np.clip(point, least, most)
        inexact = (least < point) & (point < most)
        terms = abs(A) @ abs(point) + abs(upper)
        allowed = _BROKEN * terms + _ROOM * _ROUND_OFF * (distance + size(point)) * (abs(A) @ inexact)
        misses = np.maximum(A @ point - upper, lower - A @ point)
        return None if (misses > allowed).any() else point

    def project(self, x: Array) -> Array:
        """Return the nearest point of each polyhedron."""
        values, nearest = np.einsum("irn,in->ir", self._A, x), np.array(x, float)
        for i in np.flatnonzero(((values > self._upper) | (values < self._lower)).any(axis=1)):
            if (found := self._nearest(int(i), nearest[i])) is None and np.isfinite(x[i]).all():
                raise RuntimeError(
                    f"the QP solver failed on player {i}: "
                    "remove nearly parallel rows, or rescale a huge coefficient"
                )
            nearest[i] = np.nan if found is None else found
        return nearest
