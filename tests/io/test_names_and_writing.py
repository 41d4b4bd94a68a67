"""Names on their way from a graph to a result, and files on their way to the disk."""

import os
import stat
import threading

import networkx as nx
import numpy as np
import pytest

import aggnash as ag


def game_of(names=None):
    return ag.quadratic_game([1, 2, 3], -6, 1, ag.Box(np.zeros(3), 9), names=names)


@pytest.mark.parametrize(
    ("nodes", "players"),
    [(["Oak", "Elm", "Fir"],) * 2, ([30, 10, 20], ["10", "20", "30"]), ([0, 1, 2], None)],
)
def test_results_carry_the_graphs_labels_when_the_game_has_none(tmp_path, nodes, players):
    graph = nx.cycle_graph(nodes)
    solution = ag.solve(game_of(), graph)
    run = ag.simulate(game_of(), ag.LinkFailures(graph, 0.1), ag.SmoothTracking(0.2, 1), 1)
    assert solution.info["names"] == solution.trajectory.info["names"] == run.info["names"] == players
    ag.save(solution, tmp_path / "result.npz")
    ag.export_csv(ag.load(tmp_path / "result.npz"), tmp_path / "x.csv")
    assert [line.split(",")[0] for line in (tmp_path / "x.csv").read_text().split()[1:]] == (
        players or [*"012"]
    )


@pytest.mark.parametrize(
    ("ids", "nodes", "seats"),
    [
        ([3, 1, 2], [1, 2, 3], [3, 1, 2]),
        ([1, 2, 3], [0, 1, 2], [0, 1, 2]),
        ([0, 1, 2], [1, 2, 3], [1, 2, 3]),
        ([205, 101, 103], [0, 1, 2], [0, 1, 2]),
        ("xyz", [5, 4, 6], [4, 5, 6]),
        ([3, 1, 4], [1, 2, 3], None),
        ([1, 3, 4], [1, 2, 3], None),
        ([3, 1, 2], [0, 1, 2], None),
        ([1, 2, 3], [10, 20, 30], None),
    ],
)
def test_ids_are_checked_against_a_numbered_graph(ids, nodes, seats):
    game = game_of(ids)
    if seats:
        assert ag.Network(nx.cycle_graph(nodes), game.names).nodes == seats
    else:
        with pytest.raises(ValueError, match="only one side has"):
            ag.solve(game, nx.cycle_graph(nodes))


def test_a_players_file_names_the_line_of_an_id_that_the_graph_lacks(saved):
    players = saved("name,a,b,c,lower,upper\n3,1,0,0,0,1\n1,1,0,0,0,1\n4,1,0,0,0,1\n")
    with pytest.raises(ValueError, match="line 4: the name '4' is unknown"):
        ag.read_players(players, graph=nx.cycle_graph([1, 2, 3]))


def test_a_graph_without_a_two_way_link_is_asked_whether_it_is_undirected():
    with pytest.raises(ValueError, match="not strongly connected.*directed=False"):
        ag.solve(game_of(), nx.DiGraph([(0, 1), (1, 2)]))
    with pytest.raises(ValueError, match="not strongly connected") as refusal:
        ag.solve(game_of(), nx.DiGraph([(0, 1), (1, 0), (1, 2)]))
    assert "directed=False" not in str(refusal.value)


@pytest.mark.parametrize("write", [ag.save, ag.export_csv])
class TestWriting:
    result = ag.nash_equilibrium(game_of())

    def test_a_tilde_is_the_home_folder(self, write, tmp_path, monkeypatch):
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("USERPROFILE", str(tmp_path))
        write(self.result, "~/out")
        assert (tmp_path / "out").is_file()
        if write is ag.save:
            assert (ag.load("~/out").x == self.result.x).all()

    @pytest.mark.skipif(os.name != "posix", reason="it needs POSIX permissions")
    def test_a_link_stays_and_its_file_keeps_its_permissions(self, write, tmp_path):
        (tmp_path / "real").write_text("old")
        (tmp_path / "real").chmod(0o640)
        (tmp_path / "link").symlink_to("real")
        write(self.result, tmp_path / "link")
        assert (tmp_path / "link").is_symlink()
        assert (tmp_path / "real").read_bytes() != b"old"
        assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640

    @pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe")
    def test_a_pipe_is_written_to_and_not_replaced(self, write, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        received = []
        reader = threading.Thread(
            target=lambda: received.append((tmp_path / "pipe").read_bytes()), daemon=True
        )
        reader.start()
        write(self.result, tmp_path / "pipe")
        assert (tmp_path / "pipe").is_fifo()
        reader.join()
        assert received[0]

    def test_swapped_arguments_are_named(self, write, tmp_path):
        with pytest.raises(ValueError, match=rf"swapped: call {write.__name__}\(result, path\)"):
            write(tmp_path / "out", self.result)
