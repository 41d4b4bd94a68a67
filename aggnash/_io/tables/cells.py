"""What a single cell can be: a number with either decimal mark, a label, or a heading."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

Label = int | str

NAME_COLUMNS = 3  # the first few, in which a table has its index and its names
UNSAVED_FORMULA = "#formula without a stored value (open the workbook in a spreadsheet, and save it)"
SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", UNSAVED_FORMULA}

# What people type in a matrix in place of a number. The last two are the en dash and the em dash.
TYPED_NUMBERS = dict.fromkeys(("true", "True", "TRUE"), "1")
TYPED_NUMBERS |= dict.fromkeys(("false", "False", "FALSE", "-", "--", "\u2013", "\u2014"), "0")

_STAND_INS = {"nan", "na", "n/a", "null", "none", "?", *TYPED_NUMBERS}
_NUMBER = re.compile(
    r"[+-]?((\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|\d{1,3}([ ']\d{3})+[.,]\d+|inf|infinity|∞)", re.IGNORECASE
)
_WHOLE = re.compile(r"(-?\d{1,18})([.,]0+)?")
_SCIENTIFIC = re.compile(r"\d\.\d+e\+\d\d")  # as numpy.savetxt writes every number
FRACTION = re.compile(r"[+-]?\d*[.,]\d+(e[+-]?\d+)?", re.IGNORECASE)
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
    """Tell whether a cell is a number, or stands in place of one."""
    return is_number(cell) or cell.casefold() in _STAND_INS or cell in SPREADSHEET_ERRORS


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


def all_differ(items: Collection[object]) -> bool:
    """Tell whether no item stands twice."""
    return len(set(items)) == len(items)


def counts_up(cells: list[str]) -> bool:
    """Tell whether these cells count 0, 1, 2, ... or 1, 2, 3, ..., as an index does."""
    first = label(cells[0])
    return first in (0, 1) and all(label(cell) == k for k, cell in enumerate(cells, int(first)))


def only_numbers_columns(cells: list[str]) -> bool:
    """Tell whether a row could be the header that pandas writes over unnamed columns."""
    return len(cells) > 1 and all(map(str.isdigit, cells)) and counts_up(cells)
