"""The links that a file lists, and the rules that make one graph of them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from aggnash._io.source import Unreadable
from aggnash._io.tables.cells import Label, all_differ, label
from aggnash_core import ROUND_OFF, Array


class Edges(NamedTuple):
    """Arrays with one entry per edge. The ends are places in a list of nodes, and the line 0 is unknown."""

    sources: Array
    targets: Array
    weights: Array
    lines: Array

    def pick(self, chosen: Array) -> Edges:
        """Return some of the edges, by their places or by a mask."""
        return Edges(*(part[chosen] for part in self))

    def reversed(self) -> Edges:
        """Return the edges, turned round."""
        return self._replace(sources=self.targets, targets=self.sources)


@dataclass
class Links:
    """What a file says: its nodes, its edges as it lists them, and how it was read."""

    nodes: list[Label]
    edges: Edges
    two_way: Array | bool = False  # which edges the file itself calls undirected
    may_be_parallel: bool = False  # whether its format, or the user, allows several links between two nodes
    is_matrix: bool = False
    account: dict[str, str] = field(default_factory=dict)
    n_added: int = 0  # links that were added to a parallel one
    n_twins: int = 0  # undirected edges that were listed both ways

    def merged(self, directed: bool) -> Edges:
        """Return each edge with a positive weight once. An undirected one stands in one direction only."""
        edges = self.edges
        unfit = ~(np.isfinite(edges.weights) & (edges.weights >= 0))
        if unfit.any():
            k = unfit.argmax()
            raise self._error(
                edges, k, "the weight", f"is {edges.weights[k]}; it must be finite and not negative"
            )
        two_way = np.broadcast_to(self.two_way, len(edges.weights))
        if not directed:
            edges = self._undirected(edges)
        elif two_way.any():
            once = self._undirected(edges.pick(two_way))
            back = once.pick(once.sources != once.targets).reversed()
            parts = zip(edges.pick(~two_way), once, back, strict=True)
            edges = self._without_repeats(Edges(*map(np.concatenate, parts)))
        else:
            edges = self._without_repeats(edges)
        return edges if edges.weights.all() else edges.pick(edges.weights > 0)

    def _error(self, edges: Edges, k: int | np.intp, subject: str, cause: str) -> ValueError:
        ends = f"from {self.nodes[edges.sources[k]]} to {self.nodes[edges.targets[k]]}"
        return Unreadable(f"{subject} {ends} {cause}", edges.lines[k])

    def _keys(self, edges: Edges) -> Array:
        return edges.sources.astype(np.int64) * len(self.nodes) + edges.targets

    def _without_repeats(self, edges: Edges) -> Edges:
        """Add up the links that have the same source and the same target, if that is allowed."""
        keys = self._keys(edges)
        if np.diff(np.sort(keys)).all():
            return edges
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        first_of = firsts[groups]
        is_first = first_of == np.arange(len(keys))
        if not self.may_be_parallel:
            k = is_first.argmin()
            first = f", first on line {edges.lines[first_of[k]]}" if edges.lines[k] else ""
            mend = "keep one, or pass parallel='sum' to add them up"
            raise self._error(edges, k, "the edge", f"is repeated{first}; {mend}")
        self.n_added += len(keys) - len(firsts)
        totals = np.bincount(first_of, edges.weights, len(keys))
        return edges._replace(weights=totals).pick(is_first)

    def _undirected(self, edges: Edges) -> Edges:
        """Join each edge with its twin, which is the same edge listed the other way round."""
        edges = self._without_repeats(edges)
        keys = self._keys(edges)
        _, found, twins = np.intersect1d(keys, self._keys(edges.reversed()), True, return_indices=True)
        twin = np.full(len(keys), -1)
        twin[found] = twins
        agrees = (twin >= 0) & np.isclose(edges.weights, edges.weights[twin], rtol=ROUND_OFF, atol=0)
        is_second = (twin >= 0) & (twin < np.arange(len(keys)))

        if self.is_matrix:
            is_triangular = (edges.sources <= edges.targets).all() or (edges.sources >= edges.targets).all()
            if not (agrees.all() or is_triangular):
                cause = "differs from the one back, but directed=False needs a symmetric matrix"
                raise self._error(edges, agrees.argmin(), "the weight", cause)
        elif self.may_be_parallel and not agrees.all():  # so these are parallel links, not a second listing
            self.n_added += int(is_second.sum())
            totals = edges.weights + np.where(twin > np.arange(len(keys)), edges.weights[twin], 0)
            return edges._replace(weights=totals).pick(~is_second)
        elif (is_second & ~agrees).any():
            mend = "give an undirected edge one weight, or pass parallel='sum' to add them up"
            raise self._error(
                edges, (is_second & ~agrees).argmax(), "the weight", f"differs from the one back; {mend}"
            )
        self.n_twins += int(is_second.sum())
        return edges.pick(~is_second)


def distinct_labels(names: list[str]) -> list[Label]:
    """Return a label for each name. Whole numbers become integers, unless two would become the same."""
    labels = list(map(label, names))
    if all_differ(labels):
        return labels
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise Unreadable(f"two nodes have the same label, {name!r}")
    return [*names]


def numbered_links(sources: Array, targets: Array, weights: Array, lines: Array) -> Links:
    """Return the links between nodes that are given by their integer labels."""
    ends = np.concatenate((sources, targets))
    if ends.min() >= 0 and ends.max() < len(ends):  # then a table of all the labels is quicker than sorting
        is_used = np.bincount(ends) > 0
        nodes = np.flatnonzero(is_used)
        places = (np.cumsum(is_used) - 1)[ends]
    else:
        nodes, places = np.unique(ends, return_inverse=True)
    return Links([*nodes.tolist()], Edges(places[: len(sources)], places[len(sources) :], weights, lines))
