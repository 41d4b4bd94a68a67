"""Newton's method on the aggregate and the prices: right, in a number of steps that hardly grows with N."""

import re

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from cases import both, free, unbalanced
from scipy.linalg import block_diag
from scipy.optimize import brentq, linprog, minimize

import aggnash as ag
from aggnash._solvers import coupling
from aggnash._solvers.piecewise import Piecewise
from aggnash._solvers.responses import Responses
from aggnash._support.blocks import dense

SHAPE = (5, 3)
SETS = {
    "box": ag.Box(np.zeros(SHAPE), 1),
    "simplex": ag.Simplex(SHAPE, 2),
    "ball": ag.Ball(np.ones(SHAPE), 1),
}


def means_taken(found):
    return int(re.search(r"Newton steps, which took ([\d,]+) means", repr(found))[1].replace(",", ""))


def path(n):
    return sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n))


def linearized(sets, is_diagonal):
    """Return a random affine game near a feasible point, and its players' own problems."""
    rng = np.random.default_rng(0)
    root = rng.normal(size=(*SHAPE, 3))
    own = dense(rng.uniform(0.1, 5, SHAPE)) if is_diagonal else root @ root.swapaxes(1, 2)
    pull = 2 * rng.normal(size=SHAPE)
    if is_diagonal:
        game = ag.quadratic_game(own.diagonal(axis1=1, axis2=2) / 2, pull, 0.3, sets)
    else:
        game = ag.Game(lambda x, eta: np.einsum("ijk,ik->ij", own, x) + pull + 0.3 * eta, sets)
    game = ag.constrain(game, total_ub=100)
    near = Piecewise(game, sets.project(rng.random(SHAPE)), None)
    return near, Responses(near, np.full(SHAPE, 1e-3))


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("is_diagonal", [True, False])
def test_a_response_is_a_best_one_and_has_the_sensitivity_of_its_differences(name, is_diagonal):
    near, players = linearized(SETS[name], is_diagonal)
    at = players.to(near.gradient, near.x)
    slope = near.gradient + np.einsum("ijk,ik->ij", dense(players.H), at.x - near.x)
    assert SETS[name].project(at.x - slope) == pytest.approx(at.x, abs=1e-8)
    change = 1e-5 * np.random.default_rng(1).normal(size=SHAPE)
    x, K = players.linearized(at)
    assert players.to(near.gradient + change, at.x).x == pytest.approx(x - K.times(change), abs=1e-8)


@pytest.mark.parametrize("is_diagonal", [True, False])
@pytest.mark.parametrize("is_sparse", [True, False])
def test_the_loop_gain_is_that_of_the_whole_matrices(monkeypatch, is_diagonal, is_sparse):
    if is_sparse:
        monkeypatch.setattr(coupling, "_FEW_ENTRIES", 0)
        monkeypatch.setattr(coupling, "_WELL_FILLED", 2)
    near, players = linearized(SETS["simplex"], is_diagonal)
    _, K = players.linearized(players.to(near.gradient, near.x))
    total = np.tile(np.eye(3), 5)
    whole = np.vstack([total / 5, total]) @ block_diag(*K.dense()) @ np.vstack([0.3 * total, total]).T
    gain = coupling.Coupling(near).loop_gain(K)
    assert (gain.toarray() if sp.issparse(gain) else gain) == pytest.approx(whole, abs=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_pivoting_minimizes_a_quadratic_under_bounds(form):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(12, 8))
    gain = root @ root.T
    R = 5 * rng.normal(size=12)
    room = rng.choice([0, 0.2, np.inf], 12)
    best = minimize(
        lambda d: (R @ d + d @ (gain @ d + d) / 2, R + gain @ d + d),
        np.zeros(12),
        jac=True,
        bounds=[(-fall, None) for fall in room],
        tol=1e-14,
    )
    assert coupling.complementary_step(form(gain), np.ones(12), R, room) == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("n", [1000, 30_000])
def test_a_strongly_coupled_market_takes_few_means_at_any_size(n):
    costs = np.linspace(1, 1 + 1 / n, n)
    price = (20 + costs.sum()) / (n + 1)
    found = ag.solve(ag.linear_cournot(costs, 20, 1), nx.cycle_graph(n))
    assert found.x == pytest.approx(price - costs, rel=1e-8)
    assert means_taken(found) < 150


def test_a_start_far_below_huge_outputs_costs_no_failed_steps():
    n = 100_000
    costs = np.linspace(1, 2, n)
    found = ag.solve(ag.linear_cournot(costs, 10 * n, 1 / n), path(n))
    assert found.x == pytest.approx(n * ((10 * n + costs.sum()) / (n + 1) - costs), rel=1e-8)
    assert means_taken(found) < 150


@pytest.mark.parametrize(("n", "prize"), [(400, 1e-4), (400, 1e6), (20_000, 1)])
def test_a_contest_that_most_players_quit_is_reached_from_far_above_and_below(n, prize):
    costs = np.linspace(1, 2, n)
    total = brentq(lambda S: np.maximum(1 - costs * S, 0).sum() - 1, 0, 1, xtol=1e-15)
    found = ag.solve(ag.tullock_contest(costs, prize), nx.cycle_graph(n), check=False)
    assert found.x / prize == pytest.approx(total * np.maximum(1 - costs * total, 0), abs=1e-9)
    assert means_taken(found) < 3000


def test_a_cap_on_a_large_contest_adds_few_steps():
    costs = np.linspace(1, 2, 100_000)
    price = brentq(lambda price: np.maximum(1 - 0.8 * (costs + price), 0).sum() - 1, 0, 1, xtol=1e-15)
    game = ag.constrain(ag.tullock_contest(costs), total_ub=0.8)
    found = ag.solve(game, path(100_000), check=False)
    assert found.multipliers == pytest.approx([price])
    assert int(found.choices[0].split()[0]) < 80


@both
def test_linear_costs_under_shared_rows_are_a_linear_programme(solver):
    rng = np.random.default_rng(0)
    A = rng.random((4, 200))
    b = 0.3 * A.sum(axis=1)
    gains = rng.uniform(1, 2, 200)
    best = linprog(-gains, A, b, bounds=(0, 1))
    found = solver(ag.constrain(ag.quadratic_game(0, -gains, 0, ag.Box(np.zeros(200), 1)), A_ub=A, b_ub=b))
    assert found.x == pytest.approx(best.x, abs=1e-7)
    assert found.multipliers == pytest.approx(-best.ineqlin.marginals, abs=1e-7)


@both
@pytest.mark.parametrize("seed", range(3))
def test_zero_sum_play_reaches_the_minimax_strategies(solver, seed):
    payoff = np.random.default_rng(seed).random((6, 6))
    losses = np.array([payoff, -payoff.T])
    game = ag.Game(lambda x, eta: np.einsum("ijk,ik->ij", losses, 2 * eta - x), ag.Simplex((2, 6)))
    rows, columns = solver(game).x
    assert (rows @ payoff).max() == pytest.approx((payoff @ columns).min(), abs=1e-9)


def test_a_bilinear_game_is_not_differentiated_again_at_every_step():
    """Two Jacobians of 30 columns each would take over 60 calls in each of dozens of steps."""
    payoff = np.random.default_rng(0).random((30, 30))
    losses = np.array([payoff, -payoff.T])
    calls = []

    def gradient(x, eta):
        calls.append(None)
        return np.einsum("ijk,ik->ij", losses, 2 * eta - x)

    rows, columns = ag.nash_equilibrium(ag.Game(gradient, ag.Simplex((2, 30)))).x
    assert (rows @ payoff).max() == pytest.approx((payoff @ columns).min(), abs=1e-9)
    assert len(calls) < 1000


@both
@pytest.mark.parametrize("penalty", [1e4, 1e6])
def test_a_stiff_penalty_on_each_players_total_costs_few_digits(solver, penalty):
    right = np.random.default_rng(0).uniform(0.2, 2, (4, 8))

    def gradient(x, eta):
        excess = (x - right).sum(axis=1, keepdims=True)
        return penalty * excess + np.exp(x) - np.exp(right) + (eta - right.mean(axis=0)) / 10

    assert solver(ag.Game(gradient, ag.Box(0 * right, 5))).x == pytest.approx(right, abs=1e-7)


@both
@pytest.mark.parametrize("penalty", [1e5, 1e6])
def test_the_curvature_of_a_usage_counts_once_though_the_costs_jacobians_are_kept(solver, penalty):
    """At `right` the gradient is minus the usage's slope, so that is the equilibrium, at a price of 1."""
    right = np.random.default_rng(0).uniform(0.2, 2, (4, 8))

    def gradient(x, eta):
        excess = (x - right).sum(axis=1, keepdims=True)
        return penalty * excess + (x - right + eta - right.mean(axis=0)) / 10 - right

    def usage(x):
        return (x**2).sum(axis=1) / 2

    game = ag.constrain(ag.Game(gradient, ag.Box(0 * right, 5)), usage=usage, usage_ub=usage(right).sum())
    assert solver(game).x == pytest.approx(right, abs=1e-7)


def test_dynamics_that_circle_are_given_up_early():
    turn = np.array([[0, 0.9], [-0.9, 0]])
    game = ag.Game(lambda x, eta: eta @ turn - [1, 2], free(4, 2))
    found = ag.solve(game, ag.Channel(ag.directed_cycle(4)))
    assert found.x.mean(axis=0) @ turn == pytest.approx([1, 2])
    assert float(found.choices[0].split("given up at t = ")[1]) < 150


@both
def test_a_flat_start_does_not_send_the_players_and_their_prices_far_away(solver):
    """At zero the cost has no curvature, and the cap binds only for the cheapest player."""
    game = ag.Game(lambda x, eta: eta**3 - [1, 2, 3], ag.Box(np.zeros(3), np.inf))
    found = solver(ag.constrain(game, total_ub=3))
    assert found.x == pytest.approx([0, 0, 3], abs=1e-8)
    assert found.multipliers == pytest.approx([2])


@pytest.mark.parametrize("graph", [ag.directed_cycle(12), unbalanced(12), nx.star_graph(11)])
@pytest.mark.parametrize("cap", [None, 50])
def test_after_newton_steps_the_run_ends_on_dynamics_that_can_be_resumed(monkeypatch, graph, cap):
    monkeypatch.setattr("aggnash._solvers.settling.Solver.converge", None)
    costs = np.linspace(1, 2, 12)
    game = ag.Game(lambda x, eta: costs + x + 12 * eta - 100, ag.Box(np.zeros(12), np.inf))
    game = ag.constrain(game, total_ub=cap) if cap else game
    found = ag.solve(game, graph)
    total = cap or (1200 - costs.sum()) / 13
    assert found.x == pytest.approx(total / 12 + costs.mean() - costs)
    assert "Newton steps" in found.choices[-2]
    assert not found.certified

    run = found.trajectory
    assert (run.x[0] == 0).all()
    assert (run.x[-1] == found.x).all()
    assert (np.diff(run.t) > 0).all()
    resumed = ag.simulate(game, graph, found.method, 5, state0=run.state)
    assert resumed.x[-1] == pytest.approx(found.x, abs=1e-6)
    assert ag.simulate(game, graph, found.method, 300).x[-1] == pytest.approx(found.x, abs=1e-4)


def test_a_round_is_short_enough_for_a_player_that_many_others_hear():
    graph = nx.compose(ag.directed_cycle(40), nx.DiGraph((0, i) for i in range(2, 40)))
    found = ag.solve(ag.constrain(ag.linear_cournot(np.ones(40), 100, 1), total_ub=40), graph)
    assert found.x == pytest.approx(1)
    assert (found.trajectory.state[2] > 0).all()


def test_an_error_that_no_shorter_step_avoids_is_the_users_own():
    def gradient(x, eta):
        if (x > 5).any():
            raise ZeroDivisionError("the table ends at 5")
        return x - 9

    with pytest.raises(ZeroDivisionError, match="the table ends"):
        ag.nash_equilibrium(ag.Game(gradient, free(2)))


def test_a_player_may_approach_a_bound_on_which_its_gradient_is_undefined():
    game = ag.Game(lambda x, eta: np.where(x > 0, x + eta + [1, -3], np.nan), ag.Box([0, 0], 9))
    assert ag.nash_equilibrium(game, x0=[1e-20, 1]).x == pytest.approx([0, 2], abs=1e-8)
