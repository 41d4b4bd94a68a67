"""Links that lose messages and deliver them late. Pass a `Channel` in place of a graph."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from aggnash._networks.network import Graph, Network, Pieces
from aggnash._networks.queries import adjacency
from aggnash._support.arrays import Shape, by_row
from aggnash_core import Array, positive, whole

Mail = tuple[Array, ...]  # all that a channel remembers between two rounds

_NEVER = 2**62  # the lag of a lost message, and the age of one that was never sent
_DRAWS_AT_ONCE = 4096  # so that a small graph need not start a generator in every round


class Channel(Network):
    """A graph whose messages are lost or late, at random and unknown to their senders. Time counts rounds.

    `RobustTracking` makes up for every such message. Other discrete-time methods work with the newest
    value heard from each neighbour, and ignore a neighbour until they have heard from it.

    Parameters
    ----------
    graph : graph
        The links. The two directions of a link fail independently.
    loss : float
        The probability with which a message is lost.
    delay : int
        A message that is not lost is delayed by 0 to this many rounds, uniformly at random. So a later
        message may overtake it.
    seed : int
    names : sequence of str, optional
        For named players, pass `game.names`.

    Raises
    ------
    ValueError
        If the loss is not below 1, or the delay is not a whole number.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.linear_cournot([1, 2, 3], intercept=20, slope=1)
    >>> ag.solve(game, ag.Channel(ag.directed_cycle(3), loss=0.3, delay=3)).x.round(6)
    array([5.5, 4.5, 3.5])
    """

    def __init__(
        self,
        graph: Graph,
        *,
        loss: float = 0.0,
        delay: int = 0,
        seed: int = 0,
        names: Sequence[str] | None = None,
    ) -> None:
        if isinstance(graph, Network):
            raise ValueError("a Channel takes a networkx graph or a matrix, whose links are fixed")
        super().__init__(graph, names)
        self._loss = positive("loss", loss, or_zero=True)
        if self._loss >= 1:
            raise ValueError("loss is a probability, and must be below 1, or nobody is ever heard")
        self._delay = whole("delay", delay, 0)
        self._seed = whole("seed", seed, 0)
        self._hears = adjacency(self).sorted_indices()  # link k is its entry k

    def pieces(self, t_final: float) -> Pieces:
        return [(t_final, Wire(self))]

    def _lags(self, block: int, n_rounds: int) -> Array:
        """Draw how late each link is in a block of rounds. Any block can be drawn without those before it."""
        if not (self._loss or self._delay):
            return np.zeros((n_rounds, self._hears.nnz), int)
        rng = np.random.Generator(np.random.Philox(key=[self._seed, block], counter=[0, 0, 0, 1]))
        unrounded = (rng.random((n_rounds, self._hears.nnz)) - self._loss) / (1 - self._loss)
        unrounded *= self._delay + 1
        lags = unrounded.astype(int)
        lags.put(np.flatnonzero(unrounded < 0), _NEVER)
        return lags

    def __repr__(self) -> str:
        return (
            f"Channel({self._hears.nnz} links, loss={self._loss:g}, delay={self._delay}, seed={self._seed})"
        )


class _Stream(NamedTuple):
    """The messages that carry one quantity. A method has one for each exchange that it makes in a round."""

    sent: Array  # [j, i] is what player i sent j rounds ago
    due: Array  # [j, k] is the lag of the newest message that link k will deliver in j rounds
    heard: Array  # [k] is the newest message that link k has delivered
    age: Array  # [k] is how many rounds ago that one was sent


class Wire(Network):
    """A channel during one run, as a method sees it.

    No array is changed once its round is over, so `mail` stays true however the next round ends.
    """

    def __init__(self, channel: Channel, mail: Mail = ()) -> None:
        self.channel = channel
        self.size = channel.size
        self.nodes = channel.nodes
        self.imbalance = channel.imbalance
        self.max_degree = channel.max_degree
        self.laplacian = _LossyLaplacian(self)

        self._delay = channel._delay
        hears = channel._hears
        self.senders = hears.indices
        self.hearers = hears.tocoo().row
        self.out_degrees = np.bincount(self.senders, minlength=self.size)
        self._every_link = np.arange(hears.nnz)
        self._by_hearer = sp.csr_array(
            (np.ones(hears.nnz), self._every_link, hears.indptr), (self.size, hears.nnz)
        )
        self._layout = np.concatenate(([self._delay], self.senders, self.hearers))
        if mail and not np.array_equal(mail[0], self._layout):
            raise ValueError("state0 has messages in transit on other links, or under another delay")
        n_parts = len(_Stream._fields)
        self._streams = [_Stream(*mail[k : k + n_parts]) for k in range(1, len(mail), n_parts)]
        self._n_exchanges = 0  # in this round
        self._lags: Array | None = None  # of this round's messages
        self._lags_of_block = functools.lru_cache(1)(channel._lags)
        self._rounds_at_once = max(1, _DRAWS_AT_ONCE // max(1, hears.nnz))

    @property
    def mail(self) -> Mail:
        """The messages in transit and the last ones heard, from which a run can be resumed."""
        return self._layout, *chain(*self._streams)

    def begin_round(self, k: int) -> None:
        """Draw the fate of round k's messages, and let those in transit come one round nearer."""
        block, row = divmod(k, self._rounds_at_once)
        self._lags = self._lags_of_block(block, self._rounds_at_once)[row]
        for idle in range(self._n_exchanges, len(self._streams)):
            self._streams[idle] = self._delivered(self._streams[idle])
        self._streams = list(map(_one_round_later, self._streams))
        self._n_exchanges = 0

    def last_sent(self, shape: Shape) -> Array:
        """Return what the exchange that comes next sent in the round before, or zeros at first."""
        return self._next_stream(shape).sent[0]

    def exchange(self, values: Array) -> tuple[Array, Array, Array]:
        """Send row i of the values on all of player i's links.

        Return three arrays with one row per link: the newest message before this round, the newest one
        now, and whether there is any.
        """
        stream = self._next_stream(values.shape)
        lags = self.lags()
        stream.sent[0] = values
        # A lost message goes to the last row of `due`, where it changes nothing: that row is still empty.
        slots = np.minimum(lags, self._delay) * len(lags) + self._every_link
        stream.due.ravel()[slots] = lags
        after = self._streams[self._n_exchanges] = self._delivered(stream)
        self._n_exchanges += 1
        return stream.heard, after.heard, after.age < _NEVER

    def lags(self) -> Array:
        """Return by how many rounds each link's message of this round is late."""
        if self._lags is None:
            raise ValueError(
                "a Channel runs in rounds: use a discrete-time method, and leave out the integrator"
            )
        return self._lags

    def is_prompt(self, sender: int, hearer: int) -> bool:
        """Tell whether this round's message on one link arrives within the round."""
        start, end = self._by_hearer.indptr[hearer : hearer + 2]
        return bool(self.lags()[start + self.senders[start:end].searchsorted(sender)] == 0)

    def total_by_hearer(self, by_link: Array) -> Array:
        """Add up, for each player, the rows of the links that it hears."""
        return self._by_hearer @ by_link

    def _next_stream(self, shape: Shape) -> _Stream:
        if self._n_exchanges == len(self._streams):
            n_lags = self._delay + 1
            heard = np.zeros((len(self.senders), *shape[1:]))
            never = np.full((n_lags, len(heard)), _NEVER)
            self._streams.append(_Stream(np.zeros((n_lags, *shape)), never, heard, never[0].copy()))
        stream = self._streams[self._n_exchanges]
        if stream.sent.shape[1:] != shape:
            raise ValueError("over a Channel, every round must send the same quantities in the same order")
        return stream

    def _delivered(self, stream: _Stream) -> _Stream:
        """Take in the messages that are due now, except those that a newer one has overtaken."""
        sent, due, before, age = stream
        age = np.minimum(age, due[0])
        rows = np.minimum(age, self._delay) * self.size + self.senders
        heard = sent.reshape(-1, *before.shape[1:]).take(rows, axis=0)
        too_old = np.flatnonzero(age > self._delay)  # these have left `sent`, or were never in it
        heard[too_old] = before.take(too_old, axis=0)
        return _Stream(sent, due, heard, age)


def _one_round_later(stream: _Stream) -> _Stream:
    sent = np.concatenate((stream.sent[:1], stream.sent[:-1]))
    due = np.full(stream.due.shape, _NEVER)  # in C order, so that `exchange` can write through `ravel`
    due[:-1] = stream.due[1:]
    return _Stream(sent, due, stream.heard, stream.age + 1)


class _LossyLaplacian:
    """(L v)_i = sum_j a_ij (v_i - the newest v_j that i has heard), over the j that it has heard at all."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire

    def __matmul__(self, values: Array) -> Array:
        wire = self._wire
        _, heard, is_known = wire.exchange(values)
        weights = wire.channel._hears.data * is_known
        return wire.total_by_hearer(by_row(weights, heard) * (values.take(wire.hearers, axis=0) - heard))

    def __getattr__(self, name: str) -> object:
        raise AttributeError(
            f"over a Channel, neighbours enter only through network.laplacian @, not .{name}"
        )


def links_of(network: Network) -> Network:
    """Return a network's links as they are drawn, whatever becomes of their messages."""
    return network.channel if isinstance(network, Wire) else network
