"""Losses: how far a prediction is from the data."""

from .least_squares import LeastSquares

__all__ = ["LeastSquares"]
