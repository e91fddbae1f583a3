"""A user's frame, however it is given, is where the start looks for sparse details."""

import numpy as np
import pylops
import pytest

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.metrics import sdr
from ngmca_ops.starts.frames import frame_in

N, POSITIVE = 200, ng.NonNegative()
START_ONLY = {"schedule": ng.Phase(1, hold=("A",))}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def dictionary(atoms, seed=0):
    D = np.c_[np.ones(N), np.random.default_rng(seed).standard_normal((N, atoms - 1))]
    return np.linalg.qr(D)[0] if atoms == N else D / np.linalg.norm(D, axis=0)


def mixture(D):
    """Sources that are nowhere zero, each made of 14 atoms and an offset."""
    rng = np.random.default_rng(1)
    S = np.array([D[:, rng.choice(D.shape[1], 14)] @ rng.standard_normal(14) for _ in range(3)])
    return datasets.mix(S - 1.2 * S.min(axis=1, keepdims=True), 12, 38, rng)


@pytest.mark.parametrize(
    "given",
    [
        lambda D: {"transform": D.T},
        lambda D: {"transform": pylops.MatrixMult(D.T)},
        lambda D: {"prior": POSITIVE + ng.Reweighted(ng.L1()) @ D.T},
        lambda D: {"prior": POSITIVE + 2 * ng.Synthesis(D, ng.L1())},
        lambda D: {"transform": D.T, "assume": "distinct-features"},
        lambda D: {"transform": D.T, "start": lambda model: ng.IndependentDetails()(model)},
    ],
)
def test_the_right_basis_finds_the_mixing_and_a_wrong_one_does_not(given):
    x = mixture(D := dictionary(N))
    right, wrong = (sdr(ng.separate(x.Y, 3, **given(B), **START_ONLY).A.T, x.A.T) for B in (D, dictionary(N, 5)))
    assert right > 30 and wrong < 22


def test_an_overcomplete_dictionary_is_read_by_synthesis():
    x = mixture(D := dictionary(2 * N))
    assert sdr(ng.separate(x.Y, 3, POSITIVE + ng.Synthesis(D, ng.L1()), **START_ONLY).A.T, x.A.T) > 30


def test_the_frame_of_the_mixing_prior_counts_too():
    x = mixture(D := dictionary(N))
    fit = ng.separate(x.Y.T, 3, POSITIVE, mixing_prior=POSITIVE + ng.L1() @ D.T, **START_ONLY)
    assert sdr(fit.A.T, x.S) > 25


def test_a_frame_that_shows_nothing_gives_way_to_wavelets():
    x = datasets.image_mixture(size=32)
    scrambled = np.linalg.qr(np.random.default_rng(0).standard_normal((1024, 1024)))[0]
    fit = ng.separate(x.Y, 3, transform=scrambled, **START_ONLY)
    assert fit.settings["details of S"].startswith("sought in wavelets")
    np.testing.assert_allclose(fit.A, ng.separate(x.Y, 3, **START_ONLY).A)


def test_only_a_penalty_that_makes_zeros_names_a_frame():
    W = ng.DCT(N)
    assert frame_in(POSITIVE + ng.L1()) is None
    assert frame_in(POSITIVE @ W + ng.SquaredDifferences(1.0)._on_shape((N,))) is None
    assert not frame_in(POSITIVE + ng.L1() @ W).is_synthesis
    assert frame_in(ng.Synthesis(W.H, POSITIVE + ng.L1())).is_synthesis
