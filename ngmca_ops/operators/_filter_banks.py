"""The filters of each level of the wavelet transforms, along one axis."""

import math
from functools import lru_cache

import numpy as np
import pywt

from .._kernels import transforms
from .._kernels.filters import Filter, MatrixEntries, Tables, extension_filter, outside, tabulate, transposes
from ..support.shapes import Array
from ._interval import edge_rows


@lru_cache
def orthogonal_taps(wavelet: str) -> tuple[Array, Array]:
    """The low-pass and high-pass taps of an orthogonal PyWavelets family, to be correlated with the signal."""
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise ValueError(f"unknown wavelet {wavelet!r}; give a PyWavelets name: 'haar', 'db2', 'sym4', 'coif1', ...")
    family = pywt.Wavelet(wavelet)
    low, high = np.array(family.dec_lo[::-1]), np.array(family.dec_hi[::-1])
    # Measured, because PyWavelets flags dmey as orthogonal although it is off by 2e-3. Both filters count: some
    # biorthogonal families pair Haar's low-pass filter with a longer high-pass one.
    shifts = np.array([np.roll(np.pad(f, (0, len(f))), lag) for f in (low, high) for lag in range(0, 2 * len(f), 2)])
    if np.abs(shifts @ shifts.T - np.eye(len(shifts))).max() > 1e-9:
        raise ValueError(f"the filters of {wavelet!r} are not orthogonal; use a haar, db, sym or coif wavelet")
    return low, high


@lru_cache(maxsize=64)
def undecimated_bank(length: int, wavelet: str, levels: int, boundary: str) -> tuple[Tables, Tables]:
    """The filters (low, high, low, high, ...) from the finest level on, and their transposes."""
    taps = [t / np.sqrt(2) for t in orthogonal_taps(wavelet)]
    filters: list[Filter] = []
    adjoint: list[Filter] = []
    constant, plain = np.ones(length), range(length)
    for level, offsets in enumerate(_centring_offsets(taps[0], taps[1], levels)):
        step = 2**level
        if boundary == "symmetric":
            pair, constant = _undecimated_on_interval(taps, offsets, step, constant, plain)
            plain = pair[0].interior
        else:
            pair = [extension_filter(length, t, step, o * step, boundary) for t, o in zip(taps, offsets, strict=True)]
        filters += pair
        adjoint += transposes(pair)
    return tabulate(filters), tabulate(adjoint)


def _centring_offsets(low: Array, high: Array, levels: int) -> list[tuple[int, int]]:
    """For each level, the tap of each filter to put on the output sample so that the bands line up with the signal."""
    last = len(low) - 1
    low_centre, high_centre = (float(np.average(range(last + 1), weights=w)) for w in (low, high**2))
    offsets, drift = [], 0.0  # how far the approximation is off centre, in steps of the current level
    for _ in range(levels):
        low_offset = int(np.clip(round(low_centre + drift), 0, last))
        # Tight edge rows exist only if each end gets its share of them: the offsets must add up to about `last`.
        mirror = last - low_offset
        offsets.append(
            (low_offset, int(np.clip(round(high_centre + drift), max(mirror - 1, 0), min(mirror + 1, last))))
        )
        drift = (low_centre + drift - low_offset) / 2
    return offsets


def _undecimated_on_interval(
    taps: list[Array], offsets: tuple[int, int], step: int, constant: Array, plain: range
) -> tuple[list[Filter], Array]:
    """One level. Taps `step` apart act on `step` interleaved signals, each of which has its own two ends.

    `plain` is the range of samples that no edge row of the finer levels has written.
    """
    length, width = len(constant), len(taps[0])
    left, right = (max(1, -(-margin // step)) for margin in (plain.start, length - plain.stop))
    has_interior = length // step >= left + width + right
    coarser = np.empty(length)
    edges: list[list[MatrixEntries]] = [[], []]
    for phase in range(min(step, length)):
        signal = constant[phase::step]
        kept = range(left, len(signal) - width - right + 1) if has_interior else range(0)
        pair, coarser[phase::step] = edge_rows(taps, offsets, 1, kept, signal)
        for band, (rows, columns, weights) in enumerate(pair):
            edges[band].append(MatrixEntries(phase + step * rows, phase + step * columns, weights))

    filters = []
    for band, offset in enumerate(offsets):
        interior = range((left + offset) * step, length - (width - 1 + right - offset) * step)
        interior = interior if has_interior else range(0)
        filters.append(
            Filter((length, length), taps[band], step, offset * step, interior, MatrixEntries.joined(edges[band]))
        )
    return filters, coarser


@lru_cache(maxsize=64)
def decimated_bank(length: int, wavelet: str, levels: int, boundary: str) -> tuple[Tables, Tables]:
    """Four filters a level, from the finest on, and those of the transpose.

    A level is the matrix [[low on even, low on odd], [high on even, high on odd]] on the even and the odd samples.
    In this polyphase form no filter skips samples.
    """
    taps = orthogonal_taps(wavelet)
    width = len(taps[0])
    offset = width // 2 - 1  # as in PyWavelets
    filters: list[Filter] = []
    adjoint: list[Filter] = []
    constant, plain = np.ones(length), range(length)
    for _ in range(levels):
        counts = (length - length // 2, length // 2)
        if boundary == "symmetric":
            first, end = max(1, plain.start), min(length - 1, plain.stop)
        else:
            first, end = 0, 2 * counts[1]
        kept = range(first + (first + offset) % 2, end - width + 1, 2)
        plain = range((kept[0] + offset) // 2, (kept[-1] + offset) // 2 + 1) if kept else range(0)
        if boundary == "symmetric":
            edges, constant = edge_rows(taps, (offset, offset), 2, kept, constant)
        else:
            edges = _wrapped_rows(taps, offset, plain, length)
        for band in (0, 1):
            for parity in (0, 1):
                part = edges[band].where(edges[band].columns % 2 == parity)
                first_tap = (offset + parity) % 2
                shape, shift = (counts[band], counts[parity]), (offset + parity - first_tap) // 2
                part = part._replace(columns=part.columns // 2)
                filters.append(Filter(shape, taps[band][first_tap::2], 1, shift, plain, part))
        adjoint += transposes(filters[-4::2]) + transposes(filters[-3::2])
        length = counts[0]
    return tabulate(filters), tabulate(adjoint)


def _wrapped_rows(taps: tuple[Array, Array], offset: int, interior: range, length: int) -> list[MatrixEntries]:
    """Periodic edge rows. The last sample of an odd length passes to the approximation, so the level is orthogonal."""
    pairs = length // 2
    rows = outside(interior, pairs)
    low, high = (MatrixEntries.of_windows(rows, 2 * rows - offset, t) for t in taps)
    low, high = (entries._replace(columns=entries.columns % (2 * pairs)) for entries in (low, high))
    if length % 2:
        low = MatrixEntries.joined([low, MatrixEntries(np.array([pairs]), np.array([length - 1]), np.ones(1))])
    return [low, high]


def filter_along(tables: Tables, f: int, axis: int, x: Array, y: Array, add: bool = False) -> None:
    """``y = F x``, or ``+=`` if `add`, for filter `f` along `axis`. Both arrays are C-contiguous."""
    before = math.prod(x.shape[:axis])
    transforms.filter_along(tables[x.dtype], f, x.reshape(before, -1), y.reshape(before, -1), add)


def wavelet_band_names(levels: int, ndim: int) -> list[str]:
    """The coarse band, then the details from the deepest level to the finest.

    Within a level, detail number k has the high-pass filter along axis i if bit i of k is set. Beyond two axes the
    names are PyWavelets' keys, such as "daa".
    """
    keys = ["".join("ad"[k >> axis & 1] for axis in range(ndim)) for k in range(1, 2**ndim)]
    kinds = {1: ["detail"], 2: ["horizontal", "vertical", "diagonal"]}.get(ndim, keys)
    return ["coarse", *(f"{kind} {level}" for level in range(levels, 0, -1) for kind in kinds)]
