"""What `simulate` records, and how it watches over a long run."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest
from cases import free

import aggnash as ag


def test_users_choose_what_is_recorded():
    setup = ag.paper_game(), ag.paper_graph(), ag.SmoothTracking(3, 1), 4
    whole = ag.simulate(*setup, t_eval=[1, 3])
    part = ag.simulate(*setup, t_eval=[1, 3], players=[5, 0], record=lambda x, eta: [x.mean(), eta.max()])
    assert (part.x == whole.x[:, [5, 0]]).all()
    assert (part.state[0] == whole.state[0]).all()
    assert part.recorded == pytest.approx(np.column_stack((whole.x.mean(axis=1), whole.eta.max(axis=1))))


def test_a_boolean_mask_picks_the_players_that_it_marks(tmp_path):
    game = ag.quadratic_game(1, [-1, -2, -3, -4], 1, free(4), names="abcd")
    setup = game, nx.cycle_graph(4), ag.SmoothTracking(0.2, 2), 5
    mask = [False, True, False, True]
    whole = ag.simulate(*setup)
    part = ag.simulate(*setup, players=mask)
    assert (part.x == whole.x[:, [1, 3]]).all()
    assert (ag.reset_players(game, whole, np.array(mask))[1] == 0).tolist() == mask
    ag.export_csv(part, tmp_path / "part.csv")
    assert [line.split(",")[1] for line in (tmp_path / "part.csv").read_text().splitlines()[1:3]] == [
        "b",
        "d",
    ]
    with pytest.raises(ValueError, match="mask of players needs 4"):
        ag.simulate(*setup, players=True)


def test_a_record_too_large_for_memory_is_refused_before_the_run():
    with pytest.raises(ValueError, match="GB of memory"):
        ag.simulate(
            *(ag.paper_game(), ag.paper_graph(), ag.SmoothTracking(3, 1), 1),
            t_eval=np.linspace(0, 1, 10**6),
            record=lambda x, eta: np.zeros(10**7),
        )


@pytest.mark.parametrize(("setting", "shown"), [("1", True), ("0", False)])
def test_a_long_run_shows_a_bar_unless_silenced(monkeypatch, capsys, setting, shown):
    clock = iter(range(10**9))
    monkeypatch.setenv("AGGNASH_PROGRESS", setting)
    monkeypatch.setattr("time.monotonic", lambda: next(clock))
    ag.simulate(ag.paper_game(), ag.paper_graph(), ag.SmoothTracking(3, 1), 1)
    assert ("[#####" in capsys.readouterr().err) == shown
    ag.solve(ag.paper_game(), ag.paper_graph())
    drawn = capsys.readouterr().err
    assert ("wanted 1.0e-10" in drawn) == shown
    assert "t = " not in drawn
    assert not drawn[-60:].strip()


def test_a_method_that_leaves_the_sets_is_recorded_and_resumed_as_it_is():
    """From the bound 1, the flow x' = 1 - x + 0.5 gives x = 1.5 - exp(-t) / 2."""

    class Pushed(ag.SmoothTracking):
        stays_feasible = False

        def field(self, game, network, state):
            x_dot, theta_dot = super().field(game, network, state)
            return x_dot + 0.5, theta_dot

    setup = ag.quadratic_game(1, -99, 0, ag.Box([0, 0], 1)), nx.path_graph(2), Pushed(0.1, 1), 1
    first = ag.simulate(*setup, x0=[1, 1])
    second = ag.simulate(*setup, state0=first.state)
    assert first.x[:, 0] == pytest.approx(1.5 - np.exp(-first.t) / 2)
    assert second.x[:, 0] == pytest.approx(1.5 - np.exp(-1 - second.t) / 2)
    assert second.eta == pytest.approx(second.x)


def test_a_small_run_asks_for_little_memory():
    setup = ag.paper_game(), ag.paper_graph(), ag.SmoothTracking(3, 1), 1
    ag.simulate(*setup, t_eval=[1])  # so that no import is measured
    tracemalloc.start()
    try:
        ag.simulate(*setup, t_eval=[1])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1e6, "twenty players need kilobytes"
