"""Reductions that leave one number per player, whether its decision is a scalar or a vector."""

from __future__ import annotations

import numpy as np

from aggnash._support.arrays import rows
from aggnash_core import Array


def sum_by_player(array: Array) -> Array:
    """Return the sum of each player's entries."""
    return np.einsum("ij->i", rows(array))  # which is much quicker than `sum` on short rows


def size_by_player(array: Array) -> Array:
    """Return the largest magnitude among each player's entries."""
    return abs(rows(array)).max(axis=1)
