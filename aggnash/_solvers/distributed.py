"""`solve`: the distributed dynamics where they are quick, and Newton's method over the graph elsewhere."""

from __future__ import annotations

import contextlib
import functools

import numpy as np
from numpy.typing import ArrayLike

from aggnash._checks.problems import OwnProblems
from aggnash._games.conventions import conventions_of
from aggnash._games.curvature import concavity
from aggnash._games.game import Game
from aggnash._games.linearization import Linearization
from aggnash._games.starts import regular_start
from aggnash._integrators.clock import TimedState
from aggnash._integrators.euler import Euler
from aggnash._integrators.progress import ProgressBar
from aggnash._integrators.simulation import Run
from aggnash._integrators.trajectory import SimulationError, interruption
from aggnash._methods.robust_tracking import RobustTracking
from aggnash._methods.smooth_tracking import SmoothTracking
from aggnash._networks.averaging import Connectivity
from aggnash._networks.channel import Channel
from aggnash._networks.matching import network_for
from aggnash._networks.means import TreeMeans
from aggnash._networks.network import Graph, Network
from aggnash._networks.queries import require_fixed
from aggnash._solvers.dynamics import Dynamics, Plan, disagreement
from aggnash._solvers.gains import flow_method, rounds_method
from aggnash._solvers.newton import Newton
from aggnash._solvers.piecewise import Piecewise
from aggnash._solvers.plans import plan_on_a_graph, plan_over_a_channel
from aggnash._solvers.results import Equilibrium, Solution
from aggnash._solvers.settling import Solver, settle
from aggnash._solvers.stages import Stages
from aggnash._support.arrays import State
from aggnash_core import Array, positive


def solve(
    game: Game, graph: Graph, *, x0: ArrayLike | None = None, tol: float = 1e-10, check: bool = True
) -> Solution:
    """Let the players reach an equilibrium over a graph, with the method and its gains chosen for them.

    The method is `SmoothTracking`, or `RatioTracking` on an unbalanced graph, or `PrimalDual` for shared
    constraints, or `RobustTracking` over a `Channel`. Each player uses only its own estimates, which it
    averages with its neighbours'. Only the choice of gains and the stopping test look at all players.

    Where those dynamics would be slow, the players take Newton steps on the aggregate and the multipliers
    instead, and resume the dynamics from there. The result's `choices` says so, and its `rounds` counts
    the messages. Shared constraints over a `Channel` are served by those steps alone. Only the end point
    is wanted, so to follow the flow itself, use `simulate`.

    Parameters
    ----------
    game : Game
    graph : graph
        Anything that `Network` takes, or a `Channel`. It must be fixed and strongly connected.
    x0 : array_like of shape (N,) or (N, n), optional
        The start. By default it is a simple feasible point at which the game is finite.
    tol : float
        The relative residual and disagreement to reach.
    check : bool
        If the game has a cost, let each player search for a better decision from its own estimates,
        as `deviation_gains` does. If a player finds one, the run continues from there.

    Returns
    -------
    Solution

    Raises
    ------
    ValueError
        If the graph does not fit the game, the start is infeasible, or a function of the game is invalid.
    SimulationError
        If no equilibrium is reached. The error names the likely cause, and carries the `trajectory`.

    Examples
    --------
    >>> import aggnash as ag
    >>> game = ag.linear_cournot([1, 2, 3], intercept=20, slope=1)
    >>> solution = ag.solve(game, ag.directed_cycle(3))
    >>> solution.x.round(6), solution.certified
    (array([5.5, 4.5, 3.5]), True)
    """
    network = network_for(game, graph)
    if not isinstance(network, Channel):
        require_fixed(network, "solve")
    with ProgressBar() as bar, np.errstate(all="ignore"):
        start = regular_start(game, x0)
        solver = _Distributed(game, network, start, positive("tol", tol), bar)
        try:
            return solver.solution(settle(solver, start, check))
        except RuntimeError as error:
            raise SimulationError(str(error), trajectory=solver.stages.joined()) from None
        except KeyboardInterrupt:
            raise interruption(
                "stopped, with the run so far in .trajectory.", solver.stages.joined()
            ) from None


class _Distributed(Solver):
    """The solver whose players talk only over the network."""

    def __init__(self, game: Game, network: Network, start: Array, tol: float, bar: ProgressBar) -> None:
        super().__init__(game, tol)
        self.network = network
        self.stages = Stages(game, network, tol, bar)
        self.means = TreeMeans(network)
        # This method stands in until the run has its own.
        self.method: SmoothTracking | RobustTracking = SmoothTracking(1, 1)
        self.stages.jump_to(self.method, self.method.start(game, start))
        self._is_a_channel = isinstance(network, Channel)
        # PrimalDual runs in continuous time, so over a channel it only receives the result as its state.
        self._has_dynamics = not (game.shared and self._is_a_channel)

    def solution(self, found: Equilibrium) -> Solution:
        """Add the account of the run to its result."""
        trajectory = self.stages.joined()
        found.info.update(names=trajectory.info["names"], **self._traffic())
        return Solution(
            **vars(found),
            disagreement=disagreement(self.method, trajectory.state, self.search.near),
            method=self.method,
            certified=self.certified,
            choices=tuple(self.choices),
            trajectory=trajectory,
        )

    def converge(self, start: Piecewise) -> None:
        plan = self._plan(start)
        if plan and self._reaches_by_the_dynamics(start, plan):
            self.certified = plan.rate is not None
        else:
            self.certified = False
            self._by_newton(start)
        when = "" if self._is_a_channel else f" at t = {self.stages.clock:.3g},"
        how = _brief(self.method) if self._has_dynamics else "Newton steps alone"
        self.choices.append(f"reached{when} by {how}")

    def _reaches_by_the_dynamics(self, start: Piecewise, plan: Plan) -> bool:
        self.method = plan.method
        self.choices.append(_announcement(plan))
        self.search = Dynamics(start, self.tol)
        with contextlib.suppress(Exception):  # a long step may leave the domain of a user's function
            if self.search.run(plan, self.stages):
                return True
        self.choices[-1] += f": given up at t = {self.stages.clock:.3g}"
        return False

    def _plan(self, start: Linearization) -> Plan | None:
        """The paper has no shared constraints, and on a nonconvex cost a step could leap anywhere."""
        if start.shared or concavity(start).any():
            return None
        if self._is_a_channel:
            return plan_over_a_channel(start, self.means.usual_rounds, self.tol)
        may_prove = not self.choices  # a proof is of a run without jumps
        return plan_on_a_graph(start, self._connectivity, may_prove, self.tol)

    @functools.cached_property
    def _connectivity(self) -> Connectivity:
        return Connectivity(self.network)

    def _by_newton(self, start: Piecewise) -> None:
        means = self.means
        means_before = means.n_means
        rounds_before = means.rounds
        newton = self.search = Newton(start, means, self.tol)
        try:
            newton.run(self.stages.show)
        finally:
            rounds = means.rounds - rounds_before
            self.choices.append(
                f"{newton.n_steps} Newton steps, which took {means.n_means - means_before:,} means "
                f"over spanning trees, in {rounds:,} rounds"
            )
        self._resume_the_dynamics(newton, rounds)

    def _resume_the_dynamics(self, newton: Newton, rounds_away: int) -> None:
        """Hand Newton's point to the dynamics as their state, in which all agree, and play a round."""
        game = self.game
        stages = self.stages
        near = newton.near
        if self._is_a_channel and self._has_dynamics:
            self.method = rounds_method(near)
            state: State = near.x, near.eta, np.ones(game.n_players)
        else:
            self.method = flow_method(near, self._connectivity)
            state = self.method._agreed(game, near.x, near.prices)
        step = stages.time_of_a_round(self.method)
        stages.clock += rounds_away * step
        state = TimedState(state, stages.clock)
        stages.jump_to(self.method, state)
        if self._has_dynamics and not near.kinks:  # on a kink, they would chatter
            run = Run(game, self.network, self.method, step, t_eval=[step], state0=state)
            played = run.complete(None if self.method.discrete else Euler(step), lambda t: None)
            if newton.settles_at(played.state[0]):
                stages.keep(played)

    def own_problems(self) -> OwnProblems:
        """Return what each player makes of its own estimate. After Newton steps, all have the true one."""
        if not isinstance(self.search, Dynamics):
            return super().own_problems()
        game = self.game
        x = self.search.near.x
        own_effect = conventions_of(game).own_effect(game.contribution(x))
        others = self.method.estimates(game, self.stages.last.state) - own_effect
        return OwnProblems(game, x, others, prices=np.zeros(0))

    def _traffic(self) -> dict[str, int]:
        """Say what the run cost in messages, and return that for the result's `info`."""
        played = round(self.stages.rounds)
        rounds = played + self.means.rounds
        if not self._is_a_channel:
            self.choices[-1] += f"; that stands for roughly {float(f'{rounds:.1g}'):,.0f} rounds of messages"
            return {"rounds": rounds}
        sent = self.means.numbers_sent
        if isinstance(self.method, RobustTracking):
            sent += played * int(self.method.numbers_sent(self.game, self.network, self.stages.last.state))
        self.choices[-1] += f", in {rounds:,} rounds that sent {sent:,} numbers"
        return {"rounds": rounds, "numbers_sent": sent}


def _announcement(plan: Plan) -> str:
    gains = "estimated gains, not certified"
    if plan.rate:
        gains = f"certified gains, with a rate of at least {plan.rate:.3g}"
    is_coarse = plan.stepper and isinstance(plan.method, SmoothTracking)
    return gains + (", in coarse steps" if is_coarse else "")


def _brief(method: SmoothTracking | RobustTracking) -> str:
    low = np.min(method.alpha)
    high = np.max(method.alpha)
    alpha = f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"
    beta = f" and beta = {method.beta:.3g}" if isinstance(method, SmoothTracking) else ""
    return f"{type(method).__name__} with alpha = {alpha}{beta}"
