import math

import numpy as np
import pytest
from cases import curved_game, free
from scipy import special

import aggnash as ag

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


@pytest.mark.parametrize("n", [2, 3, 50])
@pytest.mark.parametrize("mix", [np.sum, np.mean, np.cumsum, lambda x: x[::-1], lambda x: x[0]])
def test_mixed_rows_are_caught(n, mix):
    box = ag.Box(np.zeros(n), 1)
    with pytest.raises(ValueError, match="cost mixes"):
        ag.game_from_cost(lambda x, s: x**2 + x * mix(x), box)
    with pytest.raises(ValueError, match="contribution mixes"):
        ag.game_from_cost(lambda x, s: x * s, box, contribution=lambda x: x + mix(x))
    with pytest.raises(ValueError, match="gradient mixes"):
        ag.solve(ag.Game(lambda x, eta: x + mix(eta), box), ag.directed_cycle(n))


def test_a_cost_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"one number a player, shape \(3,\), not \(3, 2\)"):
        ag.game_from_cost(lambda x, s: x * s, free(3, 2))


def test_check_gradient_finds_a_forgotten_own_effect():
    def check(gradient):
        return ag.check_gradient(ag.Game(gradient, free(4), cost=lambda x, s: x**2 + x * s))

    assert check(lambda x, eta: 2 * x + eta + x / 4) < 1e-12
    with pytest.raises(ValueError, match="own effect"):
        check(lambda x, eta: 2 * x + eta)
    with pytest.raises(ValueError, match="derive it again"):
        check(lambda x, eta: x + eta)


def test_players_may_differ_in_size():
    game = ag.game_from_players(
        [
            ag.Player(lambda x, s: (x[0] - 2) ** 2 + x[0] * s, ag.Box(0, 5), lambda x: x[0]),
            ag.Player(lambda x, s: float(x @ x - 3 * x[0] + x.sum() * s), ag.Box([0, 0], 5), np.sum),
            ag.Player(
                lambda x, s: math.exp(s) * 0 + np.sum((x - [1, 0, 0]) ** 2), ag.Simplex((3,)), lambda x: x[0]
            ),
        ]
    )
    # With the second player's second entry at its bound: 8 u + v + 1 = 12 and u + 8 v + 1 = 9.
    u, v = np.linalg.solve([[8, 1], [1, 8]], [11, 8])
    for found in ag.nash_equilibrium(game), ag.solve(game, ag.directed_cycle(3)):
        parts = game.split(found.x)
        assert [len(part) for part in parts] == [1, 2, 3] and (game.join(parts) == found.x).all()
        assert np.concatenate(parts) == pytest.approx([u, v, 0, 1, 0, 0], abs=1e-8)
    assert ag.deviation_gains(game, found.x).max() < 1e-12


def test_players_of_different_sizes_need_contributions():
    with pytest.raises(ValueError, match=r"one size, not \[1, 2\]"):
        ag.game_from_players([ag.Player(lambda x, s: x @ x, free(n)) for n in (1, 2)])


@pytest.mark.parametrize(
    "game",
    [
        ag.paper_game(),
        ag.linear_cournot([1, 2, 3], 10, 0.5),
        ag.isoelastic_cournot([10, 8, 6], 5, [1.2, 1, 0.8], 5000, 1.1),
        ag.demand_response([50, 55, 60], 1, 5, 0.04),
        ag.tullock_contest([1, 2, 3], 7),
        ag.charging_game(np.arange(6), [18, 20], [7, 6], [10, 5]),
    ],
)
def test_the_catalogues_gradients_match_its_costs(game):
    assert ag.check_gradient(game) < 1e-10


def test_a_vehicle_charges_only_while_it_is_plugged_in():
    game = ag.charging_game(np.zeros(24), [22.5, 9], [2, 11], [3, 4], max_power=2)
    assert game.strategies.upper[0].tolist() == [2, 2] + [0] * 20 + [1, 2]
    assert ag.nash_equilibrium(game).x[1, 8:12] == pytest.approx([0, 2, 2, 0])
    with pytest.raises(ValueError, match="vehicles 1 cannot"):
        ag.charging_game(np.zeros(24), [22.5, 9], [2, 11], [3, 4.1], max_power=2)


def test_deviation_gains_have_their_closed_form_and_ignore_the_gradient():
    game, x = ag.linear_cournot([1, 2, 9], 10, 1), np.array([1.0, 2, 3])
    room = 10 - np.array([1, 2, 9]) - (x.sum() - x)  # profit is x (room - x), at best max(room, 0)^2 / 4
    game.gradient = lambda x, eta: 0 * x
    assert ag.deviation_gains(game, x) == pytest.approx(np.maximum(room, 0) ** 2 / 4 - x * (room - x))


def test_demand_response_lets_each_load_move_by_its_flexibility():
    box = ag.demand_response([10, 20], 1, 5, 0.04, flexibility=0.2).strategies
    assert box.lower.tolist() == [8, 16] and box.upper.tolist() == [12, 24]
