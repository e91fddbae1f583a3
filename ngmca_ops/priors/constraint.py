"""Indicator functions of sets."""

from __future__ import annotations

import numpy as np

from ..support.overrides import acts_as
from .base import Prior, as_float, check_step


class Constraint(Prior):
    r"""Base of the indicators :math:`i_C`, which are 0 on the set :math:`C` and infinite elsewhere.

    A subclass writes :meth:`project`, which is the prox at every step.
    """

    # Fusing two constraints keeps neither object, so it would also lose a calibration.
    _defined_by = (*Prior._defined_by, "calibrated")

    def project(self, x: np.ndarray) -> np.ndarray:
        """Return the point of the set nearest to ``x``, as a new array."""
        raise NotImplementedError(f"{type(self).__name__} does not define project(x)")

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        check_step(tau)
        return self.project(as_float(x))

    def value(self, x: np.ndarray) -> float:
        return zero_if_close(self.project(x), x)

    def _scaled(self, factor: float) -> Prior:
        return self if acts_as(self, Constraint, ["prox", "value"]) else super()._scaled(factor)


def is_close(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether two arrays differ by no more than a projection's rounding could explain."""
    return bool(np.linalg.norm(x - y) <= np.sqrt(np.finfo(y.dtype).eps) * np.linalg.norm(y))


def zero_if_close(projected: np.ndarray, x: np.ndarray) -> float:
    """Return the indicator of a set at ``x``, given the projection of ``x`` on it."""
    return 0.0 if is_close(projected, x) else np.inf


def indicator(condition: str, latex: bool) -> str:
    """Return the formula of the indicator of ``condition``."""
    return rf"i_{{\{{{condition}\}}}}" if latex else f"i({condition})"
