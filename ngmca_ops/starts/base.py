"""What every start offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..driver.model import Model
from ..support.overrides import acts_as
from .geometry import Geometry, geometry_of, starting

StartFunction: TypeAlias = Callable[[Model], ArrayLike]


class Start(ABC):
    """A first guess of A. Any function ``start(model)`` that returns an ``(m, r)`` array serves as well."""

    _defined_by = ("__call__",)

    @abstractmethod
    def __call__(self, model: Model) -> np.ndarray:
        """Return a mixing matrix of shape ``(m, r)``."""

    def __repr__(self) -> str:
        own: tuple[Field[object], ...] = fields(self) if is_dataclass(self) else ()
        given = [field.name for field in own if getattr(self, field.name) != field.default]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


class GeometricStart(Start):
    """A start that chooses among the factorisations that fit best, so that it only has a rotation to find."""

    #: Whether the default may keep its A. It then does so unless the sources are sparse enough to improve it.
    _vouches = False

    def __call__(self, model: Model) -> np.ndarray:
        model = starting(model)
        geometry = geometry_of(model)
        rotation = self._rotation(geometry)
        if self._vouches:
            model.settled = geometry.rank == model.rank and not geometry.is_sparse(rotation)
        return geometry.mixing(rotation)

    @abstractmethod
    def _rotation(self, geometry: Geometry) -> np.ndarray: ...


def rotation_from(start: StartFunction, geometry: Geometry) -> np.ndarray:
    """Return the rotation that ``start`` finds. Starts build on each other, so each is run once."""
    for known, rotation in geometry.found:
        if known == start:
            return rotation
    if acts_as(start, GeometricStart):
        rotation = start._rotation(geometry)
    else:
        rotation = geometry.rotation_of(np.asarray(start(geometry.model), dtype=float))
    geometry.found.append((start, rotation))
    return rotation


def check_factor(name: str, value: object, optional: bool = False) -> None:
    if value not in ("S", "A") and not (optional and value is None):
        raise ValueError(f"{name} must name a factor, 'S' or 'A', not {value!r}")
