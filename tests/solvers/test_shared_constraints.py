"""Variational equilibria, against published values and the KKT conditions."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from cases import PUBLISHED, curved_game, free, game_matrix, published_game, unbalanced
from hypothesis import given
from hypothesis import strategies as st

import aggnash as ag

SOLVERS = {
    "central": ag.nash_equilibrium,
    "ring": lambda game: ag.solve(game, ag.directed_cycle(game.n_players)),
    "unbalanced": lambda game: ag.solve(game, unbalanced(game.n_players)),
    "channel": lambda game: ag.solve(game, ag.Channel(ag.directed_cycle(game.n_players), loss=0.3, delay=3)),
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


@every_solver
@pytest.mark.parametrize("name", [name for name, case in PUBLISHED.items() if "A_ub" in case])
def test_published_games(solver, name):
    case = PUBLISHED[name]
    game = ag.constrain(published_game(case), A_ub=case["A_ub"], b_ub=case["b_ub"])
    found = solver(game)
    assert found.x == pytest.approx(case["computed"]["x"], abs=1e-7)
    assert found.multipliers == pytest.approx(case["computed"]["multipliers"], abs=1e-7)
    assert found.x == pytest.approx(case["published"]["x"], abs=case["published"]["tolerance"])
    assert abs(ag.deviation_gains(game, found.x, found.multipliers)).max() < 1e-6


@every_solver
@pytest.mark.parametrize(("money", "amount"), [(1, 1), (1e9, 1), (1e-9, 1e6), (1, 1e-7)])
def test_multipliers_have_their_order_and_sign_in_any_units(solver, money, amount):
    a = money * np.array([1, 2, 1.5, 1])
    b = money * amount * np.array([-9, -7, -8, 1])
    c = money * np.ones(4)
    rows = np.array([[1, 1, 1, 0], [1, 0, 0, -1], [0, 1, 0, 0.0]])
    sides = amount * np.array([2, 3, 99])
    game = ag.constrain(ag.quadratic_game(a, b, c, free(4)), A_eq=sp.csr_array(rows[1:2]), b_eq=sides[1])
    found = solver(ag.constrain(game, A_ub=rows[[0, 2]], b_ub=sides[[0, 2]]))
    kkt = np.block([[game_matrix(a, c) / money, rows[:2].T], [rows[:2], np.zeros((2, 2))]])
    *x, first, second = np.linalg.solve(kkt, np.append(-b / money, sides[:2])) / amount
    assert found.x / amount == pytest.approx(x, abs=1e-7)
    assert found.multipliers / (money * amount) == pytest.approx([first, 0, second], abs=1e-7)


@every_solver
def test_linear_costs_under_a_cap(solver):
    game = ag.game_from_cost(lambda x, s: -x * [1, 2, 3], ag.Box(np.zeros(3), 1))
    found = solver(ag.constrain(game, A_ub=[1, 1, 1], b_ub=1.5))
    assert found.x == pytest.approx([0, 0.5, 1], abs=1e-8)
    assert found.multipliers == pytest.approx([2])


@given(st.integers(0, 10_000))
def test_the_centralized_answer_meets_the_kkt_conditions(seed):
    rng = np.random.default_rng(seed)
    game = curved_game(seed)
    A = rng.normal(size=(6, 15))
    b = np.append(rng.random(4), [0, 0])
    found = ag.nash_equilibrium(ag.constrain(game, A_ub=A[:4], b_ub=b[:4], A_eq=A[4:], b_eq=b[4:]))
    x = found.x
    prices = found.multipliers
    excess = A @ found.x.ravel() - b
    assert game.strategies.project(x - game.pseudo_gradient(x) - (prices @ A).reshape(5, 3)) == pytest.approx(
        x, abs=1e-8
    )
    assert np.append(np.maximum(excess[:4], -prices[:4]), excess[4:]) == pytest.approx(0, abs=1e-8)


def test_solve_picks_the_method_that_the_problem_needs():
    game = published_game(PUBLISHED["mss5"])
    found = ag.solve(game, unbalanced(5))
    assert type(found.method) is ag.RatioTracking
    assert found.x == pytest.approx(PUBLISHED["mss5"]["computed"]["x"], abs=1e-7)
    capped = ag.solve(ag.constrain(ag.paper_game(4), A_ub=-np.ones(4), b_ub=1), ag.directed_cycle(4))
    assert type(capped.method) is ag.PrimalDual
    assert not capped.certified
    assert game.shared is None


@pytest.mark.parametrize(
    "graph",
    [ag.directed_cycle(20), unbalanced(20), nx.complete_graph(20), ag.paper_graph()],
    ids=["ring", "unbalanced", "complete", "stand-in"],
)
def test_lost_and_late_messages_cost_less_than_five_times_the_rounds(graph):
    """The cap holds the price at 12. Each firm supplies 12 - its cost - the multiplier, so that is 10.1."""
    costs = np.linspace(1.2, 1.8, 20)
    game = ag.constrain(ag.linear_cournot(costs, 20, 1), total_ub=8)
    perfect = ag.solve(game, ag.Channel(graph))
    lossy = ag.solve(game, ag.Channel(graph, loss=0.3, delay=3))
    assert lossy.x == pytest.approx(1.9 - costs)
    assert lossy.multipliers == pytest.approx([10.1])
    assert 2 * perfect.rounds < lossy.rounds < 5 * perfect.rounds
    assert lossy.numbers_sent > perfect.numbers_sent > 0
    assert lossy.trajectory.t[-1] == lossy.rounds
    assert "Newton steps alone" in lossy.choices[-1]
