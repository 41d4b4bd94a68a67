"""Which columns of an edge list are the source, the target and the weight."""

from __future__ import annotations

import re
from typing import NamedTuple

from aggnash._io.graphs.options import Column, GraphOptions
from aggnash._io.source import Unreadable
from aggnash._io.tables.cells import FRACTION, all_differ, counts_up, heading, is_number, label
from aggnash._io.tables.table import ROW_NAMES, Table

ROLES = ("source", "target", "weight")
EDGE_WIDTH = len(ROLES)  # columns of a plain edge list with weights
STANDARD = {
    "source": {"source", "from", "src", "sender", "start", "tail", "u", "node1", "fromnodeid", "endnodes1"},
    "target": {"target", "to", "dst", "receiver", "end", "head", "v", "node2", "tonodeid", "endnodes2"},
    "weight": {"weight", "weights", "w", "value", "strength"},
}
_THING = "(bus|node|vertex|agent|player|station|id|name|number|no)*"
_OF_OTHER_FIELDS = {
    "source": re.compile(f"{_THING}(from|source|src|origin|init){_THING}|fbus|bus0"),
    "target": re.compile(f"{_THING}(to|target|dst|dest|destination|term){_THING}|tbus"),
    "weight": re.compile("edgeweight"),
}
_INDEX = re.compile(r"|(edge|link|line|branch|row)?(id|index|idx|no|nr|number)?|unnamed0")
_TIME = re.compile(r"t|ts|unixts|.*time.*|date|year")
_SAMPLE = 1000  # cells, from which a column is judged to hold numbers


class Layout(NamedTuple):
    """The places of the columns. Without a weight, every weight is 1."""

    source: int
    target: int
    weight: int | None = None


def role_of(cell: str) -> str | None:
    """Return the role that a heading stands for, if it is a known one."""
    name = heading(cell)
    return next((r for r in ROLES if name in STANDARD[r] or _OF_OTHER_FIELDS[r].fullmatch(name)), None)


def is_header(options: GraphOptions, cells: list[str]) -> bool:
    """Tell whether a row names the columns that the user chose, or else a source and a target."""
    wanted = [column for column in options.columns.values() if isinstance(column, str)]
    if wanted:
        return all(_places(name, cells) for name in wanted)
    names_the_ends = {"source", "target"} <= set(map(role_of, cells))
    names_a_weight = len(cells) == EDGE_WIDTH and heading(cells[-1]) == "weight"
    return (names_the_ends or names_a_weight) and not any(map(is_number, cells))


def _places(name: str, headings: list[str]) -> list[int]:
    """Return the columns of this name: as it is written, or else in any case and punctuation."""
    exact = [k for k, cell in enumerate(headings) if cell == name]
    return exact or [k for k, cell in enumerate(headings) if heading(cell) and heading(cell) == heading(name)]


class ColumnFinder:
    """Gives each column of one table a role, or a reason to be left out."""

    def __init__(self, table: Table, options: GraphOptions, form: str) -> None:
        self.table = table
        self.options = options
        self.form = form
        self.width = len(table.columns)
        self.headings = table.header or [""] * self.width

    def name(self, k: int) -> str:
        """Return what a message calls a column."""
        return repr(self.headings[k]) if self.headings[k] else f"column {k}"

    def layout(self) -> Layout:
        """Return the three columns, or refuse a table that could be read in another way."""
        chosen = self.options.columns
        if self._headings_may_be_shifted():
            raise self._error(f"{ROW_NAMES}, or pass source=, target= and weight= by position from 0")
        places = {role: self._chosen(role, column) for role, column in chosen.items() if column is not False}
        if not all_differ(places.values()):
            raise self._error("source, target and weight must be different columns")
        for role in ROLES:
            if role not in chosen:
                places |= self._by_heading(role, taken=set(places.values()))
        if "source" not in places or "target" not in places:
            return self._by_position(places)
        if "source" not in chosen:
            self.table.require_headings()
        if "weight" in chosen or "weight" in places:
            return Layout(**places)
        return Layout(**places, weight=self._unnamed_weight(**places))

    def _error(self, cause: str) -> ValueError:
        return Unreadable(cause, self.table.top_line)

    def _headings_may_be_shifted(self) -> bool:
        """Tell whether row names could stand under the first heading, and no argument settles it."""
        source = self.options.source
        is_settled = source == 0 or (isinstance(source, int) and isinstance(self.options.weight, int))
        if is_settled or self.width < EDGE_WIDTH or not self.table.may_have_row_names:
            return False
        first, second, third, *more = map(set, self.table.columns)
        starts_with_the_ends = first & second and not second & third and not any(map(is_number, first))
        ends_with_weights = not more and any(map(FRACTION.fullmatch, third))
        return not (starts_with_the_ends or ends_with_weights)

    def _chosen(self, role: str, column: Column) -> int:
        places = _places(column, self.headings) if isinstance(column, str) else [int(column)]
        if len(places) != 1 or not 0 <= places[0] < self.width:
            have = self.headings if self.table.header else f"no header, and columns 0 to {self.width - 1}"
            raise self._error(f"{role}={column!r} must name one column, but the table has {have}")
        return places[0]

    def _by_heading(self, role: str, taken: set[int]) -> dict[str, int]:
        found = [k for k, cell in enumerate(self.headings) if role_of(cell) == role and k not in taken]
        found = [k for k in found if heading(self.headings[k]) in STANDARD[role]] or found
        if len(found) > 1:
            names = " and ".join(map(self.name, found))
            raise self._error(f"the {role} is there twice, as {names}: pass source=, target= and weight=")
        return {role: found[0]} if found else {}

    def _is_index(self, k: int) -> bool:
        """Tell whether a column only numbers the rows, by its heading or by its cells."""
        if not self.table.header or not _INDEX.fullmatch(heading(self.headings[k])):
            return False
        column = self.table.columns[k]
        return k == 0 or bool(self.headings[k]) and all_differ(column)

    def _unnamed_weight(self, source: int, target: int) -> int | None:
        """Return the column that must be the weight although no heading says so, or None if none can be."""
        others = [k for k in range(self.width) if k not in (source, target) and not self._is_index(k)]
        numeric = [k for k in others if any(map(is_number, self.table.columns[k][:_SAMPLE]))]
        if not numeric:
            return None
        is_standard = (
            heading(self.headings[source]) in STANDARD["source"] and not self.table.header_is_comment
        )
        is_third_of_three = (source, target, self.width) == (0, 1, EDGE_WIDTH)
        if is_third_of_three and not is_standard and not _TIME.fullmatch(heading(self.headings[2])):
            return 2
        ends = f"its source and target are {self.name(source)} and {self.name(target)}"
        names = ", ".join(map(self.name, numeric))
        raise self._error(
            f"the column {self.name(numeric[0])} is unknown. This is {self.form}, and {ends}. "
            f"Pass weight= one of {names}, or weight=False if every weight is 1"
        )

    def _by_position(self, known: dict[str, int]) -> Layout:
        """Take the columns in the order source, target, weight, unless something contradicts that."""
        # Of three columns, a first one that is called `id` may as well hold the sources.
        is_unnamed = heading(self.headings[0]) in ("", "unnamed0")
        has_an_index = self.width > 2 and self._is_index(0) and (self.width > EDGE_WIDTH or is_unnamed)
        places = list(range(1 if has_an_index else 0, self.width))
        settle = "pass source=, target= and weight=, by name or by position from 0"
        if len(places) < 2:
            raise self._error("a graph needs two columns: separate them by commas, tabs or spaces")
        if len(places) > EDGE_WIDTH:
            surplus = self.table.columns[places[EDGE_WIDTH]]
            wide = next((k for k, cell in enumerate(surplus) if cell), 0)
            raise self.table.error_at(
                wide,
                f"an edge list has 2 or 3 columns, and a matrix is square, but this table has {self.width} "
                f"columns and {len(self.table.lines)} rows. If it lists edges, {settle}. If it is an "
                "adjacency list, write one row for each edge",
            )
        roles = dict(zip(ROLES, places, strict=False))
        is_out_of_order = any(roles.get(role) != place for role, place in known.items())
        if is_out_of_order or self._may_start_with_an_index(places):
            raise self._error(f"the header {self.headings} does not say which column is which: {settle}")
        weight = None if self.options.weight is False else roles.get("weight")
        if weight and "weight" not in known and _TIME.fullmatch(heading(self.headings[weight])):
            raise self._error(f"is {self.name(weight)} the weight? Pass weight={weight}, or weight=False")
        return Layout(roles["source"], roles["target"], weight)

    def _may_start_with_an_index(self, places: list[int]) -> bool:
        """Tell whether three columns under unknown headings could be a row number, a source and a target."""
        if not self.table.header or len(places) < EDGE_WIDTH or "weight" in map(role_of, self.headings):
            return False
        first, second, third = (self.table.columns[k] for k in places)
        nodes = set(map(label, second))
        others = set(map(label, third))
        are_whole = all(isinstance(other, int) for other in others)
        if places[0] == 0 and self._is_index(0) and all_differ(first):
            return are_whole or not any(map(is_number, third))
        are_alike = 2 * len(others & nodes) > max(len(nodes), len(others))
        return are_whole and are_alike and len(others) > 2 and counts_up(first)
