"""Losses, which say how far a prediction is from the data, and the data terms that are built from them."""

from .base import Loss
from .base import as_loss as as_loss
from .huber import Huber
from .poisson import Poisson
from .propagation import carried_noise as carried_noise
from .squared_error import SquaredError
from .terms.base import DataTerm
from .terms.least_squares import LeastSquares
from .terms.misfit import data_term

__all__ = ["DataTerm", "Huber", "LeastSquares", "Loss", "Poisson", "SquaredError", "data_term"]
