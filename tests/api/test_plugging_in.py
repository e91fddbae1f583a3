"""A user's dictionary or prior separates as well as ours, however it is written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

N, POSITIVE = 201, ng.NonNegative()
ATOMS = np.hstack([np.exp(-0.5 * ((np.arange(N)[:, None] - np.arange(N)) / width) ** 2) for width in (2, 4)])
RNG = np.random.default_rng(3)
S = (RNG.uniform(0.3, 1, (3, 2 * N)) * (RNG.random((3, 2 * N)) < 0.012)) @ ATOMS.T
A = RNG.random((12, 3))
Y = A @ S + 0.03 * RNG.standard_normal((12, N))
W = ng.UndecimatedWavelet(N, "sym4", 3)


def soft(x, threshold):
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


def garrote(x, threshold):
    return x * np.maximum(1 - threshold**2 / np.maximum(x * x, 1e-30), 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: POSITIVE + ng.Reweighted(ng.L1()) @ (k * W),
        lambda k: POSITIVE + ng.L0() @ (k * W),
        lambda k: POSITIVE + ng.Firm() @ (k * W),
        lambda k: POSITIVE + ng.L1() @ (k * ng.FiniteDifference(N)),
        lambda k: POSITIVE + ng.Synthesis(k * W.H, ng.Reweighted(ng.L1())),
        lambda k: ng.Synthesis(k * ATOMS, POSITIVE + ng.L1()),
    ],
)
def test_the_scale_of_an_operator_does_not_matter(make):
    plain, scaled = (ng.separate(Y, 3, make(k), schedule=ng.Phase(10)).S for k in (1, 8))
    assert_allclose(scaled, plain, atol=1e-6 * plain.max())


def test_a_handwritten_soft_threshold_does_what_l1_does():
    ours, theirs = (ng.separate(Y, 3, ng.Synthesis(ATOMS, POSITIVE + g)).S for g in (ng.L1(), ng.Shrinkage(soft)))
    assert_allclose(theirs, ours, atol=1e-6)


def test_a_one_sided_rule_is_not_fused_with_positivity():
    assert not ng.Shrinkage(lambda x, threshold: x - threshold).sign_invariant


def test_reweighting_similar_atoms_keeps_a_good_start():
    plain, reweighted = (
        sdr(ng.separate(Y, 3, ng.Synthesis(ATOMS, POSITIVE + g)).S, S) for g in (ng.L1(), ng.Reweighted(ng.L1()))
    )
    assert reweighted > plain - 1 > 20


def test_the_checker_takes_a_non_convex_rule_but_not_as_a_convex_one():
    ng.testing.check_prior(ng.Shrinkage(garrote, convex=False), (3, 16))
    with pytest.raises(AssertionError):
        ng.testing.check_prior(ng.Shrinkage(garrote), (3, 16))


@pytest.mark.parametrize("parent", [ng.NonNegative, ng.Box, ng.NormBall])
@pytest.mark.parametrize("extra", [POSITIVE, ng.L1(0.01)])
def test_a_subclass_is_solved_with_its_own_projection(parent, extra):
    class Clipped(parent):
        def project(self, x):
            return np.clip(x, 0, 0.5)

    found, expected = (ng.invert(Y, A, g + extra, tol=1e-9).S for g in (Clipped(), ng.Box(0, 0.5)))
    assert_allclose(found, expected, atol=1e-5)


def test_stepping_by_hand_refuses_what_solving_refuses():
    problem = ng.Problem(ng.LeastSquares.of(Y, A), POSITIVE + ng.L1(0.02) @ W)
    with pytest.raises(ValueError, match="ADMM can"):
        ng.ForwardBackward().start(problem)


@pytest.mark.parametrize(
    ("mistake", "hint"),
    [
        (lambda: ng.separate(Y, 3, ng.Synthesis(ATOMS.T, ng.L1())), "its transpose"),
        (lambda: ng.separate(Y, 3, W), "L1() @ W"),
        (lambda: POSITIVE + ng.L1, "write L1()"),
        (lambda: POSITIVE + garrote, "Shrinkage"),
        (lambda: ng.separate(Y, 3, ng.L1(np.ones(3))), "(3, 1)"),
        (lambda: ng.separate("mixtures.csv", 3), "read('mixtures.csv')"),
        (lambda: ng.LeastSquares(Y, A), "LeastSquares.of"),
    ],
)
def test_a_common_mistake_gets_its_fix(mistake, hint):
    with pytest.raises((TypeError, ValueError)) as caught:
        mistake()
    assert hint in str(caught.value)
