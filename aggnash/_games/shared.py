"""The rows of the constraints that players share, split by player."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from aggnash._games.game import Game, require_a_library_game
from aggnash._support.arrays import Shape, read_only, rows
from aggnash_core import Array

_MOST_DENSE_ENTRIES = 100_000  # a product with so many takes about as long as setting up a sparse one


class Rows(ABC):
    """The rows sum_i g_i(x_i) <= b where `one_sided`, and with equality elsewhere.

    The rows' multipliers are called prices, as is usual in games. Each row's `weight` is a fixed unit
    for its excess.
    """

    b: Array
    one_sided: Array
    weight: Array

    @abstractmethod
    def excess(self, x: Array) -> Array:
        """Return sum_i g_i(x_i) - b."""

    @abstractmethod
    def shares(self, x: Array) -> Array:
        """Return each player's g_i(x_i) - b / N, with shape (N, rows)."""

    @abstractmethod
    def charges_at(self, x: Array, prices: Array) -> Array:
        """Return each player's slope of prices_i . g_i at x. One row of prices serves for all."""

    @abstractmethod
    def bills(self, x: Array, v: Array, prices: Array) -> Array:
        """Return what each player pays at these prices for moving from x to v."""

    @abstractmethod
    def tangent(self, x: Array) -> SharedRows:
        """Return the affine rows that have the same values and slopes at x."""

    def require_convex(self, x: Array) -> None:  # noqa: B027
        """Refuse a usage that is seen not to be convex on chords around x. Affine rows have none."""

    def violation(self, x: Array) -> Array:
        """Return the excess of the rows that x breaks, and zero for the others."""
        return self.admissible(self.excess(x))

    def admissible(self, prices: Array) -> Array:
        """Project the prices onto their cone, in which those of inequalities are nonnegative."""
        return np.where(self.one_sided, np.maximum(prices, 0), prices)


class SharedRows(Rows):
    """Affine rows, for which g_i(x_i) = A_i x_i. A_i are the columns of player i."""

    def __init__(self, A: sp.csr_array, b: Array, one_sided: Array, shape: Shape) -> None:
        self.A = read_only(A)
        self._A_transposed = sp.csr_array(A.T)
        self.b = b
        self.one_sided = one_sided
        self._shape = shape
        self.weight = abs(A).sum(axis=1)  # a row's excess over this is in the units of x
        self.weight[self.weight == 0] = 1

        entries = A.tocoo()
        magnitudes = np.where(entries.data == 0, np.inf, abs(entries.data))
        self._least_coefficient = self.weight.copy()
        np.minimum.at(self._least_coefficient, entries.row, magnitudes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "A" and name in vars(self):
            raise AttributeError("a game's shared rows cannot be replaced: call constrain with the new ones")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        read_only(self.A)

    @cached_property
    def A_to_compute_with(self) -> Array | sp.csr_array:
        """A itself, or a dense copy if it is so small that the overhead of sparse products would dominate."""
        return self.A.toarray() if math.prod(self.A.shape) <= _MOST_DENSE_ENTRIES else self.A

    @cached_property
    def _by_player(self) -> sp.csr_array:
        """The matrix diag(A_1, ..., A_N). It has N times as many rows as A, so it is built on demand."""
        entries = self.A.tocoo()
        n_players = self._shape[0]
        player = entries.col.astype(np.int64) // (self.A.shape[1] // n_players)
        row = player * len(self.b) + entries.row
        return sp.csr_array((entries.data, (row, entries.col)), (n_players * len(self.b), self.A.shape[1]))

    @cached_property
    def _by_player_transposed(self) -> sp.csr_array:
        return sp.csr_array(self._by_player.T)

    def excess(self, x: Array) -> Array:
        return self.A @ x.ravel() - self.b

    def shares(self, x: Array) -> Array:
        return (self._by_player @ x.ravel()).reshape(len(x), len(self.b)) - self.b / len(x)

    def charges_at(self, x: Array, prices: Array) -> Array:
        return self.charges(prices)

    def bills(self, x: Array, v: Array, prices: Array) -> Array:
        return rows(self.charges(prices) * (v - x)).sum(axis=1)

    def tangent(self, x: Array) -> SharedRows:
        return self

    def terms(self, x: Array, floor: float = 0.0) -> Array:
        """Return the size of the terms that each row adds up at x, against which its excess is judged.

        A huge coefficient on an entry at zero adds nothing. Where all entries are zero, the one with
        the least coefficient counts as `floor`.
        """
        return abs(self.A) @ abs(x.ravel()) + abs(self.b) + floor * self._least_coefficient

    def charges(self, prices: Array) -> Array:
        """Return each player's A_i^T prices_i. One row of prices serves for all."""
        transposed = self._A_transposed if prices.ndim == 1 else self._by_player_transposed
        return (transposed @ prices.ravel()).reshape(self._shape)

    def __repr__(self) -> str:
        return f"shared rows: {self.one_sided.sum()} inequality, {(~self.one_sided).sum()} equality"


def shared_rows(game: Game) -> Rows | None:
    """Return a game's shared constraints, if it has any. Only `constrain` gives it some."""
    require_a_library_game(game)
    return cast("Rows | None", game.shared)
