"""One catalogue of games, graphs and methods, on which every method is tested."""

import networkx as nx
import numpy as np
from cases import curved_game, unbalanced

import aggnash as ag

N = 6
GAMES = {
    "scalar": ag.quadratic_game(np.linspace(0.5, 1, N), np.linspace(-3, 1, N), 0.5, ag.Box(-np.ones(N), 1)),
    "curved": curved_game(0, N),
    "simplex": ag.quadratic_game(0.7, np.random.default_rng(0).random((N, 3)), 0.3, ag.Simplex((N, 3))),
}
GAMES["shared"] = ag.constrain(
    GAMES["scalar"], A_ub=[[1] * N], b_ub=[0.5], A_eq=[[1, -1, 0, 0, 0, 0]], b_eq=[0.1]
)
RING = nx.cycle_graph(N)
GRAPHS = {
    "undirected": RING,
    "balanced": ag.random_balanced_digraph(N, weights=(0.5, 1.5)),
    "unbalanced": unbalanced(N),
    "schedule": ag.Schedule([nx.Graph(list(RING.edges)[k::2]) for k in (0, 1)], 2),
    "failing": ag.LinkFailures(RING, 0.3, 2),
    "failing digraph": ag.LinkFailures(ag.directed_cycle(N), 0.2, 0.25),
}
TWO_WAY = {"undirected", "schedule", "failing"}
# A method, the graphs that it serves, a horizon, and the error to reach by then.
METHODS = {
    "smooth": (ag.SmoothTracking(0.5, 2), TWO_WAY | {"balanced"}, 70, 1e-7),
    "sign": (ag.SignTracking(0.5, 30), {"undirected"}, 40, 1e-7),
    "ratio": (ag.RatioTracking(0.5, 2), set(GRAPHS), 80, 1e-6),
    "primal-dual": (ag.PrimalDual(0.5, 3, [1, 2]), set(GRAPHS), 200, 1e-5),
    "pi": (ag.PITracking(0.5, 2), {"undirected"}, 50, 1e-7),
    "discrete": (ag.DiscreteTracking(0.5, 0.5), TWO_WAY | {"balanced"}, 400, 1e-7),
    "robust": (ag.RobustTracking(0.5), set(GRAPHS), 400, 1e-7),
    "koshal": (ag.KoshalSync(0.5), TWO_WAY | {"balanced"}, 600, 1e-4),
    "gossip": (ag.KoshalGossip(0.5), TWO_WAY, 3000, 1e-3),
}


def games_of(method):
    return [name for name in GAMES if (name == "shared") == (method == "primal-dual")]
