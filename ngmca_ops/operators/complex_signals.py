"""Operators on complex signals, as real operators on pairs: a last axis of length 2 holds the two parts."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..support.overrides import acts_as
from ..support.shapes import Array
from . import _measure
from ._printing import Notation
from .bands import Bands
from .base import Operator
from .elementary import DCT
from .fast_bases import COMPLEX_FOURIER
from .foreign import Reshaped, Wrapped
from .fourier import Fourier
from .pairs import as_complex, as_pairs


def on_complex_signals(operator: Operator) -> Operator:
    """The `operator` for complex signals. Its `dims` and `dimsd` end in the axis of the two parts."""
    operator = operator._plain()
    if "on complex signals" not in operator._cache:  # what was measured is kept for the next problem
        operator._cache["on complex signals"] = _extended(operator)
    return operator._cache["on complex signals"]


def _extended(operator: Operator) -> Operator:
    if type(operator) is Reshaped and operator.complex_coefficients == operator.operator.complex_coefficients:
        dimsd = operator.dimsd if operator.complex_coefficients else (*operator.dimsd, 2)
        return Reshaped(on_complex_signals(operator.operator), (*operator.dims, 2), dimsd)
    if not operator.complex_coefficients:
        return _Cosines(operator) if acts_as(operator, DCT) else _RealMatrix(operator)
    return _Native(operator) if acts_as(operator, Fourier) or acts_as(operator, Wrapped) else _ComplexMatrix(operator)


class _OnPairs(Operator):
    """``W (a + i b) = W a + i W b``, where W was made for real signals."""

    def __init__(self, operator: Operator) -> None:
        self.operator, is_real, bands = operator, not operator.complex_coefficients, operator.bands
        super().__init__(
            (*operator.dims, 2),
            operator.dimsd if is_real else operator.dimsd[:-1],
            gram_scale=operator.gram_scale if is_real else None,
            cogram_scale=operator.cogram_scale if is_real else None,
            bands=bands if is_real else Bands(bands.labels[..., 0], bands.names, bands.coarse),
            complex_coefficients=True,
        )
        if not is_real:  # half of a Fourier transform is tight on real signals, but not on complex ones
            _measure.frame_facts(self)

    def apply_gram(self, X: Array) -> Array:
        # Two bare FFTs are faster than a mask and a transform each way, above all those of another library.
        may_be_mask = self.operator.complex_coefficients and not self.gram_scale
        if not may_be_mask or (spectrum := self.gram_spectrum(COMPLEX_FOURIER)) is None:
            return super().apply_gram(X)
        coefficients = COMPLEX_FOURIER.forward(X, self.dims)
        coefficients *= spectrum
        return COMPLEX_FOURIER.inverse(coefficients, self.dims)

    def _atom_norms(self) -> Array:
        norms = self.operator.atom_norms()
        if self.operator.complex_coefficients:
            norms = np.sqrt((norms**2 * np.ones(2)).sum(axis=-1))
        return norms[..., None]

    def _adjoint_atom_norms(self) -> Array:
        return self.operator.H.atom_norms()[..., None]

    def _leaves(self) -> Iterator[Operator]:
        return self.operator._leaves()

    def _formula(self, notation: Notation) -> str:
        return self.operator._formula(notation)

    def __repr__(self) -> str:
        return repr(self.operator)


class _RealMatrix(_OnPairs):
    """A real operator acts on each part alone."""

    def _apply_into(self, X: Array, out: Array) -> None:
        out[..., 0], out[..., 1] = self.operator.apply(np.stack([X[..., 0], X[..., 1]]))

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        out[..., 0], out[..., 1] = self.operator.apply_adjoint(np.stack([C[..., 0], C[..., 1]]))

    def _norm(self) -> float:
        return self.operator.norm()


class _Cosines(_OnPairs):
    """The cosine transform leaves a further axis alone, so the parts need not be taken apart."""

    def _apply_into(self, X: Array, out: Array) -> None:
        out[...] = self.operator._apply(X)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        out[...] = self.operator._apply_adjoint(C)


class _ComplexMatrix(_OnPairs):
    """A complex operator is applied twice, since it takes real signals and its adjoint gives only the real part."""

    def _apply_into(self, X: Array, out: Array) -> None:
        of_real, of_imaginary = as_complex(self.operator.apply(np.stack([X[..., 0], X[..., 1]])))
        np.add(of_real, 1j * of_imaginary, out=as_complex(out))

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        out[..., 0], out[..., 1] = self.operator.apply_adjoint(np.stack([C, as_pairs(-1j * as_complex(C))]))


class _Native(_OnPairs):
    """An operator whose own code takes complex signals: the Fourier transform, or one of pylops or SciPy."""

    def __init__(self, operator: Operator) -> None:
        self._forward: Callable[[Array], Array] = operator._apply
        self._backward: Callable[[Array], Array] = operator._apply_adjoint
        if isinstance(operator, Wrapped):
            self._forward = partial(_one_by_one, operator.operator.matvec)
            self._backward = partial(_one_by_one, operator.operator.rmatvec)
            self._require_complex_arithmetic(operator)
        super().__init__(operator)

    def _apply_into(self, X: Array, out: Array) -> None:
        as_complex(out)[...] = self._forward(as_complex(X)).reshape(out.shape[:-1])

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        as_complex(out)[...] = self._backward(as_complex(C)).reshape(out.shape[:-1])

    def _require_complex_arithmetic(self, operator: Operator) -> None:
        """A part of a pylops operator that was built as real drops imaginary parts, at most with a warning."""
        rng = np.random.default_rng(0)
        x, c = 1j * rng.standard_normal((1, *operator.dims)), as_complex(rng.standard_normal((1, *operator.dimsd)))
        image, back = self._forward(x), self._backward(c)
        gap = abs(np.vdot(image, c).real - np.vdot(x, back).real)
        if not gap < 1e-4 * np.linalg.norm(image):  # single precision passes, and an image of zeros does not
            raise TypeError(
                f"{operator!r} drops the imaginary part of a signal, or its adjoint is wrong for complex signals; "
                "build each of its parts with dtype=complex"
            )


def _one_by_one(product: Callable[[Array], Array], X: Array) -> Array:
    results = [product(x.flatten()) for x in X]  # copies, since a foreign operator may work in place
    return np.asarray(results[0])[None] if len(X) == 1 else np.array(results)
