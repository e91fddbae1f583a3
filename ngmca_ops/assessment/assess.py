"""The stages of an assessment, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..results.assessment import TOLERANCE_DEGREES, Assessment
from ..results.constraints import Constraints
from ..results.fit import Fit
from . import quality
from .advice import advice_for, notes_on
from .alternatives import alternatives_to
from .bands import band, scaled_like_the_fit, with_reorderings
from .doubt import doubt_about
from .entries import telling_entries
from .evidence import evidence_in
from .factors import FreeFactor, free_factors
from .observed import Assessed
from .residual import residual_of
from .walk import ROUNDS, explore
from .zeros import zeros_to_keep

#: For the progress bar, a stage that passes over the data counts as this many rounds of the walk.
_STAGE = 16
STEPS = ROUNDS + 4 * _STAGE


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
    tick(_STAGE)
    sources, mixing = free_factors(data, A, S, residual, fit.noise, seen)
    factors = _constrained(sources, fit, "S", live), _constrained(mixing, fit, "A", live)
    tick(_STAGE)

    allowed, plausible, trusted = _rotations(
        factors, fit.assumption if fit.assumption_given else None, rng, lambda: tick(1)
    )
    of_S, of_A = map(doubt_about, factors, plausible)
    doubts = np.full((2, fit.rank), 90.0)
    doubts[:, live] = of_S.total(of_A), of_A.total(of_S)
    determined = np.hypot(*doubts) <= TOLERANCE_DEGREES

    S_band, A_band = _bands(whole, live, factors, allowed)
    inner_bands = _bands(whole, live, factors, plausible) if np.any(trusted) else None
    tick(_STAGE)
    alternatives = [] if determined.all() else alternatives_to(fit, live, factors, plausible, data, left)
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
        notes=tuple(notes_on(fit, [live[rows] for rows in trusted], left, least)),
        advice=tuple(advice_for(fit, live, ~determined[live], of_S, of_A)),
        inner_bands=inner_bands,
    )


def _rotations(
    factors: tuple[FreeFactor, FreeFactor], assumption: str | None, rng: np.random.Generator, tick: Callable[[], object]
) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray], list[np.ndarray]]:
    """Return two stacks of the matrices that mix each factor's rows, and the rows whose zeros the second one keeps.

    The first reaches the corners of all that the constraints allow. The second is spread over what is also plausible.
    """
    entries = [telling_entries(factor) for factor in factors]
    assumed, evident = zip(*map(zeros_to_keep, factors, factors[::-1], entries, "SA", [assumption] * 2), strict=True)
    plausible, extreme = explore(*evidence_in(factors, entries, assumed), rng, tick)
    allowed = with_reorderings(np.concatenate([plausible, extreme]), *factors)
    trusted = [zeros.mask.any(axis=1) for zeros in evident]
    if np.any(trusted):
        kept = [zeros.joined(more) for zeros, more in zip(assumed, evident, strict=True)]
        plausible = explore(*evidence_in(factors, entries, kept), rng, corners=False).typical
    return scaled_like_the_fit(allowed, *factors), scaled_like_the_fit(plausible, *factors), trusted


def _constrained(factor: FreeFactor, fit: Fit, name: str, live: np.ndarray) -> FreeFactor:
    held = fit.constraints.get(name, Constraints())
    known = fit.A.T if name == "A" and fit.mixing == "given" else held.known
    known = None if known is None else known.reshape(fit.rank, -1)[live].astype(float)
    return replace(factor, constraints=replace(held, known=known))


def _bands(
    whole: tuple[np.ndarray, np.ndarray],
    live: np.ndarray,
    factors: tuple[FreeFactor, FreeFactor],
    mixers: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the bounds of all components. The data say nothing of those that are not ``live``."""
    S_band, A_band = (
        np.stack([np.full(x.shape, end) for end in (-np.inf if x.min() < 0 else 0.0, np.inf)]) for x in whole
    )
    S_band[:, live], A_band[:, live] = map(band, factors, mixers)
    return S_band, A_band
