"""`read_graph`: from a file's format to its reader, and from the links to a graph."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

import networkx as nx
import numpy as np
import scipy.sparse as sp

from aggnash._io import formats
from aggnash._io.graphs.from_arrays import read_matlab, read_matrix_market, read_npy, read_npz
from aggnash._io.graphs.from_markup import read_gexf, read_gml, read_graphml, read_json
from aggnash._io.graphs.from_tables import read_text_table, read_workbook
from aggnash._io.graphs.links import Edges, Links
from aggnash._io.graphs.options import GraphOptions
from aggnash._io.graphs.pajek import read_pajek
from aggnash._io.source import Source, Unreadable, opened
from aggnash._io.tables.cells import Label
from aggnash._networks.labels import LabelledMatrix
from aggnash._support.memory import usable_memory
from aggnash._support.writing import PathLike
from aggnash_core import Array

_READERS: dict[str, Callable[[Source, GraphOptions], Links]] = {
    formats.TEXT_TABLE: read_text_table,
    formats.WORKBOOK: read_workbook,
    formats.GRAPHML: read_graphml,
    formats.GEXF: read_gexf,
    formats.GML: read_gml,
    formats.PAJEK: read_pajek,
    formats.JSON: read_json,
    formats.MATRIX_MARKET: read_matrix_market,
    formats.MATLAB: read_matlab,
    formats.NPY: read_npy,
    formats.NPZ: read_npz,
}
_BYTES_A_NODE = 600  # in a networkx graph, roughly
_BYTES_AN_EDGE = 350
_MOST_UNLINKED = 1_000_000  # nodes of a networkx graph, which a file of a few bytes can declare


def read_graph(
    path: PathLike,
    *,
    directed: bool | None = None,
    kind: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    parallel: str | None = None,
    delimiter: str | None = None,
    comments: bool | None = None,
    exact_names: bool = False,
    sparse: bool = False,
) -> nx.Graph | LabelledMatrix:
    """Read a graph from a table, a graph format or a stored array. The content decides the format.

    In an edge list the source sends to the target. In a matrix, row i lists whom i hears. You need none
    of the options unless an error asks for one. docs/files.md lists the formats.

    Parameters
    ----------
    path : path
        It may be compressed by gzip, bzip2 or xz.
    directed : bool, optional
        By default the graph is directed, unless the file says otherwise.
    kind : {"edges", "matrix"}, optional
        For a square table that could be either.
    sheet : str, optional
        The sheet of a workbook that has several tables.
    variable : str, optional
        The array of a MATLAB or npz file that has several.
    encoding : str, optional
        The encoding of a text file that is not Unicode.
    decimal : {".", ","}, optional
        The decimal mark, if a number such as 1,250 is ambiguous.
    header : bool, optional
        Whether a table's first row, below any titles, is a header.
    source, target : str or int, optional
        These columns of an edge list, by heading or by position counted from 0.
    weight : str or int or False, optional
        The column, or the edge attribute, that holds the weights. With False, every weight is 1.
    parallel : {"sum"}, optional
        Add up the links between the same two nodes. This is the default in multigraph formats.
    delimiter : str, optional
        The character that separates the cells. A space stands for any run of blanks.
    comments : bool, optional
        Whether #, % and // start comments, if they could also be part of a name.
    exact_names : bool
        Keep the names of an edge list as text, so that 01 and 1, or a and A, are different nodes.
    sparse : bool
        Return a SciPy sparse matrix, which for a large graph is far quicker and lighter.

    Returns
    -------
    networkx.DiGraph or networkx.Graph, or scipy.sparse.csr_array
        A graph has a `weight` on each edge. In the matrix, row i lists whom `nodes[i]` hears.
        Either way, `result.graph["read"]` is a text that says how the file was read.

    Raises
    ------
    ValueError
        If the file cannot be read, or could be read in two ways. The message names the line, and any
        argument that would settle it.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import aggnash as ag
    >>> path = Path(tempfile.mkdtemp(), "links.csv")
    >>> _ = path.write_text("source,target,weight\\nAnn,Bob,2\\nBob,Ann,2\\n")
    >>> list(ag.read_graph(path).edges(data="weight"))
    [('Ann', 'Bob', 2.0), ('Bob', 'Ann', 2.0)]
    """
    if parallel not in (None, "sum"):
        raise ValueError(f"parallel must be 'sum' or None, not {parallel!r}")
    options = GraphOptions(
        header,
        comments,
        delimiter,
        decimal,
        sheet,
        directed,
        kind,
        variable,
        source,
        target,
        weight,
        exact_names,
    )
    with opened(path, encoding) as file:
        # Leaving this block frees what was read, and with it the memory for an error.
        with suppress(MemoryError), _no_garbage_collection():
            return _read(file, options, add_parallel=parallel == "sum", sparse=sparse)
        raise Unreadable("it does not fit in memory" + ("" if sparse else "; try sparse=True"))


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Python would search millions of new rows for cycles again and again, which doubles the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read(file: Source, options: GraphOptions, add_parallel: bool, sparse: bool) -> nx.Graph | LabelledMatrix:
    form = formats.identify(file)
    if form not in _READERS:
        raise Unreadable(f"it is {form}")
    links = _READERS[form](file, options)
    if not links.nodes:
        raise Unreadable("it has no nodes")
    if links.is_matrix and options.weight is False:
        links.edges = links.edges._replace(weights=np.sign(links.edges.weights))
    elif links.is_matrix and options.weight is not None:
        raise Unreadable(
            "it is a matrix, and has no column of weights: leave out weight=, or pass kind='edges'"
        )

    directed = not np.all(links.two_way) if options.directed is None else bool(options.directed)
    if add_parallel:
        links.may_be_parallel = True
    nodes, edges = _in_order(links.nodes, links.merged(directed))
    result = _matrix(nodes, edges, directed) if sparse else _graph(nodes, edges, directed)

    if options.directed is not None:
        reason = "as you asked"
    else:
        reason = "as the file says" if np.ndim(links.two_way) or links.two_way else "by default"
    account = {"file": file.path.name, "format": form} | links.account
    account["direction"] = f"{'directed' if directed else 'undirected'}, {reason}"
    account["size"] = (
        f"{len(nodes)} nodes and {len(edges.weights)} edges, from {len(links.edges.weights)} listed"
    )
    if links.n_added:
        account["parallel links"] = f"{links.n_added} added to another"
    if links.n_twins:
        account["listed both ways"] = f"{links.n_twins}, each kept once"
    result.graph = {"read": "\n".join(f"{name}: {fact}" for name, fact in account.items())}
    return result


def _in_order(nodes: list[Label], edges: Edges) -> tuple[list[Label], Edges]:
    """Sort the nodes if all are integers. Names keep the order of the file."""
    if set(map(type, nodes)) != {int} or nodes == sorted(nodes):
        return nodes, edges
    places = np.argsort(np.argsort(nodes))
    return sorted(nodes), edges._replace(sources=places[edges.sources], targets=places[edges.targets])


def _matrix(nodes: list[Label], edges: Edges, directed: bool) -> LabelledMatrix:
    shape = (len(nodes), len(nodes))
    hears = sp.csr_array((edges.weights, (edges.targets, edges.sources)), shape=shape)
    if not directed:
        hears = hears.maximum(hears.T)
    matrix = LabelledMatrix(hears)
    matrix.nodes = list(nodes)
    return matrix


def _graph(nodes: list[Label], edges: Edges, directed: bool) -> nx.Graph:
    n_edges = len(edges.weights)
    needed = _BYTES_A_NODE * len(nodes) + _BYTES_AN_EDGE * n_edges
    if len(nodes) - 2 * n_edges > _MOST_UNLINKED or needed > usable_memory():
        size = f"{len(nodes)} nodes and {n_edges} edges would take {needed / 10**9:.1f} GB"
        raise Unreadable(f"as a networkx graph, its {size}, which is over the limit: pass sparse=True")
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes)
    # This fills networkx's dicts of neighbours a node at a time. That is quicker than add_edges_from.
    attributes = np.empty(n_edges, object)
    by_source = np.argsort(edges.sources)  # so that each node's edges lie together in memory
    attributes[by_source] = [{"weight": weight} for weight in edges.weights[by_source].tolist()]
    if directed:
        _fill(graph._succ, nodes, edges.sources, edges.targets, attributes)
        _fill(graph._pred, nodes, edges.targets, edges.sources, attributes)
    else:
        ends = np.column_stack((edges.sources, edges.targets))
        _fill(graph._adj, nodes, ends.ravel(), ends[:, ::-1].ravel(), attributes.repeat(2))
    return graph


def _fill(
    neighbours: Mapping[Label, dict], nodes: list[Label], near: Array, far: Array, attributes: Array
) -> None:
    """Enter each edge among the neighbours of its near end. A node's edges keep the file's order."""
    labels = np.array(nodes, object)
    order = np.argsort(near, kind="stable")
    for node, other, shared in zip(labels[near[order]], labels[far[order]], attributes[order], strict=True):
        neighbours[node][other] = shared
