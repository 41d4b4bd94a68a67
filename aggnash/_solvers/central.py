"""The centralized reference solver. It shares no stepping code with the distributed dynamics."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from aggnash._games.game import Game
from aggnash._games.starts import regular_start
from aggnash._solvers.results import Equilibrium
from aggnash._solvers.settling import Solver, settle
from aggnash_core import positive


def nash_equilibrium(
    game: Game, *, x0: ArrayLike | None = None, tol: float = 1e-10, check: bool = True
) -> Equilibrium:
    """Find an equilibrium centrally, as a reference. With shared constraints, find the variational one.

    This is Newton's method on the aggregate and the multipliers, with a proximal term as its safeguard.
    Given those few unknowns each player responds alone, so time and memory are linear in N.

    Parameters
    ----------
    game : Game
    x0 : array_like of shape (N,) or (N, n), optional
        The start. By default it is a simple feasible point at which the game is finite.
    tol : float
        The relative residual to reach.
    check : bool
        If the game has a cost, search for a player who gains by moving alone, as `deviation_gains`
        does, and continue from the better point.

    Returns
    -------
    Equilibrium

    Raises
    ------
    ValueError
        If the start is not feasible, or a function of the game is invalid, as with a wrong shape.
    ConvergenceError
        If no equilibrium is found.

    Examples
    --------
    >>> import aggnash as ag
    >>> found = ag.nash_equilibrium(ag.linear_cournot([1, 2, 3], intercept=20, slope=1))
    >>> found.x.round(6)
    array([5.5, 4.5, 3.5])
    >>> found.residual < 1e-10
    True
    >>> found.error_bound < 1e-9
    True
    """
    with np.errstate(all="ignore"):
        return settle(Solver(game, positive("tol", tol)), regular_start(game, x0), check)
