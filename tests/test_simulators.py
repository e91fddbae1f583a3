"""The simulators of measured data keep the structure that their docstrings promise."""

from typing import get_args

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ngmca_ops import datasets
from ngmca_ops.datasets._spectroscopy import Technique

MAKERS = [
    "elution",
    "excitation_emission",
    "kinetics",
    "designed_mixtures",
    "diffusion_decays",
    "varying_scene",
    "micrograph",
]
FAULTS = [
    datasets.photon_counts,
    datasets.cosmic_rays,
    datasets.on_baselines,
    lambda mixture: datasets.distorted(mixture, saturation=0.1, interaction=0.1, shift=0.2, baseline=0.01),
]


def adds_up(mixture):
    return np.allclose(mixture.Y, np.tensordot(mixture.A, mixture.S, 1) + mixture.noise)


@pytest.mark.parametrize("rank", [1, 2, 5])
@pytest.mark.parametrize("name", MAKERS)
def test_a_simulator_is_seeded_and_gives_non_negative_factors(name, rank):
    make = getattr(datasets, name)
    mixture = make(rank, seed=1)
    assert adds_up(mixture) and mixture.A.min() >= 0 and mixture.S.min() >= 0
    assert np.linalg.matrix_rank(mixture.A) == len(mixture.S) == rank
    assert np.array_equal(mixture.Y, make(rank, seed=1).Y)
    assert not np.array_equal(mixture.Y, make(rank, seed=2).Y)


@pytest.mark.parametrize("technique", get_args(Technique))
def test_spectra_are_non_negative_and_distinct(technique):
    S = datasets.spectra(technique, 4, 100)
    assert S.min() >= 0 and np.allclose(S.max(axis=1), 1) and np.linalg.matrix_rank(S) == 4


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_counted_in_the_noise_and_leaves_its_input_alone(fault):
    mixture = datasets.elution()
    before = mixture.Y.copy()
    spoilt = fault(mixture)
    assert adds_up(spoilt) and np.array_equal(mixture.Y, before) and not np.allclose(spoilt.Y, before)


def test_the_variance_of_counts_is_their_mean():
    counts = datasets.photon_counts(datasets.micrograph(), peak=50)
    assert np.sum(counts.noise**2) == pytest.approx(counts.Y.sum(), rel=0.03)


def test_kinetics_follow_a_first_order_law():
    A = datasets.kinetics(2, measurements=30).A
    rate = -np.log(A[1, 0])
    solved = solve_ivp(lambda t, c: [-rate * c[0], rate * c[0]], (0, 29), [1, 0], t_eval=range(30), rtol=1e-8)
    assert np.allclose(A, solved.y.T, atol=1e-5)


@pytest.mark.parametrize(("design", "fewest"), [("pure", 1), ("absent", 2), ("interior", 3)])
def test_a_design_sets_the_fewest_compounds_in_a_mixture(design, fewest):
    A = datasets.designed_mixtures(3, design=design).A
    assert np.count_nonzero(A, axis=1).min() == fewest and np.allclose(A.sum(axis=1), 1)


def test_a_scene_keeps_to_its_purity_and_its_rare_targets():
    S = datasets.varying_scene(shading=0, purity=0.8, rare=1).S
    assert np.allclose(S.sum(axis=0), 1) and S.max() == pytest.approx(0.8) and S[0].mean() < 0.03


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="technique must be one of"):
        datasets.elution(technique="sonar")
    with pytest.raises(ValueError, match="design is"):
        datasets.designed_mixtures(design="latin")


def test_a_chain_follows_the_given_rates_and_times():
    times = np.array([0, 0.5, 3])
    A = datasets.kinetics(rates=[1, 0.25], times=times).A
    assert np.allclose(A[:, :2], np.c_[np.exp(-times), (np.exp(-times / 4) - np.exp(-times)) / 0.75])
    with pytest.raises(ValueError, match="2 positive rates"):
        datasets.kinetics(rates=[1])


def test_the_forms_of_an_acid_are_equal_at_each_pka():
    A = datasets.titration([4, 7], pH=[4, 7, 8]).A
    assert np.allclose(A.sum(axis=1), 1) and np.allclose(
        [A[0, 1] / A[0, 0], A[1, 2] / A[1, 1], A[2, 2] / A[2, 1]], [1, 1, 10]
    )


def test_maps_and_aligned_runs_are_outer_products():
    runs = datasets.elution(3, 60, runs=3, aligned=True).A.T.reshape(3, 3, 20)
    for components in (datasets.excitation_emission().S, runs):
        assert np.linalg.matrix_rank(components).tolist() == [1, 1, 1]
