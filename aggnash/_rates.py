"""The rate at which a run really converges: predicted by linearization, and fitted to the errors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, null_space

from aggnash._arrays import rows, size
from aggnash._equilibrium import nash_equilibrium
from aggnash._jacobians import projection_jacobians
from aggnash._local import Linearization
from aggnash._networks import require_fixed
from aggnash_core import Game, SmoothTracking, _by_row, _network, _positive

_MOST_VARIABLES = 4000


def asymptotic_rate(game: Game, graph: Any, method: SmoothTracking) -> float:
    """Return the decay rate of the slowest mode at the equilibrium. It is negative if that is unstable.

    The dynamics are linearized where theta sums to zero. An active constraint adds a mode of rate
    1. This is a dense eigenvalue problem, for up to 4000 variables.
    """
    if not (isinstance(method, SmoothTracking) and type(method).field is SmoothTracking.field):
        raise ValueError("asymptotic_rate covers SmoothTracking only: use measured_rate on a run")
    network = require_fixed(_network(graph, game), "asymptotic_rate")
    method.check(game, network)
    if sum(part.size for part in method.start(game, game._start(None))) > _MOST_VARIABLES:
        raise ValueError(f"the game has over {_MOST_VARIABLES} variables: use measured_rate on a run")
    near = Linearization(game, nash_equilibrium(game).x)
    v = near.x - _by_row(method.alpha, near.x) * near.gradient
    nudge = 1e-6 * (size(near.x) or 1) * np.random.RandomState(0).uniform(0.5, 1, v.shape)
    free = projection_jacobians(game, v)
    if size(projection_jacobians(game, v + nudge) - projection_jacobians(game, v - nudge)) > 1e-2:
        raise ValueError("a bound is only just active, so no linearization exists: use measured_rate")

    alpha, m = np.reshape(method.alpha, (-1, 1, 1)), near.phi.shape[1]
    eye = np.eye(rows(v).shape[1])
    x_on_x = block_diag(*(free @ (eye - alpha * (near.in_x + near.in_eta @ near.phi)) - eye))
    theta_on_x = block_diag(*(-alpha * free @ near.in_eta))
    averaging = -method.beta * np.kron(network.laplacian.toarray(), np.eye(m))
    basis = np.kron(null_space(np.ones((1, len(v)))), np.eye(m))
    jacobian = np.block(
        [
            [x_on_x, theta_on_x @ basis],
            [basis.T @ averaging @ block_diag(*near.phi), basis.T @ averaging @ basis],
        ]
    )
    return float(-np.linalg.eigvals(jacobian).real.max())


def measured_rate(t: ArrayLike, errors: ArrayLike, *, floor: float | None = None) -> float:
    """Fit errors to exp(-rate t), over the later half of the time before they reach the floor.

    The default floor is 1e-11 of the largest error, or 100 times a plateau below 1e-6 of it.
    """
    times, values = np.asarray(t, float), np.asarray(errors, float)
    if times.ndim != 1 or times.shape != values.shape or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("give one finite, nonnegative error for each time")
    if floor is None:
        floor, tail = 1e-11 * size(values), values[-max(6, len(values) // 10) :]
        if len(tail) >= 6 and size(tail) < 1e-6 * size(values):
            earlier, later = map(np.median, np.array_split(tail, 2))
            flat = np.log((earlier or 1) / (later or 1)) < 0.01 * np.log(size(values) / (later or 1e-300)) / 2
            floor = max(floor, 100 * float(np.median(tail))) if flat else floor
    above = np.flatnonzero(values > _positive("floor", floor, or_zero=True))
    kept = above[times[above] >= (times[above[0]] + times[above[-1]]) / 2] if len(above) else above
    if len(kept) < 4:
        raise ValueError("too few errors lie above the floor: record more times before the run settles")
    return float(-np.polyfit(times[kept], np.log(values[kept]), 1)[0])
