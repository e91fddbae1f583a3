"""The paper's mixtures, made from the user's peak list and pictures or else from our generators."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from ... import datasets
from ...support.arrays import check_array

Peaks = dict[str, list[tuple[float, float]]]

_SIDE = 128


def spectra(peaks: Peaks | None, rank: int, width: float, seed: int | np.random.Generator) -> np.ndarray:
    """Return the spectra of ``rank`` compounds, drawn from ``peaks`` or invented: shape ``(rank, 1024)``."""
    if peaks is None:
        return datasets.nmr_spectra(rank, width=width, seed=seed)
    chosen = np.random.default_rng(seed).permutation(len(peaks))[:rank]
    return datasets.spectra_from_peaks(peaks, width=width)[chosen]


def nmr_problem(
    peaks: Peaks | None, *, rank: int, measurements: int, snr_db: float, width: float, seed: int
) -> datasets.Mixture:
    rng = np.random.default_rng(seed)
    return datasets.mix(spectra(peaks, rank, width, rng), measurements, snr_db, rng)


def read_pictures(paths: Sequence[Path]) -> np.ndarray:
    """Return shape ``(r, h, w)``: the stack in one ``.npz``, or image files in grey and cropped to 128 x 128."""
    if len(paths) == 1 and paths[0].suffix.lower() == ".npz":
        with np.load(paths[0]) as archive:
            stacks = [array for array in archive.values() if array.ndim == 3]
        if len(stacks) != 1:
            raise ValueError(f"{paths[0]} must hold one array of shape (r, h, w), and holds {len(stacks)}")
        pictures = check_array(stacks[0], str(paths[0]), stacks[0].shape).astype(float)
    else:
        pictures = np.array([_read_picture(path) for path in paths])
    if len(pictures) < 2:
        raise ValueError("a separation needs at least two pictures")
    if pictures.min() < 0 or not pictures.any(axis=(1, 2)).all():
        raise ValueError("the pictures must be non-negative, and none may be black all over")
    return pictures


def _read_picture(path: Path) -> np.ndarray:
    with Image.open(path) as picture:
        return np.asarray(ImageOps.fit(picture.convert("F"), (_SIDE, _SIDE), Image.Resampling.BOX), dtype=float)
