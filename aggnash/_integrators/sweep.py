"""Many runs on one game and graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.game import Game
from aggnash._integrators.compiled import Compiled, pays
from aggnash._integrators.method import Method
from aggnash._integrators.recording import even_times
from aggnash._integrators.simulation import simulate
from aggnash._integrators.trajectory import Trajectory
from aggnash._networks.matching import network_for
from aggnash._networks.network import Graph
from aggnash._support.refusals import require_one_or_each
from aggnash_core import positive, whole


def sweep(
    game: Game,
    graph: Graph,
    methods: Sequence[Method],
    t_final: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    samples: int = 2,
) -> list[Trajectory]:
    """Run many methods, such as a grid of gains. The graph is checked once. `Compiled` is used if faster.

    Parameters
    ----------
    game : Game
    graph : graph
    methods : sequence of Method
    t_final : float, or one for each method
    x0 : array_like of shape (N,) or (N, n), optional
        The start of every run.
    samples : int
        The number of evenly spaced times that each run records, including the start and the end.

    Returns
    -------
    list of Trajectory

    Raises
    ------
    ValueError, SimulationError
        As `simulate` does.

    Examples
    --------
    >>> import aggnash as ag
    >>> methods = [ag.SmoothTracking(alpha, beta=1) for alpha in (1, 2, 3)]
    >>> [run.x.shape for run in ag.sweep(ag.paper_game(), ag.paper_graph(), methods, 10)]
    [(2, 20), (2, 20), (2, 20)]
    """
    require_one_or_each("t_final", t_final, len(methods), "methods")
    network = network_for(game, graph)
    runs = []
    for method, end in zip(methods, np.broadcast_to(t_final, len(methods)), strict=True):
        compiled = pays(game, network, method, positive("t_final", end), len(methods))
        times = even_times(end, whole("samples", samples, 2), method.discrete)
        integrator = Compiled() if compiled else None
        runs.append(simulate(game, network, method, end, x0=x0, t_eval=times, integrator=integrator))
    return runs
