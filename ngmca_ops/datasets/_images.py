"""Problems whose sources are images: mixed photographs, and a simulated hyperspectral scene."""

import numpy as np
import pywt.data
from numpy.typing import ArrayLike
from scipy import ndimage, special

from ._mixture import Array, Mixture, Seed, mix, observe, require_counts
from ._spectra import broad_spectra

_PATCH_SIZE = 0.06  # the correlation length of the abundance maps, as a share of the scene's side
_PATCH_CONTRAST = 4.0  # the larger, the purer the patches and the sharper their borders


def photographs(size: int = 128) -> Array:
    """Return the three photographs that PyWavelets ships (camera, ascent, aero), resampled from 512 x 512.

    Returns
    -------
    (3, size, size) array
        Grey levels between 0 and 1.
    """
    require_counts(size=size)
    pictures = np.stack([pywt.data.camera(), pywt.data.ascent(), pywt.data.aero()]) / 255
    averaging = _area_weights(size, pictures.shape[-1])
    return np.clip(averaging @ pictures @ averaging.T, 0, 1)


def image_mixture(
    measurements: int = 16, size: int = 128, snr_db: float = 30, seed: Seed = 0, images: ArrayLike | None = None
) -> Mixture:
    """Return :func:`photographs` of the given size put through :func:`mix`: the paper's experiment on images.

    ``images``, of shape (r, h, w), replaces the photographs and keeps its own size.
    """
    if images is not None and np.ndim(images) != 3:
        raise ValueError(f"images must have shape (r, h, w), not {np.shape(images)}")
    return mix(photographs(size) if images is None else images, measurements, snr_db, seed)


def hyperspectral_scene(
    rank: int = 4, bands: int = 100, shape: tuple[int, int] = (64, 64), snr_db: float = 30, seed: Seed = 0
) -> Mixture:
    """Simulate an airborne view of ground made of ``rank`` materials.

    Returns
    -------
    Mixture
        ``Y`` has shape (bands, h, w). The columns of ``A`` are smooth reflectance spectra, as correlated as real ones
        are. ``S`` holds abundance maps that sum to one in each pixel: nearly pure patches with mixed borders.
    """
    height, width = shape
    require_counts(rank=rank, bands=bands, height=height, width=width)
    rng = np.random.default_rng(seed)

    continuum = np.linspace(rng.uniform(0.05, 0.25, rank), rng.uniform(0.1, 0.5, rank), bands)
    reflectances = continuum + rng.uniform(0.25, 0.5, rank) * broad_spectra(rank, bands, rng).T

    fields = ndimage.gaussian_filter(rng.standard_normal((rank, *shape)), _PATCH_SIZE * max(shape), axes=(1, 2))
    if height * width > 1:  # equal means and spreads give every material its share of the ground
        fields = (fields - fields.mean(axis=(1, 2), keepdims=True)) / fields.std(axis=(1, 2), keepdims=True)
    abundances = special.softmax(_PATCH_CONTRAST * fields, axis=0)
    return observe(reflectances, abundances, snr_db, rng)


def _area_weights(new: int, old: int) -> Array:
    """The (new, old) matrix that averages the old pixels under each new one, which avoids aliasing."""
    edges, starts = np.linspace(0, old, new + 1)[:, None], np.arange(old)
    overlaps = np.minimum(edges[1:], starts + 1) - np.maximum(edges[:-1], starts)
    return np.maximum(overlaps, 0) * new / old
