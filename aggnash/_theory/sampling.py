"""Constants estimated by sampling, for games whose true constants nobody has derived."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, eigsh

from aggnash._games.game import Game
from aggnash._games.linearization import Linearization, gradient_jacobians
from aggnash._games.starts import regular_start
from aggnash._support.arrays import SUM_ROUND_OFF, all_finite, size
from aggnash._support.blocks import as_sparse, dense, transposed
from aggnash_core import Array, Constants, positive, whole

_DEFAULT_RADIUS = 3  # times the size of x0, or of 1 if that is more
_FLAT = 1e-8  # a direction in which the samples spread by a smaller share is closed to the player
_MOST_DENSE = 200  # variables, up to which a dense eigenvalue solver is quicker than the Lanczos method
_LANCZOS_TOLERANCE = 1e-4  # the sampling itself is far rougher
_LONGER_STEPS = 100  # times the size of x, which is then the size from which each step is taken
_MARGIN = 10  # on an error that was estimated from one difference


def estimate_constants(
    game: Game, *, x0: ArrayLike | None = None, radius: float | None = None, samples: int = 100, seed: int = 0
) -> Constants:
    """Estimate a game's constants, as the worst slopes at random feasible points.

    A sample can miss the worst point, so mu may be too large and the kappas too small.

    Parameters
    ----------
    game : Game
    x0 : array_like of shape (N,) or (N, n), optional
        The feasible point around which to sample.
    radius : float, optional
        How far each entry may lie from x0. By default, three times the size of x0, and at least 3.
    samples : int
    seed : int

    Returns
    -------
    Constants
        They are marked `estimated`, so `certify` does not call them a guarantee.

    Raises
    ------
    ValueError
        If at some sample the gradient is not finite, or the game is not strongly monotone.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.Game(lambda x, eta: 2 * x + eta, ag.Box([-1, -1], 1))
    >>> round(ag.estimate_constants(game).mu, 3)
    2.0
    """
    points = _sample(game, regular_start(game, x0), radius, whole("samples", samples, 2), seed)
    movable = _movable_directions(points)
    mu = np.inf
    worst = points[0]
    kappas = np.zeros(3)
    for x, other in zip(points, np.roll(points, 1, axis=0), strict=True):
        with np.errstate(all="ignore"):
            near = Linearization(game, x)
            at_wrong_estimates = gradient_jacobians(game, x, game.contribution(other))
        if not all_finite(near.gradient):
            raise ValueError("the gradient is not finite at a sampled point: give an x0 and a smaller radius")
        dphi_dx = dense(near.dphi_dx)
        for dG_dx, dG_deta in map(dense, (near.dG_dx, near.dG_deta)), at_wrong_estimates:
            slopes = dG_dx @ movable, dG_deta, dphi_dx @ movable
            kappas = np.maximum(kappas, [np.linalg.norm(each, 2, axis=(1, 2)).max() for each in slopes])
        kappa1, kappa2, kappa3 = map(float, kappas)
        kappa = kappa1 + kappa2 * kappa3
        here = _monotonicity(near, movable, kappa)
        if here < mu:
            mu = here
            worst = x
    # The error of mu shows in how it changes when the difference quotients take longer steps.
    with np.errstate(all="ignore"):
        coarser = Linearization(game, worst, floor=_LONGER_STEPS * (size(worst) or 1))
    error = _MARGIN * abs(_monotonicity(coarser, movable, kappa) - mu) + SUM_ROUND_OFF * kappa
    if not mu > error:
        raise ValueError(
            f"the game is not strongly monotone: mu = {mu:.3g}, to within {error:.1g}, at a sampled point"
        )
    return Constants(min(mu, kappa), kappa1, kappa2, kappa3, estimated=True)


def _sample(game: Game, centre: Array, radius: float | None, samples: int, seed: int) -> Array:
    rng = np.random.default_rng(seed)
    reach = _DEFAULT_RADIUS * max(size(centre), 1) if radius is None else positive("radius", radius)
    draws = (rng.uniform(-1, 1, game.shape) * rng.random() for _ in range(samples))
    return np.array([game.strategies.project(centre + reach * draw) for draw in draws])


def _movable_directions(points: Array) -> Array:
    """Return each player's projector onto the directions in which its samples differ."""
    spread = (points - points[0]).reshape(*points.shape[:2], -1).swapaxes(0, 1)
    return np.linalg.pinv(spread, _FLAT) @ spread


def _monotonicity(near: Linearization, movable: Array, ceiling: float) -> float:
    """Return the least eigenvalue of the symmetric part of dF/dx, over the directions that can move.

    dF/dx is block diagonal, plus the term U V^T of low rank from the aggregate. P projects onto those
    directions. The others get the eigenvalue `ceiling`, so that they are never the least.
    """
    count = near.x.size
    P = as_sparse(movable)
    own = as_sparse((near.dG_dx + transposed(near.dG_dx)) / 2)
    U = dense(near.dG_deta).reshape(count, -1)
    V = dense(transposed(near.dphi_dx)).reshape(count, -1) / len(near.x)

    def apply(given: Array) -> Array:
        v = P @ given
        return P @ (own @ v + (U @ (V.T @ v) + V @ (U.T @ v)) / 2) + ceiling * (given - v)

    if count <= _MOST_DENSE:
        return float(np.linalg.eigvalsh(apply(np.eye(count)))[0])
    operator = LinearOperator((count, count), apply, dtype=float)
    start = np.cos(np.arange(count))
    return eigsh(operator, 1, which="SA", v0=start, tol=_LANCZOS_TOLERANCE, return_eigenvectors=False).item()
