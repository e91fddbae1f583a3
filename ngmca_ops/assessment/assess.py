"""The stages of an assessment, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..operators import Operator
from ..results.assessment import TOLERANCE_DEGREES, Assessment
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..starts.frames import Frame
from . import quality
from .advice import advice_for, advice_on_failure, advice_on_rank
from .alternatives import alternatives_to
from .bands import band, scaled_like_the_fit, with_reorderings
from .doubt import Doubt, doubt_about
from .entries import telling_entries
from .evidence import evidence_in
from .factors import FreeFactor, free_factors, rank_above_noise
from .notes import failure_of, is_of_other_data, meaning_of_zeros, notes_on
from .observed import Assessed
from .residual import residual_of
from .structure import departures_from_outer_products, mixers_by_law
from .symptoms import symptoms_of
from .walk import ROUNDS, explore
from .zeros import zeros_to_keep

#: For the progress bar, a stage that passes over the data counts as this many rounds of the walk.
_STAGE = 16
STEPS = ROUNDS + 4 * _STAGE

#: Stacks of the matrices that mix the rows of S, and of those that mix the rows of ``A.T`` to match.
Mixers = tuple[np.ndarray, np.ndarray]


class _Ambiguity(NamedTuple):
    """How far the components can be mixed.

    Attributes
    ----------
    allowed
        These reach the corners of all that the constraints allow.
    typical
        These are spread evenly over it. If the verdict trusts zeros, they keep them.
    doubts
        Those about S and about A.
    on_zeros
        Which components are determined only if those zeros are real.
    notes
        What the zeros mean.
    """

    allowed: Mixers
    typical: Mixers
    doubts: tuple[Doubt, Doubt]
    on_zeros: np.ndarray
    notes: tuple[str, ...] = ()


def assessment_of(fit: Fit, observed: Assessed, rng: np.random.Generator, tick: Callable[[int], object]) -> Assessment:
    """``tick`` is told of the work done, which comes to ``STEPS`` in all. Pairs are for S and for ``A.T``."""
    whole = fit.S.reshape(fit.rank, -1).astype(float), fit.A.T.astype(float)
    live = np.flatnonzero(whole[0].any(axis=1) & whole[1].any(axis=1))
    if not live.size or not observed.data.energies.any():
        raise ValueError(f"there is nothing to assess: {'Y is' if live.size else 'the sources are'} zero everywhere")
    A, S, (data, seen, left, least) = whole[1][live].T, whole[0][live], observed

    residual = residual_of(data, A, S)
    energies = residual.energy_by_measurement, residual.energy_by_sample
    poor = quality.poorly_fitted(data, A, S, residual, seen)
    symptoms = symptoms_of(residual, A, S, poor, is_table=fit.S.ndim == 2)
    failure = failure_of(fit, observed, symptoms)
    tick(_STAGE)
    sources, mixing = free_factors(data, A, S, residual, fit.noise, seen)
    factors = _constrained(sources, fit, "S", live), _constrained(mixing, fit, "A", live)
    tick(_STAGE)

    found = _ambiguity(fit, live, factors, rng, lambda: tick(1))
    doubts, on_zeros = np.full((2, fit.rank), 90.0), np.zeros(fit.rank, bool)
    doubts[:, live], on_zeros[live] = _totals(found.doubts), found.on_zeros
    determined = _is_small(doubts) & (failure is None)

    S_band, A_band = _bands(whole, live, factors, found.allowed)
    inner_bands = _bands(whole, live, factors, found.typical) if on_zeros.any() else None
    tick(_STAGE)
    is_open = failure is None and not determined.all() and not is_of_other_data(fit, observed)
    alternatives = alternatives_to(fit, live, factors, found.typical, data, left) if is_open else []
    if not is_open:
        advice = [] if failure is None else advice_on_failure(fit, symptoms)
    elif (rank := rank_above_noise(sources, len(A))) < fit.rank and not factors[1].constraints.parametric:
        advice = advice_on_rank(rank)
    else:
        advice = advice_for(fit, live, ~determined[live], found.doubts, symptoms, poor[0])
    tick(_STAGE)

    overlaps = (whole[0] @ whole[0].T) * (whole[1] @ whole[1].T)
    return Assessment(
        fit,
        determined,
        S_doubt=doubts[0],
        A_doubt=doubts[1],
        S_lower=S_band[0].reshape(fit.S.shape).astype(fit.S.dtype),
        S_upper=S_band[1].reshape(fit.S.shape).astype(fit.S.dtype),
        A_lower=A_band[0].T.astype(fit.A.dtype),
        A_upper=A_band[1].T.astype(fit.A.dtype),
        share=overlaps.sum(axis=1) / overlaps.sum(),
        alternatives=tuple(alternatives),
        explained_variance=1 - left,
        best_explained_variance=1 - least,
        poor_measurements=poor[0],
        poor_samples=poor[1],
        empty_measurements=np.flatnonzero(energies[0] == 0),
        empty_samples=np.flatnonzero(energies[1] == 0),
        notes=(*(() if failure else found.notes), *notes_on(fit, observed, failure is not None)),
        advice=tuple(advice),
        inner_bands=inner_bands,
        rests_on_zeros=on_zeros & determined,
        failure=failure,
    )


def _ambiguity(
    fit: Fit,
    live: np.ndarray,
    factors: tuple[FreeFactor, FreeFactor],
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> _Ambiguity:
    """Explore what the constraints allow, and then whether the fit's own zeros would settle any more."""
    none = np.zeros(len(live), bool)
    if (by_law := mixers_by_law(fit, live, factors)) is not None:
        return _Ambiguity(by_law, by_law, _doubts(factors, by_law, quantile=1.0), none)

    entries = [telling_entries(factor) for factor in factors]
    assumption, frame = fit.assumption if fit.assumption_given else None, _frame(fit)
    zeros = list(map(zeros_to_keep, factors, factors[::-1], entries, "SA", [assumption] * 2, [frame, None]))
    stated = [kept.assumed.joined(departures_from_outer_products(x)) for kept, x in zip(zeros, factors, strict=True)]
    spread, extreme = explore(*evidence_in(factors, entries, stated), rng, tick)
    allowed = scaled_like_the_fit(with_reorderings(np.concatenate([spread, extreme]), *factors), *factors)
    typical = scaled_like_the_fit(spread, *factors)
    strict = _Ambiguity(allowed, typical, _doubts(factors, typical), none)
    is_open = ~_is_small(_totals(strict.doubts))
    if not is_open.any() or not any(kept.rows.any() for kept in zeros):
        return strict

    evident = [each.joined(kept.values, kept.details) for each, kept in zip(stated, zeros, strict=True)]
    spread = explore(*evidence_in(factors, entries, evident), rng, corners=False).typical
    of_S, of_A = _doubts(factors, typical := scaled_like_the_fit(spread, *factors))
    if not (on_zeros := is_open & _is_small(_totals((of_S, of_A)))).any():
        return strict
    # Zeros that leave a component open even so are too weak to narrow its doubt.
    doubts = of_S.where(on_zeros, strict.doubts[0]), of_A.where(on_zeros, strict.doubts[1])
    meaning = meaning_of_zeros(fit, live, factors, zeros, frame is not None)
    return _Ambiguity(allowed, typical, doubts, on_zeros, (meaning,))


def _doubts(factors: tuple[FreeFactor, FreeFactor], mixers: Mixers, quantile: float = 0.9) -> tuple[Doubt, Doubt]:
    return doubt_about(factors[0], mixers[0], quantile), doubt_about(factors[1], mixers[1], quantile)


def _totals(doubts: tuple[Doubt, Doubt]) -> np.ndarray:
    return np.array([doubts[0].total(doubts[1]), doubts[1].total(doubts[0])])


def _is_small(totals: np.ndarray) -> np.ndarray:
    return np.hypot(*totals) <= TOLERANCE_DEGREES


def _frame(fit: Fit) -> Frame | None:
    """That of a fit in tiles has the shape of a tile, and cannot be used."""
    is_usable = isinstance(fit.frame, Operator) and tuple(fit.frame.dims) == fit.S.shape[1:]
    return Frame(fit.frame, fit.coefficients is not None) if is_usable else None  # type: ignore[arg-type]


def _constrained(factor: FreeFactor, fit: Fit, name: str, live: np.ndarray) -> FreeFactor:
    held = fit.constraints.get(name, Constraints())
    known = fit.A.T if name == "A" and fit.mixing == "given" else held.known
    known = None if known is None else known.reshape(fit.rank, -1)[live].astype(float)
    return replace(factor, constraints=replace(held, known=known))


def _bands(
    whole: tuple[np.ndarray, np.ndarray],
    live: np.ndarray,
    factors: tuple[FreeFactor, FreeFactor],
    mixers: Mixers,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds of all components. The data say nothing of those that are not ``live``."""
    S_band, A_band = (
        np.stack([np.full(x.shape, end) for end in (-np.inf if x.min() < 0 else 0.0, np.inf)]) for x in whole
    )
    S_band[:, live], A_band[:, live] = map(band, factors, mixers)
    return S_band, A_band
