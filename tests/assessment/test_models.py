"""What the assessment makes of structured models and of a user's frame."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.assessment.structure import _off_the_tangent
from ngmca_ops.results.constraints import Constraints

TIMES = np.linspace(0, 30, 40)


def errors(fit, truth):
    """The angle in degrees from each fitted source to its true one."""
    scores = ng.metrics.evaluate(fit.S, truth)
    return np.degrees(np.arctan(10 ** (-scores.sdr / 20)))[np.argsort(scores.order)]


@pytest.mark.parametrize("sides", [(4, 5), (3, 4, 2)])
def test_the_tangent_to_the_outer_products_is_the_span_of_their_derivatives(sides):
    rng = np.random.default_rng(0)
    profiles, arrays = [rng.random(side) for side in sides], rng.random((3, *sides))

    def outer(vectors):
        return np.prod(np.meshgrid(*vectors, indexing="ij"), axis=0)

    arrays[1] = outer(profiles)
    span = [outer([*profiles[:k], e, *profiles[k + 1 :]]).ravel() for k, side in enumerate(sides) for e in np.eye(side)]
    flat = arrays.reshape(3, -1)
    assert_allclose(_off_the_tangent(arrays, 1).reshape(3, -1), flat - flat @ np.linalg.pinv(span) @ span, atol=1e-10)


def test_outer_products_settle_the_doubt_unless_they_share_a_profile():
    rng = np.random.default_rng(0)
    A, (first, second) = rng.uniform(0.3, 1, (10, 2)), rng.uniform(0.3, 1, (2, 2, 15))
    for others, is_settled in [(second, True), (second[[0, 0]], False)]:
        S = first[:, :, None] * others[:, None]
        Y = np.tensordot(A, S, 1) + rng.normal(0, 1e-3, (10, 15, 15))
        plain = ng.Fit(A, S, np.zeros(10), ng.History(), "converged")
        found = ng.assess(replace(plain, constraints={"S": Constraints(outer=(15, 15))}), Y)
        assert found.determined.all() == is_settled and not found.rests_on_zeros.any()
        assert not (blind := ng.assess(plain, Y)).determined.all() and "--trilinear" in blind.advice[0]


def test_a_rate_law_narrows_the_doubt_and_is_advised_until_it_is_given():
    truth = ng.datasets.kinetics(3, 40, snr_db=50, rates=[1, 0.2], times=TIMES)
    blind = ng.assess(ng.separate(truth.Y, 3), truth.Y)
    found = ng.assess(fit := ng.separate(truth.Y, 3, mixing_prior=ng.Kinetics("A -> B -> C", TIMES, [1, 0.1])), truth.Y)
    assert "--kinetics" in str(blind) and "--kinetics" not in str(found)
    assert found.S_doubt.max() < blind.S_doubt.max() and found.determined[[0, 2]].any()
    assert (errors(fit, truth.S) < 2 * found.S_doubt + 0.5).all()
    assert "cannot use the law" in ng.assess(replace(fit, extras={}), truth.Y).notes[-1]


def test_rates_that_can_be_swapped_leave_the_intermediate_open():
    amounts = ng.datasets.kinetics(3, 40, rates=[0.3, 0.15], times=TIMES).A
    rng = np.random.default_rng(0)
    Y = amounts @ (0.3 + ng.datasets.broad_spectra(3, 100)) + rng.normal(0, 1e-3, (40, 100))
    with pytest.warns(UserWarning, match="swap"):
        fit = ng.separate(Y, 3, mixing_prior=ng.Kinetics("A -> B -> C", TIMES, [0.3, 0.1]))
    assert not ng.assess(fit, Y).determined[1]


def test_known_amounts_settle_a_fit_and_are_not_advised_again():
    truth = ng.datasets.designed_mixtures(3, snr_db=50, technique="uv", design="interior")
    blind = ng.assess(ng.separate(truth.Y, 3), truth.Y)
    known = np.where(np.arange(20) < 6, truth.A.T, np.nan)
    found = ng.assess(ng.separate(truth.Y, 3, mixing_prior=ng.NonNegative() + ng.Known(known)), truth.Y)
    assert not blind.determined.all() and "--amounts" in blind.advice[0]
    assert found.determined.all() and not found.rests_on_zeros.any() and not found.advice


def test_zeros_are_sought_in_the_frame_that_the_fit_was_given():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((200, 200)))[0]
    A, S = rng.random((12, 3)), (rng.standard_normal((3, 200)) * (rng.random((3, 200)) < 0.1)) @ basis
    Y, fit = A @ S + rng.normal(0, 1e-3, (12, 200)), ng.Fit(A, S, np.zeros(12), ng.History(), "converged")
    assert not ng.assess(fit, Y).determined.any()
    assert not ng.assess(replace(fit, frame=ng.as_operator(basis.T)), Y).determined.any()
    found = ng.assess(replace(fit, frame=ng.as_operator(basis)), Y)
    assert found.rests_on_zeros.all() and "your frame" in found.notes[0]
