"""Reading a clean CSV file of a million edges, against pandas alone and pandas with networkx."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from workload import seconds, written

import aggnash as ag

N_NODES = 250_000
BUDGET = 10  # seconds, in which even the slowest call runs twice
OFFSETS = (1, 977, 30_011, 110_023)  # each node sends to the four that lie this far on


def write_edges(path: Path, prefix: str) -> None:
    rng = np.random.RandomState(0)
    labels = rng.permutation(N_NODES)
    sources = np.tile(labels, len(OFFSETS))
    targets = np.concatenate([np.roll(labels, offset) for offset in OFFSETS])
    weights = rng.uniform(0.5, 2, len(sources))
    rows = (f"{prefix}{u},{prefix}{v},{w:.3f}\n" for u, v, w in zip(sources, targets, weights, strict=True))
    path.write_text("source,target,weight\n" + "".join(rows))


def by_pandas_and_networkx(path: Path) -> nx.DiGraph:
    return nx.from_pandas_edgelist(pd.read_csv(path), edge_attr="weight", create_using=nx.DiGraph)


def reading() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for nodes, prefix in {"numbers": "", "names": "bus"}.items():
            write_edges(path, prefix)
            pairs = {
                "a graph": (partial(ag.read_graph, path), partial(by_pandas_and_networkx, path)),
                "a sparse matrix": (partial(ag.read_graph, path, sparse=True), partial(pd.read_csv, path)),
            }
            for result, (ours, theirs) in pairs.items():
                mine = seconds(ours, BUDGET)
                peer = seconds(theirs, BUDGET)
                yield f"{nodes}, as {result}", f"{written(mine)} against {written(peer)}; {mine / peer:.2g} x"
