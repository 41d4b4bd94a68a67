"""Constants estimated by sampling, for games whose true constants nobody has derived."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from aggnash._arrays import rows, size
from aggnash._jacobians import jacobians
from aggnash._local import Linearization
from aggnash._starts import regular_start
from aggnash_core import Array, Constants, Game, _count, _positive


def estimate_constants(
    game: Game, *, x0: ArrayLike | None = None, radius: float | None = None, samples: int = 100, seed: int = 0
) -> Constants:
    """Return the worst slopes seen at random feasible points within `radius` of `x0`, entry by entry.

    A sample can miss the worst point, so mu may be too large and the kappas too small. The result
    is marked `estimated`, and `certify` does not call it a guarantee.
    """
    centre, rng = regular_start(game, x0), np.random.default_rng(seed)
    reach = 3 * max(size(centre), 1) if radius is None else _positive("radius", radius)
    draws = (rng.uniform(-1, 1, game.shape) * rng.random() for _ in range(_count("samples", samples, 2)))
    points = np.array([game.strategies.project(centre + reach * draw) for draw in draws])
    movable, mu, kappas = _directions(points), np.inf, np.zeros(3)
    for x, other in zip(points, np.roll(points, 1, axis=0), strict=True):
        with np.errstate(all="ignore"):
            near = Linearization(game, x)
            stray = _slopes(game, x, game.contribution(other))  # estimates need not equal the aggregate
        if not np.isfinite(near.gradient).all():
            raise ValueError("the gradient is not finite at a sampled point: give an x0 and a smaller radius")
        for in_x, in_eta in ((near.in_x, near.in_eta), stray):
            blocks = in_x @ movable, in_eta, near.phi @ movable
            kappas = np.maximum(kappas, [np.linalg.norm(b, 2, axis=(1, 2)).max() for b in blocks])
        mu = min(mu, _monotonicity(near, movable, kappas[0] + kappas[1] * kappas[2]))
    if not mu > 0:
        raise ValueError(f"the game is not strongly monotone: mu = {mu:.3g} at a sampled point")
    kappa1, kappa2, kappa3 = map(float, kappas)
    return Constants(min(mu, kappa1 + kappa2 * kappa3), kappa1, kappa2, kappa3, estimated=True)


def _slopes(game: Game, x: Array, eta: Array) -> tuple[Array, Array]:
    return jacobians(lambda v: game.gradient(v, eta), x), jacobians(lambda v: game.gradient(x, v), eta)


def _directions(points: Array) -> Array:
    """Return each player's projector onto the directions in which its samples differ."""
    spread = (points - points[0]).reshape(*points.shape[:2], -1).swapaxes(0, 1)
    return np.linalg.pinv(spread, 1e-8) @ spread


def _monotonicity(near: Linearization, movable: Array, ceiling: float) -> float:
    """Return the least eigenvalue of the symmetric part of dF/dx, over the directions that can move."""
    own = (near.in_x + near.in_x.swapaxes(1, 2)) / 2
    shape, count = (*rows(near.x).shape, 1), near.x.size

    def apply(flat: Array) -> Array:
        v = movable @ flat.reshape(shape)
        shared = near.in_eta @ (near.phi @ v).mean(axis=0)
        shared = shared + near.phi.swapaxes(1, 2) @ (near.in_eta.swapaxes(1, 2) @ v).mean(axis=0)
        return (movable @ (own @ v + shared / 2) + ceiling * (flat.reshape(shape) - v)).ravel()

    if count <= 200:
        return float(np.linalg.eigvalsh([apply(unit) for unit in np.eye(count)])[0])
    operator, start = LinearOperator((count, count), apply, dtype=float), np.cos(np.arange(count))
    return float(eigsh(operator, 1, which="SA", v0=start, tol=1e-4, return_eigenvectors=False)[0])
