"""A block for sources that move a little from one measurement to the next."""

from __future__ import annotations

from numbers import Real

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment

from ..driver import Block, Model
from ..starts import Facets
from ..support.warnings import warn
from ._spectra import spectra_of, unit_rows
from ._warping import View, Warped

_PART = "misalignment"


class Shifts(Block):
    r"""Lets each source shift or stretch in each measurement, by fractions of a sample.

    .. math:: Y_i(t) = \sum_k A_{ik} \, s_k\left(\frac{t - \delta_{ik}}{1 + \epsilon_{ik}}\right) + Z_i(t)

    :math:`t` counts the samples from 0. ``fit.extras["shifts"]`` holds :math:`\delta` and ``fit.extras["stretches"]``
    holds :math:`\epsilon`, both of shape ``(m, r)``. A source is returned at its mean position, unless a constraint
    fixes some of its entries. ``fit.extras["misalignment"]`` is what the moves add to ``A S``, so Y less that part is
    the aligned data. ``fit.reconstruction()`` includes it.

    The moves are first found in data so smooth that they hardly matter, and then followed to ever finer scales.

    Parameters
    ----------
    shift
        The furthest that a source may be from its mean position, in samples. Twice too much does little harm.
    stretch
        The largest stretch about sample 0, such as 0.01 for 1%. If the axis does not begin at zero, allow a shift too.
    knots
        With more than 1, the shift varies along the axis. It is then linear between this many evenly spaced places,
        the two ends among them, and ``fit.extras["shifts"]`` has shape ``(m, r, knots)``.
    """

    name = "shifts"
    #: The last fit of the block's own, whether it was clearly better than the one before, and the count of its updates.
    _last: Warped | None = None
    _is_gaining, _updates = True, 0

    def __init__(self, shift: float = 0.0, *, stretch: float = 0.0, knots: int = 1) -> None:
        if not (_is_number(shift) and 0 <= shift < np.inf):
            raise ValueError(f"shift is the largest shift in samples, a number of at least 0, not {shift!r}")
        if not (_is_number(stretch) and 0 <= stretch < 0.5):
            raise ValueError(f"stretch is the largest stretch as a fraction, such as 0.01 for 1%, not {stretch!r}")
        if not (shift or stretch):
            raise TypeError("Shifts needs to know how far a source may move: Shifts(5), or Shifts(stretch=0.01)")
        if not (_is_number(knots) and knots >= 1 and knots % 1 == 0):
            raise ValueError(f"knots must be a whole number of at least 1, not {knots!r}")
        if knots > 1 and not shift:
            raise ValueError("knots lets the shift vary along the axis, so give the largest shift too")
        self.shift, self.stretch, self.knots = float(shift), float(stretch), int(knots)

    def warm_up(self, model: Model) -> bool:
        view = self._view(model)
        widths = _widths(view)
        if model.iteration == 0:  # the next round then has the geometry of the smoothed data
            model.set_extra(_PART, view.Y - gaussian_filter1d(view.Y, widths[0], mode="nearest"), modelled=True)
            return True
        if self._last is None:
            A, coarsest = np.maximum(Facets()(model), 0), view.at(widths[0])
            found = Warped(coarsest, A, self._none(A), np.maximum(np.linalg.lstsq(A, coarsest.Y)[0], 0))
            for width in widths:
                found = found.seen_in(view.at(width)).with_best_sources(positive=True)
                found = found.with_best_of_all().centred()
        else:  # other blocks have changed their parts since
            found = self._last.seen_in(view).with_best_of_all().centred()
        self._align(model, found.with_best_sources())
        return len(model.extras) > 1 and self._is_gaining

    def begin(self, model: Model) -> None:
        self._updates = 0

    def update(self, model: Model) -> None:
        self._updates += 1
        # The aligned data depend little on the factors, so they are renewed ever less often once they are steady.
        if self._updates.bit_count() == 1 or self._is_gaining:
            held, found = model.is_held("S"), self._located(model)
            self._align(model, found if held.all() else found.centred(~held.max(axis=1)).with_best_sources(~held))

    def finish(self, model: Model) -> None:
        found = self._located(model, steps=3)
        A, S, moves = model.A, model.S, found.moves
        moved = Warped(found.view, A, moves, found.coefficients).mixture
        if min(A.min(), S.min()) >= 0:  # a spline dips below zero beside a sharp peak
            moved = np.maximum(moved, 0)
        model.set_extra(_PART, (moved - A @ S).astype(S.dtype), modelled=True)
        scales = 1 / (1 - self.stretch * moves[:, :, -1:])
        if self.shift:
            shifts = self.shift * moves[:, :, : self.knots] * scales
            model.report("shifts", shifts if self.knots > 1 else shifts[:, :, 0])
        if self.stretch:
            model.report("stretches", scales[:, :, 0] - 1)
        model.choices["shifts"] = repr(self)
        if (count := np.count_nonzero(np.abs(moves[found.is_present]) == 1)) > 1 + moves.size / 10:
            warn(f"{count} of the {moves.size} moves are at the limit of {self!r}: the sources may move further")

    def _located(self, model: Model, steps: int = 1) -> Warped:
        """Return the amounts and moves that suit the model's sources."""
        view, A, S = self._view(model), model.A, model.S.astype(float)
        found = None
        if self._last is not None:  # the sources may have changed places since
            likeness = S @ unit_rows(self._last.S).T
            found = Warped.of(view, A, self._last.moves[:, linear_sum_assignment(-likeness)[1]], S).with_best_moves(
                steps
            )
        if found is None or model.iteration < len(model.extras):  # other blocks may take their parts after this one
            moves = self._none(A)
            for width in _widths(view):
                coarse = view.at(width)
                afresh = Warped.of(coarse, A, moves, coarse.smoothed(S)).with_best_moves()
                A, moves = afresh.A, afresh.moves
            found = afresh if found is None else found.with_rows(afresh.errors < found.errors, afresh)
        return found

    def _align(self, model: Model, found: Warped) -> None:
        """Leave the factors the product of the block's own, and a residual that pulls them nowhere else.

        Fitting them to Y less the moves of the last iterate would diverge wherever a move exceeds a peak's width.
        """
        self._is_gaining = self._last is None or bool(found.errors.sum() < 0.98 * self._last.errors.sum())
        self._last, A, S, view = found, found.A, found.S, found.view
        residual = view.Y - found.mixture
        pulls = view.weights / np.maximum(view.weights.max(), np.finfo(float).tiny) * residual
        pull = 0 if model.is_held("S").all() else A @ np.linalg.pinv(A) @ pulls
        pull = pull + (pulls - pull) @ np.linalg.pinv(S) @ S
        model.set_extra(_PART, (found.mixture - A @ S + pull).astype(model.S.dtype), modelled=True)

    def _view(self, model: Model) -> View:
        Y, weights = spectra_of(model, self, _PART)
        t = np.arange(n := Y.shape[1])
        if self.shift > n / 4 or self.knots > n / 4:
            raise ValueError(f"{self!r} needs longer spectra than {n} samples; the shift is counted in samples")
        hats = [np.interp(t, np.linspace(0, n - 1, self.knots), x) for x in np.eye(self.knots)]
        basis = [self.shift * hat for hat in hats if self.shift] + [self.stretch * t] * bool(self.stretch)
        return View(Y, weights, np.array(basis))

    def _none(self, A: np.ndarray) -> np.ndarray:
        return np.zeros((*A.shape, self.knots * bool(self.shift) + bool(self.stretch)))

    def __repr__(self) -> str:
        given = [f"{self.shift:g}"] * bool(self.shift) + [f"stretch={self.stretch:g}"] * bool(self.stretch)
        return f"Shifts({', '.join(given + [f'knots={self.knots}'] * (self.knots > 1))})"


def _widths(view: View) -> list[float]:
    """Return the scales, which halve from twice the largest move down to the data as they are."""
    widest = min(2 * view.basis.sum(axis=0).max(), view.Y.shape[1] / 8)
    return [*(widest / 2.0 ** np.arange(max(np.log2(widest), 1))), 0.0]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
