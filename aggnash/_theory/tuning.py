"""Certified gains for the paper's algorithm."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from aggnash._games.game import Game
from aggnash._methods.ratio_tracking import RatioTracking
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._networks.matching import network_for
from aggnash._networks.network import Graph
from aggnash._networks.queries import require_fixed
from aggnash._theory.bounds import Bounds
from aggnash._theory.certificate import Certificate
from aggnash._theory.graph_bounds import GraphBounds
from aggnash._theory.tight_tuning import TightSearch
from aggnash_core import positive

_SHARE = 0.95  # of the best certified rate; the rest would take an infinite beta
_ALPHA_PRECISION = 1e-6  # of one end of a bracket, so that it need not be fine
_LEAST_ALPHA = 1e-4  # of the largest certified alpha: the rate is nearly zero down there


def tune(
    game: Game, graph: Graph, *, beta_max: float | None = None, matrix: bool = False, tight: bool = False
) -> SmoothTracking:
    """Choose the gains with the smallest beta that reach 95% of the best certified rate.

    Parameters
    ----------
    game : Game
        It must have constants that are not estimates. A `quadratic_game` with every c positive needs none,
        and so need not be strongly monotone. If it has none, it is tuned as with `tight=True`.
    graph : graph
        It must be fixed and strongly connected.
    beta_max : float, optional
        If a larger beta would be needed, take the fastest certified gains at this cap.
    matrix : bool
        Use the certificate `certify(game, lambda2, ...)`, which is tighter for a quadratic game, instead
        of `certify(game.constants, lambda2, ...)`.
    tight : bool
        Use all the bounds of `certify(game, graph, ...)`, whatever `matrix` is. On a strongly coupled
        game they prove a far higher rate, and they find a step for every `beta_max`. The search takes
        a few hundred eigenvalue problems.

    Returns
    -------
    SmoothTracking
        On an unbalanced graph, it is a `RatioTracking`.

    Raises
    ------
    ValueError
        If nothing can be certified for this game and graph, or under this cap.

    Examples
    --------
    >>> import aggnash as ag
    >>> game, graph = ag.paper_game(), ag.paper_graph()
    >>> method = ag.tune(game, graph)
    >>> ag.certify(game.constants, ag.lambda2(graph), method.alpha, method.beta).holds
    True
    """
    bounds = Bounds(game, passive_will_do=True)
    if bounds.constants.estimated:
        raise ValueError("estimated constants certify nothing: give proven ones, or use solve")
    tight = tight or not bounds.constants.mu
    if not (matrix or tight):
        bounds = Bounds(bounds.constants)
    cap = np.inf if beta_max is None else positive("beta_max", beta_max)
    network = network_for(game, graph)
    require_fixed(network, "tune")
    known = GraphBounds(bounds, network)
    if tight:  # the search goes by quick tests, so a certificate must confirm its gains
        alpha, beta = TightSearch(known, fastest_alpha(known.bounds)).gains(_SHARE, cap)
        if not Certificate(known.bounds, known.lambda2, alpha, beta, known).holds:
            raise ValueError("round-off leaves the best gains without a proof: give another beta_max")
    else:
        alpha, beta = _by_the_sharper_bound(known.bounds, known.lambda2, cap)
    method = SmoothTracking if known.mixing.is_balanced else RatioTracking
    return method(alpha, beta)


def _by_the_sharper_bound(bounds: Bounds, lambda2: float, cap: float) -> tuple[float, float]:
    """Return the cheapest gains that reach the target rate, or else the fastest ones at the cap."""
    alpha, s = _solve_for_least_s(bounds)
    if s / lambda2 <= cap:
        return float(alpha), float(s / lambda2)
    s = cap * lambda2
    limit = bounds.alpha_max(s)
    if not limit:
        least_beta = 2 * bounds.k / (bounds.constants.mu * lambda2)
        raise ValueError(
            f"no alpha is certified at beta = {cap:g}: raise beta_max above {least_beta:.4g}, "
            "or pass tight=True for the bounds that serve every beta"
        )
    return _argmin(lambda alpha: -bounds.rate(alpha, s), _LEAST_ALPHA * limit, limit), cap


def _solve_for_least_s(bounds: Bounds) -> tuple[float, float]:
    """Return the alpha and the least s = beta lambda2 that reach the target rate."""
    k = bounds.k
    fastest = fastest_alpha(bounds)
    target = _SHARE * bounds.gap(fastest)

    def needed_s(alpha: float) -> float:
        """Solve the comparison system's characteristic equation for s, at the target rate."""
        gap = bounds.gap(alpha)
        if gap <= target:
            return np.inf
        return target + alpha * k + alpha * k * (2 - gap) / (gap - target)

    least = brentq(lambda alpha: bounds.gap(alpha) - target, 0, fastest, xtol=_ALPHA_PRECISION * fastest)
    alpha = _argmin(needed_s, least, fastest) if k else fastest
    return alpha, needed_s(alpha)


def fastest_alpha(bounds: Bounds) -> float:
    """Return the step with which gradient play contracts the most."""
    mu = bounds.constants.mu
    from_constants = mu / bounds.constants.kappa**2
    if not (bounds.quadratic and mu):
        return from_constants
    return _argmin(lambda alpha: -bounds.gap(alpha), from_constants / 4, 2 / mu)


def _argmin(function: Callable[[float], float], low: float, high: float) -> float:
    """Minimize a unimodal function by Brent's method, on a logarithmic scale."""
    found = minimize_scalar(lambda u: function(np.exp(u)), bounds=np.log([low, high]), method="bounded")
    return float(np.exp(found.x))
