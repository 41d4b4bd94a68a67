"""The passivity bound, for quadratic games with c > 0. docs/theory.md derives it.

Such a game has a convex potential, and the tracker only takes energy from it. That gives a formula, which
serves any number of players on any graph, and has a positive rate for all gains.
"""

from __future__ import annotations

import math

import numpy as np

from aggnash._games.quadratic import QuadraticGame
from aggnash._support.arrays import Gain, by_row
from aggnash._theory.decay import Decay
from aggnash._theory.mixing import Mixing

_HIGHEST_IF_DIRECTED = 0.5  # where the proof ends
_HIGHEST_IF_UNDIRECTED = 0.999  # the envelope grows without limit as the rate nears 1


def passive_decay(game: QuadraticGame, mixing: Mixing, alpha: float, beta: float, closeness: float) -> Decay:
    """Return the exponential bound that holds while push-sum's weights are this close to their limit."""
    c = game.c
    pi = by_row(mixing.pi, c)
    own = alpha * game.slope
    coupling = alpha * c / (closeness * pi)
    s = closeness * beta * mixing.lambda2
    rate = _least_root(s, own, coupling)
    if mixing.is_undirected:
        rate = min(rate, _HIGHEST_IF_UNDIRECTED)
        # The Lyapunov function is at least floor |e|^2. At the start it is at most
        # on_e |e|^2 + alpha |y|^2 + on_u |u|^2, and |u| <= |y| + |e|.
        floor = (1 - rate) / c.max()
        on_e = np.max((1 - 2 * rate + own) / c) + alpha
        on_u = alpha * max(1 - 2 * rate, 0) / s
        return Decay(rate, math.sqrt((on_e + on_u) / floor), math.sqrt((alpha + on_u) / floor))

    each_players_s = closeness * beta * mixing.plain_lambda2 / pi
    rate = min(max(rate, _least_root(each_players_s, own, coupling)), _HIGHEST_IF_DIRECTED)
    curvatures = game.slope / c  # of the potential
    floor = math.sqrt(curvatures.min())
    faintest = mixing.worst_closeness * mixing.least_weight
    drive = math.sqrt(curvatures.max() + 1 + 1 / faintest)
    return Decay(rate, (3 * drive + 1 / math.sqrt(4 * alpha * c.min())) / floor, 1 / floor)


def _least_root(s: Gain, own: Gain, coupling: Gain) -> float:
    """Return the least rho with (s - rho) (own - rho) = coupling rho, for any player."""
    spread = np.hypot(s - own + coupling, 2 * np.sqrt(own * coupling))
    return float(np.min(2 * s * own / (s + own + coupling + spread)))
