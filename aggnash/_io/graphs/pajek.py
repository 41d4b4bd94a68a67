"""Reading Pajek's .net files.

networkx cannot do this for us: it needs every vertex listed, reads arcs that follow edges as edges, and
skips both lists of neighbours and weights that it cannot convert.
"""

from __future__ import annotations

import re
from collections.abc import Hashable

from aggnash._io.graphs.links import Links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.graphs.records import Record, record_links
from aggnash._io.source import Source

_WORD = re.compile(r'".*?"(?!\S)|\S+')
_MOST_UNLISTED = 100_000  # vertices, each of which takes memory though no line names it
_STYLES = ("c", "p", "w", "l")  # colour, pattern, width or label, which may follow an edge's ends
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def read_pajek(source: Source, options: GraphOptions) -> Links:
    """Vertices count from 1, and go by their labels. An arc is directed, and an edge is not."""
    names: dict[Hashable, object] = {}
    records: list[Record] = []
    section = ""
    row = 0  # within the section
    for line, text in enumerate(source.text().split("\n"), 1):
        words = _WORD.findall(text)
        if not words or words[0].startswith(("%", "#")):
            continue
        row += 1
        try:
            if words[0].startswith("*"):
                section = words[0].lower()
                row = 0
                names = _start(source, section, words, names)
            elif section == "*vertices" and int(words[0]) in names:
                names[int(words[0])] = (
                    words[1].removeprefix('"').removesuffix('"') if len(words) > 1 else None
                )
            elif section == "*matrix" and len(words) == len(names):
                weights = enumerate(map(float, words), 1)
                records += [Record(row, end, {"weight": w}, False, line) for end, w in weights if w]
            elif section in ("*arcslist", "*edgeslist"):
                records += [
                    Record(int(words[0]), int(end), {}, section == "*edgeslist", line) for end in words[1:]
                ]
            elif section in ("*arcs", "*edges"):
                weight = {"weight": words[2]} if len(words) > 2 and words[2] not in _STYLES else {}
                records.append(Record(int(words[0]), int(words[1]), weight, section == "*edges", line))
            else:
                raise ValueError
        except (ValueError, IndexError) as error:
            if source.is_named_in(error):
                raise
            raise source.error(f"Pajek's section {section} cannot hold {text.strip()!r}", line) from None
    return record_links(source, names, records, options)


def _start(
    source: Source, section: str, words: list[str], names: dict[Hashable, object]
) -> dict[Hashable, object]:
    """Return the vertices, as they are after the first line of a section."""
    if section in _LINK_SECTIONS or (section == "*network" and not names):
        return names
    if section != "*vertices" or names:
        raise source.error(
            f"it is a Pajek project with a further {words[0]}: keep one network, and nothing else"
        )
    count = int(words[1])
    source.require_within_limits(nodes=count)
    if count > len(source.data) + _MOST_UNLISTED:
        raise source.error(f"its {count} vertices are over the limit for a file that names so few")
    return dict.fromkeys(range(1, count + 1))
