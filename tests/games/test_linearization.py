"""A game's Jacobians against closed forms, and the calls that they take."""

import itertools
import math

import numpy as np
import pytest

import aggnash as ag
from aggnash._games.curvature import _hessian
from aggnash._games.derivatives.jacobians import jacobian_blocks, jacobians
from aggnash._games.linearization import Linearization
from aggnash._support.blocks import dense

X = np.random.default_rng(0).uniform(0.5, 1, (3, 12))


def counted(function):
    def wrapper(*arguments):
        wrapper.calls += 1
        return function(*arguments)

    wrapper.calls = 0
    return wrapper


def blocks_and_calls(function, at):
    wrapper = counted(function)
    return jacobian_blocks(wrapper, at, function(at), 0.0), wrapper.calls


@pytest.mark.parametrize("n", [8, 64, 1024])
def test_water_filling_takes_calls_in_proportion_to_the_logarithm_of_its_channels(n):
    rng = np.random.default_rng(0)
    gain = rng.exponential(size=(10, n))
    game = ag.game_from_payoff(
        lambda p, total: np.log(1 + gain * p / (0.1 + total - gain * p)).sum(axis=1),
        ag.Simplex((10, n), 1),
        aggregate="sum",
        contribution=lambda p: gain * p,
    )
    game.gradient = gradient = counted(game.gradient)
    x = game.strategies.project(rng.normal(size=(10, n)) / 4)
    near = Linearization(game, x)
    received = 0.1 + (gain * x).sum(axis=0)  # and G = -gain / received
    assert near.dG_dx == pytest.approx(0 * x, abs=1e-4)
    assert near.dG_deta == pytest.approx(10 * gain / received**2, rel=1e-4)
    assert near.dphi_dx == pytest.approx(gain, rel=1e-6)
    assert gradient.calls <= 11 + 2 * math.log2(n)


def test_a_gradient_that_ignores_its_input_takes_three_calls():
    found, calls = blocks_and_calls(lambda v: X, X)
    assert np.array_equal(found, 0 * X)
    assert calls == 3


@pytest.mark.parametrize("strength", [1, 1e-5])
def test_any_one_coupling_of_one_player_is_found(strength):
    for i, j in itertools.permutations(range(12), 2):
        matrices = np.tile(np.eye(12), (3, 1, 1))
        matrices[1, i, j] = strength
        found = jacobians(lambda v, matrices=matrices: np.einsum("kij,kj->ki", matrices, v), X)
        assert abs(found - matrices).max() < 1e-8


def test_couplings_that_cancel_under_equal_steps_are_found():
    matrix = np.eye(8)
    matrix[0, 1:4] = 1, 1, -1
    assert jacobians(lambda v: v @ matrix.T, np.ones((1, 8)))[0] == pytest.approx(matrix, abs=1e-8)


def test_a_faint_coupling_is_not_put_on_the_diagonal():
    found = jacobians(lambda v: 1e11 + np.roll(v, 1, axis=1), X)
    assert found[0] == pytest.approx(np.roll(np.eye(12), 1, axis=0), abs=1e-3)


def test_the_pattern_follows_a_penalty_from_point_to_point():
    def gradient(x, eta):
        return x + eta + np.maximum(x.sum(axis=1, keepdims=True) - 13, 0)

    game = ag.Game(gradient, ag.Box(0 * X, 5))
    assert Linearization(game, X).dG_dx == pytest.approx(np.ones(X.shape))
    beyond = Linearization(game, X * [[1], [1], [3]]).dG_dx
    assert beyond == pytest.approx(np.array([np.eye(12), np.eye(12), np.eye(12) + 1]), abs=1e-6)


def test_a_distant_penalty_on_the_total_gives_a_linear_cost_no_curvature():
    """The long steps that look for a faint slope reach the penalty together, though none does alone."""
    found = jacobians(lambda v: 1 + 0 * v + np.maximum(v.sum(axis=1, keepdims=True) - 13, 0), X)
    assert not found.any()


def test_a_penalty_that_has_not_set_in_has_no_curvature_beside_one_that_has():
    found = jacobians(lambda v: np.maximum(v - 0.5, 0), np.array([[0.45, 1.0]]))
    assert found[0] == pytest.approx(np.diag([0, 1]))


def test_a_long_step_out_of_the_domain_spoils_no_other_entry():
    """A cost that is not finite has no slope in any entry. Here the first entry is all but linear."""
    curvature = np.array([1e-9, *range(1, 12)])

    def function(v):
        return np.where(v[:, :1] < 1.005 * X[:, :1], 1 + curvature * v, np.nan)

    assert blocks_and_calls(function, X)[0] == pytest.approx(curvature + 0 * X, abs=1e-6)


def test_entries_of_a_diagonal_in_very_different_units_each_get_their_own_step():
    at = X * 10.0 ** -np.arange(12)
    assert blocks_and_calls(np.log, at)[0] == pytest.approx(1 / at, rel=1e-3)


def test_a_coupled_entry_at_zero_takes_one_second_look():
    at = X * np.eye(3, 12)
    found, calls = blocks_and_calls(lambda v: 1 + v + v.sum(axis=1, keepdims=True), at)
    assert found[0] == pytest.approx(np.eye(12) + 1, abs=1e-6)
    assert calls == 2 + 2 * 12


@pytest.mark.parametrize("coupled", ["dG_dx", "dG_deta"])
def test_the_two_parts_of_the_hessian_can_be_added(coupled):
    """With as many players as entries, a diagonal would broadcast against whole blocks without an error."""
    in_x = np.eye(6) + (coupled == "dG_dx")
    in_eta = np.eye(6) + (coupled == "dG_deta")
    game = ag.Game(lambda x, eta: x @ in_x + eta @ in_eta, ag.Box(np.zeros((6, 6)), 2))
    near = Linearization(game, np.ones((6, 6)))
    assert dense(_hessian(near, strategic=1.0))[0] == pytest.approx(in_x + in_eta / 6, abs=1e-6)


def test_a_scalar_game_takes_three_calls():
    gradient = counted(lambda x, eta: x**2 + 3 * eta)
    near = Linearization(ag.Game(gradient, ag.Box(np.zeros(12), 1)), X[0])
    assert near.dG_dx == pytest.approx(2 * X[0, :, None], rel=1e-5)
    assert gradient.calls == 3


@pytest.mark.parametrize("has_a_kink", [False, True])
def test_a_long_aggregate_is_probed_only_if_the_mixed_derivatives_disagree(has_a_kink):
    """At a kink on an upper bound, a step in x sees the wrong side."""
    routes = np.random.default_rng(0).random((2, 40))

    def cost(x, mean):
        return ((np.minimum(x, 1 if has_a_kink else 9) @ routes) * mean**2).sum(axis=1)

    box = ag.Box(np.zeros((3, 2)), 1)
    game = ag.game_from_cost(cost, box, contribution=lambda x: x @ routes, price_taking=True)
    game.gradient = gradient = counted(game.gradient)
    near = Linearization(game, np.ones((3, 2)))
    assert near.dG_deta == pytest.approx(2 * routes * near.eta[:, None], rel=1e-3)
    assert (gradient.calls > 40) == has_a_kink


@pytest.mark.parametrize("n", [1, 12])
def test_a_player_in_tiny_units_gets_its_own_curvature_and_not_the_slope_of_a_long_secant(n):
    """Only the first player's slope has a ripple, which a step on the scale of the last player skips."""
    x = np.array([[1e-8], [1], [1e8]]) * X[:, :n]

    def function(v):
        return v + np.array([[1e-8], [0], [0]]) * np.sin(v / 1e-8) / 2

    assert blocks_and_calls(function, x)[0][0] == pytest.approx(1 + np.cos(X[0, :n]) / 2, rel=1e-3)


def test_the_jacobians_of_the_last_point_are_kept_where_they_still_hold():
    in_x, in_eta = np.random.default_rng(1).normal(size=(2, 12, 12))
    gradient = counted(lambda x, eta: x @ in_x.T + eta @ in_eta.T)
    game = ag.Game(gradient, ag.Box(0 * X, 5))
    last = Linearization(game, X)
    gradient.calls = 0
    near = Linearization(game, 3 * np.maximum(X - 0.6, 0), last=last)
    assert near.dG_dx[1] == pytest.approx(in_x, abs=1e-7)
    assert near.dG_deta[1] == pytest.approx(in_eta, abs=1e-7)
    assert gradient.calls == 4


@pytest.mark.parametrize("j", range(12))
def test_they_are_taken_again_if_an_entry_that_stays_at_zero_has_gained_an_effect(j):
    """The gradient is affine all along the move, since x_j multiplies the only term that is not."""

    def gradient(x, eta):
        return x + eta + np.eye(12)[j - 2] * x[:, [j - 1]] * x[:, [j]] / 100

    game = ag.Game(gradient, ag.Box(0 * X, 5))
    before = X * (np.arange(12) != j)
    x = before.copy()
    x[1, j - 1] = 3
    right = np.eye(12)
    right[j - 2, j] = 0.03
    near = Linearization(game, x, last=Linearization(game, before))
    assert dense(near.dG_dx)[1] == pytest.approx(right, abs=1e-6)


def test_they_are_taken_again_if_a_faint_curvature_has_changed_beside_a_stiff_one():
    game = ag.Game(lambda x, eta: 1e6 * x.sum(axis=1, keepdims=True) + x**2 + eta, ag.Box(0 * X, 5))
    near = Linearization(game, 2 * X, last=Linearization(game, X))
    assert near.dG_dx[0] - 1e6 == pytest.approx(np.diag(4 * X[0]), abs=0.05)
