"""Seeded separation problems with a known answer. The same arguments always give the same arrays."""

from ._images import hyperspectral_scene, image_mixture, photographs
from ._mixture import Mixture, mix
from ._spectra import broad_spectra, nmr_mixture, nmr_spectra, spectra_from_peaks

__all__ = [
    "Mixture",
    "broad_spectra",
    "hyperspectral_scene",
    "image_mixture",
    "mix",
    "nmr_mixture",
    "nmr_spectra",
    "photographs",
    "spectra_from_peaks",
]
