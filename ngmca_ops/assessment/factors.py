"""The fit's factors as the data alone would have them, with no constraint or threshold, and the noise in them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..data.base import Data
from ..results.constraints import Constraints
from .residual import Residual, observed_counts, residual_of

#: A variance is drawn towards that of entries of like brightness, as if those added this many observations.
_POOLING = 8
_BRIGHTNESS_CLASSES = 8
_POWER_STEPS = 12
#: Missing entries that raise a variance by this factor leave nothing known.
_UNSEEN = 1e6
#: A fitted direction of pure noise may be this many times as strong as the theory says.
_STANDS_OUT = 1.1


@dataclass(frozen=True)
class FreeFactor:
    """S or ``A.T`` by least squares given the other, flattened to ``(r, k)``.

    The error in column ``j`` has the covariance ``variances[j] * inflation * noise @ noise.T``. Noise proper has an
    ``inflation`` of 1, and the rest stands for the error of the model. ``unseen`` marks the columns that have too few
    entries in Y to be solved for.
    """

    values: np.ndarray
    noise: np.ndarray
    variances: np.ndarray
    inflation: float
    shape: tuple[int, ...]
    fitted: np.ndarray
    unseen: np.ndarray
    constraints: Constraints = field(default_factory=Constraints)

    @property
    def sigmas(self) -> np.ndarray:
        """The noise of each row in a column of unit variance, shape ``(r, 1)``."""
        return np.linalg.norm(self.noise, axis=1, keepdims=True)

    @property
    def tame_variances(self) -> np.ndarray:
        """The variances, with those of unseen columns cut to what a running sum can take without losing the rest."""
        return np.minimum(self.variances, _UNSEEN * np.median(self.variances))

    @property
    def given(self) -> np.ndarray:
        """Which rows are wholly known."""
        known = self.constraints.known
        return np.zeros(len(self.values), bool) if known is None else ~np.isnan(known).any(axis=1)

    @property
    def is_signed(self) -> bool:
        return bool(self.fitted.min() < 0)


def free_factors(
    data: Data, A: np.ndarray, S: np.ndarray, residual: Residual, sigma: np.ndarray, seen: np.ndarray | None
) -> tuple[FreeFactor, FreeFactor]:
    """Return S and ``A.T`` after one round of weighted least squares from the fit, which left ``residual``.

    The variance of each entry of Y is taken as a product, of one factor for its measurement and one for its sample.
    That covers white noise and comes close to shot noise. ``sigma`` is the fit's own estimate, for when no residual is
    left to tell. ``seen`` marks the entries that are not missing.
    """
    rank, shape = len(S), data.shape[1:]
    energies = residual.energy_by_measurement, residual.energy_by_sample
    m, n = (int(np.count_nonzero(energy)) for energy in energies)
    counts = observed_counts(residual, seen)
    floor = max(1e-14, float(np.finfo(data.dtype).eps) ** 2) * energies[0].sum() / (m * n)

    def variances(residual: Residual, A: np.ndarray, S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if min(m, n) <= rank:
            return np.maximum(sigma**2, floor), np.ones(S.shape[1])
        freedom = (1 - _leverages(A)) * counts[0] * (1 - rank / n), (1 - _leverages(S.T)) * counts[1] * (1 - rank / m)
        by_sample = _pooled(residual.by_sample, freedom[1], energies[1], 0.0)
        return _pooled(residual.by_measurement, freedom[0], energies[0], floor), by_sample / by_sample.mean()

    rows, columns = variances(residual, A, S)
    free_S = data.combine(_solver(A, rows)).reshape(rank, -1).astype(float)
    free_A = data.correlate(_solver(free_S.T, columns).reshape(rank, *shape).astype(data.dtype)).T.astype(float)
    left = residual_of(data, free_A, free_S, 1 / rows)
    rows, columns = variances(left, free_A / np.sqrt(rows)[:, None], free_S / np.sqrt(columns))

    hidden = _strongest_pattern(left, rows, columns) if min(m, n) > rank else 0.0
    by_sample, by_measurement = _thinning(A, rows, seen), _thinning(free_S.T, columns, None if seen is None else seen.T)
    unseen = [np.broadcast_to(x > _UNSEEN, len(own)) for x, own in ((by_sample, columns), (by_measurement, rows))]
    return (
        FreeFactor(free_S, _noise(A, rows), columns * by_sample, 1 + hidden / n, shape, S, unseen[0]),
        FreeFactor(
            free_A.T, _noise(free_S.T, columns), rows * by_measurement, 1 + hidden / m, (len(A),), A.T, unseen[1]
        ),
    )


def rank_above_noise(sources: FreeFactor, measurements: int) -> int:
    """Return how many independent mixtures of the sources are clearly stronger than the strongest in pure noise."""
    white = np.linalg.solve(sources.noise, sources.values) / np.sqrt(sources.variances)
    edge = np.sqrt(measurements) + np.sqrt(white.shape[1])
    return max(int(np.sum(np.linalg.eigvalsh(white @ white.T) > (_STANDS_OUT * edge) ** 2)), 1)


def _leverages(design: np.ndarray) -> np.ndarray:
    return np.sum(np.linalg.qr(design)[0] ** 2, axis=1)


def _pooled(squares: np.ndarray, freedom: np.ndarray, energies: np.ndarray, floor: float) -> np.ndarray:
    """Return the variance behind each sum of squares. Empty measurements or samples get the typical one."""
    live = np.flatnonzero(energies)
    typical = max(squares[live].sum() / max(freedom[live].sum(), 1e-9), floor, 1e-300)
    found = np.full(len(squares), typical)
    by_brightness = live[np.argsort(energies[live])]
    for members in np.array_split(by_brightness, int(np.clip(len(live) // _POOLING, 1, _BRIGHTNESS_CLASSES))):
        shared = squares[members].sum() / max(freedom[members].sum(), 1e-9)
        found[members] = (squares[members] + _POOLING * shared) / (freedom[members] + _POOLING)
    # A low estimate would feed on itself: its weight draws the fit nearer, which lowers it again.
    return np.maximum(found, max(0.05 * np.median(found), 1e-4 * typical, floor))


def _noise(design: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return a root of the covariance of the least-squares coefficients. It is huge where the design is singular."""
    whitened = design / np.sqrt(variances)[:, None]
    norms = np.maximum(np.linalg.norm(whitened, axis=0), 1e-150)
    values, vectors = np.linalg.eigh((whitened / norms).T @ (whitened / norms))
    return vectors / np.sqrt(np.maximum(values, 1e-13)) / norms[:, None]


def _solver(design: np.ndarray, variances: np.ndarray) -> np.ndarray:
    whitened = design / np.sqrt(variances)[:, None]
    norms = np.maximum(np.linalg.norm(whitened, axis=0), 1e-150)
    return np.linalg.pinv(whitened / norms, rcond=3e-7) / norms[:, None] / np.sqrt(variances)


def _thinning(design: np.ndarray, variances: np.ndarray, seen: np.ndarray | None) -> np.ndarray | float:
    """Return by how much its missing entries raise the variance of the coefficients of each column."""
    if seen is None:
        return 1.0
    basis = np.linalg.qr(design / np.sqrt(variances)[:, None])[0]
    rank, found = basis.shape[1], np.ones(seen.shape[1])
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    holed = np.flatnonzero(~seen.all(axis=0))
    for batch in np.array_split(holed, 1 + len(holed) * rank**2 // 2**21):
        information = np.linalg.eigvalsh((seen[:, batch].T @ products).reshape(-1, rank, rank))
        found[batch] = np.mean(1 / np.maximum(information, 1e-12), axis=1)
    return found


def _strongest_pattern(residual: Residual, rows: np.ndarray, columns: np.ndarray) -> float:
    """Return the energy of the residual's strongest pattern beyond what noise gives, in units of the noise.

    Where the model errs, it errs inside the span of the factors too, unseen. This is the guess at how much.
    """
    down, across = residual.strides
    patch = residual.patch / np.sqrt(rows[::down])[:, None] / np.sqrt(columns[::across])
    direction = patch[np.argmax(np.vecdot(patch, patch))]
    for _ in range(_POWER_STEPS):
        direction = (patch @ direction) @ patch
        direction /= np.linalg.norm(direction) or 1.0
    edge = np.sum(np.sqrt([np.count_nonzero(patch.any(axis=axis)) for axis in (0, 1)])) ** 2
    return max(float(np.sum((patch @ direction) ** 2) - edge), 0.0) * down * across
