"""Links from the formats that declare their nodes, and give each edge attributes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from aggnash._io.graphs.columns import STANDARD
from aggnash._io.graphs.links import Edges, Links, distinct_labels
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.source import Source, Unreadable, require_within_limits
from aggnash._io.tables.cells import all_differ


class Record(NamedTuple):
    """One edge, between the ids of two nodes."""

    source: Hashable
    target: Hashable
    attributes: Mapping[str, object]
    two_way: bool
    line: int = 0


def record_links(
    source: Source,
    names: Mapping[Hashable, object],
    records: list[Record],
    options: GraphOptions,
    undirected: bool,
) -> Links:
    """Return the links. The nodes go by their names if all have different ones, and else by their ids.

    Each edge has its own direction, so `undirected` counts only for a graph without edges.
    """
    if options.source is not None or not isinstance(options.weight, str | bool | None):
        raise Unreadable("this format has no columns: leave out source= and target=, and give weight= a name")
    require_within_limits(nodes=len(names), cells=len(records))
    texts = ["" if name is None else str(name).strip() for name in names.values()]
    are_named = all(texts) and all_differ(texts)
    if not are_named:
        texts = [str(node).strip() for node in names]
    places = {node: k for k, node in enumerate(names)}
    for record in records:
        for end in (record.source, record.target):
            if end not in places:
                raise Unreadable(f"an edge ends at the node {end!r}, which is not declared", record.line)

    wanted = options.weight if isinstance(options.weight, str) else "weight"
    edges = Edges(
        sources=np.array([places[record.source] for record in records], int),
        targets=np.array([places[record.target] for record in records], int),
        weights=np.array([_weight(record, wanted, options) for record in records], float),
        lines=np.array([record.line for record in records], int),
    )
    nodes = distinct_labels(texts)
    two_way = np.array([record.two_way for record in records], bool) if records else undirected
    links = Links(list(texts) if options.exact_names else nodes, edges, two_way, may_be_parallel=True)
    links.account["nodes"] = "by their names" if are_named else "by their ids"
    links.account |= _account_of_attributes(source, records, wanted, options)
    return links


def _weight(record: Record, wanted: str, options: GraphOptions) -> float:
    if options.weight is False:
        return 1.0
    in_any_case = {name.casefold(): value for name, value in record.attributes.items()}
    value = record.attributes.get(wanted, in_any_case.get(wanted.casefold()))
    if value is None and options.weight is None:
        return 1.0
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        found = f"has only {sorted(record.attributes)}" if value is None else f"has {value!r}"
        edge = f"the edge from {record.source} to {record.target}"
        raise Unreadable(f"{edge} needs a number as its {wanted!r}, but {found}", record.line) from None


def _account_of_attributes(
    source: Source, records: list[Record], wanted: str, options: GraphOptions
) -> dict[str, str]:
    present = sorted({name for record in records for name in record.attributes})
    used = [name for name in present if name.casefold() == wanted.casefold() and options.weight is not False]
    ignored = [name for name in present if name not in used]
    likely = [name for name in ignored if name.casefold() in STANDARD["weight"]]
    if likely and not used and options.weight is None:
        source.warn(f"every weight is 1. Pass weight={likely[0]!r} to use that attribute, or weight=False")
    return {
        "weight": f"the attribute {used[0]!r}" if used else "1 for every edge",
        "ignored": ", ".join(map(repr, ignored)) or "no attribute",
    }
