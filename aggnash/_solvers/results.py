"""What the solvers return, and what they raise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from aggnash._integrators.trajectory import Trajectory
from aggnash._methods.robust_tracking import RobustTracking
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash_core import Array

_ROUNDING_UP = 1.05  # so that a bound is still one when it is cut to two digits


class ConvergenceError(RuntimeError):
    """`nash_equilibrium` found no equilibrium. The message gives the likely cause, and what to change."""

    __module__ = "aggnash"  # so that a traceback shows the name under which it is caught


@dataclass(frozen=True, repr=False)
class Equilibrium:
    """The result of `nash_equilibrium`.

    Attributes
    ----------
    x : array of shape (N,) or (N, n)
        The players' decisions.
    residual : float
        The largest move that a projected step towards a best response would make, as a fraction of
        the largest decision. It does not depend on the units of costs or of decisions.
    multipliers : array of shape (rows,)
        The multipliers of the shared constraints. The array is empty if there are none.
    info : dict
        The settings and the players' names, which `save` keeps.
    deviation_gain : float or None
        The largest saving that the search found for a player who moves alone, or None without a search.
    error_bound : float or None
        A proved bound on the Euclidean distance from `x` to the true equilibrium, round-off included.
        It is None unless the game has constants that are not estimates. docs/bounds.md has the details.
    """

    x: Array
    residual: float
    multipliers: Array
    info: dict[str, Any]
    deviation_gain: float | None = None
    error_bound: float | None = None

    def __repr__(self) -> str:
        facts = ["x=" + np.array2string(self.x, precision=6, threshold=8, edgeitems=2, separator=", ")]
        if self.multipliers.size:
            facts.append(f"multipliers={self.multipliers.round(6)}")
        facts.append(f"residual={self.residual:.1e}")
        if self.deviation_gain is not None:
            facts.append(f"deviation_gain={self.deviation_gain:.1e}")
        if self.error_bound is not None:
            facts.append(f"error_bound={_ROUNDING_UP * self.error_bound:.1e}")
        return f"{type(self).__name__}({', '.join(facts)})"


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution(Equilibrium):
    """The result of `solve`: an `Equilibrium` that the players reached themselves.

    Attributes
    ----------
    disagreement : float
        The largest error of an estimate, as a fraction of the largest contribution.
    method : SmoothTracking, RatioTracking, PrimalDual or RobustTracking
        The method that ran, with its final gains.
    certified : bool
        Whether a proof covers those gains, and the steps that were taken with them.
    choices : tuple of str
        What `solve` did, in order.
    trajectory : Trajectory
        All stages of the run, joined. It may be coarse: for the path of the flow, use `simulate`.
    """

    disagreement: float
    method: SmoothTracking | RobustTracking
    certified: bool
    choices: tuple[str, ...]
    trajectory: Trajectory

    @property
    def rounds(self) -> int | None:
        """The number of rounds over a `Channel`. On a graph, an estimate of the rounds that beta needs."""
        return self.info.get("rounds")

    @property
    def numbers_sent(self) -> int | None:
        """How many numbers were sent over a `Channel`, including lost ones. On a graph it is None."""
        return self.info.get("numbers_sent")

    def __repr__(self) -> str:
        return "\n  ".join((super().__repr__(), *self.choices))
