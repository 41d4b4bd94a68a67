"""Questions that methods and tools ask of a network."""

from __future__ import annotations

import scipy.sparse as sp

from aggnash_core import Network, refuse_rows


def adjacency(network: Network) -> sp.csr_array:
    """Return the matrix in which a[i, j] > 0 means that i hears j."""
    hears = sp.csr_array(sp.diags_array(network.laplacian.diagonal()) - network.laplacian)
    hears.eliminate_zeros()
    return hears


def is_undirected(network: Network) -> bool:
    """Tell whether every link has the same weight in both directions."""
    return not network._one_way().any()


def require_undirected(network: Network, what: str) -> None:
    """Refuse a network with a link that differs in its two directions."""
    message = what + " needs an undirected graph, but nodes {} have directed links"
    refuse_rows(network._one_way(), message, network.nodes)


def require_fixed(network: Network, what: str) -> None:
    """Refuse a network of a kind that changes with time."""
    if type(network).pieces is not Network.pieces:
        raise ValueError(
            f"{what} needs a fixed graph with reliable links. On one that switches, run simulate with "
            "RatioTracking, and on a Channel with RobustTracking"
        )
