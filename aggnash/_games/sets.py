"""What all sets offer, and the simplest beyond the box. Each set projects all players at once.

Row i belongs to player i. A single vector describes a single player, as `Player` needs.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.derivatives.jacobians import forward_differences
from aggnash._games.starts import require_rowwise
from aggnash._support.arrays import DIFFERENCE_STEP, Shape, coefficient, per_player, rows, typical_sizes
from aggnash._support.blocks import DiagonalLessRankOne, SquareBlocks, Whole
from aggnash._support.by_player import size_by_player, sum_by_player
from aggnash._support.refusals import refuse_rows
from aggnash_core import Array, Box, Function, StrategySet

_TRIAL_SPREADS = (0.1, 1, 10, 1000)  # of the random points on which a user's projection is tried
_TRIAL_TOLERANCE = 1e-7  # loose enough for a projection that a solver computes


class ShapedSet:
    """The base of the sets beyond the box.

    Each has a method `project`. One that knows the Jacobian of that projection gives it as `_jacobian`.
    """

    shape: Shape

    def __setattr__(self, name: str, value: Any) -> None:
        """Spread an edited array as the constructor does, so that one number may stand for all."""
        old = vars(self).get(name)
        if isinstance(old, np.ndarray) and not name.startswith("_"):
            value = np.full(old.shape, value, float)
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"


def projection_jacobians(sets: StrategySet, v: Array) -> SquareBlocks:
    """Return the Jacobian of each player's projection at v: exactly, unless the set is the user's own.

    At a kink it is the Jacobian of one side.
    """
    if isinstance(sets, Box):
        free = rows(1.0 * ((sets.lower <= v) & (v <= sets.upper) & (sets.lower < sets.upper)))
        nothing = np.zeros(free.shape)
        return DiagonalLessRankOne(free, nothing, nothing)
    # A user's subclass that projects otherwise must not inherit the Jacobian.
    is_ours = isinstance(sets, ShapedSet) and sets.project.__module__.startswith("aggnash.")
    if is_ours and hasattr(sets, "_jacobian"):
        return sets._jacobian(v)
    here = sets.project(v)
    steps = DIFFERENCE_STEP * rows(abs(v) + per_player(typical_sizes(here)))
    return Whole(forward_differences(sets.project, v, here, steps))


def refuse_empty(empty: Array, mend: str) -> None:
    """Refuse the marked players' sets."""
    refuse_rows(empty, "the set is empty for players {}: " + mend)


class Ball(ShapedSet):
    """The Euclidean balls |x_i - center_i| <= radius_i.

    Parameters
    ----------
    center : array_like of shape (N, n)
    radius : float or array_like of shape (N,)

    Raises
    ------
    ValueError
        If a radius is negative.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> ag.Ball([[0, 0]], 1).project(np.array([[3.0, 4.0]]))
    array([[0.6, 0.8]])
    """

    def __init__(self, center: ArrayLike, radius: ArrayLike) -> None:
        self.shape = np.atleast_2d(center).shape[:2]
        self.center = coefficient("center", np.atleast_2d(center), self.shape)
        self.radius = coefficient("radius", radius, self.shape[:1])
        self._require_nonempty()

    def _require_nonempty(self) -> None:
        refuse_empty(self.radius < 0, "give a radius of at least 0")

    def project(self, x: Array) -> Array:
        """Return the nearest point of each ball."""
        distance = np.linalg.norm(x - self.center, axis=1)
        outside = distance > self.radius
        shrink = self.radius / np.where(outside, distance, 1)
        return np.where(outside[:, None], self.center + shrink[:, None] * (x - self.center), x)

    def _jacobian(self, v: Array) -> DiagonalLessRankOne:
        """Outside the ball it is radius / distance (I - u u^T), for the unit vector u from the centre."""
        radius = self.radius[:, None]
        distance = np.linalg.norm(v - self.center, axis=1, keepdims=True)
        outside = distance > radius
        distance = np.where(outside, distance, np.inf)
        shrink = np.where(outside, radius / distance, radius > 0)
        u = (v - self.center) / distance
        return DiagonalLessRankOne(np.broadcast_to(shrink, v.shape), shrink * u, u)


class Projection(ShapedSet):
    """Your own closed convex sets, given by the projection onto them.

    Parameters
    ----------
    project : callable
        It takes a whole profile, and returns each player's nearest feasible point.
    shape : tuple of int
        The shape of a profile: (N,) or (N, n).

    Raises
    ------
    ValueError
        If the function does not act as a projection on some random points.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> nonnegative = ag.Projection(lambda x: np.maximum(x, 0), shape=(2,))
    >>> nonnegative.project(np.array([-1.0, 2.0]))
    array([0., 2.])
    """

    def __init__(self, project: Function, shape: Shape) -> None:
        self._project = project
        self.shape = np.empty(shape).shape
        rng = np.random.default_rng(0)
        for spread in _TRIAL_SPREADS:
            x, y = spread * rng.normal(size=(2, *self.shape))
            self._try_on(x, y, spread)

    def project(self, x: Array) -> Array:
        """Return the user's projection of x."""
        return self._project(x.copy())

    def _try_on(self, x: Array, y: Array, spread: float) -> None:
        """Check that P(P(x)) = P(x), and the variational inequality (x - P(x)) . (P(y) - P(x)) <= 0."""
        p = self.project(x)
        q = self.project(y)
        if np.shape(p) != self.shape:
            raise ValueError(f"project must return an array of shape {self.shape}, not {np.shape(p)}")
        refuse_empty(~np.isfinite(p), "the projection is not finite there")
        require_rowwise("the projection", self.project, (x,), (y,))
        reach = size_by_player(x) + size_by_player(p) + spread
        moves_again = size_by_player(self.project(p) - p) > _TRIAL_TOLERANCE * reach
        is_not_nearest = sum_by_player((x - p) * (q - p)) > _TRIAL_TOLERANCE * reach**2
        wrong = moves_again | is_not_nearest
        refuse_rows(wrong, "project must give the nearest point of a convex set, but fails for players {}")
