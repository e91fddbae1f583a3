"""Shot noise: telling whether the variance grows with the signal, and evening it out. See docs/noise.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .sketch import FEW_ENTRIES, leading_directions, live_part, sampled_columns

#: The score that even noise does not reach, in standard deviations.
_SIGNIFICANT = 5.0
#: Variances within this ratio of each other count as alike.
_ALIKE = 2.0
#: No square counts for more than this many typical ones, so that a few outliers prove nothing.
_LARGEST_SQUARE = 9.0
_ROUNDS = 6


class ShotNoise(NamedTuple):
    """Noise of variance ``offset + gain * mean``. It is even, and of level 1, in ``Y / rows / columns``.

    Attributes
    ----------
    rows
        Shape ``(m, 1)`` or ``(m, 1, 1)``.
    columns
        The shape of one measurement.
    offset, gain
        In the units of Y, where ``gain`` is the worth of one count.
    score
        The evidence against even noise, in standard deviations.
    """

    rows: np.ndarray
    columns: np.ndarray
    offset: float
    gain: float
    score: float

    def evened(self, Y: np.ndarray) -> np.ndarray:
        """Return ``Y / rows / columns``, which has the rank of Y, in the float type of Y."""
        evened = Y / self.rows.astype(np.result_type(Y, np.float32))
        evened /= self.columns.astype(evened.dtype)
        return evened


def find_shot_noise(Y: np.ndarray, rank: int) -> ShotNoise | None:
    """Return the law of the noise if its variance grows with the signal, and otherwise None.

    ``Y`` has shape ``(m, n)`` or ``(m, h, w)``, and ``rank`` sources. Remove its spikes first.
    """
    table = Y.reshape(len(Y), -1)
    sample = np.array(table[:, sampled_columns(table.shape, 2 * FEW_ENTRIES)], float, order="C")
    live = sample.any(axis=1)
    sample = live_part(sample)
    if min(sample.shape) <= rank:
        return None
    unit = float(np.abs(sample).max())
    sample /= unit
    fit, means, squares, plain = _blocks(sample, rank)
    if squares.mean() < 1e-12 * np.mean(means**2) or (score := _score(means, squares)) < _SIGNIFICANT:
        return None

    # The plain fit spreads the noise of the bright entries over the dim ones. A fit of the evened table does not.
    for _ in range(2):
        least, darkest, gain = _variance_law(means, squares)
        variances = least + gain * np.maximum(fit - darkest, 0)
        levels = np.sqrt(np.outer(*_balance(variances)))
        fit, means, squares, plain = _blocks(sample, rank, levels)
    least, darkest, gain = _variance_law(means, squares)
    excess = np.maximum(means - darkest, 0)
    grows = gain * np.vdot(excess, excess) > (_ALIKE - 1) * least * excess.sum()
    # Model error also grows with the signal, but little of it is rough.
    is_rough = _ALIKE * np.vdot(excess, squares) > np.vdot(excess, plain)
    if not (grows and is_rough):
        return None

    if 0 < least - gain * darkest < gain**2 / _ALIKE:
        # An offset below a fraction of a count is the error of the fit. Keeping it would mute the darkest samples.
        darkest = max(darkest, gain / len(sample))
        least = gain * darkest

    rows = np.ones(len(Y))
    rows[live] = _balance(least + gain * np.maximum(fit - darkest, 0))[0]
    shares = live / rows / live.sum()
    brightness = shares.astype(np.result_type(table, np.float32)) @ table / unit - darkest * shares.sum()
    columns = least * shares.sum() + gain * np.maximum(brightness, 0)
    return ShotNoise(
        np.sqrt(rows).reshape(-1, *(1,) * (Y.ndim - 1)),
        unit * np.sqrt(columns).reshape(Y.shape[1:]),
        (least - gain * darkest) * unit**2,
        gain * unit,
        score,
    )


class _Blocks(NamedTuple):
    """A low-rank fit, and for each block of 2 x 2 entries its mean and two estimates of the variance of the noise.

    ``squares`` come from the difference along both axes, which is blind to whatever is smooth along either. ``plain``
    comes from the residual as it is.
    """

    fit: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    plain: np.ndarray


def _blocks(table: np.ndarray, rank: int, levels: np.ndarray | None = None) -> _Blocks:
    """Fit ``table / levels``, and return the results in the units of the table."""
    evened = table if levels is None else table / levels
    strengths, left, coordinates = leading_directions(evened, rank, steps=3)
    right = coordinates.T / np.sqrt(np.maximum(strengths, 1e-12 * strengths[0]))
    fit = left @ coordinates
    a, b, c, d = _corners(evened - fit)
    # The fit takes a share of the noise, most where the signal is. That share is put back.
    (rough_rows, rows), (rough_columns, columns) = _shares_left(left), _shares_left(right)
    squares = (a - b - c + d) ** 2 / np.outer(4 * rough_rows, rough_columns)
    plain = (a**2 + b**2 + c**2 + d**2) / np.outer(4 * rows, columns)
    if levels is None:
        return _Blocks(fit, sum(_corners(fit), np.zeros(1)) / 4, squares, plain)
    # The estimates hold for the mean of a block under the weights that the fit gave to its entries.
    weights = sum(_corners(levels**-2), np.zeros(1))
    means = sum(_corners(fit / levels), np.zeros(1)) / weights
    return _Blocks(fit * levels, means, 4 * squares / weights, 4 * plain / weights)


def _corners(table: np.ndarray) -> list[np.ndarray]:
    m, n = (size // 2 * 2 for size in table.shape)
    return [table[i:m:2, j:n:2] for i in (0, 1) for j in (0, 1)]


def _shares_left(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of white noise that ``basis`` leaves in the difference of each pair of rows, and in the pair."""
    first, second = basis[:-1:2], basis[1::2]
    rough, both = np.sum((first - second) ** 2, axis=1), np.sum(first**2 + second**2, axis=1)
    return np.maximum(1 - rough / 2, 1e-6), np.maximum(1 - both / 2, 1e-6)


def _score(means: np.ndarray, squares: np.ndarray) -> float:
    """Return the studentised Breusch-Pagan score: the correlation of the squares with the means, times root N.

    Each row is compared only with itself, since measurements may differ in their noise for other reasons.
    """
    squares = np.minimum(squares / np.maximum(squares.mean(axis=1, keepdims=True), 1e-300), _LARGEST_SQUARE)
    squares, means = (x - x.mean(axis=1, keepdims=True) for x in (squares, means))
    return float(np.vdot(squares, means) / (np.sqrt(np.mean(squares**2) * np.vdot(means, means)) or np.inf))


def _variance_law(means: np.ndarray, squares: np.ndarray) -> tuple[float, float, float]:
    """Fit ``least + gain * (mean - darkest)`` to the squares, by maximum likelihood for Gaussian noise."""
    darkest = float(np.quantile(means, 0.01))
    excess, squares = np.maximum(means - darkest, 0).ravel(), squares.ravel()
    design, variances = np.stack([np.ones(excess.size), excess]), np.full(excess.size, squares.mean())
    for _ in range(_ROUNDS):
        weighted = design / variances**2
        least, gain = np.linalg.lstsq(weighted @ design.T, weighted @ squares)[0]
        # A step may overshoot below zero, so the least variance falls by at most a factor at a time.
        least, gain = max(least, variances.min() / 4), max(gain, 0.0)
        variances = least + gain * excess
    return float(least), darkest, float(gain)


def _balance(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors that leave every row and column of ``variances`` with a mean of 1 (Sinkhorn's scaling)."""
    m, n = variances.shape
    rows = np.ones(m)
    for _ in range(_ROUNDS):
        columns = (1 / rows) @ variances / m
        rows = variances @ (1 / columns) / n
    return rows, columns
