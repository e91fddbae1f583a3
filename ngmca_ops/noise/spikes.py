"""Finding and repairing cosmic rays and other isolated spikes. See docs/noise.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..data.base import ArrayData
from ..support.memory import require_memory
from .estimate import SPARE_DIRECTIONS
from .levels import GAUSSIAN_MEDIAN
from .prediction import WIDEST, Predictor
from .sketch import FEW_ENTRIES, MANY_ENTRIES, live_part, sampled_columns
from .spectrum import Spectrum, white_spectrum

#: The chance that Gaussian noise reaches the threshold anywhere in Y is below this.
_FALSE_ALARMS = 1e-3
#: The rank that is allowed for when none is given.
_GENEROUS_RANK = 16
#: Each round reaches down to spikes this many times lower than the highest one left.
_DESCENT = 4.0
_MOST_ROUNDS = 20
_BRIGHTEST = 64
_NEARLY_ALL = 0.9
_BATCH_ENTRIES = 2**16


class Spikes(NamedTuple):
    """The spikes of Y.

    Attributes
    ----------
    places
        One array of indices for each axis of Y, so that ``Y[places]`` are the entries at fault.
    repaired
        A copy of Y in which those hold their prediction from the other entries.
    """

    places: tuple[np.ndarray, ...]
    repaired: np.ndarray


class _Found(NamedTuple):
    """Entries of a table, and by how much each exceeds its prediction."""

    rows: np.ndarray
    columns: np.ndarray
    excess: np.ndarray

    def where(self, kept: np.ndarray) -> _Found:
        return _Found(self.rows[kept], self.columns[kept], self.excess[kept])

    def removed_from(self, table: np.ndarray) -> np.ndarray:
        repaired = table.astype(np.result_type(table, np.float32))
        repaired[self.rows, self.columns] = table[self.rows, self.columns] - self.excess
        return repaired


_NOTHING = _Found(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def find_spikes(Y: np.ndarray, rank: int | None = None) -> Spikes | None:
    """Return the spikes of ``Y``, of shape ``(m, *signal)``, or None if it has none.

    A spike is narrow, of either sign, and the rest of Y does not predict it. A source that has only narrow peaks and
    shows in one measurement alone is just that, so only ``rank`` can tell the two apart.
    """
    table = Y.reshape(len(Y), -1)
    is_tall = table.shape[0] > table.shape[1]
    table = table.T if is_tall else table
    if len(table) < 2 or table.shape[1] <= 2 * WIDEST:
        return None
    count = min((rank or _GENEROUS_RANK) + SPARE_DIRECTIONS, len(table) - 1)
    threshold = float(np.sqrt(2 * np.log(table.size / _FALSE_ALARMS)))

    columns = sampled_columns(table.shape, MANY_ENTRIES, run=2 * WIDEST + 1)
    is_sampled = len(columns) < table.shape[1]
    sample = np.ascontiguousarray(table[:, columns] if is_sampled else table, float)
    if not (sample[0].any() or sample.any()):
        return None
    found, predictor = _peel(sample, count, threshold)
    if is_sampled:
        # The suspects join the sample, where those that belong to a rare material predict each other.
        if not (suspects := _outliers(table, predictor, threshold).columns).size:
            return None
        around = np.clip(suspects[:, None] + np.arange(-WIDEST, WIDEST + 1), 0, table.shape[1] - 1)
        columns = np.union1d(columns, around)
        sample = np.ascontiguousarray(table[:, columns], float)
        found, predictor = _peel(sample, count, threshold)
    if rank and found.rows.size:
        found = _beyond_the_rank(found, sample, rank, threshold, float(predictor.errors.max()))
    if not found.rows.size:
        return None

    require_memory(Y.size * max(Y.itemsize, 4), f"repairing the spikes of Y, of shape {Y.shape},")
    i, j = (columns[found.columns], found.rows) if is_tall else (found.rows, columns[found.columns])
    found = _Found(i, j, found.excess).where(np.lexsort((j, i)))
    places = (found.rows, *np.unravel_index(found.columns, Y.shape[1:]))
    return Spikes(places, found.removed_from(Y.reshape(len(Y), -1)).reshape(Y.shape))


def _peel(table: np.ndarray, count: int, threshold: float) -> tuple[_Found, Predictor]:
    """Return the spikes, and a predictor that no outlier bends.

    The outliers are taken out from the highest down, and each round judges all of them afresh.
    """
    repaired, weights, lowest, change = table, None, np.inf, np.inf
    # Bernstein's inequality adds this to the level of counts, whose tail is heavier than a Gaussian's.
    margin = _one_count(table) * threshold / 6
    for _ in range(_MOST_ROUNDS):
        predictor = Predictor(repaired, count, margin, weights)
        if not (found := _outliers(table, predictor, threshold)).rows.size:
            return found, predictor
        heights, before = np.abs(found.excess), change
        change = squared_norm(found.removed_from(table), repaired)
        # A change with less energy than one direction of the noise does not move the predictor.
        if change < predictor.noise / _DESCENT or (heights.min() >= lowest and before <= change < _DESCENT * before):
            break
        if heights.min() < lowest:
            lowest = heights[heights < lowest].max() / _DESCENT
        previous, repaired = repaired, _next_repair(found.where(heights >= lowest), table, repaired)
        if not repaired.any():
            return _NOTHING, predictor
        # A repair that is still far off would pull the next prediction of its own entry towards itself.
        is_moving = np.any(np.abs(repaired - previous) > _DESCENT * threshold * predictor.errors[:, None], axis=0)
        weights = np.where(is_moving, 1 / _DESCENT**2, 1.0)
    return _isolated(found, table, predictor, threshold), predictor


def _next_repair(found: _Found, table: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Return the table without ``found``. An entry bends its own first prediction, so that keeps to its neighbours."""
    repaired = found.removed_from(table)
    i, j, _ = found.where((previous == table)[found.rows, found.columns])
    sides = [repaired[i, np.clip(j + step, 0, table.shape[1] - 1)] for step in (-WIDEST // 2, WIDEST // 2)]
    repaired[i, j] = np.clip(repaired[i, j], np.minimum(*sides), np.maximum(*sides))
    return repaired


def _outliers(table: np.ndarray, predictor: Predictor, threshold: float) -> _Found:
    """Return the entries that the rest of their column fails to predict."""
    high, parts = predictor.columns_above(table, threshold), [_NOTHING]
    for first in range(0, len(high), step := max(_BATCH_ENTRIES // len(table), 1)):
        batch = high[first : first + step]
        marked = predictor.outliers(table, batch, threshold)
        excess = predictor.excess(table[:, batch].astype(float), marked)
        i, k = np.nonzero(np.abs(excess) > threshold * predictor.errors[:, None])
        parts.append(_Found(i, batch[k], excess[i, k]))
    return _Found(*map(np.concatenate, zip(*parts, strict=True)))


def _isolated(found: _Found, table: np.ndarray, predictor: Predictor, threshold: float) -> _Found:
    """Return the outliers that also stand ``threshold`` times above the errors around them, and above shot noise."""
    i, j, excess = found
    repaired = found.removed_from(table)
    errors = predictor.residual(repaired) / predictor.diagonal[:, None]
    errors[i, j] = excess
    predicted, errors, marked = table - errors, np.abs(errors), np.zeros(table.shape, bool)
    marked[i, j] = True
    shot = np.sqrt(_shot_gain(predicted, errors) * np.abs(predicted[i, j]))
    around = np.maximum(_median_around(errors, marked, i, j), _median_around(errors.T, marked.T, j, i))
    heights = np.abs(excess)
    # Where the surroundings exceed the noise too, they may be the flanks of a peak, and more is asked.
    doubt = np.clip(around / np.maximum(predictor.errors[i], shot), 1, threshold)
    # A row with wide outliers holds something that the others do not, and its lower peaks may be narrow.
    is_narrow, bars = heights > threshold * around * doubt, np.zeros(len(table))
    is_wide = ~is_narrow & (doubt > threshold / 2)
    np.maximum.at(bars, i[is_wide], heights[is_wide])
    # A narrow peak that moves or changes shape a little errs by up to its own steps, so a spike must exceed those.
    steps = np.minimum(_range_around(repaired, i, j), _range_around(repaired.T, j, i))
    kept = is_narrow & (heights > np.max([bars[i], threshold * shot, steps], axis=0))
    return found.where(kept & ~_predict_each_other(found, predictor))


def _predict_each_other(found: _Found, predictor: Predictor) -> np.ndarray:
    """Tell the outliers that, with the others of their column, are a source that is uncommonly strong there."""
    columns, k = np.unique(found.columns, return_inverse=True)
    excess = np.zeros((len(predictor.diagonal), len(columns)))
    excess[found.rows, k] = found.excess
    together, apart = np.vecdot(excess.T, predictor.residual(excess).T), predictor.diagonal @ excess**2
    return (_DESCENT * together < apart)[k]


def _median_around(errors: np.ndarray, marked: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the median along a row around each place. It is low only where at most ``WIDEST`` entries are high."""
    width = min(2 * WIDEST + 1, errors.shape[1])
    columns = np.clip(j - WIDEST, 0, errors.shape[1] - width)[:, None] + np.arange(width)
    window, is_marked = errors[i[:, None], columns], marked[i[:, None], columns]
    # Outliers that do not touch this one say nothing of its width.
    runs = np.cumsum(~is_marked, axis=1)
    window[is_marked & (runs != runs[columns == j[:, None]][:, None])] = 0
    return np.sort(window, axis=1)[:, (width - 1) // 2]


def _range_around(table: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the range of each entry and its two neighbours along the row."""
    return np.ptp(table[i[:, None], np.clip(j[:, None] + [-1, 0, 1], 0, table.shape[1] - 1)], axis=1)


def _shot_gain(predicted: np.ndarray, errors: np.ndarray) -> float:
    """Return the variance for each unit of signal, were the errors of the brightest entries all shot noise."""
    count = min(_BRIGHTEST, predicted.size // 2)
    brightest = np.argpartition(predicted.ravel(), -count)[-count:]
    ratios = errors.ravel()[brightest] ** 2 / np.maximum(predicted.ravel()[brightest], 1e-100)
    return float(np.median(ratios)) / GAUSSIAN_MEDIAN**2


def _one_count(table: np.ndarray) -> float:
    """Return the worth of one count, if the counts are so low that some are zero, and otherwise 0."""
    sizes = np.abs(live_part(table[:, sampled_columns(table.shape, FEW_ENTRIES)]))
    return 0.0 if sizes.all() else float(np.quantile(sizes[sizes > 0], np.mean(sizes == 0) / 2))


def _beyond_the_rank(found: _Found, table: np.ndarray, rank: int, threshold: float, noise: float) -> _Found:
    """Leave alone the spikes that are better read as sources, as when without them Y has fewer than ``rank``."""
    repaired = found.removed_from(table)
    # Whatever the rank, no source rises threshold times above every other peak.
    heights = np.abs(found.excess)
    steps = np.sort(np.r_[heights, highest := np.abs(repaired).max()])
    # With no row to spare, the sources themselves may have passed for outliers, and left only noise.
    lowest = max(highest, threshold * noise) if rank >= len(table) else highest
    below_gaps = steps[:-1][(steps[1:] > threshold * steps[:-1]) & (steps[:-1] >= lowest)]
    dwarfs_the_rest = heights > below_gaps.min(initial=np.inf)
    if rank >= len(table) or dwarfs_the_rest.all() or not highest:  # any table of so few rows has this rank
        return found.where(dwarfs_the_rest)
    spectrum = Spectrum(ArrayData(repaired))
    # A source that lies in one row alone has no other rows to vouch for its peaks.
    leverages = np.sum(spectrum.directions[:, : min(rank, spectrum.rank)] ** 2, axis=1)
    has_own_source = leverages > max(_NEARLY_ALL, 2 * leverages.mean())
    kept = dwarfs_the_rest | ~has_own_source[found.rows]
    # What is left of a source without its peaks may still just clear the noise.
    white = white_spectrum(spectrum)
    spare = rank - int(np.count_nonzero(white.strengths[: white.rank] > 2 * white.edge))
    for lines in (found.rows, found.columns) if spare > 0 else ():
        in_fullest = np.isin(lines, np.argsort(-np.bincount(lines[~dwarfs_the_rest]))[:spare])
        if in_fullest[~dwarfs_the_rest].mean() > 0.5:
            return found.where(kept & (~in_fullest | dwarfs_the_rest))
    return found.where(kept)
