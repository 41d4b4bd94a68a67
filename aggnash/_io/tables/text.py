"""Splitting a text into rows of cells."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from itertools import dropwhile
from statistics import mode

from aggnash._io.source import (
    Unreadable,
    count_words,
    require_within_limits,
)
from aggnash._io.tables.cells import Row

IsHeader = Callable[[list[str]], bool]

WHITESPACE = " "
COMMENT_MARKS = ("#", "%", "//")
FIRST_LINES = 30  # among which the header must be
LAST_ROWS = 200  # from which the usual shape of a row is judged, since titles stand at the top

_DELIMITERS = ";|\t,"  # in the order of preference: the comma comes last, as it has other uses
_LONGEST_SAMPLE = 1000  # characters of one line
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}
)
_REMARK = re.compile(r"(?<=\s)(#|%|//)\s.*")


def normalized(text: str) -> str:
    """Replace the characters that only look like a minus, a space or nothing, and compose the accents."""
    if text.isascii() and "\x1a" not in text:
        return text
    return unicodedata.normalize("NFC", text).translate(_LOOKALIKES)


def _lines(text: str, delimiters: str) -> list[str]:
    """Split a text at the line breaks that stand outside quoted cells.

    A quote must open a cell, and its partner must end one. So two stray quotes cannot swallow the rows
    between them, and nor can a quote in a comment.
    """
    if '"' not in text:
        return text.split("\n")
    marks = re.escape(delimiters.replace(WHITESPACE, " \t"))
    cell = rf' *+(?>"(?:[^"]++|"")*+" *(?=[{marks}\n])|[^{marks}\n]*+)'
    return re.findall(rf"([ \t]*+(?:#|%|//)+ .*|{cell}(?:[{marks}]{cell})*+)\n", text + "\n")


def find_delimiter(text: str, is_header: IsHeader) -> str:
    """Return the delimiter that most lines have. If there are two, a known header decides."""
    last = _lines(text.rstrip(), _DELIMITERS + WHITESPACE)[-LAST_ROWS:]
    whole = [re.sub(r'"[^"]*"', "q", line)[:_LONGEST_SAMPLE] for line in last if line.strip()]
    whole = [line for line in whole if not line.lstrip().startswith(COMMENT_MARKS)] or whole
    lines = [_REMARK.sub("", line).strip(" ") for line in whole]
    even = [mark for mark in _DELIMITERS if _splits_evenly(mark, lines) or _splits_evenly(mark, whole)]
    candidates = [mark for mark in _DELIMITERS if _could_separate(mark, lines if mark not in even else whole)]
    if not candidates:
        return WHITESPACE

    for line in _lines(text[: FIRST_LINES * _LONGEST_SAMPLE], _DELIMITERS + WHITESPACE)[:FIRST_LINES]:
        marks = () if line.lstrip().startswith(COMMENT_MARKS) else (*candidates, WHITESPACE)
        for mark in marks:
            if is_header(split(line, mark) or []):
                return "\t" if mark == WHITESPACE and "\t" in candidates else mark
    rivals = [mark for mark in candidates if mark in even] or candidates[:1]
    if rivals[0] != "\t" and _blanks_are_a_rival(rivals[0], lines):
        rivals.append(WHITESPACE)
    if len(rivals) > 1:
        raise Unreadable(f"the cells could be separated by any of {rivals}: pass delimiter=...")
    return rivals[0]


def _blanks_are_a_rival(mark: str, lines: list[str]) -> bool:
    """Tell whether blanks split all lines alike, and into a better table than the mark does."""
    by_blanks = [line.split() for line in lines]
    if (
        len(set(map(len, by_blanks))) > 1
        or len(by_blanks[0]) < 2
        or any(f"{mark} " in line for line in lines)
    ):
        return False
    by_mark = list(dropwhile(lambda cells: len(cells) == 1, (line.split(mark) for line in lines)))
    is_ragged = any(len(cells) == 1 for cells in by_mark)
    return is_ragged or (_columns_share_a_name(by_blanks) and not _columns_share_a_name(by_mark))


def _columns_share_a_name(rows: list[list[str]]) -> bool:
    return bool({cells[0] for cells in rows} & {cells[1] for cells in rows})


def _could_separate(mark: str, lines: list[str]) -> bool:
    having = [line for line in lines if mark in (line.strip() if mark == "\t" and " " in line else line)]
    if not having or len(having) < len(lines) / 2 - 1:
        return False
    if mark == "\t":  # not if tabs only pad the commas, or if some numbers are separated by spaces
        return not any(re.search(r"\t,|,\t|(^|\t)[\d.,]+ +[\d.,]+(\t|$)", line) for line in having)
    if mark == "," and _only_decimal_commas(having):
        usual_words = mode(len(line.split()) for line in having)
        return usual_words <= 2
    return True


def _only_decimal_commas(lines: list[str]) -> bool:
    return not any(re.search(r"(?<!\d),|,(?!\d)|,\d*,", line) for line in lines)


def _splits_evenly(mark: str, lines: list[str]) -> bool:
    """Tell whether every line has this mark equally often. A comma in a number or in prose does not count."""
    if mark == "," and (_only_decimal_commas(lines) or any(", " in line for line in lines)):
        return False
    counts = {line.count(mark) for line in lines}
    return len(counts) == 1 and 0 not in counts


def split(line: str, delimiter: str) -> list[str] | None:
    """Return a line's trimmed cells, or None if a quote is not closed."""
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else list(map(str.strip, line.split(delimiter)))
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip()
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # a cell of over 128 kB
        cells = next(reader)
        if reader.line_num == 1:
            return list(map(str.strip, cells))
    return None


def even_columns(text: str, delimiter: str, width: int) -> list[list[str]] | None:
    """Return the columns of a text, if every line has this many cells. This is `split` for all at once."""
    lines = text.split("\n")
    separator = None if delimiter == WHITESPACE else delimiter
    rows = []
    if '"' not in text:
        rows = [line.split(separator) for line in lines]
    elif separator:
        with suppress(csv.Error):
            rows = list(csv.reader([*lines, ""], delimiter=delimiter, skipinitialspace=True))[:-1]
    if list(map(len, rows)) != [width] * len(lines):
        return None
    return [[row[k].strip() for row in rows] for k in range(width)]


def has_comment_marks(text: str) -> bool:
    """Tell whether a text has anything that could start a comment."""
    return any(mark in text for mark in COMMENT_MARKS)


def text_rows(text: str, delimiter: str, find_remarks: bool) -> list[Row]:
    """Return the rows that are not blank. A comment line is still among them."""
    n_lines = text.count("\n")
    n_cells = count_words(text.encode()) if delimiter == WHITESPACE else text.count(delimiter) + n_lines
    require_within_limits(cells=n_cells)

    rows = []
    end = 0  # the last line of the row before
    for line in _lines(text, delimiter):
        number = end + 1
        end = number + line.count("\n")
        remark = ""
        if find_remarks and '"' not in line and not line.lstrip().startswith(COMMENT_MARKS):
            found = _REMARK.search(line)
            if found:
                remark = found[0].strip()
                line = line[: found.start()]
        cells = split(line, delimiter)
        if cells is None and line.lstrip(' \t"').startswith(COMMENT_MARKS):
            cells = [line.lstrip(' \t"')]
        if cells is None:
            raise Unreadable("a quote is not closed: add one at the end of its cell", number)
        if any(cells):
            rows.append(Row(number, cells, remark))
    return rows
