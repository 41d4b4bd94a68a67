"""Caps on a convex usage, against closed forms and against SciPy's minimum of a potential."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from cases import free, unbalanced
from scipy.optimize import brentq, minimize

import aggnash as ag

SOLVERS = {
    "central": ag.nash_equilibrium,
    "unbalanced": lambda game: ag.solve(game, unbalanced(game.n_players)),
    "channel": lambda game: ag.solve(game, ag.Channel(ag.directed_cycle(game.n_players), loss=0.3, delay=3)),
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)

MIXING = np.array([[1.0, 0.5, 0], [0, 1, -0.5], [0.3, 0, 1]])
USAGES = {
    "squares": lambda x: (x**2).sum(axis=1),
    "one cap for each entry": lambda x: x**2,
    "mixed entries": lambda x: ((x @ MIXING) ** 2).sum(axis=1),
    "exponential": lambda x: np.exp(x).sum(axis=1),
    "flat at first": lambda x: (np.maximum(x - 0.2, 0) ** 2).sum(axis=1),
    "untraceable": lambda x: np.array([math.hypot(1, *row) for row in x]),
}
SETS = {
    "box": (ag.Box(np.zeros((4, 3)), 2), []),
    "budget": (ag.Budget(np.zeros((4, 3)), 2, 1.5), [("eq", lambda x: x.sum(axis=1) - 1.5)]),
    "ball": (ag.Ball(np.ones((4, 3)), 1), [("ineq", lambda x: 1 - ((x - 1) ** 2).sum(axis=1))]),
    "polyhedron": (
        ag.Polyhedron([[1, 2, 1]], [3], lower=0, upper=2, n_players=4),
        [("ineq", lambda x: 3 - x @ [1, 2, 1])],
    ),
}


def square(x):
    return x**2


def emitters():
    """Each of two firms has the marginal profit 10 - 3 x, so x = 2 needs the price 1 on its slope 2 x."""
    return ag.constrain(ag.linear_cournot([1, 1], 11, 1), usage=square, usage_ub=8)


@pytest.mark.parametrize("usage", USAGES)
@pytest.mark.parametrize("sets", SETS)
def test_the_answer_minimizes_the_potential(sets, usage):
    strategies, own_rows = SETS[sets]
    used = USAGES[usage]
    b = -np.random.default_rng(0).uniform(1, 6, (4, 3))
    game = ag.quadratic_game(0.5, b, 2, strategies)
    cap = (used(ag.nash_equilibrium(game).x) + used(strategies.project(0 * b))).sum(axis=0) / 2 + 0.01
    found = ag.nash_equilibrium(ag.constrain(game, usage=used, usage_ub=cap), check=sets == "box")

    def potential(x):
        return (0.75 * x**2 + b * x).sum() + (x.sum(axis=0) ** 2).sum() / 4

    def flat(function):
        return lambda x: function(x.reshape(4, 3))

    rows = [*own_rows, ("ineq", lambda x: cap - used(x).sum(axis=0))]
    constraints = [{"type": kind, "fun": flat(row)} for kind, row in rows]
    best = minimize(flat(potential), np.ones(12), bounds=[(0, 2)] * 12, constraints=constraints, tol=1e-12)
    assert found.x.ravel() == pytest.approx(best.x, abs=1e-4)
    assert found.multipliers.max() > 0.01
    assert (used(found.x).sum(axis=0) <= cap * (1 + 1e-8)).all()


@every_solver
@pytest.mark.parametrize(("money", "amount", "tons"), [(1, 1, 1), (1e8, 1e4, 1e-6), (1e-7, 1e-5, 1e9)])
def test_a_cap_on_squares_in_any_units(solver, money, amount, tons):
    """At the price p, player i minimizes x^2 - 2 t_i x + p w_i x^2, so it picks t_i / (1 + p w_i)."""
    targets = np.array([1.0, 2, 3, 4])
    w = np.array([2, 1, 0.5, 0])
    price = brentq(lambda p: w @ (targets / (1 + p * w)) ** 2 - 1, 0, 99, xtol=1e-14)
    game = ag.game_from_cost(lambda x, s: money * (x / amount - targets) ** 2, free(4))
    found = solver(ag.constrain(game, usage=lambda x: tons * w * (x / amount) ** 2, usage_ub=tons))
    assert found.x / amount == pytest.approx(targets / (1 + price * w), rel=1e-8)
    assert found.multipliers * tons / money == pytest.approx([price], rel=1e-7)


@every_solver
def test_linear_costs_under_a_curved_cap_from_a_start_where_it_has_no_slope(solver):
    game = ag.game_from_cost(lambda x, s: -x * [3, 4, 12], free(3))
    found = solver(ag.constrain(game, usage=square, usage_ub=4))
    assert found.x == pytest.approx(np.array([3, 4, 12]) * 2 / 13)
    assert found.multipliers == pytest.approx([13 / 4])


@every_solver
def test_the_multipliers_of_usages_come_last_in_whichever_order_the_rows_were_added(solver):
    """Each row holds one player at 1, whose marginal cost there is 2 - 2 t."""
    game = ag.quadratic_game(1, -2 * np.array([2, 3, 4, 5]), 0, free(4))
    game = ag.constrain(game, usage=lambda x: [0, 0, 1, 0] * x**2, usage_ub=1)
    game = ag.constrain(game, A_eq=[0, 1, 0, 0], b_eq=1)
    last = lambda x: np.column_stack(([0, 0, 0, 1] * x**4, x**2))  # noqa: E731
    found = solver(ag.constrain(game, A_ub=[1, 0, 0, 0], b_ub=1, usage=last, usage_ub=[1, 99]))
    assert found.x == pytest.approx(np.ones(4))
    assert found.multipliers == pytest.approx([2, 4, 3, 2, 0])


@every_solver
def test_a_usage_that_is_infinite_on_a_bound(solver):
    """The product of the decisions must be at least 8, so each marginal cost 2 x equals p / x."""
    game = ag.quadratic_game(1, 0, 0, ag.Box(np.zeros(3), 9))
    found = solver(ag.constrain(game, usage=lambda x: -np.log(x), usage_ub=-np.log(8)))
    assert found.x == pytest.approx([2, 2, 2])
    assert found.multipliers == pytest.approx([8])


def test_a_step_is_not_kept_if_the_tangent_hides_a_steep_usage():
    """The first tangent allows x = 600, from where Newton's method would come back by 1 in each step."""
    game = ag.quadratic_game(1, -1200, 0, free(2))
    found = ag.nash_equilibrium(ag.constrain(game, usage=np.exp, usage_ub=2 * np.exp(7)))
    assert found.x == pytest.approx([7, 7])
    assert found.multipliers == pytest.approx([(1200 - 14) / np.exp(7)])


def test_a_usage_may_change_its_argument():
    def in_place(x):
        x *= x
        return x

    game = ag.constrain(ag.linear_cournot([1, 1], 11, 1), usage=in_place, usage_ub=8)
    assert ag.nash_equilibrium(game).x == pytest.approx([2, 2])


def test_an_equilibrium_on_a_kink_of_the_usage_is_refused_with_that_cause():
    game = ag.quadratic_game(1, [-4, -0.2, 3], 0, free(3))  # the answer is (0.75, 0, -0.25)
    with pytest.raises(ag.ConvergenceError, match="usage must be smooth"):
        ag.nash_equilibrium(ag.constrain(game, usage=abs, usage_ub=1))


@every_solver
def test_a_dent_that_only_shows_near_the_answer_is_refused(solver):
    def dented(x):
        return x**2 + 2 * np.exp(-((x - 2000.0) ** 2) / 0.1) * 1e3

    game = ag.constrain(ag.quadratic_game(1, -4000.6, 0, free(2)), usage=dented, usage_ub=1e8)
    with pytest.raises(ValueError, match="usage is not convex"):
        solver(game)


def test_sets_that_are_widened_later_must_keep_the_usage_convex():
    game = ag.constrain(ag.quadratic_game(1, -4, 0, ag.Box([0, 0], 5)), usage=lambda x: x**3, usage_ub=2)
    assert ag.nash_equilibrium(game).x == pytest.approx([1, 1])
    game.strategies = ag.Box([-5, -5], 5)
    with pytest.raises(ValueError, match="usage is not convex"):
        ag.nash_equilibrium(game)


def test_the_search_charges_for_the_usage_itself_and_not_for_its_tangent():
    """Against 2, at the price p, a firm minimizes (1 + p) v^2 - 8 v. It saves (1 + p) (v - 2)^2."""
    game = emitters()
    assert ag.deviation_gains(game, [2, 2], [1]) == pytest.approx([0, 0], abs=1e-9)
    assert ag.deviation_gains(game, [2, 2], [3]) == pytest.approx([4, 4])
    with pytest.raises(ValueError, match="violates the shared constraints"):
        ag.deviation_gains(game, [2, 2.001], [1])


def test_a_player_leaves_a_local_minimum_for_a_better_well_within_the_cap():
    def wells(x, s):
        return -np.exp(-8 * x**2) - 2 * np.exp(-8 * (x - 2) ** 2)

    game = ag.constrain(ag.game_from_cost(wells, ag.Box([-1, -1], 3)), usage=square, usage_ub=9)
    assert ag.nash_equilibrium(game).x == pytest.approx([2, 2], abs=1e-6)


def test_the_flow_reaches_the_price_on_an_unbalanced_graph_and_resumes_from_a_file(tmp_path):
    game = ag.constrain(ag.linear_cournot([1, 1, 1], 13, 1), usage=square, usage_ub=12)
    method = ag.PrimalDual(0.1, 5, 0.5)
    ag.save(ag.simulate(game, unbalanced(3), method, 3), tmp_path / "run.npz")
    first = ag.load(tmp_path / "run.npz")
    run = ag.simulate(game, unbalanced(3), first.method, 300, state0=first.state)
    assert abs(first.x[-1] - 2).min() > 0.01
    assert run.x[-1] == pytest.approx([2, 2, 2])
    assert method.multipliers(game, run.state) == pytest.approx(np.ones((3, 1)))


@every_solver
def test_a_result_is_saved_and_loaded_whole(solver, tmp_path):
    found = solver(pickle.loads(pickle.dumps(emitters())))
    ag.save(found, tmp_path / "found.npz")
    loaded = ag.load(tmp_path / "found.npz")
    assert repr(loaded) == repr(found)
    assert loaded.multipliers == pytest.approx([1])
    assert loaded.error_bound is None


@pytest.mark.parametrize("kind", [ag.Network, ag.Channel])
def test_the_state_that_solve_returns_is_at_rest_under_its_method(kind):
    game = emitters()
    graph = nx.path_graph(2)
    found = ag.solve(game, kind(graph))
    run = ag.simulate(game, graph, found.method, 5, state0=found.trajectory.state)
    assert run.x == pytest.approx(np.full(run.x.shape, 2))
    assert found.method.multipliers(game, run.state) == pytest.approx(np.ones((2, 1)))


def test_a_method_that_would_ignore_the_cap_is_refused():
    with pytest.raises(ValueError, match="ignores shared constraints"):
        ag.simulate(emitters(), nx.path_graph(2), ag.RatioTracking(0.1, 1), 1)
