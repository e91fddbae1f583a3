"""The methods that the paper compares. As there, the baselines are tuned with knowledge of the true sources."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ... import baselines
from ...api.inversion import invert
from ...api.separation import separate
from ...baselines.hals import sparsity_of
from ...datasets import Mixture
from ...metrics import sdr
from ...operators import UndecimatedWavelet
from ...priors import L1, NonNegative, Prior, Reweighted
from ...results.fit import Fit
from .._run import finished

_ALPHAS = np.logspace(-5, 0, 12)


def variants(names: Sequence[str], exact: bool) -> dict[str, Any]:
    return {name: partial(_as_in_paper, name) if exact else name for name in names}


def _as_in_paper(name: str, mixture: Mixture, seed: int) -> Fit:
    return separate(mixture.Y, len(mixture.S), name, paper=True, seed=seed, progress=False)


def hals_with_true_sparsity(mixture: Mixture, seed: int) -> Fit:
    sparsity = sparsity_of(mixture.S)
    return baselines.sparse_hals(mixture.Y, len(mixture.S), sparsity=sparsity, seed=seed, progress=False)


def best_smooth_nmf(mixture: Mixture, seed: int) -> Fit:
    """Return the fit nearest to the truth among twelve weights.

    Multiplicative updates take thousands of iterations to converge. They do so once, with no penalty, and each weight
    then continues from the fit of the one below it.
    """
    Y, rank = mixture.Y, len(mixture.S)
    fits = [finished(baselines.multiplicative(Y, rank, iterations=8000, seed=seed, progress=False))]
    for alpha in _ALPHAS:
        fit = baselines.smooth_nmf(Y, rank, weight=alpha / 2, start=fits[-1], iterations=150, seed=seed, progress=False)
        fits.append(finished(fit))
    return max(fits[1:], key=lambda found: sdr(found.S, mixture.S))


def inversions(shape: tuple[int, ...]) -> dict[str, Any]:
    """Return the three columns of the paper's table on reweighting, which solve for S with the true A."""
    W, l1 = UndecimatedWavelet(shape, "db2", levels=3), L1(0.05, coarse=False)
    priors = {
        "no regularisation": NonNegative(),
        "l1": NonNegative() + l1 @ W,
        # The formula as printed, with Sigma at one MAD. The named variants take three, like the authors' code.
        "reweighted l1": NonNegative() + Reweighted(l1, sigmas=1, spread="mad") @ W,
    }
    return {label: partial(_with_true_mixing, prior) for label, prior in priors.items()}


def _with_true_mixing(prior: Prior, mixture: Mixture, seed: int) -> Fit:
    # The paper gives its weight but not the scale of its data. Here Y has unit mean square and A unit columns.
    return invert(mixture.Y, mixture.A / np.linalg.norm(mixture.A, axis=0), prior, tol=1e-4)
