"""Gradients that are derived from a cost, against slopes worked out by hand."""

import math

import numpy as np
import pytest
from cases import curved_game, free
from scipy import special

import aggnash as ag
from aggnash._games.derivatives.jacobians import jacobians

X = np.array([-1.3, -1e-4, 0.3, 0.9999, 2.0])


def each(function):
    return lambda x: np.array([function(v) for v in x])


def in_place(x):
    total = np.zeros(len(x))
    total += x**3
    return total


@pytest.mark.parametrize(
    ("cost", "slope"),
    [
        (lambda x: abs(x) ** 3 + np.abs(x), lambda x: 3 * x * abs(x) + np.sign(x)),
        (
            lambda x: np.maximum(x - 1, 0) ** 2 + np.minimum(x, 0),
            lambda x: 2 * np.maximum(x - 1, 0) + (x < 0),
        ),
        (lambda x: np.where(x > 0, x**2, -x), lambda x: np.where(x > 0, 2 * x, -1)),
        (lambda x: x.clip(0, 1) + np.clip(x, None, 0) * np.sign(x), lambda x: np.where(x < 0, -1, x < 1)),
        (
            lambda x: np.linalg.norm(np.stack((x, 2 * x + 1), axis=1), axis=1),
            lambda x: (5 * x + 2) / np.hypot(x, 2 * x + 1),
        ),
        (lambda x: 1e12 + np.exp(x), np.exp),
        (each(math.exp), np.exp),
        (each(math.fabs), np.sign),
        (each(lambda v: max(v - 1, 0) ** 2), lambda x: 2 * np.maximum(x - 1, 0)),
        (each(lambda v: math.log(v + 1.3001)), lambda x: 1 / (x + 1.3001)),
        (lambda x: np.asarray(x, float) ** 2, lambda x: 2 * x),
        (lambda x: x.real * x + np.conj(x), lambda x: 2 * x + 1),
        (lambda x: np.hypot(x, 1), lambda x: x / np.hypot(x, 1)),
        (special.erf, lambda x: 2 * np.exp(-(x**2)) / np.sqrt(np.pi)),
        (lambda x: (x / 2) ** 101, lambda x: 50.5 * (x / 2) ** 100),
        (
            lambda x: (x - 1).clip(-1.01, 0) ** 200 + x**2,
            lambda x: 2 * x + 200 * (x - 1) ** 199 * (abs(x - 0.495) < 0.505),
        ),
        (in_place, lambda x: 3 * x**2),
    ],
)
def test_awkward_costs_get_the_right_gradient(cost, slope):
    game = ag.game_from_cost(lambda x, sigma: cost(x) + x * sigma, free(5))
    assert game.gradient(X, X[::-1]) == pytest.approx(slope(X) + X[::-1] + X / 5, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_differences_adapt_to_the_unit_of_x(unit):
    game = ag.game_from_cost(lambda x, s: each(math.log)(x), ag.Box(np.zeros(2), np.inf))
    x = unit * np.array([1, 3])
    assert game.gradient(x, x) == pytest.approx(1 / x, rel=1e-9)


@pytest.mark.parametrize("size", [abs, each(math.fabs)])
def test_a_kink_on_a_bound_is_seen_from_inside(size):
    game = ag.game_from_cost(lambda x, s: size(x), ag.Box([0, -1], [1, 0]))
    assert game.gradient(np.zeros(2), np.zeros(2)) == pytest.approx([1, -1])


def test_outside_its_domain_a_cost_has_no_gradient():
    game = ag.game_from_cost(lambda x, s: x * np.log(s), ag.Box(np.ones(2), 2))
    assert np.isnan(game.gradient(np.ones(2), np.array([-1.0, 1]))).tolist() == [True, False]


@pytest.mark.parametrize("wrap", [lambda x: x, np.asarray], ids=["traced", "differences"])
@pytest.mark.parametrize("tie", [0, 0.5])
def test_a_jump_at_the_default_start_is_not_taken_for_an_equilibrium(wrap, tie):
    game = ag.game_from_cost(lambda x, s: x - np.where(wrap(s) > 0, x / (2 * s), tie), ag.Box([0, 0], 1))
    assert ag.nash_equilibrium(game).x == pytest.approx(0.25)
    assert ag.solve(game, ag.directed_cycle(2)).x == pytest.approx(0.25)


def test_a_slope_lost_in_round_off_is_an_error():
    with pytest.raises(ValueError, match="round-off hides"):
        ag.game_from_cost(lambda x, s: 1e12 + each(math.exp)(x), free(5)).gradient(X, X)


@pytest.mark.parametrize("wrap", [lambda x: x, np.asarray], ids=["traced", "differences"])
def test_the_own_effect_is_right_for_a_nonlinear_contribution(wrap):
    known = curved_game(4)
    game = ag.game_from_cost(
        lambda x, s: known.cost(wrap(x), s), known.strategies, contribution=known.contribution
    )
    assert ag.nash_equilibrium(game).x == pytest.approx(ag.nash_equilibrium(known).x, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_differences_find_the_slope_in_any_unit(unit):
    def cost(x, sigma):
        return 5 + np.sqrt(1 + (np.asarray(x) / unit - 1) ** 2)

    x = np.array([0, 0.5, 3])
    game = ag.game_from_cost(cost, ag.Box(np.full(3, -5 * unit), 5 * unit))
    assert unit * game.gradient(unit * x, x) == pytest.approx((x - 1) / np.hypot(1, x - 1), rel=1e-7)


def test_differences_see_a_small_well_in_a_wide_parabola():
    x = np.array([0.5, 2.2, -3])
    well = np.exp(-((x - 2) ** 2))
    game = ag.game_from_cost(lambda v, s: (1e6 * v) ** 2 - np.exp(-((1e6 * np.asarray(v) - 2) ** 2)), free(3))
    assert game.gradient(x / 1e6, x) / 1e6 == pytest.approx(2 * x + 2 * (x - 2) * well, rel=1e-7)


def test_differences_survive_a_cost_that_cancels_near_zero():
    at = 10 ** np.random.default_rng(0).uniform(-16, -1, 20_000)
    game = ag.game_from_cost(lambda v, s: 3 * (np.exp(np.asarray(v)) - 1 - v), free(len(at)))
    assert abs(game.gradient(at, at) - 3 * np.expm1(at)).max() < 1e-11


@pytest.mark.parametrize("unit", [1e-3, 1e-6])
def test_differences_recover_from_first_steps_that_overflow(unit):
    x = np.array([-0.6, 0, 1e-9, 2])
    game = ag.game_from_cost(lambda v, s: np.cosh(np.asarray(v) / unit - 1), free(4))
    assert unit * game.gradient(unit * x, x) == pytest.approx(np.sinh(x - 1), rel=1e-9)


LONG = np.random.default_rng(0).uniform(0.1, 0.9, (3, 12))
LONG[:, 0] = 0  # on a bound


def long_gradient(cost):
    """Return the gradient at LONG of a cost that ignores the aggregate, and how often that called it."""
    calls = []

    def counted(x, sigma):
        calls.append(None)
        return cost(x)

    game = ag.game_from_cost(counted, ag.Box(0 * LONG, 1))
    calls.clear()
    return game.gradient(LONG, LONG), len(calls)


@pytest.mark.parametrize(
    ("cost", "slope"),
    [
        (
            lambda x: (np.cumsum(x, axis=1) ** 2).sum(axis=1) / 2,
            np.cumsum(LONG.cumsum(1)[:, ::-1], 1)[:, ::-1],
        ),
        (lambda x: np.einsum("ij,ij->i", x, np.exp(x)), (1 + LONG) * np.exp(LONG)),
        (lambda x: np.where(x > 0.5, x**3, -x) @ np.ones(12), np.where(LONG > 0.5, 3 * LONG**2, -1)),
        (lambda x: ((1 + x) ** 1.5).mean(axis=1), 1.5 * np.sqrt(1 + LONG) / 12),
        (lambda x: (x * x / 3 - x * (LONG / 1.5)).sum(axis=1), 0 * LONG),
    ],
    ids=["cumsum", "einsum", "where", "power", "at its minimum"],
)
def test_a_long_decision_takes_a_few_calls_of_the_cost(cost, slope):
    gradient, calls = long_gradient(cost)
    assert gradient == pytest.approx(slope, abs=1e-13)
    assert calls <= 4


@pytest.mark.parametrize(
    ("cost", "slope"),
    [
        (lambda x: (x + np.asarray(x) ** 2).sum(axis=1), 1 + 2 * LONG),
        (lambda x: x.sum(axis=1) + 1e-6 * np.asarray(x)[:, 5], 1 + 1e-6 * (np.arange(12) == 5) + 0 * LONG),
        (lambda x: (abs(x) + x**2).sum(axis=1), 1 + 2 * LONG),
        (lambda x: (np.maximum(x, 0) + x**2).sum(axis=1), 1 + 2 * LONG),
        (lambda x: np.dot(x, np.arange(12)), np.arange(12) + 0 * LONG),
        (lambda x: special.erf(x).sum(axis=1), 2 * np.exp(-(LONG**2)) / np.sqrt(np.pi)),
    ],
    ids=[
        "drops a term",
        "drops a tiny term",
        "abs on a bound",
        "max on a bound",
        "unknown function",
        "SciPy",
    ],
)
def test_where_the_reverse_pass_is_wrong_or_fails_the_gradient_is_still_right(cost, slope):
    gradient, _ = long_gradient(cost)
    assert gradient == pytest.approx(slope, abs=1e-9)


def test_a_player_who_minds_one_entry_takes_no_more_calls_close_to_its_minimum():
    best = LONG[:, 1] + 1e-10
    gradient, calls = long_gradient(
        lambda x: 1e4 * np.exp(x[:, 1] / 100) - 100 * np.exp(best / 100) * x[:, 1]
    )
    assert gradient[:, 1] == pytest.approx(-1e-10, rel=0.02)
    assert calls <= 4


def test_the_reverse_pass_leaves_the_users_arrays_writable():
    weights = np.ones(12)
    long_gradient(lambda x: np.dot(x * weights, weights))
    assert weights.flags.writeable


def test_inputs_that_a_row_ignores_take_no_second_look():
    weights = np.eye(20)
    calls = []

    def function(v):
        calls.append(v)
        return 1 + (weights * v**2).sum(axis=1)

    assert jacobians(function, np.ones((20, 20)))[:, 0] == pytest.approx(2 * weights, abs=1e-5)
    assert len(calls) == 1 + 20 + 1


def test_effects_too_faint_for_a_first_step_are_found_even_if_they_cancel():
    found = jacobians(lambda v: 1e12 + (v[:, 0] - v[:, 1]), np.ones((2, 3)))
    assert found[:, 0] == pytest.approx(np.array([[1, -1, 0]] * 2), abs=1e-3)
