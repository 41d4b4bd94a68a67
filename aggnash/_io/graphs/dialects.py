"""Edge lists that say something of themselves: those of KONECT, SNAP, TNTP and networkx."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

from aggnash._io.graphs.options import GraphOptions
from aggnash._io.graphs.sections import require_no_sections
from aggnash._io.source import Unreadable
from aggnash._io.tables.text import COMMENT_MARKS, split

_HEAD = 5000  # characters, in which a dialect must show itself
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\b[ \t]*(\w*)")
_KONECT_PARALLEL = ("positive", "multi")  # how the words for several links between two nodes start
_SNAP_UNDIRECTED = re.compile(r'(?>#.*\n|[^"\n]*\n)*?# *Undirected graph', re.IGNORECASE)  # in no quoted cell
_ATTRIBUTES = re.compile(r"([ \t,;|])(\{(?:'.*)?\})[ \t]*$")  # such as {'weight': 2}
_ROW_END = re.compile(r"(?<=[\d \t]);[ \t]*$", re.MULTILINE)  # as in MATLAB's 0 1 0;


class Dialect(NamedTuple):
    """A text made plain, line for line, with the options and the facts that its dialect implies."""

    name: str
    text: str
    options: GraphOptions
    two_way: bool = False
    may_be_parallel: bool = False


def find_dialect(text: str, options: GraphOptions) -> Dialect:
    """Recognize a dialect by its first lines."""
    head = text[:_HEAD]
    konect = _KONECT.match(head)
    if konect:
        return _konect(text, options, *konect.groups())
    if "<END OF METADATA>" in head or head.lstrip().startswith("<NUMBER OF"):
        return _tntp(text, options)
    delimiter = _delimiter_before_attributes(head)
    if delimiter:
        return _networkx(text, options, delimiter)
    if _SNAP_UNDIRECTED.match(head):
        return Dialect("a SNAP edge list", text, replace(options, kind="edges"), two_way=True)
    if options.comments is None:
        require_no_sections(text)
    if ";" in head and ";" not in _ROW_END.sub("", text):
        text = _ROW_END.sub("", text)
    return Dialect("a text table", text, options)


def _konect(text: str, options: GraphOptions, direction: str, weights: str) -> Dialect:
    """The columns are the source, the target, and then perhaps the weight and the time."""
    if direction == "bip":
        raise Unreadable(
            "this KONECT network is bipartite, so its two columns count different nodes. "
            "Add the size of the first set to the second column, and replace `bip` by `sym`"
        )
    first_row = re.search(r"^[ \t]*[^%\s].*", text, re.MULTILINE)
    if options.source is None:
        options = replace(options, source=0, target=1)
    if options.weight is None and first_row and len(first_row[0].split()) > 2:
        options = replace(options, weight=2)
    options = replace(options, delimiter=" ", header=False, comments=True)
    parallel = weights.startswith(_KONECT_PARALLEL)
    return Dialect("a KONECT edge list", text, options, direction == "sym", parallel)


def _tntp(text: str, options: GraphOptions) -> Dialect:
    """Metadata stand in angle brackets, the header follows a tilde, and rows end in a semicolon."""
    text = re.sub(r"^[ \t]*(?=<)|^[ \t]*~", "# ", text, flags=re.MULTILINE)
    text = re.sub(r"^[ \t]+|;[ \t]*$", "", text, flags=re.MULTILINE)
    if options.source is None:
        options = replace(options, source=0, target=1)
    return Dialect("a TNTP table of links", text, replace(options, comments=True))


def _delimiter_before_attributes(head: str) -> str | None:
    """Return the delimiter, if the first rows all have two names and then a dict, as networkx writes them."""
    whole_lines = head.split("\n")[: -1 if len(head) == _HEAD else None]
    rows = [line for line in whole_lines if line.strip() and not line.lstrip().startswith(COMMENT_MARKS)]
    for row in rows:
        found = _ATTRIBUTES.search(row)
        if not found or len(split(row[: found.start()], found[1]) or ()) < 2:
            return None
    return found[1] if rows and found else None


def _networkx(text: str, options: GraphOptions, delimiter: str) -> Dialect:
    """Each row ends in a dict of attributes, which we replace by the weight. Nothing is evaluated."""
    name = options.weight if isinstance(options.weight, str) else "weight"
    value = re.compile(rf"[{{ ]'{re.escape(name)}': (?:np\.\w+\()?([^,(){{}}]*)")

    def plain(line: int, row: str) -> str:
        attributes = _ATTRIBUTES.search(row)
        if not attributes:
            return row
        names = row[: attributes.start()]
        found = value.search(attributes[2]) if options.weight is not False else None
        if len(split(names, delimiter) or ()) > 2 and not names.startswith(("# ", "% ")):
            raise Unreadable(f"{names!r} is more than two names", line)
        if not found and isinstance(options.weight, str):
            raise Unreadable(f"this edge has no attribute {name!r}", line)
        return names + attributes[1] + (found[1] if found else "1")

    three_columns = replace(
        options, header=False, delimiter=delimiter, kind="edges", source=None, target=None, weight=None
    )
    form = f"a networkx edge list, of whose attributes only {name!r} is read"
    return Dialect(form, "\n".join(starmap(plain, enumerate(text.split("\n"), 1))), three_columns)
