"""Telling whether a table is an adjacency matrix, and where its labels are.

Labels may stand on top, on the left, on both sides or nowhere. With two or three columns, each of these
shapes is also that of an edge list. There a diagonal of zeros suggests a matrix. An ambiguity is refused.
"""

from __future__ import annotations

import re
from itertools import chain

import numpy as np
import scipy.sparse as sp

from aggnash._io.graphs.columns import EDGE_WIDTH, role_of
from aggnash._io.graphs.links import Links, distinct_labels
from aggnash._io.graphs.matrices import AMBIGUOUS, could_be_edges, matrix_links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import Unreadable
from aggnash._io.tables.cells import (
    TYPED_NUMBERS,
    Label,
    all_differ,
    counts_up,
    heading,
    is_number,
    is_value,
    label,
)
from aggnash._io.tables.table import Table
from aggnash_core import Array

_MADE_UP = re.compile(r"^(v|x|var|col|column)(?=\d)")  # what R and MATLAB put before a column's number
_ROWS_SEND = re.compile(r"(from|source)(to|target)")  # a corner such as "from \ to"
_TYPED = {"": "0", **TYPED_NUMBERS}


def matrix_table(table: Table, options: GraphOptions) -> Links | None:
    """Return the links of a table, or None if it is not a matrix."""
    if not table.lines:
        return None
    is_declared = options.kind == "matrix"  # by the user
    if not table.header and options.header is None and _has_labels_on_top(table, is_declared):
        table.take_header()
    height = len(table.lines)
    width = len(table.columns)
    across = table.header
    if across and width > 2 and _labels_match(across, table.columns[0]):
        return _labelled_on_both_sides(table)
    if not is_declared and _names_the_ends(table):
        return None
    if width == height + 1 and _has_labels_on_the_left(table, is_declared):
        return _links(table, table.columns[0], table.columns[1:])
    has_an_index = across and not across[0]
    if width == height and not has_an_index:
        return _square(table, is_declared)
    if across and len(_keys(across[1:]) & _keys(table.columns[0])) > max(2, height / 2):
        raise _mismatch(table)
    return None


def _ambiguous(table: Table, size: int) -> ValueError:
    return table.error_at(0, f"this {size}x{size} {AMBIGUOUS}")


def _in_numbers(cells: list[str]) -> list[str]:
    """Replace each empty cell, dash, True and False by the number that it stands for."""
    return list(map(_TYPED.get, cells, cells))


def _are_entries(cells: list[str]) -> bool:
    return all(map(is_value, _in_numbers(cells)))


def _has_loops(square: list[list[str]]) -> bool:
    """Tell whether these columns have anything but zeros on their diagonal."""
    diagonal = [column[k] for k, column in enumerate(square)]
    return set(map(label, _in_numbers(diagonal))) != {0}


def _has_empty_edges(table: Table) -> bool:
    """Tell whether a third column has a zero, which is usual in a matrix and odd in a list of weights."""
    return len(table.columns) >= EDGE_WIDTH and 0 in map(label, table.columns[2])


def _names_the_ends(table: Table) -> bool:
    """Tell whether the header has a source and a target. But u, v and w may also be three nodes."""
    across = table.header
    if not {"source", "target"} <= set(map(role_of, across)):
        return False
    if len(table.lines) == len(across) and max(map(len, across)) == 1 and _has_empty_edges(table):
        raise _ambiguous(table, len(across))
    return True


def _key(cell: str) -> Label:
    return label(cell.casefold())


def _keys(cells: list[str]) -> set[Label]:
    return set(map(_key, cells))


def _without_corner(across: list[str]) -> list[str]:
    return across[1:] if across[-1] else across[:-1]  # R leaves out the corner, and so ends a cell short


def _labels_match(across: list[str], down: list[str]) -> bool:
    names = _without_corner(across)
    return len(names) == len(down) and _keys(names) == _keys(down)


def _has_labels_on_top(table: Table, is_declared: bool) -> bool:
    """Tell whether the first row, which passed for data, holds a matrix's labels."""
    top = table.row(0)
    down = table.columns[0][1:]
    if len(top) < 2 or not down:
        return False
    is_hollow = _is_hollow(table)
    if not top[0] and all(top[1:]) and len(top) > 2 and not is_hollow:
        return True
    if _TYPED.keys() & _without_corner(top):
        return False
    if len(top) == len(down):  # one row more than a square has
        return _heads_a_square(table, is_declared)
    has_entries_below = _are_entries(table.row(1)[1:])
    if has_entries_below and not any(map(is_value, top[1:])) and len(top) > EDGE_WIDTH:
        return True
    if not _labels_match(top, down) or not all_differ(down) or len(down) < 2:
        return False
    if not is_number(top[0]) and not is_hollow:
        return has_entries_below
    # All is numbers, and the first row repeats the first column. So it does in any symmetric matrix.
    is_symmetric = all(table.row(k) == column for k, column in enumerate(table.columns))
    are_ids = all(isinstance(key, int) and key for key in _keys(down))
    if is_hollow or len(top) > EDGE_WIDTH and (counts_up(down) or (are_ids and not is_symmetric)):
        cause = "are the first row and column labels, or weights? Pass header=True or header=False"
        raise table.error_at(0, cause)
    return False


def _is_hollow(table: Table) -> bool:
    """Tell whether an empty or dashed corner may only start such a diagonal, in a matrix without labels."""
    top = table.row(0)
    diagonal = {column[k] for k, column in enumerate(table.columns[: len(table.lines)])}
    if diagonal != {top[0]} or top[0] not in _TYPED or not _are_entries(top):
        return False
    is_complete = all("0" not in _in_numbers(column[k + 1 :]) for k, column in enumerate(table.columns))
    return is_complete or not counts_up(top[1:])


def _heads_a_square(table: Table, is_declared: bool) -> bool:
    """Tell whether the first row labels the columns of the square under it."""
    top = table.row(0)
    is_narrow = len(top) <= EDGE_WIDTH and not is_declared
    if is_narrow and _has_loops([column[1:] for column in table.columns]):
        return False
    are_distinct = len(_keys(top)) == len(top)
    if counts_up(top) or (is_declared and are_distinct):
        return True
    stands_apart = not _keys(top[:2]) & _keys([*table.columns[0][1:], *table.columns[1][1:]])
    if is_narrow and are_distinct and (stands_apart or _has_empty_edges(table)):
        raise _ambiguous(table, len(top))
    return False


def _has_labels_on_the_left(table: Table, is_declared: bool) -> bool:
    """Tell whether the first column holds labels, under no header or under headings that only count."""
    down = table.columns[0]
    is_large = len(down) > EDGE_WIDTH or is_declared
    if not table.header:
        are_names = not any(map(is_number, down)) and all_differ(down)
        if len(down) == 2 and not is_declared:
            if are_names and all(map(is_number, table.columns[1])):
                raise _ambiguous(table, 2)
            return False
        return len(down) > 1 and (are_names or is_declared)
    across = _without_corner(table.header)
    if counts_up([_MADE_UP.sub("", heading(cell)) for cell in across]):
        if not is_large and _has_loops(table.columns[1:]):
            raise _ambiguous(table, len(down))
        return True
    if is_large or len(_keys(across) & _keys(down)) > 1:
        raise _mismatch(table)
    return False


def _mismatch(table: Table) -> ValueError:
    on_the_left = _keys(table.columns[0])
    on_top = _keys(table.header)
    across = [cell for cell in _without_corner(table.header) if _key(cell) not in on_the_left]
    down = [cell for cell in table.columns[0] if _key(cell) not in on_top]
    return Unreadable(
        f"a matrix needs the same labels on both sides, once each, but only the columns have {across[:5]} "
        f"and only the rows have {down[:5]}. If this is an edge list, pass source=, target= and weight=",
        table.top_line,
    )


def _labelled_on_both_sides(table: Table) -> Links:
    names = _without_corner(table.header)
    down = table.columns[0]
    key = str if set(names) == set(down) else _key
    column_of = dict(zip(map(key, names), table.columns[1:], strict=True))
    links = _links(table, down, [column_of[key(name)] for name in down])
    corner = table.header[0] if table.header[-1] else ""
    if role_of(corner) == "source" or _ROWS_SEND.fullmatch(heading(corner)):
        links.edges = links.edges.reversed()
        links.account["layout"] = f"a matrix, in which a row holds what its node sends, as {corner!r} says"
    return links


def _square(table: Table, is_declared: bool) -> Links | None:
    size = len(table.lines)
    has_names = bool(table.header and all(table.header))
    if not is_declared and size <= EDGE_WIDTH:
        cells = list(chain(*table.columns))
        has_two_ends = all(map(is_number, cells[: 2 * size]))  # then an odd third column is an edge list's
        if not all(map(is_number, cells if has_two_ends else _in_numbers(cells))):
            return None
        if has_names and _has_loops(table.columns):
            if _has_empty_edges(table) or not has_two_ends:
                raise _ambiguous(table, size)
            return None
    top = table.row(0)
    is_without_names = not (has_names or table.options.header is False)
    if is_without_names and "" in top and _labels_match(top, table.columns[0][1:]) and all_differ(top):
        raise table.error_at(0, "is this row the labels, or weights? Pass header=True or header=False")
    has_row_labels = counts_up(table.columns[0]) or table.may_have_row_names
    may_have_an_index = table.header and size > EDGE_WIDTH and has_row_labels
    if not is_declared and may_have_an_index and _has_loops(table.columns):
        raise _ambiguous(table, size)
    names = table.header if has_names else list(map(str, range(size)))
    if not is_declared and could_be_edges(_weights(table, table.columns), has_names):
        raise table.error_at(0, f"this {size}x{size} {AMBIGUOUS}, or name the source= and target= columns")
    return _links(table, names, table.columns)


def _weights(table: Table, columns: list[list[str]]) -> Array:
    gaps = [cells.index("") for cells in columns if not all(cells)]
    if gaps and not _empty_cells_are_in_place(table):
        raise table.error_at(
            min(gaps), "a weight is missing, and the positions of the others are unclear: write 0 for no link"
        )
    first = len(table.columns) - len(columns) + 1
    numbers = map(_in_numbers, columns)
    return table.numbers({f"the weight in column {k}": cells for k, cells in enumerate(numbers, first)}).T


def _empty_cells_are_in_place(table: Table) -> bool:
    """Tell whether no row of a text ends early and, without a header, no empty row or column was skipped."""
    width = len(table.columns)
    if table.header:
        return bool(table.sheet) or min(table.lengths) >= width
    if table.sheet:  # its rows end at their last filled cell
        is_whole = max(table.lengths) == width and table.lines[-1] == len(table.lines)
    else:
        is_whole = set(table.lengths) == {width}
    return is_whole and not all(table.row(0))  # a full first row could be labels, in place of an empty row


def _links(table: Table, names: list[str], columns: list[list[str]]) -> Links:
    if "" in names:
        raise Unreadable("a row or a column of the matrix has no label")
    hears = sp.coo_array(_weights(table, columns))
    return matrix_links(hears, distinct_labels(names), np.array(table.lines))
