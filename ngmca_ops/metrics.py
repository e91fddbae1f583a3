"""Scores of estimated sources against true ones, and Hoyer's sparseness.

Sources lie along the first axis, and may have any shape after it. Every score ignores the order and the scale of the
sources, which blind separation cannot recover. Ratios are kept between -30 and 120 dB, so that one lost or perfect
source leaves a mean finite. To score a mixing matrix, pass its transpose.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orth
from scipy.optimize import linear_sum_assignment

__all__ = ["Scores", "evaluate", "hoyer_sparseness", "pair", "sdr"]

_FLOOR_DB, _CEILING_DB = -30.0, 120.0
_ROUNDING_ENERGY = 1e-24  # of a unit-norm signal

_Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Scores:
    """The ratios of :func:`evaluate`, in dB. Each array has one entry for each true source.

    Attributes
    ----------
    sdr, sir, sar
        Source to distortion, to interference and to artifacts.
    snr
        Source to noise, or ``None`` when the noise was not given.
    order
        The estimate that each true source was compared with, as from :func:`pair`.
    """

    sdr: _Array
    sir: _Array
    snr: _Array | None
    sar: _Array
    order: NDArray[np.intp]

    @property
    def means(self) -> dict[str, float]:
        """The mean of each ratio over the sources, by name."""
        ratios = {"sdr": self.sdr, "sir": self.sir, "snr": self.snr, "sar": self.sar}
        return {name: float(values.mean()) for name, values in ratios.items() if values is not None}

    def __str__(self) -> str:
        return ", ".join(f"{name.upper()} {mean:.1f} dB" for name, mean in self.means.items())


def sdr(estimate: ArrayLike, truth: ArrayLike) -> float:
    r"""Return the mean source-to-distortion ratio in dB, under the pairing that makes it largest.

    For an estimate at an angle :math:`\theta` from its true source,
    :math:`\mathrm{SDR} = 10 \log_{10} (\cos^2\theta / \sin^2\theta)`. A true source left with a zero estimate, or
    with none, scores -30 dB. Spare estimates are ignored.

    Parameters
    ----------
    estimate : (k, ...) array
    truth : (r, ...) array
    """
    ratios = _pairwise_sdr(*_comparable(estimate, truth))
    return float(ratios[linear_sum_assignment(ratios, maximize=True)].mean())


def pair(estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.intp]:
    """Return the order that aligns the estimates with the true sources, for the largest mean :func:`sdr`.

    Parameters
    ----------
    estimate : (k, ...) array
    truth : (r, ...) array

    Returns
    -------
    order : (r,) array of int
        ``estimate[order[i]]`` estimates ``truth[i]``. When ``k < r``, the true sources left without an estimate get
        indices from ``k`` up, so that they cannot select a wrong one.
    """
    return _best_order(*_comparable(estimate, truth))


def evaluate(estimate: ArrayLike, truth: ArrayLike, noise: ArrayLike | None = None) -> Scores:
    r"""Split the error of each source into interference, noise and artifacts (Vincent et al., 2006).

    An estimate is projected on its true source, on the span of all true sources, and on the span of the sources and
    the rows of the noise. The successive differences give
    :math:`\hat s = s_\text{target} + s_\text{interf} + s_\text{noise} + s_\text{artif}`, and in decibels

    .. math::

        \mathrm{SDR} = \frac{\|s_\text{target}\|^2}{\|s_\text{interf} + s_\text{noise} + s_\text{artif}\|^2},
        \quad \mathrm{SIR} = \frac{\|s_\text{target}\|^2}{\|s_\text{interf}\|^2},

        \mathrm{SNR} = \frac{\|s_\text{target} + s_\text{interf}\|^2}{\|s_\text{noise}\|^2},
        \quad \mathrm{SAR} = \frac{\|s_\text{target} + s_\text{interf} + s_\text{noise}\|^2}{\|s_\text{artif}\|^2}.

    Parameters
    ----------
    estimate : (k, ...) array
    truth : (r, ...) array
    noise : (m, ...) array, optional
        The noise that was added to the measurements. Without it, noise counts among the artifacts.
    """
    estimates, sources = _comparable(estimate, truth)
    order = _best_order(estimates, sources)
    estimates = estimates[order]

    target = np.sum(estimates * sources, axis=1, keepdims=True) * sources
    on_sources = on_both = _project(estimates, sources)
    snr = None
    if noise is not None:
        on_both = _project(estimates, np.vstack([sources, _rows_like(truth, noise, "noise")]))
        snr = _decibels(_energy(on_sources), _energy(on_both - on_sources))
    return Scores(
        sdr=_decibels(_energy(target), _energy(estimates - target)),
        sir=_decibels(_energy(target), _energy(on_sources - target)),
        snr=snr,
        sar=_decibels(_energy(on_both), _energy(estimates - on_both)),
        order=order,
    )


def hoyer_sparseness(X: ArrayLike) -> _Array:
    r"""Return Hoyer's sparseness of each signal, :math:`(\sqrt n - \|x\|_1 / \|x\|_2) / (\sqrt n - 1)`.

    It runs from 0 for a constant signal to 1 for a single spike. A zero signal scores 1.

    Parameters
    ----------
    X : (r, ...) or (n,) array

    Returns
    -------
    (r,) array, or a scalar for one 1-D signal
    """
    rows = _unit_rows(X, "X")
    if rows.shape[1] < 2:
        raise ValueError("sparseness needs signals of at least 2 samples")
    root = np.sqrt(rows.shape[1])
    sparseness = np.clip((root - np.abs(rows).sum(axis=1)) / (root - 1), 0, 1)
    return sparseness[0] if np.ndim(X) == 1 else sparseness


def _unit_rows(signals: ArrayLike, name: str) -> _Array:
    """Flatten each signal and scale it to unit norm. Zero signals stay zero."""
    if np.iscomplexobj(signals):
        raise ValueError(f"{name} must be real")
    rows = np.atleast_2d(np.asarray(signals, dtype=np.float64))
    if rows.size == 0:
        raise ValueError(f"{name} is empty")
    if not np.isfinite(rows).all():
        raise ValueError(f"{name} holds NaN or infinity")
    rows = rows.reshape(len(rows), -1)
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    rows = rows / np.where(peaks > 0, peaks, 1)  # first by the peak, so that squares neither overflow nor vanish
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1)


def _rows_like(truth: ArrayLike, signals: ArrayLike, name: str) -> _Array:
    """Unit rows of signals that have the shape of the true sources, one side perhaps flattened."""
    expected, found = (np.shape(X)[1:] or np.shape(X) for X in (truth, signals))
    flattened = 1 in (len(expected), len(found)) and np.prod(expected) == np.prod(found)
    if found != expected and not flattened:
        raise ValueError(f"the signals in {name} have shape {found}, but those in truth have shape {expected}")
    return _unit_rows(signals, name)


def _comparable(estimate: ArrayLike, truth: ArrayLike) -> tuple[_Array, _Array]:
    """Both as unit rows, with zero rows standing for missing estimates."""
    sources = _unit_rows(truth, "truth")
    estimates = _rows_like(truth, estimate, "estimate")
    return np.pad(estimates, ((0, max(len(sources) - len(estimates), 0)), (0, 0))), sources


def _pairwise_sdr(estimates: _Array, sources: _Array) -> _Array:
    squared_cosines = (sources @ estimates.T) ** 2
    return _decibels(squared_cosines, 1 - squared_cosines)


def _best_order(estimates: _Array, sources: _Array) -> NDArray[np.intp]:
    return linear_sum_assignment(_pairwise_sdr(estimates, sources), maximize=True)[1]


def _project(rows: _Array, spanning_rows: _Array) -> _Array:
    basis = orth(spanning_rows.T)
    return (rows @ basis) @ basis.T


def _energy(rows: _Array) -> _Array:
    return np.sum(rows**2, axis=1)


def _decibels(wanted: _Array, unwanted: _Array) -> _Array:
    ratio = np.maximum(wanted, _ROUNDING_ENERGY) / np.maximum(unwanted, _ROUNDING_ENERGY)
    return np.where(wanted > _ROUNDING_ENERGY, np.clip(10 * np.log10(ratio), _FLOOR_DB, _CEILING_DB), _FLOOR_DB)
