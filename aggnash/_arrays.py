"""Shapes and sizes of arrays that have one row a player."""

from __future__ import annotations

import numpy as np

from aggnash_core import Array, _by_row

EPSILON = float(np.finfo(float).eps)


def rows(array: Array) -> Array:
    """View an array with one row a player as a matrix."""
    return array.reshape(len(array), -1)


def size(array: Array) -> float:
    """Return the largest magnitude."""
    return float(np.abs(array).max(initial=0))


def per_player(array: Array) -> Array:
    """Give every entry the largest value of its player's row."""
    return np.broadcast_to(_by_row(rows(array).max(axis=1), array), array.shape)


def typical_sizes(x: Array) -> Array:
    """Return each entry's magnitude. One at zero takes that of its player, or else of anyone, or else 1."""
    sizes = np.where(x != 0, abs(x), per_player(abs(x)))
    return np.where(sizes > 0, sizes, size(x) or 1)
