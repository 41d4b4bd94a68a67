"""Distributed Nash equilibrium seeking in aggregative games."""

from aggnash import _stiff
from aggnash._balancing import balance
from aggnash._catalogue import (
    charging_game,
    demand_response,
    isoelastic_cournot,
    linear_cournot,
    tullock_contest,
)
from aggnash._certificate import Certificate, certify
from aggnash._comparison import Comparison, compare
from aggnash._compiled import Compiled, sweep
from aggnash._constraints import constrain
from aggnash._costs import Player, check_gradient, game_from_cost, game_from_players
from aggnash._deviation import deviation_gains
from aggnash._discrete import DiscreteMethod, DiscreteTracking, KoshalGossip, KoshalSync
from aggnash._distributed import Solution, solve
from aggnash._equilibrium import Equilibrium, nash_equilibrium
from aggnash._graph_files import read_graph
from aggnash._paper import paper_game, paper_graph, paper_start
from aggnash._player_files import read_players
from aggnash._plots import plot_errors, plot_graph, plot_trajectories
from aggnash._polyhedron import Polyhedron
from aggnash._primal_dual import PrimalDual
from aggnash._quadratic import quadratic_game
from aggnash._rates import asymptotic_rate, measured_rate
from aggnash._ratio import RatioTracking
from aggnash._recovery import PITracking, reset_players
from aggnash._runge_kutta import RungeKutta
from aggnash._sampling import estimate_constants
from aggnash._sets import Ball, Budget, Projection, Simplex
from aggnash._storage import export_csv, load, save
from aggnash._switching import LinkFailures, Schedule
from aggnash._tuning import tune
from aggnash._version import __version__ as __version__
from aggnash_core import (
    Adaptive,
    Box,
    Constants,
    Euler,
    Game,
    Method,
    Network,
    SignTracking,
    SimulationError,
    Sliding,
    SmoothTracking,
    System,
    Trajectory,
    directed_cycle,
    erdos_renyi,
    is_balanced,
    is_strongly_connected,
    lambda2,
    laplacian,
    random_balanced_digraph,
    simulate,
)

# The core stands alone and imports nothing from here, so its default integrator is given this part.
Adaptive._take_over = _stiff.take_over

__all__ = [
    "Adaptive", "Ball", "Box", "Budget", "Certificate", "Comparison", "Compiled", "Constants",
    "DiscreteMethod", "DiscreteTracking", "Equilibrium", "Euler", "Game", "KoshalGossip", "KoshalSync",
    "LinkFailures", "Method", "Network", "PITracking", "Player", "Polyhedron", "PrimalDual", "Projection",
    "RatioTracking", "RungeKutta", "Schedule", "SignTracking", "Simplex", "SimulationError", "Sliding",
    "SmoothTracking", "Solution", "System", "Trajectory", "asymptotic_rate", "balance", "certify",
    "charging_game", "check_gradient", "compare", "constrain", "demand_response", "deviation_gains",
    "directed_cycle", "erdos_renyi", "estimate_constants", "export_csv", "game_from_cost",
    "game_from_players", "is_balanced", "is_strongly_connected", "isoelastic_cournot", "lambda2",
    "laplacian", "linear_cournot", "load", "measured_rate", "nash_equilibrium", "paper_game",
    "paper_graph", "paper_start", "plot_errors", "plot_graph", "plot_trajectories", "quadratic_game",
    "random_balanced_digraph", "read_graph", "read_players", "reset_players", "save", "simulate", "solve",
    "sweep", "tullock_contest", "tune",
]  # fmt: skip
