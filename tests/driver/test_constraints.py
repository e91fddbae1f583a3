"""Constraints hold in the result of a separation, and the separation is good."""

import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

import ngmca_ops as ng
from ngmca_ops.datasets import nmr_mixture, nmr_spectra
from ngmca_ops.metrics import hoyer_sparseness, sdr

pytestmark = pytest.mark.filterwarnings("error")

POSITIVE, N, M = ng.NonNegative(), 256, 24
SPECTRA = 40 * nmr_spectra(3, N, seed=1)
CONCENTRATIONS = np.random.default_rng(0).dirichlet(np.full(3, 0.7), M)
PROFILES = np.exp(-(((np.arange(M)[:, None] - [6, 12, 17]) / 3.5) ** 2))
W = ng.UndecimatedWavelet(N, "sym4", 2)
SPARSE = {"plain": POSITIVE, "l1": POSITIVE + ng.L1(), "analysis": POSITIVE + ng.Reweighted(ng.L1()) @ W}
SPARSE["synthesis"] = POSITIVE + ng.Synthesis(W.H, ng.Reweighted(ng.L1()))


def observe(A, S):
    Y = np.tensordot(A, S, 1)
    return Y + 0.02 * np.sqrt(np.mean(Y**2)) * np.random.default_rng(1).standard_normal(Y.shape)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def is_unimodal(x):
    peak = np.argmax(x)
    return (np.diff(x[: peak + 1]) >= -1e-9).all() and (np.diff(x[peak:]) <= 1e-9).all()


def unimodal(x):
    """What a user would write."""
    fits = [
        np.r_[isotonic_regression(x[:k]).x, isotonic_regression(x[k:], increasing=False).x] for k in range(1, len(x))
    ]
    return min(fits, key=lambda y: np.sum((y - x) ** 2))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("prior", [None, SPARSE["l1"]])
def test_concentrations_sum_to_one(prior, unit):
    fit = ng.separate(unit * observe(CONCENTRATIONS, SPECTRA), 3, prior, mixing_prior=POSITIVE + ng.SumToOne())
    assert_allclose(fit.A.sum(axis=1), 1, atol=1e-12)
    assert fit.A.min() >= 0 and sdr(fit.S, SPECTRA) > 25
    assert_allclose(np.sort(fit.S.max(axis=1)), unit * np.sort(SPECTRA.max(axis=1)), rtol=0.1)


@pytest.mark.parametrize(
    ("extra", "unit", "start"),
    [
        (POSITIVE, 1, None),
        (POSITIVE, 1e-6, ng.PureSamples()),
        (POSITIVE + ng.Reweighted(ng.TotalVariation()), 1e6, ng.PureSamples()),
    ],
)
def test_abundances_sum_to_one(extra, unit, start):
    tiles = np.random.default_rng(2).dirichlet(np.full(3, 0.3), (6, 6)).transpose(2, 0, 1)
    S = np.kron(tiles, np.ones((3, 3)))
    fit = ng.separate(unit * observe(PROFILES + 0.1, S), 3, extra + ng.SumToOne(), start=start)
    assert_allclose(fit.S.sum(axis=0), 1, atol=1e-12)
    assert fit.S.min() >= 0 and sdr(fit.S, S) > 25


@pytest.mark.parametrize("name", SPARSE)
def test_spectra_sum_to_one(name):
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, SPARSE[name] + ng.SumToOne("samples"))
    assert_allclose(fit.S.sum(axis=1), 1, atol=1e-8)
    assert fit.S.min() >= 0 and sdr(fit.S, SPECTRA) > 25


@pytest.mark.parametrize(("source", "unit"), [(0, 1e-4), (1, 1), (2, 1e4)])
@pytest.mark.parametrize("name", SPARSE)
def test_known_spectrum(name, source, unit):
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, SPARSE[name] + ng.Known({1: unit * SPECTRA[source]}))
    assert_array_equal(fit.S[1], unit * SPECTRA[source])
    assert error(unit * fit.A[:, 1], CONCENTRATIONS[:, source]) < 0.06
    assert_allclose(np.linalg.norm(fit.A[:, [0, 2]], axis=0), 1)
    assert fit.S.min() >= 0 and sdr(fit.S[[0, 2]], np.delete(SPECTRA, source, axis=0)) > 25


@pytest.mark.parametrize("source", range(3))
def test_known_concentrations(source):
    known = ng.Known({0: 1e3 * CONCENTRATIONS[:, source]})
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, mixing_prior=POSITIVE + known)
    assert_array_equal(fit.A[:, 0], 1e3 * CONCENTRATIONS[:, source])
    assert error(1e3 * fit.S[0], SPECTRA[source]) < 0.06 and sdr(fit.S, SPECTRA) > 25


@pytest.mark.parametrize(("closure", "unit"), [(POSITIVE, 1e-4), (POSITIVE, 1e4), (ng.Simplex(), 1)])
def test_a_few_standards_calibrate_the_other_mixtures(closure, unit):
    standards = np.where(np.arange(M) < 4, unit * CONCENTRATIONS.T, np.nan)
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, mixing_prior=closure + ng.Known(standards))
    assert_array_equal(fit.A[:4], unit * CONCENTRATIONS[:4])
    assert closure(fit.A.T) == 0
    assert error(fit.A / unit, CONCENTRATIONS) < 0.06 and error(fit.S * unit, SPECTRA) < 0.06


def test_known_spectrum_with_closure_in_float32():
    Y, known = observe(CONCENTRATIONS, SPECTRA).astype(np.float32), ng.Known({2: SPECTRA[0]})
    fit = ng.separate(Y, 3, SPARSE["analysis"] + known, mixing_prior=ng.Simplex())
    assert_array_equal(fit.S[2], SPECTRA[0].astype(np.float32))
    assert_allclose(fit.A.sum(axis=1), 1, atol=1e-6)
    assert sdr(fit.S[:2], SPECTRA[1:]) > 25


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_known_zeros_in_the_mixtures(order):
    A = (PROFILES * (PROFILES > 0.02))[:, order]
    fit = ng.separate(observe(A, SPECTRA), 3, mixing_prior=POSITIVE + ng.KnownZeros(A.T == 0))
    assert not fit.A[A == 0].any()
    assert_allclose(np.linalg.norm(fit.A, axis=0), 1)
    assert all(sdr(fit.S[[i]], SPECTRA[[i]]) > 25 for i in range(3))


@pytest.mark.parametrize("name", SPARSE)
def test_known_zeros_in_the_spectra(name):
    S = SPECTRA * (SPECTRA.max() < 1000 * SPECTRA)
    fit = ng.separate(observe(CONCENTRATIONS, S), 3, ng.KnownZeros(S == 0) + SPARSE[name])
    assert not fit.S[S == 0].any() and fit.S.min() >= 0
    assert all(sdr(fit.S[[i]], S[[i]]) > 25 for i in range(3))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("box", [ng.Box(0, 0.1), ng.as_prior(pyproximal.Box(0, 0.1))])
def test_bounds(box, unit):
    Y = unit * observe(CONCENTRATIONS, SPECTRA)
    on_S, on_A = ng.separate(Y, 3, box + ng.L1()), ng.separate(Y, 3, mixing_prior=box)
    for fit, bounded in ((on_S, on_S.S), (on_A, on_A.A)):
        assert bounded.min() >= 0 and bounded.max() <= 0.1 and sdr(fit.S, SPECTRA) > 25


def test_bounds_on_synthesis_coefficients():
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, ng.Synthesis(ng.Identity(N), ng.Box(0, 0.1) + ng.L1()))
    assert fit.coefficients.max() <= 0.1 and sdr(fit.S, SPECTRA) > 25


@pytest.mark.parametrize(
    "constraint",
    [ng.Unimodal(), ng.Unimodal() + ng.KnownZeros(PROFILES.T < 1e-3), ng.Projection(unimodal, convex=False)],
)
def test_unimodal_profiles(constraint):
    schedule = [ng.Phase(20, 1), ng.Phase(3, 1, fixed=True)]
    fit = ng.separate(observe(PROFILES, SPECTRA), 3, mixing_prior=POSITIVE + constraint, schedule=schedule)
    assert all(map(is_unimodal, fit.A.T)) and fit.A.min() >= 0
    assert sdr(fit.A.T, PROFILES.T) > 25 and sdr(fit.S, SPECTRA) > 25


def test_hoyer_sparseness():
    levels = hoyer_sparseness(SPECTRA)
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, ng.HoyerSparseness(levels))
    assert_allclose(hoyer_sparseness(fit.S), levels)
    assert sdr(fit.S, SPECTRA) > 25


@pytest.mark.parametrize(
    "penalty",
    [
        ng.GreenPotential(0.02, 0.05),
        ng.SquaredDifferences(0.02),
        ng.SquaredL1(1e-3),
        ng.GroupL1(),
        ng.Reweighted(ng.GroupL1(over="bands")) @ W,
        ng.Reweighted(ng.TotalVariation()),
    ],
    ids=repr,
)
def test_penalties_separate(penalty):
    fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, POSITIVE + penalty)
    assert fit.S.min() >= 0 and sdr(fit.S, SPECTRA) > 25


def test_a_prior_on_the_mixing_matrix_must_be_transposed():
    with pytest.raises(ValueError, match=r"\(24, 3\).*A\.T"):
        ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, mixing_prior=POSITIVE + ng.Known(CONCENTRATIONS))


def test_contradictory_constraints_warn():
    with pytest.warns(UserWarning, match="contradict"):
        ng.separate(
            observe(CONCENTRATIONS, SPECTRA), 3, mixing_prior=ng.Box(0, 0.1) + ng.SumToOne(), callback=lambda _: True
        )


def test_the_unit_of_known_concentrations_does_not_matter():
    mixture = nmr_mixture(rank=8, samples=512)
    column = mixture.A[:, 3] / np.linalg.norm(mixture.A[:, 3])
    plain, large = (
        sdr(ng.separate(mixture.Y, 8, mixing_prior=POSITIVE + ng.Known({0: unit * column})).S, mixture.S)
        for unit in (1, 1e3)
    )
    assert large == pytest.approx(plain, abs=0.5)


def test_restarting_a_dead_source_keeps_the_known_zeros():
    absent = ng.KnownZeros({0: np.ones(M, dtype=bool)})
    with pytest.warns(UserWarning, match="empty"):
        fit = ng.separate(observe(CONCENTRATIONS, SPECTRA), 3, mixing_prior=POSITIVE + absent, schedule=ng.Phase(3))
    assert not fit.A[:, 0].any()
