"""What a single cell can be: a number with either decimal mark, a label, or a heading."""

from __future__ import annotations

import re
from typing import NamedTuple

Label = int | str

NAME_COLUMNS = 3  # the first few, in which a table has its index and its names
UNSAVED_FORMULA = "#formula without a stored value (open the workbook in a spreadsheet, and save it)"
SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", UNSAVED_FORMULA}

_MISSING = {"nan", "na", "n/a", "null", "none", "-", "?"}
_NUMBER = re.compile(
    r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|\d{1,3}([ ']\d{3})+[.,]\d+|inf|infinity|∞)", re.IGNORECASE
)
_WHOLE = re.compile(r"(-?\d{1,18})([.,]0+)?")
_SCIENTIFIC = re.compile(r"\d\.\d+e\+\d\d")  # as numpy.savetxt writes every number
LARGEST_EXACT = 2**53  # beyond it, two different numbers can be the same float


class Row(NamedTuple):
    """The trimmed cells of one line, and the remark at its end, such as "# checked"."""

    line: int
    cells: list[str]
    remark: str = ""

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]


class StoredNumber(str):
    """A workbook's numeric cell, whose decimal mark is never in doubt."""


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or stands where a number is missing."""
    return is_number(cell) or cell.casefold() in _MISSING or cell in SPREADSHEET_ERRORS


def label(cell: str) -> Label:
    """Return a node's or a player's label, which is an integer where the cell holds one."""
    whole = _WHOLE.fullmatch(cell)
    if whole:
        return int(whole[1])
    if _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer() and float(cell) < LARGEST_EXACT:
        return int(float(cell))
    return cell


def heading(cell: str) -> str:
    """Return a column's name without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", cell.casefold())


def counts_up(cells: list[str]) -> bool:
    """Tell whether these cells count 0, 1, 2, ... or 1, 2, 3, ..., as an index does."""
    first = label(cells[0])
    return first in (0, 1) and all(label(cell) == k for k, cell in enumerate(cells, int(first)))
