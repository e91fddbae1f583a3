"""Noisy mixtures of given sources."""

from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.memory import require_memory

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class Mixture:
    """A separation problem ``Y = A S + noise``, with its answer.

    Attributes
    ----------
    Y : (m, n) or (m, h, w) array
        The measurements.
    A : (m, r) array
        The mixing matrix.
    S : (r, n) or (r, h, w) array
        The sources.
    noise : array shaped like Y
    axis : (n,) array or None
        The position of each sample, for spectra that have one.
    """

    Y: Array
    A: Array
    S: Array
    noise: Array
    axis: Array | None = None


def mix(S: ArrayLike, measurements: int = 32, snr_db: float = 20, seed: Seed = 0) -> Mixture:
    r"""Mix sources with random non-negative weights and add white Gaussian noise.

    The sources are scaled to unit norm. ``A`` is the absolute value of a Gaussian matrix, scaled so that ``A S`` has
    a mean square of one. The noise then has standard deviation :math:`10^{-\text{snr\_db} / 20}`.

    Parameters
    ----------
    S : (r, n) or (r, h, w) array
        The sources.
    measurements
        The number of mixtures, m.
    snr_db
        The signal-to-noise ratio. ``numpy.inf`` adds no noise.
    seed
        A seed or a generator.
    """
    require_counts(measurements=measurements)
    sources = np.asarray(S, dtype=np.float64)
    if sources.ndim < 2 or sources.size == 0:
        raise ValueError(f"S must have shape (r, n) or (r, h, w), not {sources.shape}")
    if not np.isfinite(sources).all():
        raise ValueError("S holds NaN or infinity")
    rows = sources.reshape(len(sources), -1)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if not norms.all():
        raise ValueError(f"source {norms.argmin()} is zero everywhere")
    rows = rows / norms

    rng = np.random.default_rng(seed)
    A = np.abs(rng.standard_normal((measurements, len(rows))))
    energy = np.sum((A.T @ A) * (rows @ rows.T))  # of A S, without forming it
    A *= np.sqrt(measurements * rows.shape[1] / energy)
    return observe(A, rows.reshape(sources.shape), snr_db, rng)


def observe(A: Array, S: Array, snr_db: float, rng: np.random.Generator) -> Mixture:
    """Add white noise to ``A S``, ``snr_db`` below its mean square."""
    if not snr_db > -np.inf:
        raise ValueError(f"snr_db must be a number, or inf for no noise, not {snr_db}")
    require_memory(2 * len(A) * S[0].nbytes, f"a mixture of shape {(len(A), *S.shape[1:])}")
    Y = np.tensordot(A, S, axes=1)
    noise = rng.standard_normal(Y.shape)
    noise *= 10 ** (-snr_db / 20) * np.linalg.norm(Y) / np.sqrt(Y.size)
    Y += noise
    return Mixture(Y, A, S, noise)


def require_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be a positive integer, not {count!r}")
