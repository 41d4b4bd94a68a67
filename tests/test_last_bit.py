"""No verdict hangs on the last bit. Inputs move by a few units in the last place, and verdicts must hold.

Most cases sit exactly on the line between yes and no, where round-off alone would decide.
"""

import dataclasses
import os

import networkx as nx
import numpy as np
import pytest
import random_games
import scipy.sparse as sp
from cases import PUBLISHED, both, distributed, free, published_game, traffic

import aggnash as ag
from aggnash._games.derivatives.jacobians import jacobians

DRAWS = int(os.environ.get("AGGNASH_NUDGES", 2))  # of a case that calls a solver
CHEAP_DRAWS = 10 * DRAWS
MOST_UNITS = 4
EPSILON = np.finfo(float).eps


def nudges(draws=DRAWS):
    """Yield seeded functions that move each entry of an input. Zeros and infinities stay."""
    for seed in range(draws):
        rng = np.random.default_rng(seed)

        def nudge(value, rng=rng):
            return value * (1 + EPSILON * rng.integers(-MOST_UNITS, MOST_UNITS + 1, np.shape(value)))

        yield nudge


@pytest.mark.parametrize("family", random_games.ALWAYS_SOLVED, ids=lambda family: family.__name__)
def test_random_games_stay_solved(family):
    case = family(np.random.default_rng(0))
    for nudge in nudges():
        moved = dataclasses.replace(case, unit=nudge(case.unit), money=nudge(case.money))
        assert moved.brute_force_gains(moved.solved_by(ag.nash_equilibrium)).max() < 1e-9


@both
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_games_stay_solved(solver, name):
    case = PUBLISHED[name]
    for nudge in nudges(DRAWS if solver is ag.nash_equilibrium else DRAWS // 2):
        game = published_game(case | {"params": {k: nudge(np.array(v)) for k, v in case["params"].items()}})
        if "A_ub" in case:
            game = ag.constrain(game, A_ub=nudge(np.array(case["A_ub"])), b_ub=nudge(np.array(case["b_ub"])))
        assert solver(game).x == pytest.approx(case["computed"]["x"], abs=1e-7)


@both
@pytest.mark.parametrize("total", [None, 6.2], ids=["box", "budget"])
def test_decisions_that_rest_on_kinks_stay_solved(solver, total):
    """The linear terms make `right` the equilibrium. Some of its slopes are on the very edge of a jump."""
    before = np.tile(np.linspace(0.5, 1.5, 6), (3, 1))
    right = before + np.array([0, 0, 0, 0.5, -0.3, 0])
    subgradient = np.array([0.4, -1, 1, 1, -1, 0])
    linear = -(right + right.mean(axis=0) + right / 3 + subgradient / 2)
    sets = ag.Budget(0 * right, 3, total) if total else ag.Box(0 * right, 3)
    for nudge in nudges():
        b, at = nudge(np.array([linear, before]))

        def cost(x, mean, b=b, at=at):
            return (x * (x / 2 + mean + b) + abs(x - at) / 2).sum(axis=1)

        assert solver(ag.game_from_cost(cost, sets)).x == pytest.approx(right, abs=1e-8)


def test_traffic_stays_solved():
    for nudge in nudges():
        game = traffic(28, nudge)
        x = ag.nash_equilibrium(game).x
        times = game.pseudo_gradient(x)
        assert (x * (times - times.min(axis=1, keepdims=True))).sum() < 1e-9 * (x * times).sum()


def test_an_entry_that_is_all_round_off_keeps_its_whole_column_of_the_jacobian():
    """A step to the scale of 3e-14 shows in the second output, and is lost beside 60 in the first."""
    at = np.array([[60, 3e-14]])
    found = jacobians(lambda x: x @ np.array([[1.0, 0], [1, 1]]), at)
    assert found[0] == pytest.approx(np.array([[1, 1], [0, 1]]), abs=1e-6)


FLAT_VALLEYS = {
    "a fourth power": lambda t: 4 * t**3,
    "a one-sided square": lambda t: 2 * np.maximum(t, 0),
    "cancelling terms": lambda t: (1e3 + 1e-3 * t) - 1e3 + np.sin(t) - t * np.sinc(t / np.pi),
}


@both
@pytest.mark.parametrize("slope", FLAT_VALLEYS.values(), ids=FLAT_VALLEYS)
def test_a_convex_cost_with_a_flat_hessian_is_never_called_concave(solver, slope):
    """The cost is a convex function of x_0 - 3 x_1, and the players start on the floor of that valley."""
    across = np.array([1, -3])
    for nudge in nudges():
        floor = nudge(np.array([[3.0, 1], [0.6, 0.2]]))
        game = ag.Game(lambda x, eta, floor=floor: slope((x - floor) @ across)[:, None] * across, free(2, 2))
        assert solver(game, x0=floor).x == pytest.approx(floor)


@pytest.mark.parametrize("slope", [lambda t: -t, lambda t: -(t**3), lambda t: -(t**2), lambda t: -np.sin(t)])
@pytest.mark.parametrize("top", [0, 1e-9, 7, 1e9])
def test_a_stationary_point_that_is_no_minimum_is_always_refused(slope, top):
    for nudge in nudges():
        x0 = nudge(np.full(2, top))
        game = ag.Game(lambda x, eta, x0=x0: slope((x - x0) / (top or 1)), free(2))
        with pytest.raises(ag.ConvergenceError, match="not convex"):
            ag.nash_equilibrium(game, x0=x0)


def test_a_cost_that_is_linear_in_a_players_own_decision_counts_as_convex():
    for nudge in nudges(CHEAP_DRAWS):
        game = ag.quadratic_game(nudge(-0.1), 1, nudge(0.3), ag.Box(np.zeros(3), 1))
        assert ag.nash_equilibrium(game).deviation_gain is None


def test_an_indifferent_player_never_gains_by_moving():
    for nudge in nudges():
        price, level = nudge(np.array([0.3, 0.3]))
        matching = ag.game_from_cost(lambda x, s, level=level: x * (2 * s - x - level), ag.Box([0, 0], 9))
        assert not ag.deviation_gains(matching, nudge(np.full(2, 0.3))).any()
        linear = ag.game_from_cost(lambda x, s, price=price: -price * x, ag.Box([0, 0], np.inf))
        assert distributed(ag.constrain(linear, total_ub=2)).multipliers == pytest.approx([0.3])


@pytest.mark.parametrize("n", [2, 7, 300])
def test_a_merely_monotone_game_never_gets_constants(n):
    """At this coupling, the mode in which all players move together has the eigenvalue 0."""
    for nudge in nudges(CHEAP_DRAWS):
        game = ag.quadratic_game(nudge(np.full(n, 0.7)), 1, nudge(np.full(n, -1.4 * n / (n + 1))), free(n))
        assert game.constants is None


@pytest.mark.parametrize(
    "gradient",
    [
        lambda x, eta, k: k * (x - eta) + 0.3,
        lambda x, eta, k: k * x @ [[0, 1], [-1, 0]] + 0.3,
        lambda x, eta, k: k * x**3,
    ],
    ids=["consensus", "zero sum", "flat at a bound"],
)
def test_nor_does_it_get_estimated_constants(gradient):
    for nudge in nudges(CHEAP_DRAWS):
        k = nudge(0.7)
        game = ag.Game(lambda x, eta, k=k: gradient(x, eta, k), ag.Box(np.zeros((3, 2)), 1))
        with pytest.raises(ValueError, match="not strongly monotone"):
            ag.estimate_constants(game, samples=3)


def test_a_faint_mu_is_still_estimated():
    game = ag.Game(lambda x, eta: x - (1 - 1e-6) * eta, free(3))
    assert ag.estimate_constants(game, samples=3).mu == pytest.approx(1e-6, rel=0.05)


def test_gains_on_the_edge_of_a_bound_are_never_certified():
    """The first step flips the error's sign and keeps its size. The second has 1 - q = 2 alpha k / s."""
    for nudge in nudges(CHEAP_DRAWS):
        uncoupled = ag.quadratic_game(nudge(np.full(3, 0.3)), 0, 0, free(3))
        for source in uncoupled, uncoupled.constants:
            assert not ag.certify(source, 1, nudge(1 / 0.3), 1).holds
        coupled = ag.Constants(*nudge(np.array([0.6, 0.9, 0.1, 1])))
        assert not ag.certify(coupled, 1, nudge(0.6), nudge(0.6)).holds
        assert ag.certify(coupled, 1, 0.6, 0.6 + 1e-9).holds


def test_a_symmetric_matrix_stays_undirected_and_passive():
    ring = nx.to_numpy_array(nx.cycle_graph(4))
    for nudge in nudges():
        game = ag.quadratic_game(0.1, -1, nudge(np.full((4, 2), 0.3)), ag.Box(np.zeros((4, 2)), 1))
        ag.PITracking(1, 1).check(game, ag.Network(nudge(ring)))
        assert "passivity" in ag.certify(game, nudge(ring), 1, 1).rates


@pytest.mark.parametrize("loops", [0, 1e13, 1e300])
def test_balance_does_not_depend_on_round_off_or_on_self_loops(loops):
    balanced = nx.to_numpy_array(ag.random_balanced_digraph(6, 3, weights=(0.1, 3)))
    tilted = balanced + 1e-9 * np.eye(6, k=1)
    for nudge in nudges(CHEAP_DRAWS):
        assert ag.is_balanced(nudge(balanced + loops * np.eye(6)))
        assert not ag.is_balanced(nudge(tilted + loops * np.eye(6)))
    assert (ag.laplacian(balanced + loops * np.eye(6)) != ag.laplacian(balanced)).nnz == 0


def test_heavy_two_way_links_hide_no_imbalance():
    graph = nx.DiGraph([(0, 2, {"weight": 2}), (2, 0)])
    graph.add_edges_from([(0, 1), (1, 0), (2, 3), (3, 2)], weight=1e13)
    assert ag.Network(graph).imbalance.tolist() == [1, 0, -1, 0]


def test_a_hub_with_many_links_is_balanced_although_its_long_sum_is_rounded():
    """Node 0 sends to all leaves, they all send to node 1, and that returns the total."""
    n = 300_000
    leaves = np.arange(2, n + 2)
    hearers = np.concatenate((leaves, np.ones(n, int), [0]))
    senders = np.concatenate((np.zeros(n, int), leaves, [1]))
    weights = np.append(np.full(2 * n, 0.1), 0.1 * n)
    assert ag.is_balanced(sp.csr_array((weights, (hearers, senders))))


def test_sets_and_shared_rows_that_leave_a_single_point_are_never_called_empty():
    point = np.array([[0.1, 0.2, -0.3]])
    for nudge in nudges(CHEAP_DRAWS):
        assert ag.Budget(nudge(point), 1, 0).project(point + 1) == pytest.approx(point)
        assert ag.Budget(-1, nudge(point), 0).project(point - 1) == pytest.approx(point)
        squeezed = ag.Polyhedron(nudge(np.array([[1.0, 1], [-1, 0], [0, -1]])), nudge(-point[0, ::-1]))
        assert squeezed.project(np.zeros((1, 2))) == pytest.approx(np.array([[0.2, 0.1]]))
        ag.constrain(ag.quadratic_game(1, 0, 0, ag.Box(nudge(point[0]), 1)), total_ub=0)
