"""The few unknowns in which the players meet: the aggregate and the prices, together called y."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from aggnash._games.linearization import Linearization
from aggnash._support import blocks
from aggnash._support.arrays import finite_or
from aggnash._support.blocks import SquareBlocks, Whole
from aggnash_core import Array

Matrix: TypeAlias = Array | sp.sparray

_FEW_ENTRIES = 100_000  # a dense product with so many takes about as long as setting up a sparse one
_WELL_FILLED = 0.2  # the share of nonzero entries from which dense products are quicker at any size
_BLOCK_PIVOTS = 10  # which are quick but may cycle, so that Murty's single pivots follow them
_MOST_PIVOTS = 200


class Coupling:
    """The linear maps between all decisions and y, near one point.

    Attributes
    ----------
    U, V : matrices
        A change d in y adds U d to the gradients. A move dx adds V dx to the aggregate and to A x.
    metric : array
        The weights M for which U is nearest to V^T M. The two are equal in a game with a potential.
    """

    def __init__(self, near: Linearization) -> None:
        of_prices = [_compact(near.shared.A).T] if near.shared else []
        self.U = _side_by_side([_stacked(near.dG_deta), *of_prices])
        self.V = _side_by_side([_stacked(blocks.transposed(near.dphi_dx) / len(near.x)), *of_prices]).T
        self.metric = finite_or(np.sqrt((self.U**2).sum(axis=0) / (self.V**2).sum(axis=1)), 0)

    def loop_gain(self, K: SquareBlocks) -> Matrix:
        """Return V K U, the sum over the players of how each one's response K feeds y back to itself."""
        U = self.U
        V = self.V
        if isinstance(K, Whole):
            return _compact(V @ (blocks.as_sparse(K.blocks) @ U))
        if not sp.issparse(U):
            return V @ K.times(U)
        left = _compact(V @ blocks.as_sparse(K.left[:, :, None]))
        right = _compact(blocks.as_sparse(K.right[:, None, :]) @ U)
        return _compact(V @ sp.diags_array(K.diagonal.ravel()) @ U - left @ right)


def complementary_step(gain: Matrix, E: Array, R: Array, room: Array) -> Array:
    """Solve R + (E + gain) d = 0, except that d may not fall below -room. E is a diagonal.

    Where d is held at that bound, its equation must be positive instead. This linear complementarity
    problem is solved by principal pivoting, and LinAlgError is raised if that fails.
    """
    jacobian = gain + (sp.diags_array(E) if sp.issparse(gain) else np.diag(E))
    held = (room <= 0) & (R > 0)
    for pivots in range(_MOST_PIVOTS):
        d = np.where(held, -room, 0)
        free = np.flatnonzero(~held)
        d[free] = _solve(jacobian[free][:, free], -(R + jacobian @ d)[free])
        wrong = np.flatnonzero(np.where(held, R + jacobian @ d < 0, d < -room))
        if not len(wrong):
            return d
        held[wrong if pivots < _BLOCK_PIVOTS else wrong[0]] ^= True
    raise np.linalg.LinAlgError("the pivots did not settle")


def _solve(matrix: Matrix, side: Array) -> Array:
    if not sp.issparse(matrix):
        return np.linalg.solve(matrix, side)
    try:
        return splu(sp.csc_array(matrix)).solve(side)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def _stacked(by_player: Array) -> Matrix:
    """Return the players' blocks one below the other."""
    n_players, n = by_player.shape[:2]
    if blocks.is_diagonal(by_player) and n > 1 and by_player.size * n > _FEW_ENTRIES:
        columns = np.tile(np.arange(n), n_players)
        return sp.csr_array((by_player.ravel(), columns, np.arange(by_player.size + 1)))
    return blocks.dense(by_player).reshape(n_players * n, -1)


def _side_by_side(parts: list[Matrix]) -> Matrix:
    if not any(map(sp.issparse, parts)):
        return np.hstack(parts)
    return _compact(sp.hstack([sp.csr_array(part) for part in parts], format="csr"))


def _compact(matrix: Matrix) -> Matrix:
    """Return a matrix in the form, dense or sparse, in which it is quicker to compute with."""
    if not isinstance(matrix, sp.sparray):
        return matrix
    if math.prod(matrix.shape) <= max(_FEW_ENTRIES, matrix.nnz / _WELL_FILLED):
        return matrix.toarray()
    return matrix
