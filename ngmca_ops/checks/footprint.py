"""How much memory a fit needs. docs/data.md states the formula."""

from __future__ import annotations

from ..data.base import Data
from ..noise.estimate import SPARE_DIRECTIONS
from ..priors import Prior
from ..support.memory import require_memory

#: The bands of the default's wavelets, at most.
_DEFAULT_REDUNDANCY = 7


def footprint(data: Data, rank: int, prior: Prior | None, blocks: int = 0) -> int:
    """Return the bytes that a fit allocates beside Y, for ``prior`` or, with None, for the default.

    The solver keeps three arrays of coefficients (dual variables, work space, weights) and about ten like S. Each
    of the further ``blocks``, weights among them, keeps about six like Y.
    """
    n = data.samples
    transforms = [] if prior is None else [transform for _, transform in prior._leaves() if transform is not None]
    coefficients = _DEFAULT_REDUNDANCY * n if prior is None else sum(transform.shape[0] for transform in transforms)
    entries = rank * (3 * coefficients + 10 * n) + (rank + SPARE_DIRECTIONS + 6 * blocks * data.measurements) * n
    return entries * data.dtype.itemsize + 8 * rank * (10 * data.measurements + 10 * rank)


def require_room(data: Data, rank: int, prior: Prior | None, blocks: int = 0) -> None:
    """Refuse a fit that would pass the memory limit. A ``prior`` of None is the default."""
    require_memory(footprint(data, rank, prior, blocks), f"a fit of rank {rank} to Y of shape {data.shape}")
