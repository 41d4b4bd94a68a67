"""Reading a quadratic game from a table of players."""

from __future__ import annotations

import networkx as nx
import numpy as np

from aggnash._games.game import Game
from aggnash._games.quadratic import quadratic_game
from aggnash._io import formats
from aggnash._io.source import Unreadable, opened
from aggnash._io.tables.cells import SPREADSHEET_ERRORS, counts_up, heading, label, only_numbers_columns
from aggnash._io.tables.table import ROW_NAMES, Table, TableOptions
from aggnash._networks.labels import LabelledMatrix
from aggnash._networks.network import Network
from aggnash._support.refusals import MOST_LISTED
from aggnash._support.writing import PathLike
from aggnash_core import Box

_NUMBERS = ("a", "b", "c", "lower", "upper")
_COLUMNS = ("name", *_NUMBERS)
_FEWEST_KNOWN_HEADINGS = 3  # that make a row the header
_TOTALS = ("total", "totals", "sum")
_ALIASES = {
    "player": "name",
    "names": "name",
    "lowerbound": "lower",
    "upperbound": "upper",
    "lb": "lower",
    "ub": "upper",
}


def read_players(
    path: PathLike,
    *,
    graph: nx.Graph | LabelledMatrix | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    comments: bool | None = None,
) -> Game:
    """Read a `quadratic_game` from a table with the columns name (optional), a, b, c, lower and upper.

    A header may put the columns in any order. Bounds may be inf or -inf.

    Parameters
    ----------
    path : path
        A text file or an xlsx workbook, with one row per player.
    graph : result of `read_graph`, optional
        Names are matched to a graph's nodes when the game is run. Pass the graph here to get the line
        number of any name that the graph lacks.
    sheet : str, optional
        The sheet of a workbook that has several tables.
    encoding : str, optional
        The encoding of a text file that is not Unicode.
    decimal : {".", ","}, optional
        The decimal mark, if a number such as 1,250 is ambiguous.
    delimiter : str, optional
        The character that separates the cells. A space stands for any run of blanks.
    comments : bool, optional
        Whether #, % and // start comments, if they could also be part of a name.

    Returns
    -------
    Game

    Raises
    ------
    ValueError
        If the file cannot be read. The message names the line, and any argument that would settle it.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import aggnash as ag
    >>> path = Path(tempfile.mkdtemp(), "firms.csv")
    >>> _ = path.write_text("name,a,b,c,lower,upper\\nAnn,1,-4,2,0,9\\nBob,1,-7,2,0,inf\\n")
    >>> ag.read_players(path).names
    ['Ann', 'Bob']
    """
    with opened(path, encoding) as source:
        form = formats.identify(source)
        if form not in (formats.TEXT_TABLE, formats.WORKBOOK):
            raise Unreadable(f"the players must be a table, as text or xlsx, but it is {form}")
        text = source.text() if form == formats.TEXT_TABLE else None
        options = TableOptions(comments=comments, delimiter=delimiter, decimal=decimal, sheet=sheet)
        table = Table(source, text, options, _is_header)
        columns = _by_heading(table) if _is_header(table.header) else _by_position(table)

        a, b, c, lower, upper = table.numbers({name: columns[name] for name in _NUMBERS}, ("lower", "upper"))
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            k = int(empty.argmax())
            raise table.error_at(k, f"the set is empty: lower is {lower[k]:g} and upper is {upper[k]:g}")
        names = _names(table, columns["name"]) if "name" in columns else None
        if names and graph is not None:
            _require_the_same_nodes(table, names, graph)
        return quadratic_game(a, b, c, Box(lower, upper), names=names)


def _headings(cells: list[str]) -> list[str]:
    return [_ALIASES.get(name, name) for name in map(heading, cells)]


def _is_header(cells: list[str]) -> bool:
    return len(set(_COLUMNS) & set(_headings(cells))) >= _FEWEST_KNOWN_HEADINGS


def _by_position(table: Table) -> dict[str, list[str]]:
    """Return the columns of a table without a header. A row of words that spans only some is a title."""
    if table.header and all(table.header):
        raise Unreadable("the header must name the columns a, b, c, lower and upper", table.top_line)
    columns = [column for column in table.columns if any(column)]
    order = _COLUMNS[-len(columns) :]
    if len(columns) not in (len(_NUMBERS), len(_COLUMNS)):
        raise table.error_at(0, "without a header, the columns must be [name,] a, b, c, lower, upper")
    top = [column[0] for column in columns]
    if only_numbers_columns(top) or only_numbers_columns(top[-len(_NUMBERS) :]):
        raise table.error_at(
            0,
            f"is {top} a header that numbers the columns, or a player? "
            f"Write the header {', '.join(order)} in its place, or above it if it is a player",
        )
    return dict(zip(order, columns, strict=True))


def _by_heading(table: Table) -> dict[str, list[str]]:
    """Return the columns by their names. Others may stand beside the players' names, and are ignored."""
    line = table.top_line
    names = _headings(table.header)
    if not table.lines:
        raise Unreadable("there are no players below the header", line)
    if table.may_have_row_names:
        raise Unreadable(ROW_NAMES, line)
    if "name" not in names and "id" in names:
        names[names.index("id")] = "name"
    if "name" not in names and not names[0] and not counts_up(table.columns[0]):
        names[0] = "name"  # an index, as pandas and R write it, that does more than count the rows
    for name in _COLUMNS:
        if names.count(name) > 1 or (name in _NUMBERS and name not in names):
            raise Unreadable(f"the column {name} is {'repeated' if name in names else 'missing'}", line)
    table.require_headings()
    for k, name in enumerate(names):
        if (k or name) and name not in _NUMBERS and "name" not in names:
            cause = f"the column {table.header[k]!r} is unknown: call it name, or remove it"
            raise Unreadable(cause, line)
    return dict(zip(names, table.columns, strict=True))


def _names(table: Table, cells: list[str]) -> list[str]:
    names = [str(label(cell)) for cell in cells]
    seen = set()
    for k, name in enumerate(names):
        if not name or name in SPREADSHEET_ERRORS:
            raise table.error_at(k, f"the name is {name or 'missing'}")
        if name.casefold() in seen:
            raise table.error_at(k, f"the name {name!r} is repeated")
        seen.add(name.casefold())
    if heading(names[-1]) in _TOTALS:
        raise table.error_at(-1, f"{names[-1]!r} looks like a row of totals: remove it, or rename the player")
    return names


def _require_the_same_nodes(table: Table, names: list[str], graph: nx.Graph | LabelledMatrix) -> None:
    """Name the line of the first player who has no node in the graph."""
    try:
        Network(graph, names)
    except ValueError as error:
        nodes = {str(node).casefold() for node in graph.nodes}
        for k, name in enumerate(names):
            if name.casefold() not in nodes:
                cause = f"the name {name!r} is unknown to the graph, which has {sorted(nodes)[:MOST_LISTED]}"
                raise table.error_at(k, cause) from None
        extra = sorted(nodes - set(map(str.casefold, names)))[:MOST_LISTED]
        raise Unreadable(f"there is no row for the graph's nodes {extra}" if extra else str(error)) from None
