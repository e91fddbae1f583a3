"""A block for a smooth baseline under each measurement."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d
from scipy.optimize import linear_sum_assignment

from ..driver import Block, Model
from ..starts import Facets
from ._spectra import spectra_of, unit_rows

_MOST_SPLINES, _SAMPLES_PER_SPLINE = 50, 10
#: The first guess, made from each measurement alone, is at least as supple as this many splines.
_FIRST_SPLINES = 14
_LAST_ROUND, _MOST_PASSES = 3, 30
_TINY = np.finfo(float).tiny


class Background(Block):
    r"""Fits a smooth baseline :math:`b_i` under each measurement, along with the factors. There is nothing to tune.

    .. math:: Y_i = \sum_k A_{ik} \, s_k + b_i + Z_i

    Each baseline is a cubic spline with a penalty on its third derivative. What no mixture of the sources could be is
    simply the smooth part of the residual, and tells how smooth the baselines are, by maximum likelihood. The rest
    could as well belong to the sources. It is settled by the stretches where a source is zero, so the sources must be
    peaks that rise from zero: a broad pedestal under one of them goes to the baselines, unless that source is known.

    The baselines are in ``fit.extras["background"]``, of the shape of Y, and ``fit.reconstruction()`` includes them.
    """

    name, wants_spikes_removed = "background", True
    #: The weight of the penalty, beside a mean weight of 1 on the samples, and the count of updates in this phase.
    _stiffness, _updates = 0.0, 0

    def warm_up(self, model: Model) -> bool:
        Y, weights = spectra_of(model, self, self.name)
        if model.iteration == 0:  # there are no sources yet, but their mixtures also rise from zero
            baselines = _floors(Y, _relative(weights), False, _first_stiffness(Y, weights, model.rank))
        else:
            A = Facets(details="S")(model)
            baselines = self._under_peaks(model, A, np.linalg.lstsq(A, model.A)[0] @ model.S)
        self._set(model, baselines)
        return model.iteration < _LAST_ROUND

    def propose_start(self, model: Model, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """Hand back from the baselines the pedestals that the known sources stand on."""
        known = model.prior("S").project(model.S)[model.is_held("S").all(axis=1)].astype(float)
        if not known.any():
            return None
        pedestals = _floors(known, np.ones((1, known.shape[1])), False, self._stiffness)
        A, S, peaks = model.A, model.S.copy(), known - pedestals
        if np.linalg.norm(pedestals) < 0.01 * np.linalg.norm(known):
            return None
        rows, sources = linear_sum_assignment(unit_rows(peaks) @ unit_rows(S).T, maximize=True)
        sizes = np.linalg.norm(S[sources], axis=1) / np.maximum(np.linalg.norm(peaks[rows], axis=1), _TINY)
        S[sources] += (added := sizes[:, None] * pedestals[rows])
        self._set(model, model.extras[name] - A[:, sources] @ added)
        return A, S

    def begin(self, model: Model) -> None:
        self._updates = 0

    def update(self, model: Model) -> None:
        self._updates += 1
        if model.is_held("S").all():
            self._set(model, self._beside_sources(model))
        elif self._updates.bit_count() == 1:  # the baselines depend little on the factors, so ever fewer updates do
            self._set(model, self._under_peaks(model, model.A, model.S))

    def finish(self, model: Model) -> None:
        Y, weights = spectra_of(model, self, self.name)
        self._set(model, _smooth(Y - model.A @ model.S, weights, self._stiffness))
        model.choices["background"] = "a smooth baseline under each measurement"

    def _under_peaks(self, model: Model, A: np.ndarray, S: np.ndarray) -> np.ndarray:
        """Return the smooth part of what A cannot mix, plus the mixtures of the floor under each source."""
        (Y, weights), old = spectra_of(model, self, self.name), model.extras.get(self.name, 0)
        left = old + np.minimum(_relative(weights), 1) * (Y - A @ S - old)  # the old baselines fill the holes
        roots, seen = np.sqrt(weights.mean(axis=1)), _relative(weights).mean(axis=0, keepdims=True)
        unmixing = np.linalg.pinv(roots[:, None] * A) * roots
        inside = unmixing @ left
        outside = left - A @ inside
        self._stiffness = _likeliest(roots[:, None] * (outside if len(A) > len(S) else left))
        is_known = model.is_held("S")
        floors = _floors(inside + np.where(is_known, 0, S), seen, is_known, self._stiffness)
        return _smooth(outside, seen, self._stiffness) + A @ floors

    def _beside_sources(self, model: Model) -> np.ndarray:
        """Return the baselines that fit best along with the amounts. In turns, the two would converge slowly."""
        (Y, weights), S = spectra_of(model, self, self.name), model.S.astype(float)
        if not self._stiffness:
            self._stiffness = _likeliest(_smooth(Y, weights, 0.0, beside=S))
        return _smooth(Y, weights, self._stiffness, beside=S)

    def _set(self, model: Model, baselines: np.ndarray) -> None:
        model.set_extra(self.name, baselines.astype(model.S.dtype), modelled=True)

    def __repr__(self) -> str:
        return "Background()"


@lru_cache(maxsize=4)
def _splines(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal splines on ``n`` samples, one a row, and the penalty on each. Parabolas have none."""
    count = int(np.clip(n // _SAMPLES_PER_SPLINE, 6, _MOST_SPLINES))
    B = BSpline.design_matrix(np.linspace(3, count, n), np.arange(count + 4.0), 3).toarray()
    D = np.diff(np.eye(count), 3, axis=0)
    roughness, vectors = eigh(D.T @ D, B.T @ B)
    return vectors.T @ B.T, np.r_[0, 0, 0, roughness[3:] / roughness[-1]]


def _likeliest(rows: np.ndarray) -> float:
    """Return the stiffness that best explains the smooth part of ``rows``, as baselines and noise of unknown level."""
    splines, roughness = _splines(rows.shape[1])
    powers = np.mean((rows @ splines[3:].T) ** 2, axis=0) + _TINY
    trials = np.geomspace(1, 100 / roughness[3], 100)
    variances = 1 + 1 / np.outer(trials, roughness[3:])
    return float(trials[np.argmin(np.log(np.mean(powers / variances, axis=1)) + np.log(variances).mean(axis=1))])


def _first_stiffness(Y: np.ndarray, weights: np.ndarray, rank: int) -> float:
    """Return the stiffness of what lies outside the span of A, which the fine details of Y show.

    Departures from the model pass for noise and so for stiffness, which is therefore capped.
    """
    smooth, most = _smooth(Y, weights, 0.0), 1 / _splines(Y.shape[1])[1][:_FIRST_SPLINES][-1]
    details = np.minimum(_relative(weights), 1) * (Y - smooth)
    span = np.linalg.svd(details, full_matrices=False)[0][:, :rank]
    return min(most, _likeliest(smooth - span @ (span.T @ smooth))) if len(Y) > rank else most


def _smooth(rows: np.ndarray, weights: np.ndarray, stiffness: float, beside: np.ndarray | None = None) -> np.ndarray:
    """Return the penalised spline that fits each row, together with any mixture of the rows of ``beside``."""
    splines, roughness = _splines(rows.shape[1])
    is_supple = stiffness * roughness < 1e4  # the others would stay at zero
    splines, roughness = splines[is_supple], roughness[is_supple]
    design = splines if beside is None else np.r_[splines, unit_rows(beside)]
    # A trace of stiffness bridges the holes.
    penalties = np.pad(max(stiffness, 1e-3) * roughness, (0, len(design) - len(splines))) + 1e-10
    weights = _relative(weights[:1] if (weights == weights[0]).all() else weights)
    grams = np.array([design * w @ design.T for w in weights]) + np.diag(penalties)
    found = np.linalg.solve(grams, ((rows * weights) @ design.T)[:, :, None])
    return found[:, : len(splines), 0] @ splines


def _floors(rows: np.ndarray, weights: np.ndarray, is_known: np.ndarray | bool, stiffness: float) -> np.ndarray:
    """Return the smooth floor under each row: a fit to the places where no peak stands out, and to the known ones."""
    span = max(rows.shape[1] // 200, 1) * 2 + 1  # averaging brings the feet of the peaks out of the noise
    bends = np.abs(np.diff(rows[:, weights.any(axis=0)], 2))
    noise = np.median(bends, axis=1, keepdims=True) / (0.6745 * np.sqrt(6 * span))
    supple = int(np.sum(stiffness * _splines(rows.shape[1])[1] < 1))
    longest = 5 * rows.shape[1] // (2 * max(supple, _FIRST_SPLINES))  # about one wave of the baseline
    is_floor, floors = np.ones(rows.shape, bool), np.zeros(rows.shape)
    for _ in range(_MOST_PASSES):
        before, floors = floors, _smooth(rows, weights * (is_floor + 1e-6), stiffness / (is_floor.mean() + 1e-6))
        if (np.abs(floors - before) <= noise / 5).all():
            break
        above = uniform_filter1d(rows - floors, span)
        # What stays above the fit over a long stretch is no peak. If it were left out, the fit would sink ever further.
        above -= np.maximum(grey_opening(above, (1, longest)), 0)
        # While peaks still lift the fit, the depth of what lies below it is the better measure.
        is_below = is_floor & (above < 0)
        depth = np.sqrt(np.vecdot(is_below * above, above) / np.maximum(is_below.sum(axis=1), 1))[:, None]
        is_floor = is_known | ~maximum_filter1d(above > np.maximum(2.5 * noise, depth), span)
    return floors


def _relative(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.mean(axis=1, keepdims=True), _TINY)
