"""What an assessment returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from .fit import Fit
from .places import measurement_names, measurement_noun, sample_names, sample_noun
from .wording import aligned, counted, listed, percent, sources_named, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A component is determined if the root sum of squares of its two doubts is no more. That is the angle by which its
#: whole contribution to Y may be off. docs/trust.md tells how often the verdict is right.
TOLERANCE_DEGREES = 11.5


@dataclass(frozen=True, eq=False)
class Assessment:
    r"""How far the data pin a fit down. Printing it gives the verdict in words, and :meth:`plot` draws it.

    Attributes
    ----------
    fit
        The fit that was assessed.
    determined
        For each component, whether the data pin it down. Shape ``(r,)``.
    rests_on_zeros
        Which components are determined only if the many zeros in the fit are real. The constraints alone settle
        ``determined & ~rests_on_zeros``. Shape ``(r,)``.
    failure
        If the fit misses much that its rank allows, a sentence on how much and where. Nothing is then determined.
        Otherwise None.
    S_doubt, A_doubt
        For each source and for each column of A, the angle in degrees by which it may be off. Shape ``(r,)``.
    S_lower, S_upper, A_lower, A_upper
        Bands of the shapes of S and of A. They cover the noise, and the other factorisations that fit as well under the
        same constraints, each scaled as the fit is. They are made to hold the truth at 95% of the entries or more.
    share
        Each component's share of the signal, :math:`\langle a_i s_i, A S \rangle / \|A S\|^2`. They add up to one.
    alternatives
        Up to three fits that are about as good, and differ from this one and from each other. The components are in
        the same order.
    explained_variance, best_explained_variance
        :math:`1 - \|Y - A S\|^2 / \|Y\|^2`, for the fit and for the best matrix of its rank.
    poor_measurements, poor_samples
        The indices of those whose residual is far above that of the others. The pixels of an image are counted along
        its rows, as ``numpy.unravel_index`` expects.
    empty_measurements, empty_samples
        The indices of those that are zero or missing throughout.
    notes, advice
        Sentences on what the assessment rests on, and on what would settle the doubt, the most useful step first.
    """

    fit: Fit
    determined: np.ndarray
    S_doubt: np.ndarray
    A_doubt: np.ndarray
    S_lower: np.ndarray
    S_upper: np.ndarray
    A_lower: np.ndarray
    A_upper: np.ndarray
    share: np.ndarray
    alternatives: tuple[Fit, ...]
    explained_variance: float
    best_explained_variance: float
    poor_measurements: np.ndarray
    poor_samples: np.ndarray
    empty_measurements: np.ndarray
    empty_samples: np.ndarray
    notes: tuple[str, ...]
    advice: tuple[str, ...]
    # For the picture: the narrower bands of S and of A.T that hold if the zeros which the verdict trusts are real.
    inner_bands: tuple[np.ndarray, np.ndarray] | None = None
    _: KW_ONLY
    rests_on_zeros: np.ndarray = None  # type: ignore[assignment]
    failure: str | None = None

    def __post_init__(self) -> None:
        if self.rests_on_zeros is None:  # an assessment that was built by hand
            object.__setattr__(self, "rests_on_zeros", np.zeros_like(self.determined))

    @property
    def lack_of_fit(self) -> float:
        r""":math:`\|Y - A S\| / \|Y\|`."""
        return float(np.sqrt(1 - self.explained_variance))

    @property
    def best_lack_of_fit(self) -> float:
        """The least that any matrix of this rank leaves."""
        return float(np.sqrt(1 - self.best_explained_variance))

    def plot(self, *, title: str | None = None) -> Figure:
        """Draw both factors with their bands, and return the figure: see :func:`ngmca_ops.plot.factors`."""
        from ..plot import factors

        return factors(self, title=title)

    def _repr_html_(self) -> str:
        from ..report import fragment

        return fragment(self)

    def __repr__(self) -> str:
        return self._text()

    def _text(self, remarks: Sequence[str] = ()) -> str:
        lines = [wrapped(headline(self)), *aligned(table(self)), *map(wrapped, [*findings(self), *remarks])]
        if self.advice:
            lines += [f"{advice_heading(self)}:", *(wrapped(step, "  - ") for step in self.advice)]
        return "\n".join(lines)


def headline(assessment: Assessment) -> str:
    if assessment.failure is not None:
        return assessment.failure
    rank, determined, on_zeros = assessment.fit.rank, assessment.determined, assessment.rests_on_zeros

    def named(chosen: np.ndarray) -> str:
        everything = {1: "the source", 2: "both sources"}.get(rank, f"all {rank} sources")
        return everything if chosen.all() else sources_named(np.flatnonzero(chosen))

    clauses = [named(determined & ~on_zeros)] if (determined & ~on_zeros).any() else []
    if on_zeros.any():
        clauses.append(f"{named(on_zeros)} only if the zeros in the fit are real")
    if determined.all():
        return f"The data determine {', and '.join(clauses)}."
    doubt = f"{named(~determined)} {'is' if np.sum(~determined) == 1 else 'are'} undetermined."
    if clauses:
        return f"The data determine {', and '.join(clauses)}. {doubt[0].upper()}{doubt[1:]}"
    return f"The data do not settle this fit: {doubt}"


def verdict(assessment: Assessment, index: int) -> str:
    if assessment.rests_on_zeros[index]:
        return "determined if the zeros are real"
    return "determined" if assessment.determined[index] else "undetermined"


def table(assessment: Assessment) -> list[tuple[str, ...]]:
    """Return a header, and a row for each component. A failed fit has no table."""
    if assessment.failure is not None:
        return []
    of_S, of_A = assessment.fit._nouns
    rows: list[tuple[str, ...]] = [("source", "verdict", "share of signal", f"doubt in {of_S}", f"doubt in {of_A}")]
    for index, share in enumerate(assessment.share):
        doubts = (_degrees(doubt[index]) for doubt in (assessment.S_doubt, assessment.A_doubt))
        rows.append((str(index + 1), verdict(assessment, index), f"{share:.1%}", *doubts))
    return rows


def findings(assessment: Assessment) -> list[str]:
    """Return the sentences that follow the table."""
    if assessment.failure is not None:
        return list(assessment.notes)
    fit = assessment.fit
    found = [
        "A doubt is the angle by which a curve may be off: 6 degrees is an error of 10%.",
        *assessment.notes,
        f"The fit explains {percent(assessment.explained_variance)} of the variance. Its lack of fit is "
        f"{100 * assessment.lack_of_fit:.3g}%, and the least possible at rank {fit.rank} is "
        f"{100 * assessment.best_lack_of_fit:.3g}%.",
    ]
    for measurements, samples, one, many in [
        (assessment.poor_measurements, assessment.poor_samples, "fits badly", "fit badly"),
        (assessment.empty_measurements, assessment.empty_samples, "is empty", "are empty"),
    ]:
        for noun, names in [
            (measurement_noun(fit), measurement_names(fit, measurements)),
            (sample_noun(fit), sample_names(fit, samples)),
        ]:
            if names:
                found.append(f"{counted(len(names), noun)} {one if len(names) == 1 else many}: {listed(names, 6)}.")
    return found


def advice_heading(assessment: Assessment) -> str:
    return "What would settle the doubt" if assessment.failure is None else "What to do"


def _degrees(angle: float) -> str:
    return "under 1 degree" if angle < 1 else counted(round(angle), "degree")
