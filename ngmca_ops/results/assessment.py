"""What an assessment returns."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .fit import Fit
from .wording import aligned, counted, listed, percent, sources_named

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
        Sentences on what the assessment rests on, and on what knowledge would settle the doubt.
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
        lines = [headline(self), *aligned(table(self)), *map(_wrapped, findings(self))]
        if self.advice:
            lines += ["What would settle the doubt:", *(_wrapped(step, "  - ") for step in self.advice)]
        return "\n".join(lines)


def _wrapped(sentence: str, mark: str = "") -> str:
    return textwrap.fill(sentence, 100, initial_indent=mark, subsequent_indent=" " * len(mark), break_on_hyphens=False)


def headline(assessment: Assessment) -> str:
    rank, settled = assessment.fit.rank, int(assessment.determined.sum())
    everything = {1: "the source", 2: "both sources"}.get(rank, f"all {rank} sources")
    if settled == rank:
        return f"The data determine {everything}."
    doubtful = sources_named(np.flatnonzero(~assessment.determined)) if settled else everything
    doubt = f"{doubtful} {'is' if rank - settled == 1 else 'are'} undetermined."
    if settled:
        return f"The data determine {settled} of the {rank} sources, but {doubt}"
    return f"The data do not settle this fit: {doubt}"


def verdict(assessment: Assessment, index: int) -> str:
    return "determined" if assessment.determined[index] else "undetermined"


def table(assessment: Assessment) -> list[tuple[str, ...]]:
    """Return a header, and a row for each component."""
    of_S, of_A = assessment.fit._nouns
    rows: list[tuple[str, ...]] = [("source", "verdict", "share of signal", f"doubt in {of_S}", f"doubt in {of_A}")]
    for index, share in enumerate(assessment.share):
        doubts = (_degrees(doubt[index]) for doubt in (assessment.S_doubt, assessment.A_doubt))
        rows.append((str(index + 1), verdict(assessment, index), f"{share:.1%}", *doubts))
    return rows


def findings(assessment: Assessment) -> list[str]:
    """Return the sentences that follow the table."""
    fit, rank = assessment.fit, assessment.fit.rank
    found = [
        "A doubt is the angle by which a curve may be off: 6 degrees is an error of 10%. A source is determined if its "
        f"two doubts, added in squares, come to {TOLERANCE_DEGREES:g} degrees at most.",
        f"The fit explains {percent(assessment.explained_variance)} of the variance, with a lack of fit of "
        f"{100 * assessment.lack_of_fit:.3g}%. The best possible at rank {rank} is "
        f"{percent(assessment.best_explained_variance)}, with {100 * assessment.best_lack_of_fit:.3g}%.",
    ]
    if count := len(assessment.alternatives):
        found.append(
            f"We found {counted(count, 'clearly different factorisation')} that fit{'s' * (count == 1)} about as well."
        )
    for measurements, samples, one, many in [
        (assessment.poor_measurements, assessment.poor_samples, "fits badly", "fit badly"),
        (assessment.empty_measurements, assessment.empty_samples, "is empty", "are empty"),
    ]:
        for noun, names in (_measurement_names(fit, measurements), _sample_names(fit, samples)):
            if names:
                found.append(f"{counted(len(names), noun)} {one if len(names) == 1 else many}: {listed(names, 6)}.")
    return [*found, *assessment.notes]


def _degrees(angle: float) -> str:
    return "under 1 degree" if angle < 1 else counted(round(angle), "degree")


def _measurement_names(fit: Fit, indices: np.ndarray) -> tuple[str, list[str]]:
    return "measurement", [repr(fit.labels[index]) if fit.labels else f"no. {index + 1}" for index in indices]


def _sample_names(fit: Fit, indices: np.ndarray) -> tuple[str, list[str]]:
    if fit.S.ndim == 3:
        return "pixel", [f"({index // fit.S.shape[2]}, {index % fit.S.shape[2]})" for index in indices]
    return "sample", [f"no. {index + 1}" if fit.axis is None else f"at {fit.axis[index]:g}" for index in indices]
