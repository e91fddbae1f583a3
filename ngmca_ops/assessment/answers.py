"""The distinct answers among the fits that the assumptions give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..metrics import pair
from ..results.assessment import TOLERANCE_DEGREES
from ..results.fit import Fit
from .notes import FAR_FROM_BEST
from .shapes import angles


class Answer(NamedTuple):
    """A fit, its components in the order that matches the first answer's, and the assumptions that lead to it."""

    fit: Fit
    order: np.ndarray
    assumptions: list[str]

    @property
    def lack_of_fit(self) -> float:
        return float(np.sqrt(max(1 - (self.fit.explained_variance or 0.0), 0)))

    @property
    def spectra(self) -> np.ndarray:
        return _rows(self.fit)[self.fit.S.ndim > 2][self.order]


def distinct_answers(fit: Fit, others: list[Fit]) -> list[Answer]:
    """Return ``fit``, and those of the ``others`` that are not far worse and differ from all before them.

    An assumption whose fit differs from an earlier one by less than the tolerance of the verdict joins that answer.
    """
    answers = [Answer(fit, np.arange(fit.rank), [fit.assumption] if fit.assumption else [])]
    for other in others:
        spectra = _rows(other)[fit.S.ndim > 2]
        if not spectra.any(axis=1).all() or not answers[0].spectra.any(axis=1).all():
            continue
        new = Answer(other, pair(spectra, answers[0].spectra), [str(other.assumption)])
        if same := next((answer for answer in answers if _apart(answer, new) <= TOLERANCE_DEGREES), None):
            same.assumptions.extend(new.assumptions)
        elif new.lack_of_fit <= FAR_FROM_BEST * answers[0].lack_of_fit + 1e-3:
            answers.append(new)
    return answers


def _rows(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    return fit.S.reshape(fit.rank, -1), fit.A.T


def _apart(first: Answer, second: Answer) -> float:
    pairs = zip(_rows(first.fit), _rows(second.fit), strict=True)
    return float(np.hypot(*(angles(one[first.order], other[second.order]) for one, other in pairs)).max())
