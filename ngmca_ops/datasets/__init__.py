"""Seeded separation problems with a known answer. The same arguments always give the same arrays."""

from ._faults import cosmic_rays, distorted, on_baselines, photon_counts, seen_through, shifted
from ._images import hyperspectral_scene, image_mixture, photographs
from ._mixture import Mixture, mix
from ._scenes import micrograph, varying_scene
from ._series import designed_mixtures, diffusion_decays, elution, excitation_emission, kinetics, titration
from ._spectra import broad_spectra, nmr_mixture, nmr_spectra, spectra_from_peaks
from ._spectroscopy import spectra

__all__ = [
    "Mixture",
    "broad_spectra",
    "cosmic_rays",
    "designed_mixtures",
    "diffusion_decays",
    "distorted",
    "elution",
    "excitation_emission",
    "hyperspectral_scene",
    "image_mixture",
    "kinetics",
    "micrograph",
    "mix",
    "nmr_mixture",
    "nmr_spectra",
    "on_baselines",
    "photographs",
    "photon_counts",
    "seen_through",
    "shifted",
    "spectra",
    "spectra_from_peaks",
    "titration",
    "varying_scene",
]
