"""Wavelet filters on an interval: edge rows that do not wrap around, and yet keep the transform tight.

Reflecting the signal at its ends gives good edge rows B0, but a tight frame only if the filters are symmetric, which
orthogonal wavelets are not. Padding with zeros gives rows Z that are tight, but too many, and that see a step in every
baseline. Any rows ``B = U Z`` with U an isometry are tight as well. So take the U that brings B closest to B0 (an
orthogonal Procrustes problem), among those that leave a constant signal without details.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import polar

from .._kernels.filters import MatrixEntries, extended
from ..support.shapes import Array


def edge_rows(
    taps: Sequence[Array], offsets: Sequence[int], stride: int, kept: range, constant: Array
) -> tuple[list[MatrixEntries], Array]:
    """The edge rows of one low-pass and high-pass pair.

    Parameters
    ----------
    taps, offsets
        For the two filters. The window of row i starts at sample ``stride * i - offset``.
    stride
        2 for a decimated transform, else 1.
    kept
        The starts of the windows that stay plain convolutions. If there are none, all rows are edge rows.
    constant
        What a constant signal has become at this level. It differs from a constant only near the ends.

    Returns
    -------
    The edge rows of the two filters, and what the constant signal becomes under the low-pass one.
    """
    length, width = len(constant), len(taps[0])
    counts = (-(-length // stride), length // stride)
    starts = [stride * np.arange(count) - offset for count, offset in zip(counts, offsets, strict=True)]
    every_start = np.arange(-offsets[0] - stride * width, length, stride)
    # Each end replaces the windows that start between two bounds, and acts on some samples.
    ends = [(-np.inf, np.inf, np.arange(length))]
    if kept:
        ends = [
            (-np.inf, kept[0], np.arange(kept[0] - stride + width)),
            (kept[-1], np.inf, np.arange(kept[-1] + stride, length)),
        ]

    edges: list[list[MatrixEntries]] = [[], []]
    coarser = np.full(counts[0], constant[kept.start] * taps[0].sum() if kept else 0.0)
    for after, before, samples in ends:
        rows = [np.flatnonzero((after < start) & (start < before)) for start in starts]
        replaced = every_start[(after < every_start) & (every_start < before)]
        padded = np.vstack([_windows(replaced, t, samples, length, "zero") for t in taps])
        reflected = np.vstack(
            [_windows(s[r], t, samples, length, "symmetric") for s, r, t in zip(starts, rows, taps, strict=True)]
        )
        low_rows = len(rows[0])
        block = _closest_tight_rows(padded, reflected, constant[samples], low_rows)
        coarser[rows[0]] = block[:low_rows] @ constant[samples]
        for band, weights in enumerate((block[:low_rows], block[low_rows:])):
            row, column = np.nonzero(np.abs(weights) > 1e-15)
            edges[band].append(MatrixEntries(rows[band][row], samples[column], weights[row, column]))
    return [MatrixEntries.joined(parts) for parts in edges], coarser


def _windows(starts: Array, taps: Array, samples: Array, length: int, boundary: str) -> Array:
    """Rows with `taps` from each of `starts` on, over the extended signal, as a dense matrix on `samples`."""
    columns = extended(starts[:, None] + np.arange(len(taps)), length, boundary)
    return taps @ (columns[:, :, None] == samples)


def _closest_tight_rows(tight: Array, target: Array, constant: Array, low_rows: int) -> Array:
    """The B nearest `target` with ``B^T B = tight^T tight``, and ``B constant`` level on `low_rows`, then zero."""
    _, singular_values, directions = np.linalg.svd(tight, full_matrices=False)
    root = (singular_values[:, None] * directions)[: len(target)]  # the rank is at most the number of rows wanted
    source = root @ constant
    source /= np.linalg.norm(source)
    image = (np.arange(len(target)) < low_rows) / np.sqrt(low_rows)
    # The isometry must take `source` to `image`; it is free between their orthogonal complements.
    free = target @ root.T
    free -= np.outer(image, image @ free)
    free -= np.outer(free @ source, source)
    return polar(free + np.outer(image, source))[0] @ root
