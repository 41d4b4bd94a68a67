"""Reading a table that has one row for each edge."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import chain, count

import numpy as np

from aggnash._io.graphs.columns import ColumnFinder, Layout
from aggnash._io.graphs.links import Edges, Links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import Unreadable
from aggnash._io.tables.cells import FRACTION, SPREADSHEET_ERRORS, Label, label
from aggnash._io.tables.table import Table
from aggnash_core import Array

_PADDED = re.compile(r"0\d+")
_IN_THOUSANDS = re.compile(r"\d{1,3}[.,]000")
_AS_WRITTEN = "pass exact_names=True to take every name as it is written"
_DIRECTIONS = {"directed": False, "undirected": True, "mutual": True}  # whether each runs both ways


def edge_list(table: Table, options: GraphOptions, form: str) -> tuple[Links, Layout]:
    """Return the links of a table, and the columns that they came from."""
    if not table.lines:
        raise Unreadable("there are no edges", table.top_line)
    finder = ColumnFinder(table, options, form)
    layout = finder.layout()
    names = _Names(table, table.columns[layout.source], table.columns[layout.target])
    nodes, ends = (names.spellings, names.codes) if options.exact_names else names.as_labels()
    weights = np.ones(len(table.lines))
    if layout.weight is not None:
        (weights,) = table.numbers({"the weight": table.columns[layout.weight]})
    links = Links(list(nodes), Edges(ends[::2], ends[1::2], weights, np.array(table.lines)))

    used = {role: k for role, k in layout._asdict().items() if k is not None}
    for k in set(range(len(table.columns))) - set(layout):
        two_way = _directions(table, k)
        if two_way is not None:
            links.two_way = two_way
            used["direction"] = k
    ignored = [finder.name(k) for k in range(len(table.columns)) if k not in used.values()]
    links.account["columns"] = ", ".join(f"{role} = {finder.name(k)}" for role, k in used.items())
    links.account["ignored"] = ", ".join(ignored) or "no column"
    return links, layout


def _directions(table: Table, k: int) -> Array | None:
    """Read a column such as Gephi's Type, which says of each edge whether it is undirected."""
    column = table.columns[k]
    two_way = [_DIRECTIONS.get(cell.casefold()) for cell in column]
    if set(two_way) == {None}:
        return None
    if None in two_way:
        row = two_way.index(None)
        raise table.error_at(row, f"the edge's type is {column[row]!r}, not Directed or Undirected")
    return np.array(two_way)


class _Names:
    """The names in an edge list, and the nodes that they stand for."""

    def __init__(self, table: Table, sources: list[str], targets: list[str]) -> None:
        self.table = table
        # The cells are in reading order, which becomes the order of the nodes.
        self.cells = list(chain.from_iterable(zip(sources, targets, strict=True)))
        numbering: defaultdict[str, int] = defaultdict(count().__next__)
        self.codes = np.fromiter(map(numbering.__getitem__, self.cells), np.intp, len(self.cells))
        self.spellings = list(numbering)  # each cell is spellings[code]
        for bad in {"", *SPREADSHEET_ERRORS} & numbering.keys():
            role = "target" if self.cells.index(bad) % 2 else "source"
            raise self._error(bad, f"the {role} is {bad or 'missing'}")

    def _error(self, cell: str, cause: str) -> ValueError:
        return self.table.error_at(self.cells.index(cell) // 2, cause)

    def as_labels(self) -> tuple[list[Label], Array]:
        """Return the nodes, and the node of each cell.

        Whole numbers are taken as integers, and names that differ only in case as one node.
        """
        keys = list(map(label, map(str.casefold, self.spellings)))
        same: defaultdict[Label, list[str]] = defaultdict(list)
        for cell, key in zip(self.spellings, keys, strict=True):
            if ("." in cell or "," in cell) and self._is_unclear_number(cell, key):
                cause = f"the node {cell!r} is neither a name nor a whole number; {_AS_WRITTEN}"
                raise self._error(cell, cause)
            same[key].append(cell)
        self._require_one_node([cells for cells in same.values() if len(cells) > 1])
        nodes = [key if isinstance(key, int) else cells[0] for key, cells in same.items()]
        places = {key: k for k, key in enumerate(same)}
        return nodes, np.array([places[key] for key in keys])[self.codes]

    def _is_unclear_number(self, cell: str, key: Label) -> bool:
        if isinstance(key, str):
            return FRACTION.fullmatch(cell) is not None
        usual_mark = self.table.options.decimal or self.table.usual_decimal
        return _IN_THOUSANDS.fullmatch(cell) is not None and usual_mark not in cell

    def _require_one_node(self, groups: list[list[str]]) -> None:
        """Refuse to join spellings that act as different nodes, and warn of joining names."""
        if not groups:
            return
        sources = self.cells[::2]
        targets = self.cells[1::2]
        on_both_sides = set(sources) & set(targets)
        edges = set(zip(sources, targets, strict=True))
        for first, second, *_ in groups:
            question = f"are {first!r} and {second!r} one node?"
            is_number = isinstance(label(first), int)
            are_linked = (first, second) in edges or (second, first) in edges
            act_apart = not is_number and (are_linked or {first, second} <= on_both_sides)
            if act_apart or _PADDED.fullmatch(first) or _PADDED.fullmatch(second):
                raise self._error(second, f"{question} If so, spell them alike. If not, {_AS_WRITTEN}")
        names = [cells for cells in groups if isinstance(label(cells[0]), str)]
        if names:
            self.table.source.warn(f"{names[0]} are read as one node. If they are not, {_AS_WRITTEN}")
