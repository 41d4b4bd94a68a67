"""Distributed Nash equilibrium seeking in aggregative games: the dynamics and the graph utilities.

Player i picks x_i in a convex set, and its cost depends on x_i and on sigma, the mean of the
contributions phi_j(x_j). No player sees sigma: each keeps an estimate eta_i, and hears only its
neighbours. The algorithm is that of Liang, Yi, Hong and Peng (arXiv 1911.06458).

This file stands alone. Its five parts are the game, the graph, the method, the integrator and the
result, and `simulate` joins them.
"""

from __future__ import annotations

import copy
import numbers
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import networkx as nx
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import RK45
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, eigsh, splu

__all__ = [
    "Adaptive", "Box", "Constants", "Euler", "Game", "Method", "Network", "SignTracking", "SimulationError",
    "Sliding", "SmoothTracking", "System", "Trajectory", "directed_cycle", "erdos_renyi", "is_balanced",
    "is_strongly_connected", "lambda2", "laplacian", "random_balanced_digraph", "simulate",
]  # fmt: skip

Array = NDArray[Any]
State = tuple[Array, ...]  # a method's variables, x first, each with one row a player
Steps = Iterator[tuple[float, Array]]

_SAME_TIME = 1e-12  # sums of dwell times that differ by less than this share differ only by round-off


def _positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf or not (value or or_zero):
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def _count(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def _who(mask: Any, names: Sequence[Any] | None = None) -> str:
    """List the rows in which `mask` holds, by name or else by index, for an error message."""
    rows = np.flatnonzero(np.reshape(mask, (len(mask), -1)).any(axis=1))
    shown = ", ".join(str(i if names is None else names[i]) for i in rows[:8])
    return shown + (f" and {len(rows) - 8} more" if len(rows) > 8 else "")


def _by_row(values: Any, like: Array) -> Any:
    """Shape one number a player, or a single number, so that it scales the rows of `like`."""
    return values[:, None] if np.ndim(values) == 1 and like.ndim == 2 else values


def _indices(players: ArrayLike, n_players: int) -> Array:
    """Return the rows that a list of indices, or a boolean mask, picks."""
    picked = np.atleast_1d(players)
    if picked.dtype == bool:
        if picked.shape != (n_players,):
            raise ValueError(f"a mask of players needs {n_players} entries, not shape {picked.shape}")
        return np.flatnonzero(picked)
    if not np.isin(picked, np.arange(n_players)).all():
        raise ValueError(f"players must be indices from 0 to {n_players - 1}, or a boolean mask")
    return picked.astype(int)


@dataclass(frozen=True)
class _OnCopies:
    """A user's function, which may then change its arguments in place, or reuse its output array."""

    function: Callable[..., Any]

    def __call__(self, *arrays: Any, **named: Any) -> Any:
        named = {name: copy.copy(array) for name, array in named.items()}
        result = self.function(*map(copy.copy, arrays), **named)
        return result.copy() if isinstance(result, np.ndarray) else result

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "function"), name)


# ---------------------------------------------------------------------------------------- the game


class Box:
    """The sets lower <= x <= upper, of shape (N,) or (N, n). Bounds may be infinite."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower, upper = np.array(lower, float, ndmin=1), np.array(upper, float, ndmin=1)
        self.lower, self.upper = np.broadcast_arrays(lower, upper)
        self.shape = self.lower.shape
        if self.lower.ndim > 2 or self.lower.size == 0:
            raise ValueError(f"give bounds of shape (N,) or (N, n), one row a player, not {self.shape}")
        empty = ~(self.lower <= self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        if empty.any():
            raise ValueError(f"the set is empty for players {_who(empty)}: give numbers lower <= upper")

    def project(self, x: Array) -> Array:
        """Return the nearest point of the box."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def __repr__(self) -> str:
        return f"Box(shape={self.shape}, within [{self.lower.min():g}, {self.upper.max():g}])"


@dataclass(frozen=True)
class Constants:
    """F is mu-strongly monotone; G is Lipschitz in x (kappa1) and eta (kappa2), and phi is (kappa3).

    `estimated` marks values that were sampled, and so guarantee nothing.
    """

    mu: float
    kappa1: float
    kappa2: float
    kappa3: float
    estimated: bool = False

    def __post_init__(self) -> None:
        for name in ("mu", "kappa1", "kappa2", "kappa3"):
            _positive(name, getattr(self, name), or_zero=name != "mu")
        if self.mu > self.kappa * (1 + 1e-12):
            raise ValueError("no game has mu > kappa1 + kappa2 * kappa3: check the constants' order")

    @property
    def kappa(self) -> float:
        """A Lipschitz constant of the pseudo-gradient F."""
        return self.kappa1 + self.kappa2 * self.kappa3


_FUNCTIONS = ("gradient", "contribution", "cost")


class Game:
    """An aggregative game. Its functions take and return whole arrays, one row a player.

    `gradient(x, eta)` is the paper's G: the derivative of each cost in the player's own decision,
    its effect on the aggregate included, with the aggregate then set to eta. `contribution(x)` is
    phi, by default x itself. `strategies` is any product of closed convex sets that has a `shape`
    and a `project(x)`. `cost(x, sigma)` and the players' `names` are optional, but without a cost
    the solvers cannot check their answer. The functions are called on copies of the arrays.
    """

    shared: Any = None  # constraints that couple the players, which the paper's game does not have

    def __init__(
        self,
        gradient: Callable[[Array, Array], Array],
        strategies: Any,
        *,
        contribution: Callable[[Array], Array] | None = None,
        constants: Constants | None = None,
        cost: Callable[[Array, Array], Array] | None = None,
        names: Sequence[Any] | None = None,
    ) -> None:
        if not (callable(gradient) and hasattr(strategies, "project")):
            raise ValueError("a Game takes a function gradient(x, eta), then a set such as Box(lo, hi)")
        self.gradient, self.strategies, self.constants = gradient, strategies, constants
        self.contribution: Callable[[Array], Array] = contribution or np.asarray
        self.shape, self.n_players, self.cost = tuple(strategies.shape), strategies.shape[0], cost
        self.names = None if names is None else [str(name) for name in names]
        if self.names is not None and not len(self.names) == len(set(self.names)) == self.n_players:
            raise ValueError(f"give {self.n_players} different names, one a player")
        self._built_with = {name: getattr(self, name) for name in _FUNCTIONS}

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FUNCTIONS and callable(value):
            is_safe = value is np.asarray or value is vars(self).get("_built_with", {}).get(name)
            if not is_safe and not isinstance(value, _OnCopies):
                value = _OnCopies(value)
        super().__setattr__(name, value)

    def _replaced(self, *names: str) -> bool:
        """Tell whether any of these functions was replaced after the game was built."""
        return any(getattr(self, name) is not self._built_with[name] for name in names)

    def aggregate(self, x: Array) -> Array:
        """Return sigma(x), the mean of the contributions."""
        return np.mean(self.contribution(x), axis=0)

    def pseudo_gradient(self, x: Array) -> Array:
        """Return F(x): the gradient when every player knows the true aggregate."""
        phi = self.contribution(x)
        return self.gradient(x, np.full(phi.shape, phi.mean(axis=0)))

    def _start(self, x0: ArrayLike | None) -> Array:
        """Return a feasible start, after trying the user's functions there."""
        given = np.zeros(self.shape) if x0 is None else np.array(x0, float)
        self._require("x0", given, self.shape)
        x = self._require("the projection", self.strategies.project(given.copy()), self.shape)
        outside = abs(x - given) > _round_off_in_projecting(given, self.strategies)
        if x0 is not None and outside.any():
            raise ValueError(f"x0 is outside the set of players {_who(outside, self.names)}: project it")
        with np.errstate(all="ignore"):
            phi = self.contribution(x)
            self._require("the contribution", phi, (self.n_players, *np.shape(phi)[1:2]))
            self._require("the gradient", self.gradient(x, phi), self.shape, finite=False)
        return x

    def _require(self, what: str, value: Any, shape: tuple[int, ...], finite: bool = True) -> Array:
        if not isinstance(value, np.ndarray) or value.shape != shape or np.iscomplexobj(value):
            found = f"{type(value).__name__} of shape {np.shape(value)}"
            raise ValueError(f"{what} must be a real array of shape {shape}, a row a player, not {found}")
        if finite and not np.isfinite(value).all():
            who = _who(~np.isfinite(value), self.names)
            raise ValueError(f"{what} is not finite for players {who}: check it, or give another x0")
        return value

    def __repr__(self) -> str:
        shared = "" if self.shared is None else f", {self.shared}"
        return f"Game({self.n_players} players, {self.strategies!r}, constants={self.constants}{shared})"


def _round_off_in_projecting(x: Array, strategies: Any) -> Array:
    """Return how far a projection may move each entry of a point that counts as feasible."""
    relative = 1e-9
    own = abs(x)
    if x.ndim == 2 and not isinstance(strategies, Box):  # only a box treats each entry alone
        own = own.max(axis=1, keepdims=True)
    # An entry at zero borrows the others' size, up to a cap, so that one huge player excuses nobody.
    borrowed = np.clip(abs(x).max(), 1e-5, 1e3)
    return relative * (own + borrowed)


# --------------------------------------------------------------------------------------- the graph


def directed_cycle(n: int) -> nx.DiGraph:
    """Return the ring in which i sends to i + 1, with unit weights."""
    return nx.cycle_graph(_count("n", n, 2), create_using=nx.DiGraph)


def erdos_renyi(n: int, p: float, seed: int = 0) -> nx.Graph:
    """Return an undirected graph that has each edge with probability p, redrawn until connected."""
    if _positive("p", p) > 1:
        raise ValueError(f"p is a probability, so at most 1, not {p}")
    rng = np.random.RandomState(seed)  # NumPy never changes this stream, so a seed names one graph
    for _ in range(200):
        cells = np.cumsum(rng.geometric(p, int(1.1 * p * _count("n", n) ** 2) + 500)) - 1
        graph = nx.empty_graph(n)
        graph.add_edges_from((i, j) for i, j in (divmod(c, n) for c in cells.tolist()) if i < j)
        if nx.is_connected(graph):
            return graph
    raise ValueError(f"200 draws gave no connected graph: raise p above ln(n) / n = {np.log(n) / n:.3g}")


def random_balanced_digraph(
    n: int, n_cycles: int = 2, seed: int = 0, *, weights: tuple[float, float] = (1.0, 1.0)
) -> nx.DiGraph:
    """Return a sum of random tours of all nodes, each with one weight drawn from a range."""
    rng, graph = np.random.RandomState(seed), nx.empty_graph(_count("n", n, 2), nx.DiGraph)
    for _ in range(_count("n_cycles", n_cycles)):
        tour, weight = rng.permutation(n).tolist(), _positive("a weight", rng.uniform(*weights))
        for u, v in zip(tour, tour[1:] + tour[:1], strict=True):
            graph.add_edge(u, v, weight=weight + graph.get_edge_data(u, v, {}).get("weight", 0))
    return graph


def _node_order(graph: Any, names: Sequence[str] | None) -> list[Any]:
    for fold in str, str.casefold:
        by_name = {fold(str(node)): node for node in graph}
        if names is not None and len(by_name) == len(graph) and sorted(map(fold, names)) == sorted(by_name):
            return [by_name[fold(name)] for name in names]
    if all(isinstance(node, numbers.Integral) for node in graph):
        return sorted(graph)
    if names is not None:
        odd = sorted(set(names) ^ set(map(str, graph)))[:8]
        raise ValueError(f"players and nodes must have the same names, but only one side has {odd}")
    return list(graph)


class Network:
    """A checked graph, as a method sees it: `laplacian @ v` sums a_ij (v_i - v_j) over all j.

    `graph` is a networkx graph, in which (u, v) means that u sends to v, or an adjacency matrix, in
    which a[i, j] > 0 means that i hears j. `imbalance` is each out-degree less its in-degree, and
    `max_degree` the largest in-degree. Build one yourself to check a graph once for many runs.
    """

    def __init__(self, graph: Any, names: Sequence[str] | None = None) -> None:
        self.nodes: Sequence[Any] | None = names and list(names)
        try:
            if isinstance(graph, nx.Graph):
                self.nodes = _node_order(graph, names)
                graph = nx.to_scipy_sparse_array(graph, self.nodes, dtype=float).T
            a = sp.csr_array(graph if sp.issparse(graph) else np.asarray(graph, float), dtype=float)
        except (TypeError, ValueError, nx.NetworkXError) as error:
            raise ValueError(f"give a networkx graph or a matrix, with numeric weights: {error}") from None
        n = self.size = a.shape[0]
        if a.shape != (n, n) or n == 0 or n != len(self.nodes or range(n)):
            raise ValueError(f"the adjacency matrix has shape {a.shape}: give a row and column a player")
        if (bad := ~(np.isfinite(a.data) & (a.data >= 0))).any():
            ends = np.isin(np.arange(n), [a.tocoo().row[bad], a.indices[bad]])
            raise ValueError(f"mend the negative or non-finite weights at nodes {_who(ends, self.nodes)}")
        degree, steps = a @ np.ones(n), np.arange(n + 1, dtype=a.indptr.dtype)
        self.laplacian = sp.csr_array((degree, steps[:-1], steps)) - a  # a self-loop cancels
        self.imbalance = np.bincount(a.indices, a.data, n) - degree
        self.max_degree = float(self.laplacian.data.max(initial=0))
        self.imbalance[abs(self.imbalance) <= 1e-12 * degree] = 0

    def pieces(self, t_final: float) -> Iterable[tuple[float, Network]]:
        """Return each span in which the graph stays fixed, as its end time and its network."""
        return [(t_final, self)]

    def _changes(self) -> bool:
        """Tell whether the links change with time."""
        return type(self).pieces is not Network.pieces

    def _pieces_between(self, start: float, end: float) -> Iterable[tuple[float, Network]]:
        """Return the pieces that end after the time `start`, up to the time `end`."""
        return (piece for piece in self.pieces(end) if piece[0] > start * (1 + _SAME_TIME))

    def _pieces_from(self, clock: float, duration: float) -> Iterator[tuple[float, Network]]:
        """Return the pieces of a run that resumes at the time `clock`, with their ends counted from there."""
        if clock == 0 or not self._changes():
            yield from self.pieces(duration)
            return
        for end, piece in self._pieces_between(clock, clock + duration):
            yield (duration if end >= clock + duration else end - clock), piece

    @cached_property
    def _unreached(self) -> NDArray[np.bool_]:
        _, part = csgraph.connected_components(self.laplacian, connection="strong")
        return part != np.bincount(part).argmax()

    def _one_way(self) -> NDArray[np.bool_]:
        return abs(self.laplacian - self.laplacian.T).sum(axis=1) > 0

    def _require_balanced(self) -> None:
        if self.imbalance.any():
            raise ValueError(
                f"the graph is not weight-balanced at nodes {_who(self.imbalance != 0, self.nodes)}: "
                "use aggnash.RatioTracking, or new weights from aggnash.balance(graph)"
            )


def _network(graph: Any, game: Game | None = None) -> Network:
    """Read a graph and, given a game, check that it joins all its players."""
    network = graph if isinstance(graph, Network) else Network(graph, game.names if game else None)
    nodes = network.nodes if network is graph else None  # a ready network cannot be put in order
    if game and game.names and nodes and _node_order(nodes, game.names) != nodes:
        raise ValueError("the nodes are not in the players' order: pass names=game.names with the graph")
    if game and network.size != game.n_players:
        raise ValueError(f"the graph has {network.size} nodes but the game has {game.n_players} players")
    if game and (apart := network._unreached).any():
        who = _who(apart, network.nodes)
        raise ValueError(f"the graph is not strongly connected: add paths to and from nodes {who}")
    return network


def laplacian(graph: Any) -> sp.csr_array:
    """Return the sparse Laplacian D_in - A, whose row i holds what player i hears."""
    return _network(graph).laplacian


def is_balanced(graph: Any) -> bool:
    """Tell whether each node's weighted in-degree equals its out-degree."""
    return not _network(graph).imbalance.any()


def is_strongly_connected(graph: Any) -> bool:
    """Tell whether each node reaches every other along edges of positive weight."""
    return not _network(graph)._unreached.any()


def lambda2(graph: Any) -> float:
    """Return the second eigenvalue of (L + L^T) / 2 for a balanced graph; 0 if it is disconnected.

    The value is right to 1e-6 relative, or a RuntimeError says that it cannot be.
    """
    network = _network(graph)
    if network._changes():
        raise ValueError("a network that changes has no lambda2, and no certificate: give a fixed graph")
    network._require_balanced()
    if network.size == 1 or network._unreached.any():
        return np.inf if network.size == 1 else 0.0
    s, n = sp.csr_array((network.laplacian + network.laplacian.T) / 2), network.size
    solve, top = (_factor(s[1:, 1:]) if _factors_cheaply(s) else None), 2 * s.diagonal().max()

    def operator(v: Array) -> Array:  # its largest eigenvalue is 1 / lambda2, or else top - lambda2
        v = v - v.mean()
        w = np.append(0, solve(v[1:])) if solve else top * v - s @ v
        return w - w.mean()

    start, wrapped = np.random.RandomState(0).normal(size=n), LinearOperator((n, n), operator, dtype=float)
    (value,), v = eigsh(wrapped, 1, which="LA", v0=start, tol=1e-8, maxiter=1000)
    s = sp.triu(s, 1)
    quotient = -s.data @ (v[s.row, 0] - v[s.col, 0]) ** 2  # a sum over edges suffers no cancellation
    if not abs((1 / value if solve else top - value) - quotient) <= 1e-6 * quotient:
        raise RuntimeError("lambda2 is lost in round-off: the graph's weakest links are too weak")
    return float(quotient)


def _factors_cheaply(matrix: sp.csr_array, block: int = 1) -> bool:
    """Predict whether a sparse LU stays small, as on rings, trees and grids but not on expanders."""
    n = matrix.shape[0]
    links = sp.csr_array(abs(matrix) + abs(matrix.T) + sp.eye_array(n))  # an idle node gets an entry too
    rank = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    envelope = np.sum(rank - np.minimum.reduceat(rank[links.indices], links.indptr[:-1]))
    cycles = (links.nnz - n) / 2 - n + 1
    return bool(min(envelope, n + cycles**2) * block**2 <= max(5e5, 5 * links.nnz, 400 * n / block**2))


def _factor(matrix: Any) -> Callable[[Array], Array]:
    """Factor on the diagonal: pivoting would spoil the ordering, and fill in even a ring."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1).solve


# -------------------------------------------------------------------------------------- the method


class Method:
    """What every player runs. A subclass gives `field`, and overrides what else differs.

    The defaults are the paper's: the state is (x, theta), and the graph must be balanced.
    """

    discrete: ClassVar[bool] = False  # whether time counts rounds

    def check(self, game: Game, network: Network) -> None:
        """Raise ValueError if the method cannot serve this game on this network."""
        self._require_private(game)
        network._require_balanced()

    def start(self, game: Game, x: Array) -> State:
        """Return the state at time zero."""
        return x, np.zeros(game.contribution(x).shape)

    def estimates(self, game: Game, state: State) -> Array:
        """Return eta, each player's estimate of the aggregate."""
        return state[1] + game.contribution(state[0])

    def field(self, game: Game, network: Network, state: State) -> State:
        """Return the time derivative of the state. Neighbours enter through `network.laplacian @`."""
        raise ValueError(f"{type(self).__name__} has no vector field: leave out the integrator")

    def default_integrator(self) -> Integrator:
        """Return the integrator that `simulate` takes when it is given none."""
        return Adaptive()

    def _watch(self, system: System, z: Array) -> None:
        """Raise RuntimeError if a step has led to a state whose numbers can no longer be trusted."""

    def _require_private(self, game: Game) -> None:
        if game.shared is not None:
            raise ValueError(f"{type(self).__name__} ignores shared constraints: use aggnash.PrimalDual")


def _projected_step(game: Game, x: Array, gradient: Array, alpha: Any) -> Array:
    return game.strategies.project(x - _by_row(alpha, x) * gradient) - x


@dataclass(frozen=True)
class SmoothTracking(Method):
    """The paper's algorithm, for balanced digraphs. `alpha` is one step, or one a player.

        x_i'     = P_i(x_i - alpha G_i(x_i, eta_i)) - x_i
        theta_i' = beta sum_j a_ij (eta_j - eta_i),      eta_i = theta_i + phi_i(x_i),  theta_i(0) = 0

    Convergence is proved for the gains that `aggnash.certify` accepts. Other gains are allowed.
    """

    alpha: Any
    beta: float

    def __post_init__(self) -> None:
        if np.ndim(self.alpha) == 1:
            object.__setattr__(self, "alpha", np.array([_positive("alpha", a) for a in self.alpha]))
        else:
            _positive("alpha", self.alpha)
        _positive("beta", self.beta)

    def start(self, game: Game, x: Array) -> State:
        if np.shape(self.alpha) not in ((), (len(x),)):
            raise ValueError(f"give one alpha, or one for each of the {len(x)} players")
        return super().start(game, x)

    def field(self, game: Game, network: Network, state: State) -> State:
        x, eta = state[0], self.estimates(game, state)
        x_dot = _projected_step(game, x, game.gradient(x, eta), self.alpha)
        theta_dot = -self.beta * (network.laplacian @ eta)
        return x_dot, theta_dot


@dataclass(frozen=True)
class SignTracking(Method):
    """A reconstruction of the paper's nonsmooth baseline: the same x', with a sign tracker.

        theta_i' = gain sum_j a_ij sgn(eta_j - eta_i)

    The default gain is just above (N - 1) kappa3 diam(Omega), which needs a bounded box.
    With such a gain and weights of at least 1, scalar estimates provably agree in finite time. It
    needs an undirected graph; `allow_directed` lets `Euler` show what goes wrong on a digraph.
    """

    alpha: float = 1.0
    gain: float | None = None
    allow_directed: bool = False

    def __post_init__(self) -> None:
        _positive("alpha", self.alpha)
        _positive("gain", 1 if self.gain is None else self.gain)

    def check(self, game: Game, network: Network) -> None:
        self._require_private(game)
        if not self.allow_directed:
            self._require_undirected(network)

    def field(self, game: Game, network: Network, state: State) -> State:
        x, eta, lap = state[0], self.estimates(game, state), network.laplacian
        i, j, theta_dot = np.repeat(np.arange(len(x)), np.diff(lap.indptr)), lap.indices, np.zeros(eta.shape)
        np.add.at(theta_dot, i, _by_row(-lap.data, eta) * np.sign(eta[j] - eta[i]))
        return _projected_step(game, x, game.gradient(x, eta), self.alpha), self._gain(game) * theta_dot

    def default_integrator(self) -> Integrator:
        return Sliding()

    def _gain(self, game: Game) -> float:
        box, plain = game.strategies, game.contribution is np.asarray
        diameter = np.linalg.norm(box.upper - box.lower) if isinstance(box, Box) else np.inf
        kappa3 = game.constants.kappa3 if game.constants else 1.0 if plain else np.inf
        if self.gain is None and np.isinf(diameter + kappa3):
            raise ValueError("give SignTracking a gain: the default needs a bounded box and kappa3")
        return self.gain or float(1.01 * (game.n_players - 1) * kappa3 * diameter)

    def _require_undirected(self, network: Network) -> None:
        if (one_way := network._one_way()).any():
            raise ValueError(
                f"SignTracking needs an undirected graph, but nodes {_who(one_way, network.nodes)} have "
                "directed links: their signs do not cancel, so the estimates drift. Use SmoothTracking"
            )


# ---------------------------------------------------------------------------------- the integrator


class System:
    """A method on a game and a network, with its state flattened into one vector z."""

    _clock = 0.0  # the time, or the rounds, that had passed before this run began

    def __init__(self, game: Game, network: Network, method: Method, like: State) -> None:
        self.game, self.network, self.method = game, network, method
        ends = np.cumsum([part.size for part in like])
        self._parts = [(slice(end - p.size, end), p.shape) for end, p in zip(ends, like, strict=True)]

    def split(self, z: Array) -> State:
        """Return the state's arrays, as views of z."""
        return tuple(z[where].reshape(shape) for where, shape in self._parts)

    def field(self, t: float, z: Array) -> Array:
        """Return z'. If a trial point outside the sets gives NaN, ask at its projection."""
        x, *rest = self.split(z)
        rate = np.concatenate(self.method.field(self.game, self.network, (x, *rest)), axis=None)
        if not np.isfinite(rate.sum()):
            inside = self.game.strategies.project(x)
            rate = np.concatenate(self.method.field(self.game, self.network, (inside, *rest)), axis=None)
            rate[: x.size] += (inside - x).ravel()
        return rate

    def _nudges(self, z: Array, typical: float) -> Array:
        """Return steps for finite differences, each to the scale of its own part of the state or of x."""
        sizes = np.array([abs(part).mean() for part in self.split(z)])
        return np.repeat(1e-7 * (sizes + sizes[0] + typical), [part.size for part in self.split(z)])


# An integrator takes (system, t, z, times). It yields (t, z) after each step, and at each of `times`.
Integrator = Callable[[System, float, Array, Array], Steps]


@dataclass(frozen=True)
class Euler:
    """Explicit Euler with a fixed step, and straight lines between the steps."""

    step: float

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        if (count := (times[-1] - t) / _positive("step", self.step)) > 1e8:
            raise ValueError(f"Euler would take {count:.1e} steps: raise the step or shorten t_final")
        start, k = t, 0
        while t < times[-1]:
            k, rate = k + 1, system.field(t, z)
            end = min(start + k * self.step, times[-1])
            yield from ((s, z + (s - t) * rate) for s in _between(times, t, end))
            t, z = end, z + (end - t) * rate
            yield t, z


def _between(times: Array, start: float, end: float) -> Array:
    return times[times.searchsorted(start, "right") : times.searchsorted(end)]


@dataclass(frozen=True)
class Adaptive:
    """SciPy's RK45. Once the package `aggnash` is imported, it hands stiff runs over to Radau.

    Explicit steps stay inside the stability region, so fast modes die out and do not hover at the
    tolerance: a convergence plot then has no floor.
    """

    rtol: float = 1e-9
    atol: float = 1e-10
    max_steps: int = 100_000
    _take_over: ClassVar[Any] = None  # the slot that aggnash fills with its stiff solver

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        if isinstance(system.method, SignTracking):
            raise ValueError("a sign function defeats adaptive steps: use Sliding() or Euler(step)")
        rtol, atol = _positive("rtol", self.rtol), _positive("atol", self.atol)
        solver = RK45(system.field, t, z, times[-1], rtol=rtol, atol=atol)
        if not np.isfinite(solver.f).all():
            yield t, solver.f  # for `simulate` to name the players
        for k in range(_count("max_steps", self.max_steps)):
            if isinstance(solver, RK45) and k % 200 == 10:
                reach = 2.6 if z.size < 10_000 else 3.1  # of RK45's 3.3; small systems give rougher estimates
                solver.max_step = reach / _spectral_radius(system, solver.y, atol / rtol)
            if isinstance(solver, RK45) and k % 20 == 10 and Adaptive._take_over:
                solver = Adaptive._take_over(system, solver)
            if solver.step():
                raise RuntimeError("the step shrank to nothing: the field is NaN or singular just ahead")
            if len(inside := _between(times, solver.t_old, solver.t)):
                yield from zip(inside, map(solver.dense_output(), inside), strict=True)
            yield solver.t, solver.y
            if solver.status == "finished":
                return
        raise RuntimeError("the run is stiff or not smooth: lower the gains, or raise Adaptive's max_steps")


def _spectral_radius(system: System, z: Array, typical: float) -> float:
    """Estimate how fast the field's fastest mode is near z, by power iteration."""
    here, nudge = system.field(0, z), system._nudges(z, typical)
    v, growth = np.random.RandomState(0).rand(z.size) - 0.5, []
    for _ in range(20):
        v = (system.field(0, z + nudge * v / np.std(v)) - here) / nudge
        growth.append(np.std(v))
    return float(np.fmax(np.mean(growth[-6:]), 1))


@dataclass(frozen=True)
class Sliding:
    """The true (Filippov) solution of `SignTracking`, which reaches consensus and then slides.

    A step moves x by Runge-Kutta with the disagreement held, then takes the tracker's step
    implicitly. It is halved until the step times the change in disagreement is below `tol`.
    """

    step: float = 0.02
    tol: float = 1e-6

    def __call__(self, system: System, t: float, z: Array, times: Array) -> Steps:
        game, method = system.game, system.method
        if not isinstance(method, SignTracking):
            raise ValueError("Sliding integrates SignTracking only: leave out the integrator")
        method._require_undirected(system.network)
        x, theta = system.split(z)
        edges, nodes = sp.triu(system.network.laplacian, 1), sp.eye_array(len(x), format="csc")
        incidence, limit = nodes[:, edges.row] - nodes[:, edges.col], -method._gain(game) * edges.data
        y, h = theta + game.contribution(x) - game.aggregate(x), _positive("step", self.step)
        flow = np.zeros((len(limit), *y.shape[1:]))
        connected = not system.network._unreached.any()  # a piece of a changing network need not be

        def rate(x: Array) -> Array:
            return _projected_step(game, x, game.gradient(x, y + game.aggregate(x)), method.alpha)

        for _ in range(1_000_000):
            end = min(t + h, times[times.searchsorted(t, "right")])
            dt, k = end - t, [rate(x)]
            for fraction in (0.5, 0.5, 1):
                k.append(rate(game.strategies.project(x + fraction * dt * k[-1])))
            x_new = game.strategies.project(x + dt * (k[0] + 2 * k[1] + 2 * k[2] + k[3]) / 6)
            offset = game.contribution(x_new) - game.aggregate(x_new)
            y_new, flow = _level((theta + offset) / dt, incidence, limit, flow, connected)
            if dt * abs((y_new := dt * y_new) - y).max() > _positive("tol", self.tol):
                h = dt / 2
                continue
            t, x, y, theta, h = end, x_new, y_new, y_new - offset, min(1.5 * h, self.step)
            yield t, np.concatenate((x, theta), axis=None)
            if t == times[-1]:
                return
        raise RuntimeError("a million steps did not suffice: raise the gain, or pass Sliding(tol=...)")


def _level(y: Array, incidence: Any, limit: Array, u: Array, connected: bool) -> tuple[Array, Array]:
    """Take the implicit sign step: the least y - B u over edge flows |u| <= limit, from a guess of u."""
    if not len(limit) or not np.isfinite(y).all():
        return y, u
    if connected and abs(y - y.mean(axis=0)).sum(axis=0).max() <= 2 * limit.min():
        return np.full(y.shape, y.mean(axis=0)), u  # any one edge could carry all that must move
    limit, across, ahead, k = _by_row(limit, u), incidence.T, u, 0
    step = 0.5 / abs(incidence).sum(axis=1).max()
    for _ in range(100_000):  # accelerated projected gradient, restarted when it overshoots
        u, before = np.clip(ahead + step * (across @ (y - incidence @ ahead)), -limit, limit), u
        if abs(u - ahead).max() <= 1e-11 * step * abs(y).max() + 1e-15 * abs(u).max():
            return y - incidence @ u, u
        k = 0 if np.vdot(ahead - u, u - before) > 0 else k + 1
        ahead = u + k / (k + 3) * (u - before)
    raise RuntimeError("the sign tracker's implicit step did not converge: use Euler(step)")


# -------------------------------------------------------------------------------------- the result


class _TimedState(tuple[Array, ...]):
    """A state that knows its time, so that a run from it goes on counting rounds and switching links."""

    clock = 0.0


def _timed(state: Iterable[Array], clock: float) -> State:
    timed = _TimedState(state)
    timed.clock = float(clock)
    return timed


def _clock(state: State | None) -> float:
    """Return the time at which a state was reached. A plain tuple starts at zero."""
    return state.clock if isinstance(state, _TimedState) else 0.0


@dataclass(frozen=True, repr=False)
class Trajectory:
    """A run, time first: `x`, `eta` and `recorded` at the times `t`, and the method's last `state`."""

    t: Array
    x: Array
    eta: Array
    recorded: Array
    state: State
    method: Method
    info: dict[str, Any]  # the other settings, and the players' names

    def __repr__(self) -> str:
        return (
            f"Trajectory({len(self.t)} times to t={self.t.max(initial=0):g}, x{self.x.shape}, {self.method})"
        )


class SimulationError(RuntimeError):
    """A run diverged, met NaN or spent its budget. `trajectory` holds what it had computed."""

    trajectory: Trajectory


class _Bar:
    """A progress bar, drawn after three seconds if someone watches. AGGNASH_PROGRESS=0 or 1 overrules."""

    def __init__(self, wanted: bool = True) -> None:
        watched = os.getenv("AGGNASH_PROGRESS", str(int(sys.stderr.isatty() or "ipykernel" in sys.modules)))
        self.due, self.line = time.monotonic() + 3 if wanted and watched == "1" else np.inf, ""

    def show(self, fraction: float, text: str) -> None:
        if time.monotonic() > self.due:
            self.due, self.line = time.monotonic() + 0.2, f"[{'#' * int(30 * fraction):30}] {text:40}"
            print(self.line, end="\r", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.line:
            print(" " * len(self.line), end="\r", file=sys.stderr, flush=True)


def simulate(
    game: Game,
    graph: Any,
    method: Method,
    t_final: float,
    *,
    x0: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    integrator: Integrator | None = None,
    state0: State | None = None,
    players: ArrayLike | None = None,
    record: Callable[[Array, Array], ArrayLike] | None = None,
) -> Trajectory:
    """Run `method` from time 0 to `t_final`, exactly as told.

    The run starts at `x0`, by default the feasible point nearest zero, or goes on from an earlier
    run's `state0`. It then reports its times from 0 again, but the count of rounds and a changing
    network go on where they stopped. At the times `t_eval`, by default up to 401 even ones, it keeps
    x and eta of the `players`, given as indices or as a mask, and the value of `record(x, eta)`.
    """
    if not (isinstance(game, Game) and isinstance(method, Method)) or (x0 is not None and state0):
        raise ValueError("call simulate(game, graph, SmoothTracking(...), t_final), with x0 or state0")
    t_final, network = _positive("t_final", t_final), _network(graph, game)
    method.check(game, network)
    state = method.start(game, game._start(state0[0] if state0 else x0))
    for fresh, given in zip(state, state0 or state, strict=True):
        game._require("each part of state0", given, fresh.shape)
    rows: Any = slice(None)
    if players is not None:
        rows = _indices(players, game.n_players)
        players = rows.tolist() if np.asarray(players).dtype == bool else players
    system, integrate = System(game, network, method, state), integrator or method.default_integrator()
    clock = system._clock = np.floor(_clock(state0)) if method.discrete else _clock(state0)

    def observe(z: Array) -> State:
        x, *rest = system.split(z)
        x = game.strategies.project(x)  # an integrator may overshoot a bound by its tolerance
        eta = method.estimates(game, (x, *rest))
        return x[rows], eta[rows], np.array(_OnCopies(record)(x, eta) if record else [], float)

    t, z = 0.0, np.concatenate(state0 or state, axis=None)
    row = observe(z)
    contributed = abs(game.contribution(state[0])).max()  # which the trackers may reach without diverging
    times = _times(t_eval, t_final, sum(part.nbytes for part in row), method.discrete)
    table = [np.empty((len(times), *part.shape)) for part in row]
    done, bound, bar = 0, np.inf, _Bar(not hasattr(integrate, "bar"))  # `solve` brings its own

    def steps() -> Steps:
        yield t, z
        # Each piece starts from the latest t and z.
        for end, system.network in network._pieces_from(clock, t_final):
            yield from integrate(system, t, z, np.append(_between(times, t, end), end))

    def result() -> Trajectory:
        (x, *rest), (xs, etas, values) = system.split(z), (column[:done] for column in table)
        info = {"t_final": t_final, "integrator": repr(integrate), "names": game.names, "players": players}
        last = _timed((game.strategies.project(x), *rest), clock + t)
        return Trajectory(times[:done], xs, etas, values, last, method, info)

    try:
        with np.errstate(all="ignore"):
            for now, new in steps():
                if not (size := max(new.max(), -new.min())) < bound:
                    wild = np.hstack([~(abs(p.reshape(len(p), -1)) < bound) for p in system.split(new)])
                    cause = "diverged: lower alpha or the step" if size >= bound else "met NaN"
                    raise RuntimeError(f"players {_who(wild, network.nodes)} {cause}; check the gradient")
                method._watch(system, new)
                t = now
                z = new
                bound = min(bound, 1e15 * (1 + max(size, contributed)))
                if done < len(times) and t == times[done]:
                    for column, value in zip(table, observe(z), strict=True):
                        column[done] = value
                    if not all(np.isfinite(column[done]).all() for column in table):
                        raise RuntimeError("an estimate or a recorded value is not finite")
                    done += 1
                bar.show(t / t_final, f"t = {t:.4g} of {t_final:g}")
    except (RuntimeError, KeyboardInterrupt) as error:
        kind = SimulationError if isinstance(error, RuntimeError) else KeyboardInterrupt
        failure: Any = kind(f"stopped at t = {t:.6g}, with the run so far in .trajectory. {error}")
        failure.trajectory = result()
        raise failure from error
    finally:
        bar.clear()
    return result()


def _times(t_eval: ArrayLike | None, t_final: float, row_bytes: int, whole: bool) -> Array:
    if t_eval is None:
        times = np.linspace(0, t_final, int(np.clip(1e8 / (1 + row_bytes), 2, 401)))
        return np.unique(np.floor(times)) if whole else times
    times = np.array(t_eval, float, ndmin=1)
    if times.ndim > 1 or not (
        len(times) and 0 <= times[0] <= times[-1] <= t_final and all(np.diff(times) > 0)
    ):
        raise ValueError(f"t_eval must rise strictly, between 0 and t_final = {t_final:g}")
    if (needed := len(times) * row_bytes) > 0.7 * _memory():
        raise ValueError(f"the record needs {needed / 1e9:.0f} GB of memory: keep fewer t_eval or players")
    return times


def _memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**34
