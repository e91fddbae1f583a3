"""Norms, frame facts and spectra of an operator that is known only by what it does. Every random probe is seeded."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..support.shapes import Array

if TYPE_CHECKING:
    from .base import Operator
    from .fast_bases import FastBasis

# From a random start, 60 Lanczos steps fall 2% short of the norm with probability under 1e-10 sqrt(size)
# (Kuczynski and Wozniakowski's bound, 1.648 sqrt(size) exp(-sqrt(0.04) (2 * 60 - 1))).
_LANCZOS_STEPS = 60
_MARGIN = 1.021
_RISK = 1e-10


def norm_bound(operator: Operator, gram: Callable[[], Array] | None = None) -> float:
    """The largest singular value: exact for a small operator, else an estimate with a margin.

    `gram` returns the smaller of ``W^T W`` and ``W W^T`` as a matrix, for an operator that has it cheaply.
    """
    tall = operator.H if operator.shape[0] < operator.shape[1] else operator
    rows, columns = tall.shape
    if columns <= 256 and rows * columns <= 2**20:
        return float(np.linalg.norm(_finite(tall.todense(), operator), 2))
    product = gram().dot if gram else lambda x: tall.apply_adjoint(tall.apply(x.reshape(tall.dims))).ravel()
    return math.sqrt(_bound_eigenvalues(lambda x: _finite(product(x), operator), columns))


def _bound_eigenvalues(product: Callable[[Array], Array], size: int) -> float:
    """Lanczos' estimate of the largest, with a margin, for a positive semidefinite B known by its `product`."""
    vector = np.random.default_rng(0).standard_normal(size)
    vector /= np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = product(vector)
        diagonal.append(float(np.vdot(vector, image)))
        image -= diagonal[-1] * vector + beside[-1] * previous
        beside.append(float(np.linalg.norm(image)))
        estimates = eigvalsh_tridiagonal(diagonal, beside[1:-1], check_finite=False, lapack_driver="sterf")
        if beside[-1] <= 1e-12 * abs(diagonal[0]):  # B has so few distinct eigenvalues that all have been found
            return (1 + 1e-6) * max(float(estimates[-1]), 0.0)
        # The next vector is p(B) times the first, for the polynomial p below, and has length 1. So an eigenvector
        # beyond the margin can have had a share of at most 1 / p in the first. Stop once that is as unlikely as above.
        if np.prod((_MARGIN**2 * estimates[-1] - estimates) / beside[1:]) > 1 / _RISK:
            break
        previous, vector = vector, image / beside[-1]
    return _MARGIN**2 * max(float(estimates[-1]), 0.0)


def row_norms(operator: Operator) -> Array:
    """The norm of each row for a small operator; for a large one, their root mean square in each band."""
    rows, columns = operator.shape
    if min(rows, columns) <= 2048 and rows * columns <= 2**22:
        return np.linalg.norm(_finite(operator.todense(), operator), axis=1).reshape(operator.dimsd)

    # The variance of a coefficient under unit white noise is the squared norm of its row.
    groups, count = operator.bands.labels, len(operator.bands)
    if operator.complex_coefficients:  # the real and the imaginary parts of a band may differ
        groups, count = 2 * groups + np.arange(2), 2 * count
    labels = np.broadcast_to(groups, operator.dimsd).ravel()
    sizes = np.maximum(np.bincount(labels, minlength=count), 1)
    probes = int(np.clip(2**16 // sizes.min(), 4, 64))
    rng = np.random.default_rng(0)
    energy = np.zeros(rows)
    for _ in range(probes):
        energy += _finite(operator.apply(rng.standard_normal(operator.dims)), operator).ravel() ** 2
    return np.sqrt(np.bincount(labels, energy, count) / (probes * sizes))[groups]


def frame_facts(operator: Operator) -> None:
    """Measure `gram_scale` and `cogram_scale`, and store them."""
    operator.gram_scale, operator.cogram_scale = _gram_scale(operator), _gram_scale(operator.H)
    operator._cache.clear()  # the adjoint was built before the facts were known


def _gram_scale(operator: Operator) -> float | None:
    """The c for which ``W^T W = c I``, if there is one: only then is a random vector an eigenvector."""
    if operator.shape[0] < operator.shape[1]:
        return None
    probe = np.random.default_rng(0).standard_normal(operator.dims)
    image = _finite(operator.apply_adjoint(operator.apply(probe)), operator)
    scale = float(np.vdot(probe, image) / np.vdot(probe, probe))
    if scale > 0 and np.abs(image - scale * probe).max() <= 1e-10 * scale:
        return float(f"{scale:.11g}")  # so that 1 is reported as 1
    return None


def gram_spectrum(operator: Operator, basis: FastBasis) -> Array | None:
    """The eigenvalues of ``W^T W`` in `basis`, if that diagonalises it.

    The signal whose coefficients are all 1 shows what they would be, and a random signal whether they are.
    """
    if not basis.fits(dims := operator.dims):
        return None
    if operator.gram_scale:
        return np.broadcast_to(operator.gram_scale, (1,) * len(dims))
    noise = np.random.default_rng(0).standard_normal(dims)
    coefficients = basis.forward(noise, dims)
    probes = np.stack([basis.inverse(np.ones_like(coefficients), dims), noise])
    of_ones, of_noise = basis.forward(_finite(operator.apply_adjoint(operator.apply(probes)), operator), dims)
    largest = np.abs(of_ones).max()
    if np.abs(of_noise - of_ones.real * coefficients).max() > 1e-10 * largest:
        return None
    return cleaned(of_ones.real)


def cleaned(eigenvalues: Array) -> Array:
    """A read-only copy, with zeros in place of what is only rounding."""
    spectrum = np.where(eigenvalues > 1e-14 * eigenvalues.max(), eigenvalues, 0)
    spectrum.flags.writeable = False
    return spectrum


def _finite(values: Array, operator: Operator) -> Array:
    if not np.isfinite(values).all():
        raise ValueError(f"{operator!r} returned NaN or infinite values for a finite input")
    return values
