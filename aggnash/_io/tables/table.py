"""A table with every line accounted for: as data, header, title, comment or blank."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from aggnash._io.source import Source, Unreadable, require_within_limits
from aggnash._io.tables.cells import Row, all_differ
from aggnash._io.tables.comments import Comments
from aggnash._io.tables.headers import Top
from aggnash._io.tables.numbers import BadCell, to_numbers
from aggnash._io.tables.text import (
    WHITESPACE,
    IsHeader,
    even_columns,
    find_delimiter,
    has_comment_marks,
    normalized,
    text_rows,
)
from aggnash._io.tables.workbook import workbook_rows
from aggnash._support.refusals import list_rows
from aggnash_core import Array

# As R quotes them: the headings, and then a row's number, or its name in front of a number.
_QUOTED_ROW_NAME = re.compile(r'"[^"]*".*\n"(\d+"|[^"]*".[^"])')

ROW_NAMES = (
    "the header is one cell short, so the first column may hold row names, as R writes them. "
    "Give every column a heading, or save the table with row.names=FALSE"
)


@dataclass(frozen=True)
class TableOptions:
    """The user's answers to what a table can leave open. None means that there is no answer."""

    header: bool | None = None
    comments: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("header", "comments"):
            if not isinstance(getattr(self, name), bool | None):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (not isinstance(self.delimiter, str) or len(self.delimiter) != 1):
            raise ValueError(f"delimiter must be one character, or ' ' for blanks, not {self.delimiter!r}")


class Table:
    """The data of a text, or of a workbook if there is no text.

    Attributes
    ----------
    header : list of str
        It has a cell for each of the columns, or is empty if the table has no header.
    top_line : int
        The line of the header, or else of the first row of data.
    columns : list of list of str
        The data, without the columns that are empty throughout.
    lines : list of int
        The line of each row of data.
    lengths : list of int
        How many cells each row of data has in the file, empty ones included.
    may_have_row_names : bool
        Whether the header ends one cell short, above rows whose first cells all differ.
    """

    def __init__(self, source: Source, text: str | None, options: TableOptions, is_header: IsHeader) -> None:
        self.source = source
        self.options = options
        self.sheet = None
        self.delimiter = None
        self.may_have_row_names = False
        may_have_comments = options.comments is not False
        if text is None:
            self.sheet, rows = workbook_rows(source, options.sheet)
        else:
            require_within_limits(cells=text.count("\n"))
            text = normalized(text)
            self.delimiter = options.delimiter or find_delimiter(text, is_header)
            may_have_comments &= has_comment_marks(text)
            rows = text_rows(text, self.delimiter, find_remarks=may_have_comments)

        comments = []
        if may_have_comments:
            sorted_rows = Comments(rows, self.delimiter)
            if options.comments is None:
                sorted_rows.require_no_doubt(is_header)
            comments = sorted_rows.marked
            rows = sorted_rows.data
        if not rows:
            raise Unreadable("it holds no rows")

        top = Top(rows, is_header)
        n_titles, has_header = top.split(options.header)
        data = rows[n_titles:]
        is_settled = has_header and (options.header is None or is_header(data[0].cells))
        header = None if is_settled or options.header is False else top.header_in(comments, self.delimiter)
        self.header_is_comment = bool(header)
        self.top_line = (header or data[0]).line
        if has_header and not header:
            header = data.pop(0)
        self._skipped = {
            "titles": [row.line for row in rows[:n_titles]],
            "comments": [row.line for row in comments if row.line != self.top_line],
            "remarks after the data": [row.line for row in rows if row.remark],
        }
        self._set_columns(header.cells if header else [], data)
        if text and self.may_have_row_names:
            from_the_header = text.split("\n", self.top_line - 1)[-1]
            if _QUOTED_ROW_NAME.match(from_the_header):
                self.header.insert(0, self.header.pop())  # the empty heading belongs over the row names
                self.may_have_row_names = False

    def _set_columns(self, headings: list[str], rows: list[Row]) -> None:
        self.lines = [row.line for row in rows]
        cells = [row.cells for row in rows]
        self.lengths = list(map(len, cells))
        require_within_limits(cells=len(rows) * max(self.lengths, default=0))
        used = [column for column in zip_longest(headings, *cells, fillvalue="") if any(column)]
        self.columns = [list(column[1:]) for column in used]
        self.header = [column[0] for column in used] if headings else []
        if headings:
            *others, last = self.header
            if all(others) and not last and (min(self.lengths) > len(headings) or all(self.columns[-1])):
                self.may_have_row_names = all_differ(self.columns[0])

    def require_headings(self) -> None:
        """Refuse a column that has no heading, unless it is the first."""
        for name, column in zip(self.header[1:], self.columns[1:], strict=True):
            if not name:
                first = next(k for k, cell in enumerate(column) if cell)
                raise self.error_at(first, "this row has more cells than the header")

    def row(self, k: int) -> list[str]:
        """Return the cells of one row of data."""
        return [column[k] for column in self.columns]

    def error_at(self, k: int, cause: str) -> ValueError:
        """Return an error that names the line of one row of data."""
        return Unreadable(cause, self.lines[k])

    @property
    def usual_decimal(self) -> str:
        """The decimal mark that goes with the delimiter."""
        return "," if self.delimiter == ";" else "."

    def numbers(self, columns: dict[str, list[str]], may_be_infinite: tuple[str, ...] = ()) -> Array:
        """Convert these columns, which errors call by their keys. The result has one row for each."""
        try:
            values = to_numbers(list(chain(*columns.values())), self.options.decimal, self.usual_decimal)
        except BadCell as bad:
            k, name = min(
                (cells.index(bad.cell), name) for name, cells in columns.items() if bad.cell in cells
            )
            is_first = k == 0 and bad.cell and not self.header
            hint = "; pass header=True if this row is a header" if is_first else ""
            raise self.error_at(k, bad.reason.replace("{}", name, 1) + hint) from None
        values = values.reshape(len(columns), -1)
        for (name, cells), numbers in zip(columns.items(), values, strict=True):
            if name not in may_be_infinite and np.isinf(numbers).any():
                k = int(np.isinf(numbers).argmax())
                raise self.error_at(k, f"{name} is {cells[k]!r}, but must be finite")
        return values

    def extend_to(self, body: str) -> bool:
        """Replace the data by this longer text, if it is no more than rows of as many cells."""
        if has_comment_marks(body) or normalized(body) != body:
            return False
        columns = even_columns(body, self.delimiter or WHITESPACE, len(self.columns))
        if not columns or not (all(columns[0]) or all(columns[1])):  # a row of empty cells is a blank one
            return False
        self.columns = columns
        self.lines = list(range(self.lines[0], self.lines[0] + len(columns[0])))
        return True

    def take_header(self) -> None:
        """Turn the first row of data into the header."""
        del self.lengths[0], self.lines[0]
        self.header = [column.pop(0) for column in self.columns]

    def account(self) -> dict[str, str]:
        """Say how the table was read, and which lines were not data."""
        facts = {"sheet": repr(self.sheet)} if self.sheet else {"delimiter": repr(self.delimiter)}
        facts["header"] = f"line {self.top_line}" if self.header else "none"
        skipped = [f"{what} on {_listed(lines)}" for what, lines in self._skipped.items() if lines]
        return facts | {"skipped": "; ".join(skipped) or "nothing"}


def _listed(lines: list[int]) -> str:
    text = list_rows(np.ones(len(lines), bool), names=lines)
    return f"lines {text}" if len(lines) > 1 else f"line {text}"
