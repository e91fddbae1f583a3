"""Fusion, the projection on a sum, priors from outside, and the errors."""

import itertools

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproximal.optimization.primal import GeneralizedProximalGradient, ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual

import ngmca_ops as ng

rng = np.random.default_rng(3)
X, POSITIVE, R = rng.standard_normal((3, 8)), ng.NonNegative(), ng.OrthonormalWavelet(8, "db2", 1)
MASK = np.eye(3, 8, dtype=bool)


@pytest.mark.parametrize(
    "terms", list(itertools.permutations([POSITIVE, ng.L1(0.3), ng.Known(np.where(MASK, 2, np.nan))]))
)
def test_fusion_does_not_depend_on_the_order(terms):
    assert sum(terms).exact_prox
    assert_allclose(sum(terms).prox(X, 2), np.where(MASK, 2, np.maximum(X - 0.6, 0)))


@pytest.mark.parametrize(
    "prior",
    [POSITIVE + ng.L1(1) @ R, ng.KnownZeros(MASK) + ng.Unimodal(), ng.KnownZeros(MASK) + ng.Simplex(), ng.L1(1) @ X],
)
def test_no_closed_form_is_claimed_where_there_is_none(prior):
    assert not prior.exact_prox


@pytest.mark.parametrize("terms", list(itertools.permutations([ng.Box(0, 0.6), ng.SumToOne(), ng.KnownZeros(MASK)])))
def test_projection_on_a_sum_meets_every_constraint(terms):
    y = (sum(terms) + ng.L1(1) @ R).project(X)
    assert y.min() >= 0 and y.max() <= 0.6 and not y[MASK].any()
    assert_allclose(y.sum(axis=0), 1, atol=1e-9)


def test_indicators_are_zero_or_infinite():
    for prior in (POSITIVE, 3 * POSITIVE, ng.as_prior(pyproximal.Box(0, np.inf))):
        assert (prior(np.abs(X)), prior(X)) == (0, np.inf)


def test_priors_keep_their_own_copy_of_arrays():
    values = np.ones((3, 8))
    priors = [ng.L1(values), ng.Box(values), ng.Known(values), ng.Known({0: values[0]})]
    before = [prior.prox(X, 1) for prior in priors]
    values[:] = 5
    assert_array_equal([prior.prox(X, 1) for prior in priors], before)


def test_plain_functions_may_write_to_their_input():
    def clip(x, *_):
        return np.maximum(x, 0, out=x)

    for prior in (ng.Projection(clip), ng.FunctionPrior(clip), ng.Shrinkage(clip, weight=1)):
        x = X.copy()
        assert_array_equal(prior.prox(x, 1), np.maximum(X, 0))
        assert_array_equal(x, X)


def test_a_shrinkage_gets_the_thresholds_and_reweighting_of_l1():
    soft = ng.Shrinkage(lambda x, t: np.sign(x) * np.maximum(np.abs(x) - t, 0))
    A = rng.random((5, 3))
    ours, theirs = (ng.invert(A @ X, A, ng.Reweighted(g) @ R, noise=0.3, tol=1e-9).S for g in (ng.L1(), soft))
    assert_allclose(theirs, ours, atol=1e-7)


def test_facts_about_pyproximal_priors():
    class Mine(pyproximal.SCAD):
        pass

    assert not ng.as_prior(Mine(1.0)).convex
    assert not ng.as_prior(pyproximal.RelaxedMumfordShah()).convex
    assert not ng.as_prior(pyproximal.TV((8,))).exact_prox


def test_projecting_on_a_pyproximal_sum_does_not_shrink():
    prior = ng.as_prior(pyproximal.Sum([pyproximal.Box(0, np.inf), pyproximal.L1(0.5)]))
    assert_allclose(prior.project(X), np.maximum(X, 0), atol=1e-6)


def test_pyproximal_solvers_take_our_priors_and_agree_with_ours():
    x, start = X[0], np.zeros(8)
    data, sparse = pyproximal.L2(b=x), ng.L1(0.3) @ R
    expected = ng.invert(x[None], np.ones((1, 1)), POSITIVE + sparse, tol=1e-10).S[0]
    operator = pylops.MatrixMult(np.vstack([np.eye(8), R.todense()]))
    both = pyproximal.VStack([POSITIVE, ng.L1(0.3)], nn=[8, 8])
    assert_allclose(
        GeneralizedProximalGradient([data], [POSITIVE, sparse], start, 1.0, niter=3000), expected, atol=1e-6
    )
    assert_allclose(PrimalDual(data, both, operator, start, 0.7, 0.7, niter=3000), expected, atol=1e-6)
    assert_allclose(ProximalGradient(data, POSITIVE + sparse, start, tau=1.0, niter=2), expected, atol=1e-6)
    for prior in (POSITIVE + ng.L1(0.3), ng.Firm(0.3), ng.SquaredDifferences(1), ng.Simplex()):
        assert_allclose(ProximalGradient(data, prior, start, tau=1.0, niter=2), prior.prox(x, 1), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ng.L1().prox(X, 1), "takes its weight from the noise"),
        (lambda: ng.L1(1).prox(X, 0), "positive"),
        (lambda: ng.L1(1).prox(X, np.nan), "positive"),
        (lambda: ng.L1(-1), "non-negative"),
        (lambda: -1 * ng.L1(), "positive"),
        (lambda: np.ones(3) * ng.L1(), "number only"),
        (lambda: ng.L1(1).chain(POSITIVE), r"use \+"),
        (lambda: ng.as_prior(ng.L1), r"write L1\(\)"),
        (lambda: ng.as_prior(abs), "Shrinkage"),
        (lambda: (ng.L0(1) @ X.T[:, :3]).prox(X[:, :3], 1), "convex"),
        (lambda: ng.L1(np.ones((8, 3))).prox(X, 1), r"A\.T"),
        (lambda: ng.Box(np.zeros((3, 1, 1))).prox(X, 1), r"A\.T"),
        (lambda: ng.Known(X.T).prox(X, 1), r"A\.T"),
        (lambda: ng.Known({3: X[0]}).prox(X, 1), "component 3"),
        (lambda: ng.Known({-1: X[0]}), "counted from 0"),
        (lambda: ng.Known({0: X[0], 1: X[0, :4]}), "one shape"),
        (lambda: ng.Known([np.inf]), "finite"),
        (lambda: ng.Known(X) + POSITIVE, "negative"),
        (lambda: ng.Known(X) + ng.L1() + POSITIVE, "negative"),
        (lambda: ng.KnownZeros([0, 2]), "booleans"),
        (lambda: ng.Unimodal().prox(X.reshape(3, 2, 4), 1), "one axis"),
        (lambda: ng.HoyerSparseness(1.5), "from 0 to 1"),
        (lambda: ng.HoyerSparseness([0.1, 0.2]).prox(X, 1), "2 levels for 3"),
        (lambda: ng.GroupL1(1, "rows"), "integer labels"),
        (lambda: ng.GroupL1(1, "bands").prox(X, 1), "bands"),
        (lambda: ng.GroupL1(1, [0, 1]).prox(X, 1), "labels"),
        (lambda: ng.SumToOne("rows"), "components"),
        (lambda: ng.SquaredDifferences(None), "positive"),
        (lambda: ng.GreenPotential(1, 0), "delta"),
        (lambda: ng.Reweighted(POSITIVE), "no weight"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_wrapper_keeps_its_own_projection_behind_a_transform():
    class Capped(ng.Reweighted):
        def project(self, x):
            return np.minimum(x, 0.5)

    assert (Capped(ng.L1(1.0)) @ ng.Identity(3)).project(np.ones((1, 3))).tolist() == [[0.5] * 3]
