"""Strategy sets beyond the box. Each projects all players at once, and refuses to be empty.

Row i belongs to player i. A single vector describes a single player, as `Player` needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._arrays import rows
from aggnash._quadratic import coefficient
from aggnash._starts import require_rowwise
from aggnash_core import Array, Box, _who

_ROUND_OFF = 1e-14  # of a short sum, as a share of the sum of its terms' magnitudes


class _Set:
    shape: tuple[int, ...]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"


def _refuse(empty: Array, mend: str) -> None:
    if empty.any():
        raise ValueError(f"the set is empty for players {_who(empty)}: {mend}")


class Ball(_Set):
    """The sets |x_i - center_i| <= radius_i, with centres of shape (N, n)."""

    def __init__(self, center: ArrayLike, radius: ArrayLike) -> None:
        self.shape = np.atleast_2d(center).shape[:2]
        self.center = coefficient("center", np.atleast_2d(center), self.shape)
        self.radius = coefficient("radius", radius, self.shape[:1])
        _refuse(self.radius < 0, "give a radius of at least 0")

    def project(self, x: Array) -> Array:
        """Return the nearest point of each ball."""
        distance = np.linalg.norm(x - self.center, axis=1)
        outside = distance > self.radius
        shrink = self.radius / np.where(outside, distance, 1)
        return np.where(outside[:, None], self.center + shrink[:, None] * (x - self.center), x)


class Budget(_Set):
    """Boxes of shape (N, n) in which each player's entries sum to `total`, or with `at_most` to no more."""

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, total: ArrayLike, *, at_most: bool = False
    ) -> None:
        box = Box(np.atleast_2d(lower), np.atleast_2d(upper))
        self.shape = (np.size(total), box.shape[1]) if box.shape[0] == 1 else box.shape
        self.lower, self.upper = (bound + np.zeros(self.shape) for bound in (box.lower, box.upper))
        self.total, self.at_most = coefficient("total", total, self.shape[:1]), at_most
        self._open = 1.0 * (self.lower < self.upper)
        slack = 1e-12 * abs(self.total)
        _refuse(self.lower.sum(axis=1) > self.total + slack, "the lower bounds add up to more than the total")
        if not at_most:
            _refuse(self.upper.sum(axis=1) < self.total - slack, "the upper bounds cannot reach the total")

    def project(self, x: Array) -> Array:
        """Return clip(x - shift), with the shift that meets the total.

        The sum is piecewise linear in the shift, so Newton's method mostly lands on it in a few
        steps. It can also cycle, or lose digits to a huge entry. A search among the kinks settles
        the rows that it leaves.
        """
        ones, least = np.ones(x.shape[1]), 0 if self.at_most else -np.inf
        shift = ((x * self._open) @ ones - self.total) / np.maximum(self._open @ ones, 1)
        for _ in range(6):
            shift = np.maximum(shift, least)
            moved = x - shift[:, None]
            nearest = np.minimum(np.maximum(moved, self.lower), self.upper)
            excess = nearest @ ones - self.total
            noise = _ROUND_OFF * (abs(nearest) @ ones)  # of the result: x itself may hold a huge entry
            unsettled = (excess > noise) | ((excess < -noise) & (shift > least))
            if np.count_nonzero(unsettled) <= len(x) // 50:
                break
            shift += excess / np.maximum((nearest == moved) @ ones, 1)
        if unsettled.any():
            lower = self.lower[unsettled]
            upper = self.upper[unsettled]
            total = self.total[unsettled]
            moved = x[unsettled]
            allowed = np.full(len(total), least)
            for _ in range(2):  # the second pass finds the digits that a huge shift has no room for
                shift = np.maximum(_shift_between_kinks(moved, lower, upper, total), allowed)
                moved = moved - shift[:, None]
                allowed = allowed - shift
            nearest[unsettled] = np.clip(moved, lower, upper)
        return nearest


def _shift_between_kinks(x: Array, lower: Array, upper: Array, total: Array) -> Array:
    """Solve sum(clip(x - shift)) = total in each row: bisect on the sorted kinks, then solve that piece."""
    leaves_upper = x - upper
    meets_lower = x - lower
    ends = np.full((len(x), 1), np.inf)
    kinks = np.hstack((-ends, np.sort(np.hstack((leaves_upper, meets_lower))), ends))
    player = np.arange(len(x))
    left = np.zeros(len(x), int)
    right = np.full(len(x), kinks.shape[1] - 1)
    while (right - left > 1).any():
        middle = (left + right + 1) // 2
        too_much = np.clip(x - kinks[player, middle, None], lower, upper).sum(axis=1) > total
        too_much &= middle < right
        left = np.where(too_much, middle, left)
        right = np.where(too_much, right, middle)
    low = kinks[player, left]
    high = kinks[player, right]
    at_upper = leaves_upper >= high[:, None]
    at_lower = meets_lower <= low[:, None]
    excess = np.where(at_upper, upper, np.where(at_lower, lower, x)).sum(axis=1) - total
    n_free = (~at_upper & ~at_lower).sum(axis=1)
    # With no free entry the sum is flat on this piece, and meets the total at one of its ends.
    end = np.where(((excess > 0) & (high < np.inf)) | (low == -np.inf), high, low)
    return np.where(n_free > 0, np.clip(excess / np.maximum(n_free, 1), low, high), end)


class Simplex(Budget):
    """The sets of nonnegative entries that sum to `total`, for profiles of `shape` (N, n)."""

    def __init__(self, shape: tuple[int, ...], total: ArrayLike = 1.0) -> None:
        super().__init__(np.zeros(shape), np.inf, total)


class Projection(_Set):
    """Your own closed convex sets, given by `project(x)` on whole profiles of `shape`.

    It is tried on random points, and refused if it does not act like a projection there.
    """

    def __init__(self, project: Callable[[Array], Array], shape: tuple[int, ...]) -> None:
        self._project, self.shape = project, np.empty(shape).shape
        rng = np.random.default_rng(0)
        for spread in (0.1, 1, 10, 1000):
            x, y = spread * rng.normal(size=(2, *self.shape))
            p, q = self.project(x), self.project(y)
            if np.shape(p) != self.shape:
                raise ValueError(f"project must return an array of shape {self.shape}, not {np.shape(p)}")
            _refuse(~np.isfinite(p), "the projection is not finite there")
            require_rowwise("the projection", self.project, (x,), (y,))
            reach = abs(rows(x)).max(axis=1) + abs(rows(p)).max(axis=1) + spread
            wrong = abs(rows(self.project(p) - p)).max(axis=1) > 1e-7 * reach
            wrong |= rows((x - p) * (q - p)).sum(axis=1) > 1e-7 * reach**2
            if wrong.any():
                raise ValueError(
                    f"project must give the nearest point of a convex set, for players {_who(wrong)} too"
                )

    def project(self, x: Array) -> Any:
        """Return the user's projection of x."""
        return self._project(x.copy())
