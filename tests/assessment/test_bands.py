"""The bands and the verdict, against closed forms and against the truth of simulated problems."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.results.constraints import Constraints

KINETICS = ng.datasets.kinetics(3, snr_db=50, seed=2)


def fit_at(A, S, /, **constraints):
    """A fit that is exactly these factors, as if it had been made under these priors."""
    rows = {"S": S, "A": A.T}
    held = {name: Constraints.of(prior, rows[name], name) for name, prior in constraints.items()}
    return ng.Fit(A, S, np.zeros(len(A)), ng.History(), "converged", constraints=held)


def coverage(assessment, A, S):
    return (
        np.mean((assessment.S_lower <= S) & (assessment.S_upper >= S)),
        np.mean((assessment.A_lower <= A) & (assessment.A_upper >= A)),
    )


def width(assessment):
    return np.mean((assessment.S_upper - assessment.S_lower) / assessment.fit.S.max(axis=1, keepdims=True))


def test_for_two_sources_the_bands_are_those_of_lawton_and_sylvestre():
    rng = np.random.default_rng(0)
    A, S = rng.uniform(0.3, 1, (12, 2)), rng.uniform(0.3, 1, (2, 40))
    A /= np.linalg.norm(A, axis=0)
    found = ng.assess(fit_at(A, S), A @ S + 1e-6 * rng.standard_normal((12, 40)))

    # Each source may lose the other until it touches zero, and gain it until the other's amounts do.
    ranges = [np.linspace(-np.min(S[i] / S[1 - i]), np.min(A[:, 1 - i] / A[:, i]), 60) for i in (0, 1)]
    T = np.array([[[1, t], [u, 1]] for t in ranges[0] for u in ranges[1]])
    mixings = A @ np.linalg.inv(T)
    norms = np.linalg.norm(mixings, axis=1, keepdims=True)
    mixings, sources = mixings / norms, norms.mT * (T @ S)
    for exact, lower, upper in [(mixings, found.A_lower, found.A_upper), (sources, found.S_lower, found.S_upper)]:
        assert_allclose([lower, upper], [exact.min(axis=0), exact.max(axis=0)], atol=0.03 * np.ptp(exact, axis=0).max())
    assert not found.determined.any()


def test_with_a_given_mixing_matrix_the_bands_are_the_usual_95_percent_intervals():
    rng = np.random.default_rng(1)
    A, S = rng.random((30, 3)), rng.uniform(1, 2, (3, 2000))
    Y = A @ S + 0.02 * rng.standard_normal((30, 2000))
    found = ng.assess(ng.invert(Y, A), Y)
    errors = 0.02 * np.sqrt(np.linalg.inv(A.T @ A).diagonal())
    assert_allclose(np.mean(found.S_upper - found.S_lower, axis=1), 2 * 1.96 * errors, rtol=0.25)
    assert 0.93 < coverage(found, A, S)[0] < 0.99
    assert_array_equal([found.A_lower, found.A_upper], [A, A])
    assert found.determined.all()


@pytest.mark.parametrize("make", [ng.datasets.kinetics, ng.datasets.elution, ng.datasets.designed_mixtures])
def test_the_bands_hold_the_truth_of_ambiguous_problems(make):
    rates = []
    for seed in range(4):
        truth = make(3, seed=seed)
        fit = ng.separate(truth.Y, 3)
        order = np.argsort(ng.metrics.pair(fit.A.T, truth.A.T))
        norms = np.linalg.norm(truth.A[:, order], axis=0)
        rates.append(coverage(ng.assess(fit, truth.Y), truth.A[:, order] / norms, truth.S[order] * norms[:, None]))
    assert np.mean(rates, axis=0).min() > 0.92


def test_sparse_sources_are_determined_and_one_spectrum_split_in_three_is_not():
    nmr = ng.datasets.nmr_mixture(5, 20, 512, snr_db=25)
    found = ng.assess(ng.separate(nmr.Y, 5), nmr.Y)
    assert found.determined.all() and not found.alternatives and not found.advice

    rng = np.random.default_rng(0)
    Y = np.outer(rng.uniform(0.9, 1.1, 25), 1 + ng.datasets.broad_spectra(1, 300)[0]) + rng.normal(0, 0.01, (25, 300))
    assert not ng.assess(ng.separate(Y, 3), Y).determined.any()


def test_zeros_prove_nothing_where_all_mixtures_are_nearly_the_same():
    rng, peaks = np.random.default_rng(0), ng.datasets.nmr_spectra(2, 400)
    A, S = rng.uniform(0.98, 1.02, (25, 2)), peaks / peaks.max(axis=1, keepdims=True)
    assert not ng.assess(fit_at(A, S), A @ S + rng.normal(0, 1e-5, (25, 400))).determined.any()


def test_each_kind_of_knowledge_narrows_the_bands_and_keeps_the_truth():
    truth = ng.datasets.elution(3, snr_db=50, seed=1, resolution=0.6)
    A, S, positive = truth.A, truth.S, ng.NonNegative()
    wide = width(ng.assess(fit_at(A, S), truth.Y))
    for share, constraints in [
        (0.01, {"S": positive + ng.Known(S)}),
        (0.7, {"S": positive + ng.Known({1: S[1]})}),
        (0.6, {"A": positive + ng.KnownZeros(1e-4 * A.max() > A.T)}),
        (0.95, {"A": positive + ng.Unimodal()}),
    ]:
        found = ng.assess(fit_at(A, S, **constraints), truth.Y)
        assert width(found) < share * wide, constraints
        assert min(coverage(found, A, S)) > 0.9, constraints


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("missing-compounds", ng.datasets.designed_mixtures(3, snr_db=55)),
        ("empty-regions", ng.datasets.designed_mixtures(3, technique="nmr", design="interior")),
        ("distinct-features", ng.datasets.designed_mixtures(3, samples=600, technique="raman", design="interior")),
    ],
)
def test_an_assumption_narrows_the_bands_and_keeps_the_truth(name, truth):
    fit = ng.separate(truth.Y, 3, assume=name)
    found, order = ng.assess(fit, truth.Y), np.argsort(ng.metrics.pair(fit.S, truth.S))
    assert width(found) < 0.7 * width(ng.assess(replace(fit, assumption_given=False), truth.Y))
    norms = np.linalg.norm(truth.A[:, order], axis=0)
    assert min(coverage(found, truth.A[:, order] / norms, truth.S[order] * norms[:, None])) > 0.9


def test_an_assumption_that_many_mixtures_satisfy_settles_nothing():
    # Three mixtures lack each of four compounds, and any face of the cone of the data passes through three.
    Y = ng.datasets.designed_mixtures(4, snr_db=50, seed=15, technique="uv").Y
    assert not ng.assess(ng.separate(Y, 4, assume="missing-compounds"), Y).determined.any()


def test_one_known_zero_leaves_the_mixtures_that_respect_it():
    rng = np.random.default_rng(0)
    A, S = rng.uniform(0.3, 1, (15, 3)), rng.uniform(0.3, 1, (3, 60))
    S[0, 0], S[1:, 0] = 0, 0.5
    Y = A @ S + 1e-6 * rng.standard_normal((15, 60))
    # No single source can be added to the first, but the difference of the other two can.
    found = ng.assess(fit_at(A, S, S=ng.NonNegative() + ng.KnownZeros(S == 0)), Y)
    assert found.S_doubt[0] > 5


def test_under_closure_the_bands_and_the_alternatives_are_fractions():
    fit = ng.separate(KINETICS.Y, 3, mixing_prior=ng.Simplex())
    found = ng.assess(fit, KINETICS.Y)
    order = np.argsort(ng.metrics.pair(fit.A.T, KINETICS.A.T))
    assert min(coverage(found, KINETICS.A[:, order], KINETICS.S[order])) > 0.9
    assert found.A_upper.max() <= 1 + 1e-9 and found.alternatives
    for other in found.alternatives:
        assert_allclose(other.A.sum(axis=1), 1)


def test_the_alternatives_fit_as_well_are_feasible_and_differ():
    fit = ng.separate(KINETICS.Y, 3)
    found = ng.assess(fit, KINETICS.Y)
    assert len(found.alternatives) >= 2
    for index, other in enumerate(found.alternatives):
        assert min(other.A.min(), other.S.min()) >= 0
        assert np.linalg.norm(KINETICS.Y - other.reconstruction()) < 1.11 * np.linalg.norm(
            KINETICS.Y - fit.reconstruction()
        )
        for before in (fit, *found.alternatives[:index]):
            assert (
                min(
                    ng.metrics.evaluate(other.S, before.S).sdr.min(),
                    ng.metrics.evaluate(other.A.T, before.A.T).sdr.min(),
                )
                < 17
            )
