"""A prior on a complex signal, as one on pairs of real numbers: sizes become moduli, in every domain."""

from __future__ import annotations

import numpy as np

from ...operators import Identity, Operator
from ...operators.complex_signals import on_complex_signals
from ...support.overrides import acts_as
from ..base import Prior, Wrapper, as_float
from ..squared_differences import SquaredDifferences
from ..total_variation import TotalVariation
from .analysis import Analysis
from .modulus import Modulus, sees_only_moduli
from .reweighted import Reweighted
from .scaled import Scaled
from .sum import Sum
from .synthesis import Synthesis


def on_complex_signal(prior: Prior, shape: tuple[int, ...]) -> Prior:
    """Return ``prior`` for complex signals of ``shape``, which it then takes as arrays of shape ``(r, *shape, 2)``."""
    return _on_pairs(prior._on_shape(shape), on_complex_signals(Identity(shape)))


def _on_pairs(prior: Prior, source: Operator) -> Prior:
    """Return ``prior`` for the complex numbers that ``source`` gives."""
    shape = source.dimsd[:-1]
    if acts_as(prior, Sum):
        return Sum([_on_pairs(term, source) for term in prior.terms])
    if acts_as(prior, Scaled):
        return Scaled(_on_pairs(prior.prior, source), prior.factor)
    if acts_as(prior, Reweighted):
        return prior._replace(prior=_on_pairs(prior.prior, source))
    if acts_as(prior, Modulus):
        return Modulus(prior.prior, source)
    if acts_as(prior, TotalVariation):
        return _on_pairs(prior._through_differences(shape), source)
    if acts_as(prior, SquaredDifferences):
        return _OnEachPart(prior)
    if acts_as(prior, Analysis) or acts_as(prior, Synthesis):
        W = on_complex_signals(prior.transform)
        if prior.transform.complex_coefficients and any(inner is not None for _, inner in prior.prior._leaves()):
            inner = prior.prior  # a further transform already takes pairs
        else:
            inner = _on_pairs(prior.prior, W)
        return Analysis(inner, W) if isinstance(prior, Analysis) else Synthesis(W.H, inner)
    if not sees_only_moduli(prior, shape):
        raise TypeError(
            f"{_name(prior)} needs real numbers, and the unknown is complex. Its prior must depend on moduli alone, as "
            "L1, L0, GroupL1, TotalVariation and KnownZeros do, directly or behind a transform"
        )
    return Modulus(prior, source)


def _name(prior: Prior) -> str:
    kind = type(prior).__name__.removesuffix("Part")  # NonNegative, when it is fused with another prior
    return f"{kind}, in {prior},"


class _OnEachPart(Wrapper):
    """A quadratic function of a complex signal is the sum of those of its real and its imaginary part."""

    def __init__(self, prior: Prior) -> None:
        super().__init__(prior)
        self.hasgrad, self.lipschitz = prior.hasgrad, prior.lipschitz

    def value(self, x: np.ndarray) -> float:
        return self.prior.value(x[..., 0]) + self.prior.value(x[..., 1])

    def grad(self, x: np.ndarray) -> np.ndarray:
        return np.stack([self.prior.grad(x[..., part]) for part in (0, 1)], axis=-1)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return np.stack([self.prior.prox(as_float(x)[..., part], tau) for part in (0, 1)], axis=-1)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self.prior.formula(x, latex)

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return super()._on_shape(shape[:-1])
