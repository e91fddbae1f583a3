"""A model of A beside a baseline, shifts or a response."""

import numpy as np
import pytest

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error")
TIMES, AXIS = np.linspace(0, 12, 24), np.arange(200.0)
CHAIN, RUNS = ng.Kinetics("A -> B -> C", TIMES), ng.NonNegative() + ng.Trilinear((3, 8))
REACTION = ng.datasets.kinetics(rates=[1, 0.2], times=TIMES).A
STACKED = ng.datasets.elution(3, 24, runs=3, aligned=True).A


def peaks(shifts=0):
    places = np.array([[30, 110], [55, 140], [80, 170]]) + np.reshape(shifts, (-1, 1))
    return np.exp(-(((AXIS - places[:, :, None]) / 3) ** 2)).sum(axis=1)


def with_baselines(A, rng):
    return A @ peaks() + np.polynomial.polynomial.polyval(AXIS / 200, rng.random((3, 24))), {
        "blocks": [ng.Background()]
    }


def with_shifts(A, rng):
    shifts = rng.uniform(-1.5, 1.5, A.shape)
    return np.array([a @ peaks(d) for a, d in zip(A, shifts - shifts.mean(axis=0), strict=True)]), {
        "blocks": [ng.Shifts(3)]
    }


def with_blurs(A, rng):
    blurs = [ng.Convolution(200, ng.gaussian_kernel(width), "periodic") for width in rng.uniform(1, 5, 24)]
    return np.array([H.apply(y) for H, y in zip(blurs, A @ peaks(), strict=True)]), {"response": blurs}


def with_coarse_sampling(A, rng):
    binning = np.kron(np.eye(100), [0.5, 0.5])
    return A @ peaks() @ binning.T, {"response": binning}


@pytest.mark.parametrize("disturbed", [with_baselines, with_shifts, with_blurs, with_coarse_sampling])
@pytest.mark.parametrize(("A", "prior"), [(REACTION, CHAIN), (STACKED, RUNS)], ids=["kinetics", "trilinear"])
def test_the_amounts_are_found(A, prior, disturbed):
    rng = np.random.default_rng(0)
    Y, options = disturbed(A, rng)
    fit = ng.separate(Y + 0.003 * rng.standard_normal(Y.shape), 3, mixing_prior=prior, **options)
    assert ng.metrics.sdr(fit.A.T, A.T) > 35 and ng.metrics.sdr(fit.S, peaks()) > 15
    if prior is CHAIN:
        assert (np.abs(fit.extras["rates"] - [1, 0.2]) < 4 * fit.extras["rate_errors"]).all()
    else:
        products = np.einsum("ri,rj->ijr", fit.extras["A_profiles_0"], fit.extras["A_profiles_1"])
        assert np.allclose(products.reshape(24, 3), fit.A)
