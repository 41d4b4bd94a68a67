"""Reading a graph from a table, which may be an edge list or a matrix."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from functools import partial

import numpy as np

from aggnash._io.formats import WORKBOOK
from aggnash._io.graphs.columns import Layout, is_header
from aggnash._io.graphs.dialects import find_dialect
from aggnash._io.graphs.edge_lists import edge_list
from aggnash._io.graphs.links import Links, numbered_links
from aggnash._io.graphs.lookalikes import require_no_lookalike
from aggnash._io.graphs.matrix_tables import matrix_table
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import Source, Unreadable, require_within_limits
from aggnash._io.tables.table import Table
from aggnash._io.tables.text import WHITESPACE

_HEAD = 20_000  # characters of a long text, from which its layout is found
_PLAIN_NODE = r"-?+(?!0[0-9])[0-9]{1,18}+"  # not 007, which may be a different node from 7, nor one too large
_PLAIN_NUMBER = r"[-+.0-9eE]++"


def read_workbook(source: Source, options: GraphOptions) -> Links:
    """Read the table of an xlsx workbook."""
    return _links(Table(source, None, options, partial(is_header, options)), options, WORKBOOK)


def read_text_table(source: Source, options: GraphOptions) -> Links:
    """Read a table from a text, and honour what its dialect says."""
    dialect = find_dialect(source.text(), options)
    options = dialect.options
    links = _long_list(source, dialect.text, options, dialect.name)
    if not links:
        links = _links(
            Table(source, dialect.text, options, partial(is_header, options)), options, dialect.name
        )
    links.two_way |= dialect.two_way
    links.may_be_parallel = dialect.may_be_parallel
    links.account["format"] = dialect.name
    return links


def _links(table: Table, options: GraphOptions, form: str) -> Links:
    links = None if options.wants_edges else matrix_table(table, options)
    if not links:
        if options.kind == "matrix":
            raise Unreadable(
                "an adjacency matrix must be square, with the same labels on both sides if any. "
                "Without labels, a row or a column that is empty needs a 0"
            )
        links, _ = edge_list(table, options, form)
        require_no_lookalike(table, links, options)
    links.account = table.account() | links.account
    return links


def _long_list(source: Source, text: str, options: GraphOptions, form: str) -> Links | None:
    """Find the layout of a long, clean edge list from its first lines, and read its rows all at once.

    This is only a shortcut. It returns None at the least surprise, and the table is then read cell by cell.
    """
    cut = text.rfind("\n", 0, _HEAD)
    if len(text) < 2 * _HEAD or cut < 0 or options.kind == "matrix" or options.exact_names:
        return None
    try:
        table = Table(source, text[:cut], options, partial(is_header, options))
        # Only the whole list can raise a doubt or a warning about its names.
        head, layout = edge_list(table, replace(options, exact_names=True), form)
    except ValueError:
        return None
    body = text.split("\n", table.lines[0] - 1)[-1].rstrip()
    n_rows = body.count("\n") + 1
    require_within_limits(cells=n_rows * len(table.columns))
    columns = _plain_columns(table, layout, body)
    if columns is None:
        return _links(table, options, form) if table.extend_to(body) else None
    lines = table.lines[0] + np.arange(n_rows)
    weights = np.ones(n_rows) if layout.weight is None else columns[layout.weight]
    if np.isinf(weights).any():
        return None
    links = numbered_links(columns[layout.source], columns[layout.target], weights, lines)
    links.account = table.account() | head.account
    require_no_lookalike(table, links, options)
    return links


def _plain_columns(table: Table, layout: Layout, body: str) -> np.ndarray | None:
    """Return the columns, if each row has integers for its ends and no cell can be read in two ways."""
    delimiter = None if table.delimiter == WHITESPACE else table.delimiter
    are_ends = [k in (layout.source, layout.target) for k in range(len(table.columns))]
    cells = [_PLAIN_NODE if is_end else _PLAIN_NUMBER for is_end in are_ends]
    row = re.escape(delimiter).join(cells) if delimiter else "[ \t]*+" + "[ \t]++".join(cells) + "[ \t]*+"
    point_is_in_doubt = "," in (table.usual_decimal, table.options.decimal)
    # NumPy cannot be left to find the odd rows, since its older versions read 1.5 as the integer 1.
    if point_is_in_doubt or re.search(f"\n(?!{row}$)", "\n" + body, re.MULTILINE):
        return None
    fields = [("", np.int64 if is_end else float) for is_end in are_ends]
    try:
        return np.loadtxt(
            io.BytesIO(body.encode()), fields, delimiter=delimiter, comments=None, ndmin=1, unpack=True
        )
    except ValueError:
        return None
