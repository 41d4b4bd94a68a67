"""Reading the rows of an xlsx workbook, through openpyxl."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aggnash._io.source import Source
from aggnash._io.tables.cells import UNSAVED_FORMULA, Row, StoredNumber
from aggnash._io.tables.text import COMMENT_MARKS, normalized

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def workbook_rows(source: Source, sheet: str | None) -> tuple[str, list[Row]]:
    """Return the name and the rows of this sheet, or of the only one that holds a table."""
    with source.reading("xlsx"), warnings.catch_warnings(action="ignore"):
        values = _load(source, formulas=False)
        formulas = _load(source, formulas=True) if _has_formulas(source) else None
        names = [page.title for page in values.worksheets if sheet in (None, page.title)]
        sheets = {name: _rows(source, values, formulas, name) for name in names}
    tables = {name: rows for name, rows in sheets.items() if any(map(_is_part_of_a_table, rows))}
    if len(tables) != 1:
        raise source.error(f"pass sheet=... to name the one with the table, out of {values.sheetnames}")
    return tables.popitem()


def _is_part_of_a_table(row: Row) -> bool:
    return len(row.filled) > 1 and not row.filled[0].startswith(tuple(f"{mark} " for mark in COMMENT_MARKS))


def _load(source: Source, formulas: bool) -> Workbook:
    import openpyxl  # only here, since it takes a while

    return openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=not formulas)


def _has_formulas(source: Source) -> bool:
    archive = source.archive()
    return any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)


def _cells(book: Workbook, name: str) -> Iterator[tuple[ReadOnlyCell, ...]]:
    book[name].reset_dimensions()  # some programs store a wrong size
    return book[name].iter_rows()


def _rows(source: Source, values: Workbook, formulas: Workbook | None, name: str) -> list[Row]:
    typed_rows = _cells(formulas, name) if formulas else None
    rows = []
    n_cells = 0
    for line, stored in enumerate(_cells(values, name), 1):
        n_cells += len(stored) + 1
        source.require_within_limits(cells=n_cells)
        typed = next(typed_rows) if typed_rows else stored
        cells = list(map(_as_text, stored, typed))
        if any(cells):
            rows.append(Row(line, cells))
    return rows


def _as_text(stored: ReadOnlyCell, typed: ReadOnlyCell) -> str:
    value = stored.value
    if value is None:
        return UNSAVED_FORMULA if typed.data_type == "f" and stored.data_type == "n" else ""
    if isinstance(value, float):
        return StoredNumber(f"{value:.0f}" if value.is_integer() else repr(value))
    return normalized(str(value)).strip()
