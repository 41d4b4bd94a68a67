"""Quadratic games, and the exact facts that their coefficients give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import EllipsisType
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from aggnash_core import Array, Constants, Game, _who


def quadratic_game(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, strategies: Any, *, names: Sequence[Any] | None = None
) -> Game:
    """Return the game in which player i pays a_i x_i^2 + b_i x_i + c_i x_i sigma, with sigma = mean(x).

    A coefficient is one number, one a player, or one an entry of x; the cost of a vector decision
    sums over its entries. `constants` is derived, with the exact mu, and is None if the game is
    not strongly monotone.
    """
    return QuadraticGame(a, b, c, strategies, names)


def coefficient(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Spread one number, or one a player, over a profile of this shape."""
    array = np.array(value, float)
    if array.shape not in ((), shape[:1], shape, (1, *shape[1:]), (shape[0], 1)[: len(shape)]):
        raise ValueError(
            f"{name} has shape {array.shape}: give one number, one for each of the {shape[0]} players, "
            f"or an array of shape {shape}"
        )
    array = np.broadcast_to(array[:, None] if array.ndim == 1 < len(shape) else array, shape)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is not a finite number for players {_who(~np.isfinite(array))}")
    return array


class QuadraticGame(Game):
    """A game with G = slope x + b + c eta, so that F(x) = M x + b with M = diag(slope) + c 1^T / N."""

    def __init__(
        self, a: ArrayLike, b: ArrayLike, c: ArrayLike, strategies: Any, names: Sequence[Any] | None
    ) -> None:
        super().__init__(self._gradient, strategies, cost=self._cost, names=names)
        self.a, self.b, self.c = (coefficient(k, v, self.shape) for k, v in {"a": a, "b": b, "c": c}.items())
        self.slope = 2 * self.a + self.c / self.n_players  # c / N is the player's own effect on sigma
        kappa1, kappa2 = float(abs(self.slope).max()), float(abs(self.c).max())
        mu = self._descent(0) / 2
        self._given: Constants | None | EllipsisType = ...  # until the user sets constants, or None
        self._derived = Constants(mu, kappa1, kappa2, 1.0) if mu > 1e-14 * (kappa1 + kappa2) else None
        # This gradient changes no argument, so it is spared the copies that a user's function gets.
        vars(self)["gradient"] = self._built_with["gradient"] = self._gradient

    @property
    def constants(self) -> Constants | None:
        """The constants that the user has set, or else the derived ones, as long as they apply."""
        if self._given is not ...:
            return self._given
        return self._derived if is_quadratic(self) else None

    @constants.setter
    def constants(self, constants: Constants | None) -> None:
        self._given = constants

    def _gradient(self, x: Array, eta: Array) -> Array:
        return self.slope * x + self.b + self.c * eta

    def _gradient_among(self, n_players: int) -> Callable[[Array, Array], Array]:
        """Return the gradient that these players have as a block of a larger game."""
        slope = 2 * self.a + self.c / n_players
        return lambda x, eta: slope * x + self.b + self.c * eta

    def _cost(self, x: Array, sigma: Array) -> Array:
        return ((self.a * x + self.b + self.c * sigma) * x).reshape(len(x), -1).sum(axis=1)

    def _descent(self, alpha: float) -> float:
        """Return the least eigenvalue of M + M^T - alpha M^T M, which is (1 - |I - alpha M|^2) / alpha."""
        n = self.n_players
        d, c = self.slope.reshape(n, -1), self.c.reshape(n, -1)
        u = (c - alpha * d * c) / n - alpha * (c**2).sum(axis=0) / (2 * n**2)
        return min(map(_least_eigenvalue, (2 * d - alpha * d**2).T, u.T))


def is_quadratic(game: object) -> TypeGuard[QuadraticGame]:
    """Tell whether coefficients define this game. They stop doing so once its gradient is replaced."""
    return isinstance(game, QuadraticGame) and not game._replaced("gradient", "contribution")


def _least_eigenvalue(d: Array, u: Array) -> float:
    """Return the least eigenvalue of diag(d) + u 1^T + 1 u^T, from below, without forming the matrix.

    Bisection asks whether the matrix less t I is positive definite. Put w = 1 / (d - t), and write
    u = u0 + v, for the entry u0 at the least d. By the additivity of inertia over Schur complements,
    for t below the second least d the answer is yes if and only if

        (1 + v.w)^2 / sum(w) + 2 u0 > (v^2).w,     and either t < min(d) or sum(w) < 0.

    v is zero where w has its pole, so nothing cancels as t comes near the least d.
    """
    if len(d) == 1:
        return float(d[0] + 2 * u[0])
    first, second = np.partition(d, 1)[:2]
    u0 = u[d.argmin()]
    v = u - u0

    def is_definite(t: float) -> bool:
        w = 1 / (d - t)
        total = w.sum()
        if t > first and total >= 0:
            return False
        return bool((1 + v @ w) ** 2 / total + 2 * u0 > v**2 @ w)

    low = first + u.sum() - np.sqrt(len(d)) * np.linalg.norm(u)  # Weyl's inequality
    high = min(second, (d + 2 * u).min())  # interlacing, and the least diagonal entry
    for _ in range(200):
        if high - low <= 1e-13 * abs(low):
            break
        t = (low + high) / 2
        if t == first:
            t = (low + t) / 2
        if is_definite(t):
            low = t
        else:
            high = t
    return float(min(low, high))
