"""The rows of the constraints that players share, split by player."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from aggnash._support.arrays import Shape, positive_or, read_only
from aggnash._support.by_player import sum_by_player
from aggnash_core import Array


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
        self.weight = row_weights(A)

        magnitudes = positive_or(abs(A.data), np.inf)
        self._least_coefficient = self.weight.copy()
        np.minimum.at(self._least_coefficient, A.tocoo().row, magnitudes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "A" and name in vars(self):
            raise AttributeError("a game's shared rows cannot be replaced: call constrain with the new ones")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        read_only(self.A)

    @cached_property
    def _by_player(self) -> sp.csr_array:
        """The matrix diag(A_1, ..., A_N). It has N times as many rows as A, so it is built on demand."""
        entries = self.A.tocoo()
        n_players = self._shape[0]
        player = entries.col.astype(np.int64) // (self.A.shape[1] // n_players)
        row = player * len(self.b) + entries.row
        return sp.csr_array((entries.data, (row, entries.col)), (n_players * len(self.b), self.A.shape[1]))

    def excess(self, x: Array) -> Array:
        return self.A @ x.ravel() - self.b

    def shares(self, x: Array) -> Array:
        return (self._by_player @ x.ravel()).reshape(len(x), len(self.b)) - self.b / len(x)

    def charges_at(self, x: Array, prices: Array) -> Array:
        return self.charges(prices)

    def bills(self, x: Array, v: Array, prices: Array) -> Array:
        return sum_by_player(self.charges(prices) * (v - x))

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
        transposed = self._A_transposed if prices.ndim == 1 else self._by_player.T
        return (transposed @ prices.ravel()).reshape(self._shape)

    def __repr__(self) -> str:
        return f"shared rows: {self.one_sided.sum()} inequality, {(~self.one_sided).sum()} equality"


def row_weights(A: sp.csr_array) -> Array:
    """Return the weights over which each row's excess is in the units of x. An empty row has 1."""
    return positive_or(abs(A).sum(axis=1), 1)


def price_steps(A: sp.csr_array, steps: Array) -> Array:
    """Return the prices that undo a unit of each row's excess, if each entry of x responds by its step.

    That is one over the diagonal of the Schur complement A diag(steps) A^T. An empty row has 1.
    """
    return 1 / positive_or(A.power(2) @ steps.ravel(), 1)
