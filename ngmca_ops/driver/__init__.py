"""The driver: a block-coordinate loop, with its blocks and schedules."""

from .blocks import AdditiveBlock, Block
from .history import History
from .model import Model
from .schedule import Phase, linear_schedule

__all__ = ["AdditiveBlock", "Block", "History", "Model", "Phase", "linear_schedule"]
