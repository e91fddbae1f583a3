"""A separation behind a known response: A is found on ordinary mixtures that stand in for Y, and S through it."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from .._kernels.dense import mix, row_norms
from ..data.base import ArrayData
from ..data.coordinates import Dimension
from ..data.observations import Observations
from ..driver import AdditiveBlock, Block, Model, Phase
from ..driver.arrangement import arrange, constraints_in
from ..driver.loop import run
from ..engine.preparation import stated_target
from ..engine.response import Response
from ..engine.response_term import ResponseLeastSquares
from ..engine.target import Target
from ..losses import SquaredError
from ..noise.estimate import CLEARLY_UNEQUAL, estimate_noise
from ..noise.levels import Noise, mad
from ..operators import Operator
from ..results.fit import Fit
from ..results.outcome import fit_of, fit_of_nothing
from ..solvers import ADMM
from ..starts.first_factors import GivenStart
from ..starts.neighbours import wavelets_for
from . import arguments
from .complaints import warn_if_interrupted
from .default import default_recipe
from .factors import factors_for
from .request import Request
from .stages import finish_priors, recipe_for, separate_whole, settings_of

#: Least squares through a response is damped by this share of its largest curvature.
_DAMPING = 1e-4
#: A blur leaves little curvature in the fine details, so the penalty of ADMM is lower than the default's.
_SOLVER = ADMM(penalty=0.05, inner_iterations=2)


def separate_behind(response: Response, observed: Observations, rank: Any, asked: Request) -> Fit:
    m, named = observed.data.measurements, recipe_for(asked, response.dims)
    starters: list[object] = [x for x in asked.blocks if type(x).warm_up not in (Block.warm_up, AdditiveBlock.warm_up)]
    starters += [leaf for leaf, _ in (named.prior._leaves() if named else ()) if hasattr(leaf, "propose_start")]
    if starters:
        raise ValueError(f"{type(starters[0]).__name__} finds its start in plain mixtures: it cannot go with response=")
    # A model of A, such as a rate law, is fitted to the stand-in alone. It has no need of sharp features.
    is_modelled = any(hasattr(leaf, "propose_start") for leaf, _ in asked.mixing_prior._leaves())
    stand_in, blur = _seen_alike(response, observed)
    rank = arguments.check_rank(
        arguments.counted(rank, stand_in), stand_in, named.prior if named else None, asked.blocks
    )
    if blur is not None and not is_modelled and stand_in.data.energies.any() and stand_in.is_plain:
        stand_in = _sharpened(stand_in, blur, rank)
    dimensions = (asked.dimensions[0], *(Dimension(),) * len(response.dims))
    given = arguments.check_start(asked.start, (m, *response.dims), dimensions, rank)
    if not (given is None or isinstance(given, GivenStart) or callable(asked.start)):
        raise ValueError("with response=, the sources alone make no start: give A, or a pair (A, S)")
    blind = replace(
        asked,
        **dict.fromkeys(("prior", "frame", "noise", "schedule", "solver", "callback")),  # type: ignore[arg-type]
        start=given.A if isinstance(given, GivenStart) else given,
        assume=None if isinstance(asked.start, Fit) else asked.assume,
        blocks=(),
        paper=False,
        dimensions=(dimensions[0], *(Dimension(),) * (stand_in.Y.ndim - 1)),
        names_loss=True,
        for_mixing=True,
    )
    # The warnings would speak of the stand-in, but those of a model of A are the only ones that it gives.
    with warnings.catch_warnings(action=None if is_modelled else "ignore", category=UserWarning):
        first, seen, _ = separate_whole(stand_in, rank, blind)
    if seen is None:
        return replace(fit_of_nothing(observed, rank), S=np.zeros((rank, *response.dims)))

    A, S = (given.A, given.S) if isinstance(given, GivenStart) and not is_modelled else (first.A, None)
    target, estimate = _target(response, observed, A, asked.noise)
    model = Model(target, rank, arguments.check_seed(asked.seed))
    model.values.update(A=np.array(A.T, float, order="C"), S=np.array(estimate if S is None else S, observed.Y.dtype))
    model.choices = {
        name: text for name, text in seen.choices.items() if name in ("rank", "start", "assume", "assumed")
    }
    if named is None:
        frame = asked.frame or wavelets_for(response.dims, levels=4 if len(response.dims) == 1 else 3)
        named = replace(default_recipe(seen, frame), solver=_SOLVER)
        model.choices["domain"] = repr(frame)
    priors = {"S": named.prior, "A": asked.mixing_prior}
    arrange(model, priors, reorder=given is None and not is_modelled)

    sigmas = named.schedule[-1].sigmas
    solve_for_S = Phase(12, sigmas, hold=("A",), tol=1e-3)
    if asked.schedule or asked.paper or asked.blocks or constraints_in({"S": named.prior}):
        schedule = asked.schedule or named.schedule
    else:  # A only has to lose the error of the stand-in, and further updates would drag it
        schedule = [solve_for_S, Phase(3, sigmas)]
    if is_modelled:
        schedule = [replace(phase, hold=(*phase.hold, "A")) for phase in schedule]
    factors = factors_for(model, named.prior, asked.mixing_prior, asked.solver or named.solver, asked.mixing_solver)
    outcome = run(model, [*factors, *asked.blocks], schedule, asked.callback, asked.progress)
    finish_priors(outcome.model, ("S",) if is_modelled else ("S", "A"))
    outcome.model.reports |= seen.reports
    outcome.model.choices |= {name: text for name, text in seen.choices.items() if name in seen.reports}
    warn_if_interrupted(outcome)
    facts = {name: getattr(first, name) for name in ("assumption", "assumption_given")}
    method = "default" if asked.prior is None else asked.prior if isinstance(asked.prior, str) else None
    settings = settings_of(outcome, observed, asked)
    return fit_of(outcome, observed, settings, method=method, response=response.operators, **facts)


def as_seen(fit: Fit, observed: Observations) -> tuple[Fit, Observations]:
    """Return a fit with no response and its data: the sources and the mixtures as the poorest measurement sees them."""
    response, Y = fit._response, observed.Y - sum(fit._removed_parts)
    assert response is not None
    mixtures = _seen_alike(response, replace(observed, data=ArrayData(Y)))[0]
    clean = _seen_alike(response, replace(observed, data=ArrayData(response.apply(mix(fit.A, fit.S)))))[0]
    S, noise = mix(np.linalg.pinv(fit.A), clean.Y), row_norms(mixtures.Y - clean.Y) / np.sqrt(clean.data.samples)
    S = np.maximum(S, 0) if S.min() > -1e-3 * S.max() else S
    constraints = {name: held for name, held in fit.constraints.items() if name == "A"}
    lost: dict[str, Any] = dict.fromkeys(("coefficients", "axis", "dimensions", "frame", "explained_variance"))
    return replace(fit, S=S, noise=noise, constraints=constraints, response=(), removed=(), extras={}, **lost), mixtures


def _seen_alike(response: Response, observed: Observations) -> tuple[Observations, Operator | None]:
    """Return mixtures with the same A, as the poorest measurement sees them, and the blur that they then share."""
    operators, dims = response.operators, response.dims
    poorest = min(operators, key=lambda H: np.mean(H.H.atom_norms() ** 2) / (H.norm() ** 2 or 1))
    bumps = poorest.apply(np.random.default_rng(0).random((4, *dims)) ** 20)
    keeps_signs = bumps.min() > -1e-6 * bumps.max()
    blur = poorest if keeps_signs and poorest.dimsd == dims else None
    if len(operators) == 1 and keeps_signs:
        return observed, blur
    if response.spectra is not None and observed.weights is None:
        # At each frequency, every measurement is weakened to the weakest. Masks then leave what they all pass.
        basis, spectra = response.spectra
        gains = np.sqrt(spectra.min(axis=0)) / np.where(spectra > 1e-12 * spectra.max(), spectra, np.inf)
        Y = basis.inverse(gains * basis.forward(response.apply_adjoint(observed.Y), dims), dims)
    else:
        weights = np.broadcast_to(np.ones(1) if observed.weights is None else observed.weights, observed.Y.shape)
        rows = zip(itertools.cycle(operators), observed.Y, weights)
        Y = np.concatenate([_damped(Response([H]), np.ones((1, 1)), y[None], w[None]) for H, y, w in rows])
        Y = poorest.apply(Y) if keeps_signs else Y
    loss = observed.loss if observed.loss.follows_noise else SquaredError()
    return Observations(ArrayData(np.ascontiguousarray(Y, observed.Y.dtype)), None, loss), blur


def _sharpened(mixtures: Observations, blur: Operator, rank: int) -> Observations:
    """Undo as much of the blur as the noise allows, since a start tells sources apart by their sharp features."""
    share = np.mean(estimate_noise(mixtures.data, rank)[0].sigma ** 2) / (mixtures.Y.var() or 1.0)
    response, one = Response([blur]), np.ones((1, 1))
    Y = np.concatenate(
        [_damped(response, one, y[None], one.reshape((1,) * (y.ndim + 1)), max(share, _DAMPING)) for y in mixtures.Y]
    )
    return replace(mixtures, data=ArrayData(np.ascontiguousarray(Y, mixtures.Y.dtype)))


def _target(
    response: Response, observed: Observations, A: np.ndarray, levels: np.ndarray | None
) -> tuple[Target, np.ndarray]:
    """Return the target and a first S. The noise is the residual of least squares, over that for unit noise."""
    target = stated_target(observed, Noise(np.ones(len(A))), response)
    weights = (
        target.precision.reshape(-1, *(1,) * len(response.dimsd)) if observed.weights is None else observed.weights
    )
    S = _damped(response, A, observed.Y, weights)
    if levels is None:
        shares = 1.0 if target.entries is None else target.entries.noise(np.ones(len(A)))
        # Entries that are exactly zero, as those behind a mask are, carry no noise.
        live = (observed.Y != 0) & (weights > 0)
        probe = live * shares * np.random.default_rng(0).standard_normal(live.shape)
        left = (
            (observed.Y - target.signal(A, S)) / shares,
            (probe - target.signal(A, _damped(response, A, probe, weights))) / shares,
        )
        found, unit = (
            np.array([mad(row[seen][None])[0] if seen.any() else np.nan for row, seen in zip(x, live, strict=True)])
            for x in left
        )
        levels = np.nan_to_num(found / unit, nan=(typical := float(np.nanmedian(found / unit))))
        if levels.max() < CLEARLY_UNEQUAL * levels.min():
            levels = np.full(len(A), typical)
        levels = np.maximum(levels, 1e-6 * np.sqrt(np.mean(observed.Y**2)))
    by_noise = (observed.loss.is_least_squares or observed.loss.follows_noise) and not np.ptp(target.precision)
    precision = target.precision * (levels**-2 / np.mean(levels**-2) if by_noise else 1)
    return replace(target, noise=Noise(levels), precision=precision), _interpolated(response, A, S, weights)


def _interpolated(response: Response, A: np.ndarray, S: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fill in what the response skips. Least squares leaves zeros there, which would pass for sharp features."""
    if (thinning := np.prod(response.dims) / np.prod(response.dimsd)) <= 1:
        return S

    def seen_part(X: np.ndarray) -> np.ndarray:
        return _damped(response, A, response.apply(mix(A, X)), weights)

    widths = (0, *(thinning ** (1 / len(response.dims)) / 2,) * len(response.dims))
    share = gaussian_filter(seen_part(np.ones_like(S)), widths)
    smooth = gaussian_filter(S, widths) / np.where(share > 0.5 / thinning, share, 1)
    return S + smooth - seen_part(smooth)


def _damped(
    response: Response, A: np.ndarray, Y: np.ndarray, weights: np.ndarray, damping: float = _DAMPING
) -> np.ndarray:
    term = ResponseLeastSquares(response, A, Y, weights)
    return term.solve(term.correlation, damping * term.lipschitz)
