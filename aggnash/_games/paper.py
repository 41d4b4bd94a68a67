"""The paper's numerical example, and our choices for what our copy of it leaves open."""

from __future__ import annotations

import warnings
from typing import cast

import networkx as nx
import numpy as np

from aggnash._games.quadratic import quadratic_game
from aggnash_core import Array, Box, Game, directed_cycle, erdos_renyi, positive, whole

_FEWEST_WITH_SHORTCUTS = 6  # players: below that, every other node makes no second ring


def paper_game(n_players: int = 20, *, rows: range | None = None) -> Game:
    """Build the paper's Cournot game. Its player i, counted from 1, is row i - 1.

    Parameters
    ----------
    n_players : int
        The paper has 20. Its formulas extend to any number.
    rows : range, optional
        Build only these players, as a rank of `aggnash.mpi.run` does.

    Returns
    -------
    Game
        A `quadratic_game` on a `Box`, with its constants.

    Raises
    ------
    ValueError
        If the number of players is no positive whole number.

    References
    ----------
    Liang, Yi, Hong and Peng, arXiv 1911.06458, the numerical example.

    Examples
    --------
    >>> import aggnash as ag
    >>> ag.nash_equilibrium(ag.paper_game()).x[:3].round(4)
    array([-1.5   , -0.5456, -0.305 ])
    """
    if rows is None:
        rows = range(whole("n_players", n_players))
    i = 1.0 + np.arange(rows.start, rows.stop, rows.step)
    return quadratic_game(
        a=0.1 + 0.01 * np.sin(i),
        b=(i - np.log(i)) / (1 + i + i**3),
        c=0.003 * np.cos(i),
        strategies=Box(-1 - 1 / (2 * i), i / 10 + 1 / np.sqrt(i)),
    )


def paper_graph(
    n_players: int = 20, kind: str = "stand-in", *, seed: int = 0, p: float = 0.3, weight: float = 1.0
) -> nx.Graph:
    """Build one of the paper's three graphs.

    Parameters
    ----------
    n_players : int
    kind : {"stand-in", "cycle", "erdos-renyi"}
        The stand-in replaces the paper's Figure 2, whose image our copy lacks. It is a directed ring,
        and a second ring of shortcuts through every other node. Below 6 players there is no room for
        those, and a warning says so. The cycle is the directed ring alone. The Erdos-Renyi graph is
        undirected.
    seed : int
        Of the Erdos-Renyi graph.
    p : float
        The probability of each of its edges.
    weight : float
        Of every edge.

    Returns
    -------
    networkx.DiGraph or networkx.Graph
        It is balanced and strongly connected.

    Raises
    ------
    ValueError
        If the kind is unknown.

    Examples
    --------
    >>> import aggnash as ag
    >>> round(ag.lambda2(ag.paper_graph(kind="cycle")), 4)
    0.0489
    """
    if kind == "erdos-renyi":
        graph = erdos_renyi(n_players, p, seed)
    elif kind in ("stand-in", "cycle"):
        graph = directed_cycle(n_players)
    else:
        raise ValueError(f"the graph must be 'stand-in', 'cycle' or 'erdos-renyi', not {kind!r}")
    if kind == "stand-in" and n_players >= _FEWEST_WITH_SHORTCUTS:
        stops = range(0, n_players - 1, 2)
        hop = max(1, round(np.sqrt(len(stops))))
        graph.add_edges_from((u, stops[(k + hop) % len(stops)]) for k, u in enumerate(stops))
    elif kind == "stand-in":
        warnings.warn(
            f"the stand-in needs {_FEWEST_WITH_SHORTCUTS} players for its shortcuts, so with {n_players} "
            "it is the plain directed cycle: ask for 'cycle' if that will do",
            stacklevel=2,
        )
    nx.set_edge_attributes(graph, positive("weight", weight), "weight")
    return graph


def paper_start(game: Game, kind: str = "zero", *, seed: int = 0) -> Array:
    """Choose a start for `paper_game`, which the paper does not state.

    Parameters
    ----------
    game : Game
        A game on a bounded `Box`.
    kind : {"zero", "random"}
        All decisions at zero, or drawn uniformly from their intervals.
    seed : int
        Of the random start.

    Returns
    -------
    array of shape (N,)
        An `x0` for `simulate`.

    Raises
    ------
    ValueError
        If the kind is unknown.
    """
    if kind == "zero":
        return np.zeros(game.shape)
    if kind == "random":
        box = cast(Box, game.strategies)
        return np.random.RandomState(seed).uniform(box.lower, box.upper)
    raise ValueError(f"the start must be 'zero' or 'random', not {kind!r}")
