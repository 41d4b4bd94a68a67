"""The rate at which a run really converges: predicted by linearization, and fitted to the errors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, helmert

from aggnash._games.game import Game
from aggnash._games.linearization import Linearization
from aggnash._games.sets import projection_jacobians
from aggnash._games.starts import feasible_start
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._networks.matching import network_for
from aggnash._networks.network import Graph
from aggnash._networks.queries import require_fixed
from aggnash._solvers.central import nash_equilibrium
from aggnash._support.arrays import Gain, by_row, decay_rate, size
from aggnash._support.blocks import dense
from aggnash_core import Array, positive

_MOST_VARIABLES = 4000  # the dense eigenvalue problem grows with their cube
_NUDGE = 1e-6  # of x: a bound that turns on or off within this is only just active
_JUMP = 1e-2  # a larger change of the projection's Jacobian is not due to curvature

_FLOOR = 1e-11  # of the largest error: below it lies an integrator's own error
_TAIL_SHARE = 10  # the last tenth of the errors may be a plateau
_SHORTEST_TAIL = 6
_LOW = 1e-6  # of the largest error: a higher plateau is slow convergence, not a floor
_FLAT = 0.005  # of the whole fall, in logarithms: a tail that falls by less is a plateau
_ABOVE_THE_PLATEAU = 100
_TINY = 1e-300  # stands for an error of zero in a logarithm
_FEWEST_POINTS = 4  # of a fit


def asymptotic_rate(game: Game, graph: Graph, method: SmoothTracking) -> float:
    """Predict the rate of `SmoothTracking` near the equilibrium, from the slowest mode of its linearization.

    The dynamics are linearized where theta sums to zero. An active constraint adds a mode of rate 1.

    Parameters
    ----------
    game : Game
        It may have at most 4000 variables in x and theta together, as the eigenvalue problem is dense.
    graph : graph
        It must be fixed and balanced.
    method : SmoothTracking

    Returns
    -------
    float
        The rate at which the distance decays. It is negative if the equilibrium is unstable.

    Raises
    ------
    ValueError
        If the game is too large, or a bound is only just active, so that no linearization exists.

    Examples
    --------
    Uncoupled players with the cost x^2 move by x' = -2 alpha x.

    >>> import aggnash as ag
    >>> game = ag.quadratic_game(1, 0, 0, ag.Box([-1, -1], 1))
    >>> round(ag.asymptotic_rate(game, ag.directed_cycle(2), ag.SmoothTracking(0.1, 5)), 6)
    0.2
    """
    if not (isinstance(method, SmoothTracking) and type(method).field is SmoothTracking.field):
        raise ValueError("asymptotic_rate covers SmoothTracking only: use measured_rate on a run")
    network = network_for(game, graph)
    require_fixed(network, "asymptotic_rate")
    method.check(game, network)
    if sum(part.size for part in method.start(game, feasible_start(game, None))) > _MOST_VARIABLES:
        raise ValueError(f"the game has over {_MOST_VARIABLES} variables: use measured_rate on a run")
    near = Linearization(game, nash_equilibrium(game).x)

    dG_dx, dG_deta, dphi_dx = map(dense, (near.dG_dx, near.dG_deta, near.dphi_dx))
    J = _projection_jacobians(near, method.alpha)
    alpha = np.reshape(method.alpha, (-1, 1, 1))
    identity = np.eye(J.shape[1])
    each_entry = np.eye(dphi_dx.shape[1])
    dx_dx = block_diag(*(J @ (identity - alpha * (dG_dx + dG_deta @ dphi_dx)) - identity))
    dx_dtheta = block_diag(*(-alpha * J @ dG_deta))
    Q = np.kron(helmert(game.n_players).T, each_entry)  # a basis of the thetas that sum to 0
    tracker = -method.beta * Q.T @ np.kron(network.laplacian.toarray(), each_entry)
    return decay_rate(np.block([[dx_dx, dx_dtheta @ Q], [tracker @ block_diag(*dphi_dx), tracker @ Q]]))


def _projection_jacobians(near: Linearization, alpha: Gain) -> Array:
    """Return the Jacobians of P at x - alpha F(x), or refuse if they jump there."""
    sets = near.game.strategies
    v = near.x - by_row(alpha, near.x) * near.gradient
    nudge = _NUDGE * (size(near.x) or 1) * np.random.RandomState(0).uniform(0.5, 1, v.shape)
    below, here, above = (projection_jacobians(sets, point).dense() for point in (v - nudge, v, v + nudge))
    if size(above - below) > _JUMP:
        raise ValueError("a bound is only just active, so no linearization exists: use measured_rate")
    return here


def measured_rate(t: ArrayLike, errors: ArrayLike, *, floor: float | None = None) -> float:
    """Fit errors to exp(-rate t), by least squares on their logarithms.

    The fit uses the second half of the time before the errors reach their floor.

    Parameters
    ----------
    t, errors : array_like of shape (T,)
    floor : float, optional
        Smaller errors are ignored. The default is 1e-11 of the largest error. If the errors level off
        below 1e-6 of the largest, the default is 100 times that level.

    Returns
    -------
    float
        The rate.

    Raises
    ------
    ValueError
        If an error is negative or not finite, or too few lie above the floor.

    Examples
    --------
    >>> import numpy as np
    >>> import aggnash as ag
    >>> t = np.linspace(0, 100, 201)
    >>> round(ag.measured_rate(t, np.exp(-0.5 * t) + 1e-15), 3)
    0.5
    """
    t = np.asarray(t, float)
    errors = np.asarray(errors, float)
    if t.ndim != 1 or t.shape != errors.shape or not (np.isfinite(errors) & (errors >= 0)).all():
        raise ValueError("give one finite, nonnegative error for each time")
    floor = _default_floor(errors) if floor is None else positive("floor", floor, or_zero=True)
    kept = np.flatnonzero(errors > floor)
    if len(kept):
        halfway = (t[kept[0]] + t[kept[-1]]) / 2
        kept = kept[t[kept] >= halfway]
    if len(kept) < _FEWEST_POINTS:
        raise ValueError("too few errors lie above the floor: record more times before the run settles")
    slope, _ = np.polyfit(t[kept], np.log(errors[kept]), 1)
    return float(-slope)


def _default_floor(errors: Array) -> float:
    largest = size(errors)
    floor = _FLOOR * largest
    tail = errors[-max(_SHORTEST_TAIL, len(errors) // _TAIL_SHARE) :]
    if len(tail) < _SHORTEST_TAIL or not size(tail) < _LOW * largest:
        return floor
    earlier, later = map(np.median, np.array_split(tail, 2))
    fall_in_the_tail = np.log((earlier or 1) / (later or 1))
    whole_fall = np.log(largest / (later or _TINY))
    if fall_in_the_tail < _FLAT * whole_fall:
        return max(floor, _ABOVE_THE_PLATEAU * float(np.median(tail)))
    return floor
