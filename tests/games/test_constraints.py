"""Adding shared constraints to a game, and refusing those that nobody can meet."""

import numpy as np
import pytest
import scipy.sparse as sp
from cases import both, free

import aggnash as ag

NOISE = np.random.default_rng(0)


def test_columns_may_leave_out_the_padding():
    game = ag.game_from_players([ag.Player(lambda x, s: (x - 1) @ (x - 1), free(n), np.sum) for n in (1, 2)])
    for row in [1, 1, 1], [1, 0, 1, 1]:
        capped = ag.constrain(game, A_ub=row, b_ub=1.5)
        assert np.concatenate(capped.split(ag.nash_equilibrium(capped).x)) == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("strategies", "rows", "message"),
    [
        (ag.Box([0, 0], 1), {"A_ub": [[1, 0], [1, 1]], "b_ub": [5, -1e-5]}, "infeasible.*rows 1 "),
        (free(2), {"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "infeasible"),
        (free(2), {"A_ub": [[0, 0]], "b_ub": [-1]}, "infeasible"),
        (ag.Ball(np.zeros((2, 2)), 1), {"A_eq": np.ones(4), "b_eq": 2.9}, "infeasible"),
        (free(2), {"A_ub": [[1, 1, 1]], "b_ub": [1]}, r"shape \(1, 2\)"),
        (free(2), {"A_ub": [[1, 1]]}, "together"),
        (free(2), {"A_ub": [[1, 1]], "b_ub": [np.nan]}, "finite"),
        (free(2), {}, "give A_ub"),
    ],
)
def test_bad_constraints_are_refused(strategies, rows, message):
    with pytest.raises(ValueError, match=message):
        ag.constrain(ag.quadratic_game(1, 0, 0, strategies), **rows)


def test_a_constraint_that_leaves_one_point_is_feasible():
    game = ag.constrain(ag.quadratic_game(1, 0, 0, ag.Box([0, 0], 1)), A_eq=[1, 1], b_eq=2)
    assert ag.nash_equilibrium(game).x == pytest.approx([1, 1])


@both
@pytest.mark.parametrize(
    ("bounds", "total", "multipliers"),
    [({"total_ub": 9}, 9, [6]), ({"total_lb": 15}, 15, [2]), ({"total_ub": 99, "total_lb": 15}, 15, [0, 2])],
)
def test_a_bound_on_the_total_of_a_market(solver, bounds, total, multipliers):
    """The three first-order conditions add up to 54 - 4 S = 3 times the net multiplier."""
    found = solver(ag.constrain(ag.linear_cournot([1, 2, 3], 20, 1), **bounds))
    assert found.x.sum() == pytest.approx(total)
    assert found.multipliers == pytest.approx(multipliers, abs=1e-7)


def test_vector_decisions_have_a_total_for_each_entry():
    game = ag.quadratic_game(1, [[-2, -4, -6]], 0, free(4, 3))  # each would choose (1, 2, 3)
    same_cap = ag.nash_equilibrium(ag.constrain(game, total_ub=6))
    assert same_cap.x.sum(axis=0) == pytest.approx([4, 6, 6])
    one_each = ag.nash_equilibrium(
        ag.constrain(game, total_ub=[np.inf, 6, 20], total_lb=[8, -np.inf, -np.inf])
    )
    assert one_each.x.sum(axis=0) == pytest.approx([8, 6, 12])
    assert one_each.multipliers == pytest.approx([1, 0, 2])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"total_ub": np.nan}, "total_ub must be a number"),
        ({"total_lb": np.inf}, "total_lb must be a number"),
        ({"total_ub": [1, 2, 3]}, "2 entries"),
        ({"total_ub": np.inf}, "finite total_ub"),
        ({"total_ub": 1, "total_lb": 2}, "infeasible"),
    ],
)
def test_a_bad_bound_on_the_total_is_refused(bounds, message):
    with pytest.raises(ValueError, match=message):
        ag.constrain(ag.quadratic_game(1, 0, 0, free(3, 2)), **bounds)


def test_decisions_of_different_sizes_have_no_total():
    game = ag.game_from_players([ag.Player(lambda x, s: x @ x, free(n), np.sum) for n in (1, 2)])
    with pytest.raises(ValueError, match="different sizes"):
        ag.constrain(game, total_ub=1)


def test_a_row_for_each_pair_of_players_stays_sparse():
    """Dense, these rows would take 20 GB. Each pair shares the cut from 1 + 1 to its cap."""
    n = 70_000
    caps = np.linspace(1, 3, n // 2)
    pairs = sp.kron(sp.eye_array(n // 2), np.ones((1, 2)))
    game = ag.constrain(ag.quadratic_game(1, -2, 0, free(n)), A_ub=pairs, b_ub=caps)
    assert abs(ag.nash_equilibrium(game).x - np.repeat(np.minimum(caps / 2, 1), 2)).max() < 1e-8


@pytest.mark.parametrize(
    ("strategies", "usage", "cap", "message"),
    [
        (ag.Box([0, 0], 9), np.sqrt, 1, "not convex for players 0, 1"),
        (ag.Box([0, 0], 1e-7), lambda x: [1, -1] * x**2, 0, "not convex for players 1"),
        (free(2), lambda x: x**3, 1, "not convex"),
        (free(2), lambda x: x**2 + 0.1 * np.sin(9 * x), 1, "not convex"),
        (free(2), lambda x: np.minimum(x**2, 1e4), 1, "not convex"),
        (ag.Box(np.zeros((2, 2)), 1), lambda x: x[:, 0] * x[:, 1], 1, "not convex"),
        (ag.Box([0, 0], 1), lambda x: x**2, -1, "infeasible.*missed by 1 "),
        (ag.Box([1, 2], 3), lambda x: x**2, 4.999, "infeasible.*missed by 0.001 "),
        (free(2), lambda x: 1 + (x - [3, -7]) ** 2 * [1, 100], 1.5, "infeasible.*missed by 0.5 "),
        (free(2), np.cosh, 1, "infeasible.*missed by 1 "),
        (ag.Budget(0, [[1, 3, 3]] * 2, 5), lambda x: (x**2).sum(axis=1), 17, "infeasible.*missed by 1 "),
        (ag.Simplex((2, 2)), lambda x: x**2, [0.08, 1], "infeasible"),
        (ag.Box([0, 0], 1), lambda x: -np.log(x), -1, "infeasible"),
        (free(2), lambda x: x**2 + x.sum(), 1, "usage mixes players' rows"),
        (free(2), lambda x: x**2 + NOISE.random(2) * x, 1, "usage is random"),
        (free(2), lambda x: (x**2).sum(), 1, r"usage must be a real array of shape \(2,\)"),
        (free(2, 3), lambda x: (x**2).sum(axis=0), 1, r"usage must be a real array of shape \(2,\)"),
        (free(2), lambda x: x * np.nan, 1, "usage is not finite"),
        (free(2, 3), lambda x: x**2, [1, 2], "3 columns"),
        (free(2), lambda x: x**2, np.nan, "finite number"),
        (free(2), lambda x: x**2, None, "together"),
        (free(2), None, 1, "together"),
    ],
)
def test_a_bad_usage_is_refused(strategies, usage, cap, message):
    with pytest.raises(ValueError, match=message):
        ag.constrain(ag.quadratic_game(1, 0, 0, strategies), usage=usage, usage_ub=cap)


def test_a_cap_and_a_floor_are_judged_together():
    """Two decisions with the sum 2 have squares that add up to at least 2."""
    game = ag.constrain(ag.quadratic_game(1, [0, -9], 0, free(2)), total_lb=2)
    with pytest.raises(ValueError, match="infeasible"):
        ag.constrain(game, usage=lambda x: x**2, usage_ub=1.99)
    found = ag.nash_equilibrium(ag.constrain(game, usage=lambda x: x**2, usage_ub=2.02))
    assert found.x == pytest.approx([0.9, 1.1])


@pytest.mark.parametrize(
    ("strategies", "usage", "cap"),
    [
        (ag.Box([0, 0], 9), lambda x: x**3, 1),
        (free(2), lambda x: 1e6 + 0.1 * x, 2e6),
        (free(2), np.exp, 1e-3),
        (free(2), lambda x: (x - 1e4) ** 4, 1),
        (ag.Simplex((2, 3)), lambda x: 0.1 * x.sum(axis=1), 0.2),
    ],
)
def test_a_convex_usage_with_a_cap_that_can_be_met_is_accepted(strategies, usage, cap):
    game = ag.constrain(ag.quadratic_game(1, -1, 0, strategies), usage=usage, usage_ub=cap)
    assert usage(ag.nash_equilibrium(game).x).sum() <= cap * (1 + 1e-5)
