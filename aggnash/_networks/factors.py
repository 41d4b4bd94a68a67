"""Sparse factors, and when they beat iteration. The two suit opposite kinds of graph."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from aggnash_core import Function

_SMALL_FACTORS = 5e5  # entries, which take milliseconds on any graph
_FILL_PER_ENTRY = 5  # of the matrix: such factors cost about what a few products with it do
_FILL_PER_ROW = 400  # the bandwidth of a square grid with 160,000 nodes
_PLANAR_BANDWIDTH = 5  # times sqrt(N), as in a geometric graph, whose factors are far smaller than that band


def has_sparse_factors(matrix: sp.csr_array, block: int = 1) -> bool:
    """Predict whether an LU stays small, as on rings, trees and grids but not on expanders.

    The fill is at most the envelope in the reverse Cuthill-McKee order. And eliminating leaves and
    chains leaves about one node for each independent cycle. Each entry stands for a square `block`.
    """
    n = matrix.shape[0]
    links = sp.csr_array(abs(matrix) + abs(matrix.T) + sp.eye_array(n))  # an idle node gets an entry too
    rank = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
    first_in_each_row = np.minimum.reduceat(rank[links.indices], links.indptr[:-1])
    envelope = (rank - first_in_each_row).sum()
    n_edges = (links.nnz - n) / 2
    n_cycles = n_edges - n + 1
    fill = min(envelope, n + n_cycles**2) * block**2
    per_row = max(_FILL_PER_ROW, _PLANAR_BANDWIDTH * np.sqrt(n))
    return bool(fill <= max(_SMALL_FACTORS, _FILL_PER_ENTRY * links.nnz, per_row * n / block**2))


def sparse_solver(matrix: sp.sparray) -> Function:
    """Return b -> matrix^-1 b, by sparse LU. Pivoting would spoil the ordering, and fill in even a ring."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1).solve
