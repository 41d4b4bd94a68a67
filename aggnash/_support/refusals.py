"""Refusing bad input, with the players at fault named."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from aggnash_core import Array, positive

Names = Sequence[object] | None  # of players or nodes, for error messages
MOST_LISTED = 8  # names in one message


def each_positive(name: str, values: Any) -> float | Array:
    """Return a positive number as it is, or a list of them as an array."""
    if np.ndim(values) != 1:
        positive(name, values)
        return values
    array = np.array(values)
    for suspect in array[~(array > 0) | np.isinf(array)] if array.dtype == float else values:
        positive(name, suspect)
    return array.astype(float)


def require_one_or_each(name: str, values: Any, count: int, things: str) -> None:
    """Refuse anything but a single value, or one for each of so many things."""
    if np.shape(values) not in ((), (count,)):
        raise ValueError(f"give one {name}, or one for each of the {count} {things}")


def list_rows(mask: Array, names: Names = None) -> str:
    """List the rows in which a mask holds anywhere, by name or else by index."""
    rows = np.unique(np.nonzero(mask)[0])
    shown = ", ".join(str(names[i] if names else i) for i in rows[:MOST_LISTED])
    return f"{shown} and {len(rows) - MOST_LISTED} more" if len(rows) > MOST_LISTED else shown


def refuse_rows(mask: Array, message: str, names: Names = None) -> None:
    """Raise ValueError if a mask holds anywhere, with its rows in place of the message's {}."""
    if mask.any():
        raise ValueError(message.format(list_rows(mask, names)))
