"""The driver: a block-coordinate loop, with its blocks, starts, schedules, noise estimates and result."""

from .blocks import AdditiveBlock, Block
from .model import Model
from .rank import RankEstimate
from .result import Fit, History
from .schedule import Phase, linear_schedule
from .starts import AutomaticStart, Facets, IndependentDetails, PureSamples, RandomStart, Start

__all__ = [
    "AdditiveBlock",
    "AutomaticStart",
    "Block",
    "Facets",
    "Fit",
    "History",
    "IndependentDetails",
    "Model",
    "Phase",
    "PureSamples",
    "RandomStart",
    "RankEstimate",
    "Start",
    "linear_schedule",
]
