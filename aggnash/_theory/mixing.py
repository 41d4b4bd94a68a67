"""What the proofs need to know of a graph, whether it is balanced or not.

On an unbalanced graph the weights w of `RatioTracking` tend to a limit pi. Its tracker is then the paper's,
on the balanced graph a_ij pi_j, in the norm that pi weights. On a balanced graph pi = 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

from aggnash._methods.ratio_tracking import FAINTEST
from aggnash._networks.connectivity import LAMBDA2_ACCURACY, lambda2, weighted_lambda2
from aggnash._networks.factors import has_sparse_factors, sparse_solver
from aggnash._networks.network import Network
from aggnash._networks.queries import is_balanced, is_undirected
from aggnash._support.arrays import EPSILON
from aggnash._theory.bounds import LONE_PLAYERS_LAMBDA2
from aggnash_core import Array


class Mixing:
    """How a fixed and strongly connected graph averages.

    Attributes
    ----------
    pi : array of shape (N,)
        The weights at rest, which have the mean 1.
    lambda2 : float
        The connectivity of the graph a_ij pi_j, in the weighted norm.
    plain_lambda2 : float
        The same in the Euclidean norm.
    """

    def __init__(self, network: Network) -> None:
        self.is_balanced = is_balanced(network)
        self.is_undirected = is_undirected(network)
        self.laplacian = network.laplacian + sp.diags_array(network.imbalance)  # D_out - A
        self.pi = np.ones(network.size)
        if self.is_balanced:
            self.lambda2 = self.plain_lambda2 = min(lambda2(network), LONE_PLAYERS_LAMBDA2)
        else:
            self._reweight()
        self.least_weight = float(self.pi.min())
        self.worst_closeness = self.least_weight / self.pi.max()  # by the maximum principle

    def _reweight(self) -> None:
        pi = self.pi = _null_vector(self.laplacian)
        if pi.min() > FAINTEST:
            balanced = self.laplacian @ sp.diags_array(pi)
            self.lambda2 = weighted_lambda2(balanced, pi)
            self.plain_lambda2 = weighted_lambda2(balanced, np.ones(len(pi)))
            drift = abs(self.laplacian @ pi) + EPSILON * balanced.diagonal()
            if self._largest_share(drift) < LAMBDA2_ACCURACY * self.lambda2:
                return
        raise ValueError(
            "round-off swamps push-sum's weights on this graph, which is very unbalanced or barely "
            "connected: take new weights from aggnash.balance(graph)"
        )

    def _largest_share(self, change: Array) -> float:
        """Bound max |change / pi| by the weighted norm, which the averaging contracts."""
        return math.sqrt((change**2 / self.pi).sum() / self.pi.min())

    def transient(self, beta: float) -> Iterator[tuple[float, float]]:
        """Cut the way from w = 1 to pi into spans. Yield their lengths, with min(w / pi) / max(w / pi).

        That ratio is the closeness of w to pi. The bound on |w / pi - 1| is halved from span to span.
        """
        distance = self._largest_share(1 - self.pi)
        while distance > EPSILON:
            yield math.log(2) / (beta * self.lambda2), max(1 - 2 * distance, self.worst_closeness)
            distance /= 2


def _null_vector(laplacian: sp.csr_array) -> Array:
    """Return the solution of laplacian @ pi = 0 that has the mean 1."""
    if has_sparse_factors(laplacian):
        pi = np.append(1, sparse_solver(laplacian[1:, 1:])(-laplacian[1:, :1].toarray()))
    else:
        degrees = laplacian.diagonal()
        walk = sp.eye_array(len(degrees)) - laplacian @ sp.diags_array(1 / degrees)
        _, sent = eigs(walk, 1, which="LR", v0=degrees)
        pi = sent.real.ravel() / degrees
    return pi / pi.mean()
