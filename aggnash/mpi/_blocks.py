"""Splitting the players into blocks, and making each block's game a part of the whole."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import cast

import numpy as np

from aggnash._games.game import Game
from aggnash._games.kinds import DivisibleGame, Trusted, was_replaced
from aggnash._games.quadratic import QuadraticGame, is_quadratic, quadratic_game
from aggnash.mpi._library import MPI, Communicator
from aggnash_core import Array, Box, Constants, whole

_HUGE = 2.0**400  # a power of two, so that dividing by it is exact, and so large that b drops out beside it


def block_starts(n_players: int, ranks: int, sizes: Sequence[int] | None) -> Array:
    """Return the first player of each rank, and then N."""
    if sizes is None:
        return np.arange(ranks + 1) * n_players // ranks
    if len(sizes) != ranks or sum(whole("a size", block) for block in sizes) != n_players:
        raise ValueError(f"give {ranks} sizes, one per rank, that add up to {n_players}")
    return np.cumsum([0, *sizes])


def as_part_of_all(block: Game, n_players: int) -> Game:
    """Return the game of a block, with each player's own effect on the mean taken over all players."""
    if block.shared is not None:
        raise ValueError("shared constraints do not run under MPI: use solve")
    part = copy.copy(block)
    part.constants = None  # those of a block would differ from rank to rank
    if not isinstance(block, DivisibleGame) or block.n_players == n_players:
        return part
    if was_replaced(block, "gradient", "contribution"):
        raise ValueError(
            "this block's gradient was replaced, so its players' own effect over all N is unknown: "
            "build the block with Game(gradient, strategies), and write that gradient with the true N"
        )
    part.gradient = Trusted(block._gradient_among(n_players))
    return part


def constants_of_all(comm: Communicator, block: Game, part: Game) -> Constants | None:
    """Return the constants of the whole game, from which `DiscreteTracking` takes its default step."""
    if comm.size == 1:
        return block.constants
    if not comm.allreduce(is_quadratic(block), MPI.LAND):
        given = comm.allgather(block.constants)
        return max(given, key=lambda constants: constants.kappa) if all(given) else None

    # A game on the total has another c among all players, so read that off G = slope x + b + c eta.
    own_c = part.gradient(np.zeros(part.shape), np.full(part.shape, _HUGE)) / _HUGE
    blocks = comm.gather((cast(QuadraticGame, block).a, own_c))
    constants = None
    if comm.rank == 0:
        a, c = np.hstack(blocks)
        constants = quadratic_game(a, 0, c, Box(np.zeros(c.shape), 1)).constants
    return comm.bcast(constants)
