"""The ways in which measured data depart from ``A S`` plus white noise. Each function adds one to a mixture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..operators import as_operator
from ..operators.base import OperatorLike
from ..operators.pairs import as_complex
from ..support.arrays import check_array
from ._mixture import Array, Mixture, Seed


def photon_counts(mixture: Mixture, peak: float = 300, seed: Seed = 0) -> Mixture:
    """Record ``A S`` with a photon counter, in place of the mixture's own noise.

    ``Y`` holds Poisson counts, and ``A`` is scaled so that the largest expected count is ``peak``.
    """
    if not 0 < peak < np.inf:
        raise ValueError(f"peak must be a positive number of counts, not {peak}")
    clean = mixture.Y - mixture.noise
    gain = peak / clean.max()
    Y = np.random.default_rng(seed).poisson(np.maximum(gain * clean, 0)).astype(float)
    return replace(mixture, Y=Y, A=gain * mixture.A, noise=Y - gain * clean)


def seen_through(
    mixture: Mixture, response: OperatorLike | Sequence[OperatorLike], snr_db: float = 30, seed: Seed = 0
) -> Mixture:
    """Record ``A S`` through one operator, or through a list with one for each measurement, and add white noise.

    ``Y[i]`` is ``H_i (A S)[i] + noise[i]``. It has the shape that the operators give, and is complex if they are.
    """
    mixtures = np.tensordot(mixture.A, mixture.S, 1)
    given = list(response) if isinstance(response, list | tuple) else [response] * len(mixtures)
    if len(given) != len(mixtures):
        raise ValueError(f"there are {len(given)} responses for {len(mixtures)} measurements")
    operators = [as_operator(H, mixtures.shape[1:]) for H in given]
    clean = np.array([H.apply(row) for H, row in zip(operators, mixtures, strict=True)])
    level = np.sqrt(np.mean(clean**2)) * 10 ** (-snr_db / 20)
    noise = level * np.random.default_rng(seed).standard_normal(clean.shape)
    if operators[0].complex_coefficients:
        clean, noise = as_complex(clean), as_complex(noise)
    return replace(mixture, Y=clean + noise, noise=noise, axis=mixture.axis if clean.shape == mixtures.shape else None)


def distorted(
    mixture: Mixture,
    *,
    saturation: float = 0.0,
    interaction: float = 0.0,
    shift: float = 0.0,
    baseline: float = 0.0,
    seed: Seed = 0,
) -> Mixture:
    """Add mild departures from the linear model. They are counted in ``noise``, and ``A`` and ``S`` stay as they are.

    Parameters
    ----------
    saturation
        The share of the largest value that the detector loses. The loss grows as the square of the signal.
    interaction
        How much the spectrum of a compound changes with the others around it, as hydrogen bonds make bands move. It is
        a share of the spectrum's own variation.
    shift
        The spread, in samples, of the shift of each measurement along the last axis.
    baseline
        The spread of a sloping baseline under each measurement, as a share of the signal's root mean square.
    """
    if not (0 <= saturation <= 0.5 and all(0 <= size < np.inf for size in (interaction, shift, baseline))):
        raise ValueError("saturation must be from 0 to 0.5, and interaction, shift and baseline at least 0")
    rng, clean = np.random.default_rng(seed), mixture.Y - mixture.noise
    shifts, offsets, slopes = rng.standard_normal((3, len(clean), *(1,) * (clean.ndim - 1)))
    error = np.sqrt(np.mean(clean**2)) * baseline * (offsets + slopes * np.linspace(-1, 1, clean.shape[-1]))
    error = error - saturation * clean**2 / clean.max()
    if shift:
        error += shift * shifts * np.gradient(clean, axis=-1)
    if interaction:
        error += interaction * _moved_bands(mixture.A, mixture.S, rng)
    return _with_error(mixture, error)


def _moved_bands(A: Array, S: Array, rng: np.random.Generator) -> Array:
    """Return the change in ``A S`` if each source moves along the last axis by a sum over the shares of the others."""
    axes, slopes = tuple(range(1, S.ndim)), np.gradient(S, axis=-1)
    slopes *= S.std(axis=axes, keepdims=True) / np.maximum(slopes.std(axis=axes, keepdims=True), 1e-300)
    pulls = rng.standard_normal((len(S), len(S))) * (1 - np.eye(len(S)))
    return np.tensordot(A * (A / np.maximum(A.sum(axis=1, keepdims=True), 1e-300) @ pulls), slopes, axes=1)


def cosmic_rays(mixture: Mixture, count: int = 10, height: float = 20, seed: Seed = 0) -> Mixture:
    """Add ``count`` spikes at random entries, each from a half to one and a half times ``height`` times Y's maximum."""
    if not 0 <= count <= mixture.Y.size:
        raise ValueError(f"count must be from 0 to the {mixture.Y.size} entries of Y, not {count}")
    rng, spikes = np.random.default_rng(seed), np.zeros(mixture.Y.shape)
    places = rng.choice(spikes.size, count, replace=False)
    spikes.flat[places] = rng.uniform(0.5, 1.5, count) * height * mixture.Y.max()
    return _with_error(mixture, spikes)


def shifted(mixture: Mixture, shift: ArrayLike = 0.0, stretch: ArrayLike = 0.0, seed: Seed = 0) -> Mixture:
    """Move each source in each measurement of a table, from ``s(t)`` to ``s((t - shift) / (1 + stretch))``.

    ``t`` counts the samples from 0. ``shift`` and ``stretch`` are each an array of shape ``(m, r)``, or the largest
    size of random ones whose mean for each source is zero. The change is counted in ``noise``.
    """
    if mixture.S.ndim != 2:
        raise ValueError(f"only spectra can be shifted, not sources of shape {mixture.S.shape[1:]}")
    rng, t = np.random.default_rng(seed), np.arange(mixture.S.shape[1])

    def drawn(size: ArrayLike, name: str) -> Array:
        if np.ndim(size) == 0:
            moves = rng.uniform(-1, 1, mixture.A.shape)
            moves -= moves.mean(axis=0)
            size = moves / (np.abs(moves).max() or 1) * size
        return check_array(size, name, mixture.A.shape)

    shifts, stretches = drawn(shift, "shift"), drawn(stretch, "stretch")
    if np.abs(stretches).max() >= 1:
        raise ValueError("stretch is a fraction below 1, such as 0.01 for 1%")
    error = -mixture.A @ mixture.S
    for k, source in enumerate(mixture.S):
        places = np.clip((t - shifts[:, [k]]) / (1 + stretches[:, [k]]), 0, t[-1])
        error += mixture.A[:, [k]] * CubicSpline(t, source)(places)
    return _with_error(mixture, error)


def on_baselines(mixture: Mixture, height: float = 1.0, seed: Seed = 0) -> Mixture:
    """Put a smooth baseline of its own under each measurement, along the last axis, as fluorescence does in Raman.

    A baseline is three broad humps, and the highest is ``height`` times Y's maximum. They are counted in ``noise``.
    """
    if not 0 <= height < np.inf:
        raise ValueError(f"height must be a number of at least 0, not {height}")
    rng, Y = np.random.default_rng(seed), mixture.Y
    centres, widths, heights = rng.uniform(size=(3, 3, len(Y), *(1,) * (Y.ndim - 1)))
    baselines = np.sum(heights * np.exp(-(((np.linspace(0, 1, Y.shape[-1]) - centres) / (0.25 + widths / 2)) ** 2)), 0)
    return _with_error(mixture, height * Y.max() / baselines.max() * baselines)


def _with_error(mixture: Mixture, error: Array) -> Mixture:
    return replace(mixture, Y=mixture.Y + error, noise=mixture.noise + error)
