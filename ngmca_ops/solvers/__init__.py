"""Solvers: one splitting algorithm a file, and the rule that picks one."""

from .admm import ADMM
from .base import Solver, State
from .chambolle_pock import ChambollePock
from .choice import SolverChoice, choose_solver
from .condat_vu import CondatVu
from .coordinate_descent import CoordinateDescent
from .diagnosis import DivergenceError
from .douglas_rachford import DouglasRachford
from .forward_backward import ForwardBackward
from .generalized_forward_backward import GeneralizedForwardBackward
from .problem import Problem

__all__ = [
    "ADMM",
    "ChambollePock",
    "CondatVu",
    "CoordinateDescent",
    "DivergenceError",
    "DouglasRachford",
    "ForwardBackward",
    "GeneralizedForwardBackward",
    "Problem",
    "Solver",
    "SolverChoice",
    "State",
    "choose_solver",
]
