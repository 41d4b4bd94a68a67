"""The paper's gradient play in rounds, with a tracker that no lost or late message can mislead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aggnash._games.game import Game
from aggnash._integrators.method import require_no_shared_constraints
from aggnash._methods.discrete import MixingMethod
from aggnash._networks.channel import Channel, Wire
from aggnash._networks.network import Network
from aggnash._support.arrays import Gain, State, by_row, row_length
from aggnash._support.refusals import each_positive, require_one_or_each
from aggnash_core import Array, gradient_play

_FAINTEST = 1e-12  # a player of less weight sends nothing, as the running sums would round its share away
_WEIGHT_ROUND_OFF = 1e-6  # of the total weight


@dataclass(frozen=True, repr=False)
class RobustTracking(MixingMethod):
    """Gradient play with running-sum push-sum, for any strongly connected digraph or `Channel`.

    Player i holds m = (mass, weight), which starts as (phi_i, 1). It also keeps the total S of all that
    it has sent, and the last total R_j that it has used from each sender j. In each round::

        send      m <- m / (out-degree + 1),   S <- S + m,   broadcast S with the round's number
        receive   m <- m + S_j - R_j,   R_j <- S_j,   if S_j is newer than R_j
        play      eta = mass / weight
                  x <- x + min(weight, 1) (P(x - alpha G(x, eta)) - x),   mass += the change in phi

    So the next message that arrives makes up for all that were lost. S grows without bound, so it is
    sent as the sum of two floats, to lose no digits. Edge weights are ignored.

    On a quadratic game with positive slopes and c > 0, it converges with probability 1 if each alpha_i is
    below 2 / (slope_i + c_i). On other games, convergence is only observed.

    Parameters
    ----------
    alpha : float or array of shape (N,)
        The step size: one for all players, or one per player.
    mixing : int
        The players take one gradient step every `mixing` rounds, and only average in between.

    Raises
    ------
    ValueError
        If a parameter is not positive.

    References
    ----------
    The running sums are our reconstruction of those of Hadjicostis, Vaidya and Dominguez-Garcia.
    docs/theory.md has the proof of convergence.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.linear_cournot([1, 2, 3], intercept=20, slope=1)
    >>> channel = ag.Channel(ag.directed_cycle(3), loss=0.3, delay=3)
    >>> ag.simulate(game, channel, ag.RobustTracking(0.25), 1000).x[-1].round(6)
    array([5.5, 4.5, 3.5])
    """

    alpha: Gain

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "alpha", each_positive("alpha", self.alpha))

    def check(self, game: Game, network: Network) -> None:
        require_no_shared_constraints(game, self)
        require_one_or_each("alpha", self.alpha, game.n_players, "players")

    def start(self, game: Game, x: Array) -> State:
        """Return (x, mass, weight). The totals S and R travel with the channel's messages."""
        return x, np.array(game.contribution(x), float), np.ones(len(x))

    def estimates(self, game: Game, state: State) -> Array:
        _, mass, weight = state
        return mass / by_row(weight, mass)

    def update(self, game: Game, network: Network, state: State, k: int) -> State:
        x, mass, weight = state
        if k == 0 and isinstance(network, Wire) and abs(weight.mean() - 1) > _WEIGHT_ROUND_OFF:
            raise ValueError(
                "state0 lacks the weight that was in transit: pass the run's own state, not a copy"
            )
        held = _push(network, np.vstack((mass.T, weight)))
        mass = held[:-1].T.reshape(mass.shape)
        weight = held[-1]
        if not self._plays_in(k):
            return x, mass, weight
        gradient = game.gradient(x, self.estimates(game, (x, mass, weight)))
        moved = x + by_row(np.minimum(weight, 1), x) * gradient_play(game, x, gradient, by_row(self.alpha, x))
        return moved, mass + (game.contribution(moved) - game.contribution(x)), weight

    def numbers_sent(self, game: Game, network: Network, state: State) -> float:
        """Count a mass and a weight on every link. A channel carries both twice, and the round's number."""
        in_a_message = row_length(state[1]) + 1
        if isinstance(network, Channel):
            in_a_message = 2 * in_a_message + 1
        return int(np.count_nonzero(network.laplacian.data < 0)) * in_a_message


def _push(network: Network, held: Array) -> Array:
    """Return what each player holds, with its weight last, once all have sent and received.

    Each player has a column here, not a row, because NumPy is slow on many short rows.
    """
    if isinstance(network, Wire):
        out_degrees = network.out_degrees
    else:
        hears = network.laplacian < 0
        out_degrees = hears.sum(axis=0)
    can_send = held[-1] > _FAINTEST
    share = held * can_send / (out_degrees + 1)
    received = _through_running_sums(network, share) if isinstance(network, Wire) else hears @ share.T
    return np.where(can_send, share, held) + received.T


def _through_running_sums(wire: Wire, share: Array) -> Array:
    """Add the shares to the totals, broadcast those, and return by how much the totals heard have grown."""
    width, n_players = share.shape
    totals = wire.last_sent((n_players, 2 * width)).T.copy()
    large, small = _two_sum(totals[:width], share)
    totals = np.concatenate(_two_sum(large, small + totals[width:]))
    before, after, _ = wire.exchange(totals.T)
    growth = wire.total_by_hearer(after - before).T
    return (growth[:width] + growth[width:]).T


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return a + b as it is rounded, and exactly what that rounding lost. This is Knuth's TwoSum."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)
