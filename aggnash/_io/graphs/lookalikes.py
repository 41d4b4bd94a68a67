"""Rows and columns that read well as edges and weights, but are often something else."""

from __future__ import annotations

from itertools import compress

import numpy as np

from aggnash._io.graphs.columns import EDGE_WIDTH
from aggnash._io.graphs.links import Links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import Unreadable
from aggnash._io.tables.cells import counts_up, only_numbers_columns
from aggnash._io.tables.table import Table

_UNIX_TIMES = (6e8, 2.2e9)  # in seconds, from 1989 to 2039
_ROUND = 1000  # a capacity of that size is a multiple of this, and a time seldom is
_HEADERS = (("source", "target"), ("from", "to"))


def require_no_lookalike(table: Table, links: Links, options: GraphOptions) -> None:
    """Refuse an edge list in which a header, a count or a time may have been taken for data."""
    if options.header is None:
        _require_no_header_among_the_edges(table, links)
    if table.header:
        return
    if options.weight is None and _are_times(links):
        raise table.error_at(0, "is the third column a weight, or a time? Pass weight=2, or weight=False")
    if options.header is None and (_is_pandas_header(table) or _first_edge_stands_apart(links)):
        raise table.error_at(0, f"is {table.row(0)} a header, or an edge? Pass header=True or header=False")


def _require_no_header_among_the_edges(table: Table, links: Links) -> None:
    """Find the header of a second table, or of this one if data stand above it."""
    places = {node.casefold(): k for k, node in enumerate(links.nodes) if isinstance(node, str)}
    edges = links.edges
    for source, target in _HEADERS:
        if source in places and target in places:
            is_header = (edges.sources == places[source]) & (edges.targets == places[target])
            mentions = np.isin([edges.sources, edges.targets], [places[source], places[target]]).any(axis=0)
            if (is_header == mentions).all():
                cause = "this row looks like a header: remove it, or say whether the first row is one"
                raise Unreadable(f"{cause}, by header=True or False", edges.lines[is_header.argmax()])


def _are_times(links: Links) -> bool:
    weights = links.edges.weights
    earliest, latest = _UNIX_TIMES
    return bool(earliest < weights.min() < weights.max() < latest and (weights % _ROUND).any())


def _is_pandas_header(table: Table) -> bool:
    """Tell whether the first row numbers the columns, and is unlike the others or too long for an edge."""
    top = table.row(0)
    below = [column[1:] for column in table.columns]
    if not below[0]:
        return False
    if not top[0].isdigit():  # the corner above an index
        return only_numbers_columns(top[1:]) and (not top[0] or counts_up(below[0]))
    is_unlike = any(not any(map(str.isdigit, column)) for column in below)  # names, or floats such as 2.0
    return only_numbers_columns(top) and (is_unlike or len(top) > EDGE_WIDTH)


def _first_edge_stands_apart(links: Links) -> bool:
    """Tell whether the first row fits in as no edge.

    It may count the nodes and the edges, or have words, such as `Network 2024`, above numbered nodes.
    """
    sources, targets, weights, _ = links.edges
    source = links.nodes[sources[0]]
    target = links.nodes[targets[0]]
    later = set(compress(links.nodes, np.bincount(np.append(sources[1:], targets[1:]))))
    counts = (len(later), len(weights) - 1)
    if source == target and (source, weights[0]) == counts:  # as in Matrix Market
        return True
    if isinstance(source, int) and isinstance(target, int):
        return (source, target) == counts and (source == target or target not in later)
    return set(map(type, later)) == {int} and not later & {source, target}
