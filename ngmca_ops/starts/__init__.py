"""Starts: first guesses of the mixing matrix."""

from .automatic import AutomaticStart
from .base import Start
from .facets import Facets
from .independent_details import IndependentDetails
from .pure_samples import PureSamples
from .random import RandomStart

__all__ = ["AutomaticStart", "Facets", "IndependentDetails", "PureSamples", "RandomStart", "Start"]
