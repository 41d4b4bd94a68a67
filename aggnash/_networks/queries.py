"""Questions that methods and tools ask of a network."""

from __future__ import annotations

import scipy.sparse as sp

from aggnash._networks.network import Graph, Network, as_network
from aggnash._support.refusals import refuse_rows


def adjacency(network: Network) -> sp.csr_array:
    """Return the matrix in which a[i, j] > 0 means that i hears j."""
    return sp.csr_array(sp.diags_array(network.laplacian.diagonal()) - network.laplacian)


def is_undirected(network: Network) -> bool:
    """Tell whether every link has the same weight in both directions."""
    return not network._one_way().any()


def require_undirected(network: Network, what: str, reason: str = "") -> None:
    """Refuse a network with a link that differs in its two directions."""
    message = what + " needs an undirected graph, but nodes {} have directed links" + reason
    refuse_rows(network._one_way(), message, network.nodes)


def require_fixed(network: Network, what: str) -> None:
    """Refuse a network of a kind that changes with time."""
    if network._changes():
        raise ValueError(
            f"{what} needs a fixed graph with reliable links. On one that switches, run simulate with "
            "RatioTracking, and on a Channel with RobustTracking"
        )


def require_balanced(network: Network) -> None:
    """Refuse a graph on which averaging would favour some players."""
    refuse_rows(
        network.imbalance,
        "the graph is not weight-balanced at nodes {}: "
        "use aggnash.RatioTracking, or new weights from aggnash.balance(graph)",
        network.nodes,
    )


def laplacian(graph: Graph) -> sp.csr_array:
    """Return the Laplacian L = D_in - A.

    Parameters
    ----------
    graph : graph
        Anything that `Network` takes.

    Returns
    -------
    sparse matrix of shape (N, N)
        Row i has the links into player i.

    Raises
    ------
    ValueError
        If `Network` refuses the graph.

    Examples
    --------
    >>> import aggnash as ag
    >>> ag.laplacian(ag.directed_cycle(3)).toarray()
    array([[ 1.,  0., -1.],
           [-1.,  1.,  0.],
           [ 0., -1.,  1.]])
    """
    return graph.laplacian if isinstance(graph, Network) else Network(graph).laplacian.copy()


def is_balanced(graph: Graph) -> bool:
    """Tell whether a graph is weight-balanced, as the paper's assumption A5 requires.

    Parameters
    ----------
    graph : graph
        Anything that `Network` takes.

    Returns
    -------
    bool
        Whether each node's weighted in-degree equals its out-degree.

    Raises
    ------
    ValueError
        If `Network` refuses the graph.
    """
    return not as_network(graph).imbalance.any()


def is_strongly_connected(graph: Graph) -> bool:
    """Tell whether a graph is strongly connected, as the paper's assumption A5 requires.

    Parameters
    ----------
    graph : graph
        Anything that `Network` takes.

    Returns
    -------
    bool
        Whether each node reaches every other, along edges of positive weight.

    Raises
    ------
    ValueError
        If `Network` refuses the graph.
    """
    return not as_network(graph)._unreached.any()
