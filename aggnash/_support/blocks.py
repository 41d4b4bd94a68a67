"""Block-diagonal matrices with one block per player, such as the Jacobians of a game's functions.

An array of shape (N, rows, columns) holds whole blocks. One of shape (N, n) holds only their diagonals,
which keeps the work linear in n where the entries of a decision do not interact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from aggnash_core import Array


def is_diagonal(blocks: Array) -> bool:
    """Tell whether these are the diagonals alone."""
    return blocks.ndim == 2


def dense(blocks: Array) -> Array:
    """Return the whole blocks."""
    return blocks[:, :, None] * np.eye(blocks.shape[1]) if is_diagonal(blocks) else blocks


def times(blocks: Array, v: Array) -> Array:
    """Multiply each block by its player's row of v, or all of them by one vector."""
    return blocks * v if is_diagonal(blocks) else (blocks @ v[..., None])[:, :, 0]


def product(left: Array, right: Array) -> Array:
    """Multiply block by block."""
    if is_diagonal(left):
        return left * right if is_diagonal(right) else left[:, :, None] * right
    return left * right[:, None, :] if is_diagonal(right) else left @ right


def plus(left: Array, right: Array) -> Array:
    """Add block by block."""
    return left + right if left.ndim == right.ndim else dense(left) + dense(right)


def transposed(blocks: Array) -> Array:
    """Transpose each block."""
    return blocks if is_diagonal(blocks) else blocks.swapaxes(1, 2)


def absolute_row_sums(blocks: Array) -> Array:
    """Return the sum of the magnitudes in each row of each block."""
    return abs(blocks) if is_diagonal(blocks) else abs(blocks).sum(axis=2)


def norms(blocks: Array) -> Array:
    """Bound each block's spectral norm, by its largest row and column sums."""
    by_rows = absolute_row_sums(blocks).max(axis=1)
    by_columns = absolute_row_sums(transposed(blocks)).max(axis=1)
    return np.sqrt(by_rows) * np.sqrt(by_columns)


def as_sparse(blocks: Array) -> sp.csr_array:
    """Return the block-diagonal matrix itself."""
    n_players = len(blocks)
    matrix = sp.bsr_array((dense(blocks), np.arange(n_players), np.arange(n_players + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix


class DiagonalLessRankOne(NamedTuple):
    """The blocks diag(diagonal) - left right^T. All three arrays have the shape (N, n)."""

    diagonal: Array
    left: Array
    right: Array

    def times(self, v: Array) -> Array:
        """Multiply each block by its player's row of v, or by each column of a matrix with N n rows."""
        by_player = v.reshape(*self.left.shape, -1)
        rank_one = self.left[:, :, None] * np.einsum("ij,ijk->ik", self.right, by_player)[:, None, :]
        return (self.diagonal[:, :, None] * by_player - rank_one).reshape(v.shape)

    def dense(self) -> Array:
        """Return the whole blocks."""
        return dense(self.diagonal) - self.left[:, :, None] * self.right[:, None, :]


class Whole(NamedTuple):
    """Blocks with no structure, for code that takes either them or a `DiagonalLessRankOne`."""

    blocks: Array

    def times(self, v: Array) -> Array:
        """Multiply each block by its player's row of v."""
        return times(self.blocks, v)

    def dense(self) -> Array:
        """Return the whole blocks."""
        return self.blocks


SquareBlocks = DiagonalLessRankOne | Whole
