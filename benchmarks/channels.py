"""The rounds that `solve` takes over a lossy channel, and the round-off after a million of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import aggnash as ag

N = 20
SEEDS = range(3)
GAMES = {
    "the paper's": ag.paper_game(N),
    "demand response": ag.demand_response(np.linspace(50, 70, N), np.linspace(1, 1.5, N), 5, 0.04),
    "Cournot": ag.linear_cournot(np.linspace(1, 2, N), intercept=100, slope=1),
    "a contest": ag.tullock_contest(np.linspace(1, 1.2, N), prize=5),
}
GAMES["Cournot, with a cap on the total"] = ag.constrain(GAMES["Cournot"], total_ub=60)
GAMES["Cournot, with a cap on squares"] = ag.constrain(GAMES["Cournot"], usage=np.square, usage_ub=200)


def channel() -> Iterator[tuple[str, str]]:
    for name, game in GAMES.items():
        for kind in ("erdos-renyi", "stand-in", "cycle"):
            graph = ag.paper_graph(N, kind)
            perfect = ag.solve(game, ag.Channel(graph)).info["rounds"]
            lossy = (ag.Channel(graph, loss=0.3, delay=3, seed=seed) for seed in SEEDS)
            worst = max(ag.solve(game, each).info["rounds"] for each in lossy)
            yield f"{name}, {kind}", f"{perfect:,} rounds; {worst / perfect:.1f} x with loss and delay"

    game = ag.linear_cournot([1, 2, 3], intercept=20, slope=1)
    links = ag.Channel(ag.directed_cycle(3), loss=0.3, delay=3)
    rounds = [1e3, 1e4, 1e5, 1e6]
    run = ag.simulate(game, links, ag.RobustTracking(0.25), rounds[-1], t_eval=rounds)
    for count, x in zip(rounds, run.x, strict=True):
        yield f"error after {count:,.0f} rounds", f"{abs(x - [5.5, 4.5, 3.5]).max():.0e}"
