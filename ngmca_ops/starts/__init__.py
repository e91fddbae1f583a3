"""Starts: first guesses of the mixing matrix, most of them from the geometry of the data."""

from .base import Start
from .combined import BestOf, Midway
from .facets import Facets
from .independent_details import IndependentDetails
from .pure_samples import PureSamples
from .random import RandomStart
from .typical_samples import TypicalSamples

__all__ = ["BestOf", "Facets", "IndependentDetails", "Midway", "PureSamples", "RandomStart", "Start", "TypicalSamples"]
