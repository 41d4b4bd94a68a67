"""The search for a better decision, against costs whose least value is known."""

import math

import numpy as np
import pytest
from cases import free
from scipy.optimize import brentq

import aggnash as ag


def test_deviation_gains_have_their_closed_form_and_ignore_the_gradient():
    game = ag.linear_cournot([1, 2, 9], 10, 1)
    x = np.array([1.0, 2, 3])
    room = 10 - np.array([1, 2, 9]) - (x.sum() - x)  # profit is x (room - x), at best max(room, 0)^2 / 4
    game.gradient = lambda x, eta: 0 * x
    assert ag.deviation_gains(game, x) == pytest.approx(np.maximum(room, 0) ** 2 / 4 - x * (room - x))


def test_a_price_on_a_slack_row_counts_as_a_gain():
    """At the price 2 each player's best is 0.5, yet a cap of 4 leaves room for its true best, 1.5."""
    game = ag.constrain(ag.quadratic_game(1, -3, 0, free(2)), A_ub=[1, 1], b_ub=4)
    assert ag.deviation_gains(game, [0.5, 0.5], [2]) == pytest.approx(2 * 3)


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, best: x.astype(np.float32) ** 2 - (2 * best).astype(np.float32) * x.astype(np.float32),
        lambda x, best: np.round(x**2, 4) - np.round(2 * best * x, 4),
        lambda x, best: (1e9 + x**2) - (1e9 + 2 * best * x),
        lambda x, best: 1e6 + x**2 - 2 * best * x,
    ],
    ids=["float32", "rounded terms", "cancellation", "large constant"],
)
def test_rounding_fakes_no_gain_among_thousands_of_players_and_hides_no_real_one(cost):
    best = np.random.default_rng(0).uniform(1, 9, 3000)
    game = ag.Game(lambda x, eta: 2 * (x - best), ag.Box(0 * best, 10), cost=lambda x, s: cost(x, best))
    assert ag.nash_equilibrium(game).x == pytest.approx(best)
    assert ag.deviation_gains(game, best + 0.2) == pytest.approx(0.04, abs=1e-3)


def test_an_indifferent_player_gains_nothing_by_the_last_digits_of_price_or_aggregate():
    endless = ag.Box([0, 0], np.inf)
    capped = ag.constrain(ag.game_from_cost(lambda x, s: -2 * x, endless), A_ub=[1, 1], b_ub=2)
    assert not ag.deviation_gains(capped, [1, 1], [2 - 1e-11]).any()
    matching = ag.game_from_cost(lambda x, s: x * (2 * s - x - 1), ag.Box([0, 0], 1e6))
    assert not ag.deviation_gains(matching, [1, 1 - 1e-11]).any()


@pytest.mark.parametrize(("stray", "fee", "gain"), [(2e-15, 0, 0), (1e-9, 0, 2e-7), (2e-15, 3, 3)])
def test_a_trace_of_round_off_on_an_unused_road_is_no_gain_unless_it_costs_a_fee(stray, fee, gain):
    minutes = np.array([1.0, 1, 101, 101])
    roads = ag.Polyhedron(A_eq=[[1, 1, 1, 1]], b_eq=[1], lower=0)
    game, _ = counted(lambda x, s: x @ minutes + fee * (x[:, 3] > 0), roads)
    x = [[0.5 - stray, 0.5 - stray, stray, stray]]
    assert ag.deviation_gains(game, x) == pytest.approx([gain], rel=1e-4, abs=0)


def counted(cost, sets):
    calls = []
    return ag.Game(lambda x, eta: 0 * x, sets, cost=lambda x, s: calls.append(type(x)) or cost(x, s)), calls


@pytest.mark.parametrize(("shape", "most"), [((2,), 700), ((5000,), 700), ((2, 2), 1300)])
def test_the_search_takes_few_calls_on_plain_arrays_even_at_a_kink(shape, most):
    game, calls = counted(lambda x, s: abs(x - 1).reshape(len(x), -1).max(axis=1), free(*shape))
    assert not ag.deviation_gains(game, np.ones(shape)).any()
    assert len(calls) < most
    assert set(calls) == {np.ndarray}


@pytest.mark.parametrize(
    ("cost", "sets", "x", "least"),
    [
        (lambda x: 10 * x.max(axis=1) + (x * (x / 2 - 8)).sum(axis=1), ag.Box([[0, 0]], 10), [0, 0], -9),
        (lambda x: abs(x - [1, 2, 3]) @ [1, 5, 0.1], free(1, 3), [9, -4, 0], 0),
        (lambda x: (1 - x[:, 0]) ** 2 + 100 * (x[:, 1] - x[:, 0] ** 2) ** 2, free(1, 2), [-1, 1], 0),
        (lambda x: ((x / [1e-6, 1e6] - 3) ** 2).sum(axis=1), free(1, 2), [0, 0], 0),
        (lambda x: x @ [3, 4], ag.Ball([[0, 0]], 2), [2, 0], -10),
        (lambda x: (x * np.log(x)).sum(axis=1), ag.Simplex((1, 4)), [0.7, 0.1, 0.1, 0.1], -np.log(4)),
        (lambda x: ((x - 1) ** 2).sum(axis=1), ag.Polyhedron([[1, 2]], [1]), [-5, 0], 0.8),
        (
            lambda x: 1e-8 * (x - 900) ** 2 - np.exp(-(np.log(1e3 * abs(x) + 1e-99) ** 2) * 4),
            ag.Box(-777, 1e3),
            900,
            -0.9919,
        ),
        (lambda x: np.where(x > 0, 5, 0) + x * (x - 4), ag.Box(0, 9), 2, 0),
        (lambda x: np.minimum(x**2, np.log(1e-7 * abs(x) + 1e-99) ** 2 - 1), ag.Box(0, np.inf), 0, -1),
    ],
)
def test_the_search_finds_the_least_cost(cost, sets, x, least):
    game, _ = counted(lambda x, s: cost(x), sets)
    start = np.array([x], float)
    assert ag.deviation_gains(game, start) == pytest.approx(cost(start) - least, rel=1e-6)


def test_a_player_whose_cost_raises_hides_nobody_elses_gain():
    """The first player's best reply is 9, and the second one's logarithm is undefined beyond 2."""

    def first(v):
        return v - 9 * math.log(v)

    def second(v):
        return v**2 - math.log(2 - v)

    by_player = ag.game_from_players([ag.Player(lambda x, s, f=f: f(x[0]), free(1)) for f in (first, second)])
    whole, _ = counted(lambda x, s: np.array([first(x[0]), second(x[1])]), free(2))
    assert ag.deviation_gains(by_player, np.ones((2, 1)))[0] == pytest.approx(first(1) - first(9))
    assert ag.deviation_gains(whole, np.ones(2))[0] == pytest.approx(first(1) - first(9))


def test_a_game_in_dollars_has_no_gain_at_its_closed_form():
    wealth = 5e4 * np.random.default_rng(0).lognormal(0, 0.5, 200)
    total = brentq(lambda total: np.maximum(wealth - 7 / 3 * total, 0).sum() - total, 0, wealth.sum())
    game = ag.game_from_cost(lambda g, s: -0.7 * np.log(wealth - g) - 0.3 * np.log(s), ag.Box(0, wealth))
    gifts = np.maximum(wealth - 7 / 3 * total, 0)
    assert ag.deviation_gains(game, gifts).max() < 1e-12
    assert ag.check_gradient(game, x0=gifts) < 1e-12


def test_a_rounded_cost_repeats_its_values_only_up_to_the_last_bit():
    """Near this point, a difference of two rounded terms takes each of its values with three last bits."""
    best = np.array([7.939987779494326])

    def cost(x, sigma):
        return np.round(x**2, 4) - np.round(2 * best * x, 4)

    game = ag.Game(lambda x, eta: 2 * (x - best), ag.Box([0], 10), cost=cost)
    assert not ag.deviation_gains(game, best).any()


def test_nearly_every_well_of_a_middling_width_is_found_in_a_box():
    """Each well fills 0.1% of its player's cube, out to one width from its centre."""
    centres = np.random.default_rng(0).uniform(-4, 4, (1000, 3))

    def cost(x, sigma):
        return (x**2).sum(axis=1) / 10 - 10 * np.exp(-((x - centres) ** 2).sum(axis=1) / 0.7**2)

    x = np.zeros(centres.shape)
    game = ag.Game(lambda x, eta: x, ag.Box(x - 5, 5), cost=cost)
    missed = ag.deviation_gains(game, x) < (cost(x, x) - cost(centres, x)) / 2
    assert missed.mean() < 0.04
