"""Gains that suit a game's slopes at one point. No proof covers them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from aggnash._games.linearization import Linearization
from aggnash._games.shared import price_steps
from aggnash._methods.primal_dual import PrimalDual
from aggnash._methods.ratio_tracking import RatioTracking
from aggnash._methods.robust_tracking import RobustTracking
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._networks.averaging import Connectivity, choose_averaging
from aggnash._support.arrays import Gain, rows
from aggnash._support.blocks import norms
from aggnash_core import Array

_SIMILAR_STEPS = 10  # players whose steps lie within this factor all take the shortest
_SETTLING = 12  # e-folds of averaging, after which push-sum's weights show their limits


def own_steps(near: Linearization) -> Gain:
    """Return one over each player's curvature, or one step for all if theirs are alike."""
    steps = rows(near.steps).min(axis=1)
    return float(steps.min()) if steps.max() < _SIMILAR_STEPS * steps.min() else steps


def loop_gains(near: Linearization, alpha: Gain) -> Array:
    """Return how strongly each player's estimate acts on its contribution, at the steps alpha."""
    return alpha * norms(near.dG_deta) * norms(near.dphi_dx)


def tracking_for(connectivity: Connectivity) -> type[SmoothTracking]:
    """Return the paper's method, or its form with push-sum if the graph is not balanced."""
    return SmoothTracking if connectivity.is_balanced else RatioTracking


def flow_method(near: Linearization, connectivity: Connectivity) -> SmoothTracking:
    """Return a flow in which the estimates settle faster than they act on the decisions.

    A player of push-sum weight w feels its own move 1 / w times as strongly. Prices respond to a violation
    about as firmly as the costs resist the move that would undo it.
    """
    alpha = own_steps(near)
    resistance = 1 + loop_gains(near, alpha).max()
    mixing = connectivity.value
    if not connectivity.is_balanced and (averaging := choose_averaging(connectivity)):
        mixing *= averaging.push(averaging.beta_for(_SETTLING), np.ones(len(near.x))).min()
    if near.shared is None:
        return tracking_for(connectivity)(alpha, float(resistance / mixing))
    rho, gain_of_prices = _penalties(near, alpha, resistance)
    return PrimalDual(alpha, float((resistance + gain_of_prices) / mixing), rho)


def rounds_method(near: Linearization) -> RobustTracking:
    """Return steps that are stable even though a player's move at first enters its own estimate in full."""
    steps = own_steps(near)
    gains = loop_gains(near, steps)
    return RobustTracking(steps / (1 + (gains if np.ndim(steps) else float(gains.max()))))


def _penalties(near: Linearization, alpha: Gain, resistance: float) -> tuple[Array, float]:
    """Return each shared row's rho, and the loop gain that the prices then have at the steps alpha.

    Write U for the rows A sqrt(alpha / N), each scaled to length 1, and U_i for the columns of player i.
    """
    n_players, n_entries = rows(near.x).shape
    steps = np.repeat(np.broadcast_to(alpha, n_players), n_entries) / n_players
    unit_prices = price_steps(near.effective_A, steps)  # which change y by 1
    U = sp.diags_array(np.sqrt(unit_prices)) @ near.effective_A @ sp.diags_array(np.sqrt(steps))

    # The overlap |U|^2 is 1 for orthogonal rows, and their number for parallel ones.
    overlap = abs(U @ U.T).sum(axis=1).max()  # a bound on it, by Gershgorin's theorem
    firmness = resistance / max(overlap, 1)

    by_player = sp.kron(sp.eye_array(n_players), np.ones((n_entries, 1)), "csr")
    row_sums = (abs(U) @ by_player).max(axis=0).toarray().ravel()
    column_sums = abs(U).sum(axis=0).reshape(n_players, n_entries).max(axis=1)
    largest_share = n_players * (row_sums * column_sums).max()  # a bound on N |U_i|^2
    return firmness * unit_prices, firmness * largest_share
