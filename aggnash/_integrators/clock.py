"""States that know their time, so that a run from one goes on counting rounds and switching links."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from aggnash._networks.channel import Mail
from aggnash._support.arrays import choose_rows, player_indices
from aggnash_core import Array, Game, State, Trajectory


class TimedState(tuple[Array, ...]):
    """A method's state, with the time at which it was reached and any messages that were then under way."""

    clock: float
    mail: Mail

    def __new__(cls, parts: Iterable[Array], clock: float = 0.0, mail: Mail = ()) -> TimedState:
        state = super().__new__(cls, parts)
        state.clock = float(clock)
        state.mail = mail
        return state


def clock_of(state: State) -> float:
    """Return the time at which a state was reached. A plain tuple starts at zero."""
    return state.clock if isinstance(state, TimedState) else 0.0


def mail_of(state: State) -> Mail:
    """Return a channel's messages that belong to a state. A plain tuple has none."""
    return state.mail if isinstance(state, TimedState) else ()


def reset_players(game: Game, run: Trajectory, players: ArrayLike) -> State:
    """Reboot some players at the end of a run. They keep their decisions, and forget all else.

    Parameters
    ----------
    game : Game
    run : Trajectory
        A run of that game.
    players : array_like
        Their indices, or a boolean mask.

    Returns
    -------
    tuple of arrays
        The state after the reboot, to pass to `simulate` as `state0`.

    Raises
    ------
    ValueError
        If there is no such player.
    """
    rebooted = np.isin(np.arange(game.n_players), player_indices(players, game.n_players))
    fresh = run.method.start(game, run.state[0])
    parts = [choose_rows(rebooted, new, old) for old, new in zip(run.state, fresh, strict=True)]
    return TimedState(parts, clock_of(run.state), mail_of(run.state))
