"""A prior does for A what it does for S."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")

TRUTH, POSITIVE = ng.datasets.nmr_mixture(3, 12, 256), ng.NonNegative()
A = TRUTH.A / np.linalg.norm(TRUTH.A, axis=0) + 0.05
S = np.maximum(np.linalg.lstsq(A, TRUTH.Y)[0], 0)
W = ng.UndecimatedWavelet(256, "sym4", levels=3)
SCHEDULE = [ng.Phase(80, momentum=0.9, tol=1e-4), ng.Phase(10, fixed=True, tol=1e-3)]
PRIORS = {name: ng.variant(name, 256) for name in ng.VARIANTS} | {"details": POSITIVE + ng.L1(coarse=False) @ W}


@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
def test_the_fit_of_the_transpose_is_the_transpose_of_the_fit(prior):
    fit = ng.separate(TRUTH.Y, 3, prior, start=(A, S), noise=0.1, schedule=SCHEDULE)
    mirrored = ng.separate(TRUTH.Y.T, 3, POSITIVE, mixing_prior=prior, start=(S.T, A.T), noise=0.1, schedule=SCHEDULE)
    assert sdr(mirrored.A.T, fit.S) > 40
    assert_allclose(np.linalg.norm(mirrored.A, axis=0), 1)


def test_a_dead_source_is_restarted_when_the_prior_is_on_the_mixing():
    alive = np.array([1, 0, 1])
    fit = ng.separate(TRUTH.Y.T, 3, POSITIVE, mixing_prior=PRIORS["analysis"], start=(S.T * alive, (A * alive).T))
    assert sdr(fit.A.T, TRUTH.S) > 18


@pytest.mark.parametrize("coupling", [ng.SquaredDifferences(5.0), ng.TotalVariation(0.02)], ids=["smooth", "steps"])
def test_a_measurement_of_tiny_weight_does_not_spoil_its_neighbours(coupling):
    t = np.linspace(0, 1, 20)
    clean = np.c_[np.exp(-3 * t), 1 - np.exp(-3 * t)] @ TRUTH.S[:2]
    Y = clean + 1e-3 * np.random.default_rng(0).standard_normal(clean.shape)
    Y[10] = 10 * clean[0]

    def error(weight):
        weights = np.where(np.arange(20) == 10, weight, 1.0)[:, None]
        fit = ng.separate(Y, 2, POSITIVE, mixing_prior=POSITIVE + coupling, weights=weights)
        return np.linalg.norm((fit.reconstruction() - clean)[9:12])

    assert error(1e-8) < 1.5 * error(0)
