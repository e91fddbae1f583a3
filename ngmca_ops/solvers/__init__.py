"""Solvers: one splitting algorithm a file, and the rule that picks one."""

from .admm import ADMM
from .base import Solver, State
from .chambolle_pock import ChambollePock
from .choice import SolverChoice, choose_solver
from .coordinate_descent import CoordinateDescent
from .diagnosis import DivergenceError
from .forward_backward import ForwardBackward
from .generalized_forward_backward import GeneralizedForwardBackward
from .problem import Problem

__all__ = [
    "ADMM",
    "ChambollePock",
    "CoordinateDescent",
    "DivergenceError",
    "ForwardBackward",
    "GeneralizedForwardBackward",
    "Problem",
    "Solver",
    "SolverChoice",
    "State",
    "choose_solver",
]
