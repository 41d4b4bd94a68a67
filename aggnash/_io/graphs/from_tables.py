"""Reading a graph from a table, which may be an edge list or a matrix."""

from __future__ import annotations

import io
import warnings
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
from aggnash._io.source import Source
from aggnash._io.tables.table import Table
from aggnash._io.tables.text import WHITESPACE

_HEAD = 20_000  # characters of a long text, from which its layout is found
_PLAIN_CHARACTERS = b"0123456789.eE+-\n"


def read_workbook(source: Source, options: GraphOptions) -> Links:
    """Read the table of an xlsx workbook."""
    return _links(Table(source, None, options.table, partial(is_header, options)), options, WORKBOOK)


def read_text_table(source: Source, options: GraphOptions) -> Links:
    """Read a table from a text, and honour what its dialect says."""
    dialect = find_dialect(source, source.text(), options)
    options = dialect.options
    links = _long_list(source, dialect.text, options, dialect.name)
    if not links:
        links = _links(
            Table(source, dialect.text, options.table, partial(is_header, options)), options, dialect.name
        )
    links.two_way |= dialect.two_way
    links.may_be_parallel = dialect.may_be_parallel
    links.account["format"] = dialect.name
    return links


def _links(table: Table, options: GraphOptions, form: str) -> Links:
    links = None if options.wants_edges else matrix_table(table, options)
    if not links and options.kind == "matrix":
        raise table.source.error(
            "an adjacency matrix must be square, with the same labels on both sides if any"
        )
    if not links:
        links, layout = edge_list(table, options, form)
        require_no_lookalike(table, layout, links, options)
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
        with warnings.catch_warnings(action="error"):
            table = Table(source, text[:cut], options.table, partial(is_header, options))
            head, layout = edge_list(table, options, form)
    except (ValueError, Warning):
        return None
    body = text.split("\n", table.lines[0] - 1)[-1].rstrip()
    source.require_within_limits(cells=(body.count("\n") + 1) * len(table.columns))
    columns = _plain_columns(table, layout, body.encode())
    if columns is None:
        return _links(table, options, form) if table.extend_to(body) else None
    lines = table.lines[0] + np.arange(len(columns))
    weights = np.ones(len(columns)) if layout.weight is None else columns[f"f{layout.weight}"]
    if np.isinf(weights).any():
        return None
    links = numbered_links(columns[f"f{layout.source}"], columns[f"f{layout.target}"], weights, lines)
    links.account = table.account() | head.account
    require_no_lookalike(table, layout, links, options)
    return links


def _plain_columns(table: Table, layout: Layout, body: bytes) -> np.ndarray | None:
    """Return the rows as records, if each has integers for its ends and no cell can be read in two ways."""
    delimiter = table.delimiter or WHITESPACE
    separators = b" \t" if delimiter == WHITESPACE else delimiter.encode()
    point_is_in_doubt = "," in (table.usual_decimal, table.options.decimal)
    if point_is_in_doubt or body.translate(None, _PLAIN_CHARACTERS + separators) or _has_leading_zeros(body):
        return None
    kinds = [np.int64 if k in (layout.source, layout.target) else float for k in range(len(table.columns))]
    try:
        with warnings.catch_warnings(action="error"):  # an old NumPy only warns of 1.5 as an integer
            records = np.loadtxt(
                io.BytesIO(body),
                dtype=[("", kind) for kind in kinds],
                delimiter=None if delimiter == WHITESPACE else delimiter,
                comments=None,
            )
    except (ValueError, Warning):
        return None
    return records if len(records) == body.count(b"\n") + 1 else None


def _has_leading_zeros(body: bytes) -> bool:
    """Tell whether a number starts as 007 does, which may be another node than 7."""
    characters = np.frombuffer(b"\n" + body + b"\n", np.uint8)
    zeros = np.flatnonzero(characters == ord("0"))
    continues_a_number = np.zeros(256, bool)
    continues_a_number[list(_PLAIN_CHARACTERS.strip())] = True
    first_digits = zeros[~continues_a_number[characters[zeros - 1]]]
    following = characters[first_digits + 1]
    return bool(((following >= ord("0")) & (following <= ord("9"))).any())
