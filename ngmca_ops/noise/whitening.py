"""Making noise white: shot noise gathers at some samples, and correlated noise at some frequencies."""

from __future__ import annotations

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import uniform_filter

from ..support.memory import require_memory

_CLEARLY_UNEVEN = 1.15
#: Each level is the mean of about this many squares.
_SQUARES_FOR_A_LEVEL = 48


def is_white(noise: np.ndarray) -> bool:
    """Whether the signals ``noise`` have the same power at all samples, and at all frequencies."""
    return not _is_uneven(noise) and not _is_uneven(_frequencies(noise))


def whitened(Y: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return Y through the filter that whitens the signals ``noise``. Empty channels stay empty."""
    require_memory(3 * 8 * Y.size, f"whitening Y, of shape {Y.shape},")
    live = Y.any(axis=0)
    if _is_uneven(noise):
        levels = _levels(noise)
        Y, noise = Y / levels, noise / levels
    if _is_uneven(spectra := _frequencies(noise)):
        Y = idctn(_frequencies(Y) / _levels(spectra), axes=range(1, Y.ndim), norm="ortho") * live
    return Y


def _frequencies(signals: np.ndarray) -> np.ndarray:
    return dctn(signals, axes=range(1, signals.ndim), norm="ortho")


def _is_uneven(noise: np.ndarray) -> bool:
    power, count = np.mean(noise**2, axis=0), len(noise)
    power = power[power > 0]
    # For even Gaussian noise this ratio is 1, give or take the scatter of a finite sample.
    ratio = np.mean(power**2) / np.mean(power) ** 2 * count / (count + 2)
    return bool(ratio > _CLEARLY_UNEVEN + 6 / np.sqrt(noise.size))


def _levels(noise: np.ndarray) -> np.ndarray:
    power = np.mean(noise**2, axis=0)
    width = int((_SQUARES_FOR_A_LEVEL / len(noise)) ** (1 / power.ndim)) | 1
    live = np.maximum(uniform_filter((power > 0).astype(float), width), 1e-6)
    return np.sqrt(np.maximum(uniform_filter(power, width) / live / power.mean(), 1e-6))
