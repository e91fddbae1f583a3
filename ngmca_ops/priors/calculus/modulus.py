"""A prior on the moduli of complex coefficients."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...operators import Operator
from ...operators.pairs import as_complex, as_pairs
from ...support.overrides import acts_as
from .._probes import keeps_signs
from ..base import Prior, Wrapper, as_float
from ..calibration import Calibration
from .sum import Sum


class Modulus(Wrapper):
    r"""What a function of magnitudes becomes behind a complex transform: :math:`c \mapsto g(|c|)`.

    The last axis of the argument holds the real and the imaginary part. The prox keeps each phase:

    .. math:: \operatorname{prox}_{\tau g}(|c|) \odot c \oslash |c|
    """

    def __init__(self, prior: Prior, transform: Operator) -> None:
        super().__init__(prior)
        self.transform = transform

    def value(self, x: np.ndarray) -> float:
        return self.prior.value(_moduli(x))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        x = as_float(x)
        moduli = _moduli(x)
        return _with_moduli(x, moduli, self.prior.prox(moduli, tau))

    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        x = as_float(x)
        moduli = _moduli(x)
        return _with_moduli(x, moduli, self.prior.proxdual(moduli, tau))

    def project(self, x: np.ndarray) -> np.ndarray:
        projected = self.prior.project(moduli := _moduli(x))
        return x if projected is moduli else _with_moduli(x, moduli, projected)

    def calibrated(self, calibration: Calibration) -> Prior:
        return super().calibrated(_OfModuli(calibration, self.transform))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self.prior.formula(x, latex)

    def _conjugate_value(self, y: np.ndarray) -> float:
        return self.prior._conjugate_value(_moduli(y))

    def _scaled(self, factor: float) -> Prior:
        return self._replace(prior=self.prior._scaled(factor))

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return super()._on_shape(shape[:-1])

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        for leaf, _ in self.prior._leaves():
            yield (Modulus(leaf, self.transform) if leaf._constrains() else leaf), None


def on_moduli(prior: Prior, transform: Operator) -> Prior:
    """Return ``prior`` for the coefficients of a complex ``transform``."""
    if acts_as(prior, Sum):
        return Sum([on_moduli(term, transform) for term in prior.terms])
    if isinstance(prior, Modulus) or any(inner is not None for _, inner in prior._leaves()):
        return prior  # a further transform takes the real and the imaginary parts as they are
    if not sees_only_moduli(prior, transform.dimsd[:-1]):
        raise TypeError(
            f"{transform!r} gives complex coefficients, so its prior must depend on their moduli alone, as L1, L0, "
            f"GroupL1 and KnownZeros do; {prior} depends on signs"
        )
    return Modulus(prior, transform)


def sees_only_moduli(prior: Prior, shape: tuple[int, ...]) -> bool:
    """Whether ``prior``, on one component of ``shape``, depends on the sizes of the entries alone."""
    return prior._sees_only_sizes() or keeps_signs(lambda x: prior.prox(x, 1.0), (1, *shape))


def _moduli(pairs: np.ndarray) -> np.ndarray:
    return np.abs(as_complex(pairs))


def _with_moduli(pairs: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return as_pairs(as_complex(pairs) * (new / np.where(old > 0, old, 1)))


class _OfModuli(Calibration):
    """The noise in a complex coefficient has the power of its real and its imaginary part together.

    Thresholds therefore do not depend on the phase of an atom, and a real atom keeps its usual threshold.
    """

    def __init__(self, parts: Calibration, transform: Operator) -> None:
        self.parts, self.transform = parts, transform
        self.signal_ndim, self._reweighting, self._iteration = parts.signal_ndim, parts._reweighting, parts._iteration

    def through(self, transform: Operator, synthesis: bool = False) -> Calibration:
        raise ValueError(f"the noise level of a further transform of the moduli of {self.transform!r} is not known")

    def threshold(self) -> np.ndarray:
        return self._together(self.parts.threshold())

    def curvature(self) -> np.ndarray:
        return np.atleast_1d(self.parts.curvature())[..., 0]

    def coarse(self) -> np.ndarray:
        return np.atleast_1d(self.parts.coarse())[..., 0]

    def least_squares(self) -> np.ndarray:
        return _moduli(self.parts.least_squares())

    def current(self) -> np.ndarray:
        return _moduli(self.parts.current())

    def least_squares_noise(self) -> np.ndarray:
        return self._together(self.parts.least_squares_noise())

    def robust_spread(self, coefficients: np.ndarray) -> np.ndarray:
        # The MAD measures values centred on zero, so the moduli get their phases back.
        pairs = self.parts.least_squares()
        return self._together(self.parts.robust_spread(_with_moduli(pairs, _moduli(pairs), coefficients)))

    def _together(self, levels: np.ndarray) -> np.ndarray:
        # A part that is always zero has no noise, whatever level stands in for it.
        norms = self.transform.atom_norms()
        present = (norms > 0) | ~norms.any(axis=-1, keepdims=True)
        return np.sqrt(np.sum((levels * present * np.ones(2)) ** 2, axis=-1))
