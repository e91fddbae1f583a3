"""What the user knows shapes the start, on mixtures that lack nothing and so leave the blind start far off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.metrics import sdr

POSITIVE, M = ng.NonNegative(), 24
X = datasets.designed_mixtures(3, M, 150, 50, 1, design="interior", technique="uv")
HELD = ng.Phase(1, hold=("A",))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def first_rows(A, count):
    return np.where(np.arange(len(A)) < count, A.T, np.nan)


def start_of(Y, prior=POSITIVE, mixing_prior=POSITIVE, **options):
    return ng.separate(Y, 3, prior, mixing_prior=mixing_prior, schedule=HELD, **options).A


def test_the_blind_start_is_far_off():
    assert sdr(start_of(X.Y).T, X.A.T) < 22


@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
@pytest.mark.parametrize("count", [3, 8])
def test_standards_give_the_other_amounts_in_their_units(count, unit):
    A = start_of(X.Y, mixing_prior=POSITIVE + ng.Known(first_rows(unit * X.A, count)))
    assert np.linalg.norm(A / unit - X.A) < 0.05 * np.linalg.norm(X.A)


def test_known_spectra_give_the_amounts():
    A = start_of(X.Y, POSITIVE + ng.Known(dict(enumerate(X.S))))
    assert np.linalg.norm(A - X.A) < 0.01 * np.linalg.norm(X.A)


@pytest.mark.parametrize("seed", [0, 6])
def test_all_spectra_but_one_give_the_amounts_of_that_one(seed):
    x = datasets.designed_mixtures(3, M, 150, 45, seed, design="interior", technique="uv")
    assert sdr(start_of(x.Y, POSITIVE + ng.Known({0: x.S[0], 1: x.S[1]})).T[2:], x.A.T[2:]) > 40


def test_closure_gives_the_amounts_that_no_standard_states():
    A = X.A / X.A.sum(axis=1, keepdims=True)
    found = start_of(
        A @ X.S + X.noise / 10, mixing_prior=ng.Simplex() + ng.Known(dict(enumerate(first_rows(A, 5)[:2])))
    )
    assert_allclose(found, A, atol=0.01)


def test_two_known_zeros_for_each_compound_settle_it():
    A = X.A.copy()
    A[np.arange(6), [0, 0, 1, 1, 2, 2]] = 0
    found = start_of(A @ X.S + X.noise, mixing_prior=POSITIVE + ng.KnownZeros(A.T == 0), assume="own-peaks")
    assert min(sdr(found.T[[k]], A.T[[k]]) for k in range(3)) > 30


def test_a_users_own_projection_shapes_it():
    """Each amount is known to lie within 1% of a nominal one, which is no affine constraint."""
    nominal = ng.Projection(lambda x: np.clip(x, 0.99 * X.A.T, 1.01 * X.A.T), per_row=False)
    seen = []
    ng.separate(X.Y, 3, POSITIVE, mixing_prior=nominal, schedule=HELD, callback=lambda model: seen.append(model.S))
    assert sdr(seen[0], X.S) > 30


def test_replicates_do_not_pass_for_a_calibration():
    A = np.r_[np.repeat(X.A[:1], 6, axis=0), X.A[6:]]
    fit = ng.separate(A @ X.S + X.noise, 3, mixing_prior=POSITIVE + ng.Known(first_rows(A, 6)))
    assert "calibration" not in fit.settings and sdr(fit.A.T, A.T) > 10


@pytest.mark.parametrize("prior", [None, POSITIVE + ng.L1()])
def test_a_calibration_corrects_for_a_drift_and_is_kept(prior):
    drift = np.outer(np.random.default_rng(0).standard_normal(M), np.linspace(0, 0.03 * X.Y.max(), 150))
    fit = ng.separate(X.Y + drift, 3, prior, mixing_prior=POSITIVE + ng.Known(first_rows(X.A, 10)))
    classical = (X.Y + drift) @ np.linalg.pinv(np.linalg.lstsq(X.A[:10], (X.Y + drift)[:10])[0])
    assert np.linalg.norm(fit.A - X.A) < np.linalg.norm(classical - X.A) / 3
    assert fit.settings["mixing"].endswith("calibrated")


class Informed(ng.NonNegative):
    def __init__(self, pair):
        super().__init__()
        self.pair = pair

    def propose_start(self, model, name):
        assert name == "A" and model.S.shape == X.S.shape
        return self.pair


@pytest.mark.parametrize("pair", [(X.A, None), (None, X.S), (X.A, X.S)])
def test_a_prior_may_propose_a_start_unless_one_is_given(pair):
    assert sdr(start_of(X.Y, mixing_prior=Informed(pair)).T, X.A.T) > 40
    assert sdr(start_of(X.Y, mixing_prior=Informed(pair), start=X.A + X.A.mean()).T, X.A.T) < 25


@pytest.mark.parametrize("pair", [X.A, (None, None), (X.A.T, None), (None, X.S * np.nan)])
def test_a_bad_proposal_is_named(pair):
    with pytest.raises((TypeError, ValueError), match=r"Informed\.propose_start"):
        start_of(X.Y, mixing_prior=Informed(pair))


def test_a_rank_that_is_too_high_still_calibrates():
    fit = ng.separate(X.Y, 5, mixing_prior=POSITIVE + ng.Known(dict(enumerate(first_rows(X.A, 10)))))
    assert np.linalg.norm(fit.A[:, :3] - X.A) < 0.02 * np.linalg.norm(X.A)


def test_a_solvent_of_unknown_amount_keeps_its_sign():
    """The solutes displace a solvent that is far stronger, and only their own amounts are known."""
    A = np.c_[X.A[:, :2] / 10, 1 - X.A[:, :2].sum(axis=1) / 10]
    Y = A @ X.S + X.noise / 10
    fit = ng.separate(Y, 3, mixing_prior=POSITIVE + ng.Known(dict(enumerate(first_rows(A, 8)[:2]))))
    assert_allclose(fit.A[:, :2], A[:, :2], atol=0.002)
    assert np.linalg.norm(Y - fit.reconstruction()) < 0.01 * np.linalg.norm(Y)


def test_continuing_a_calibration_keeps_it():
    known = POSITIVE + ng.Known(first_rows(X.A, 8))
    fit = ng.separate(X.Y, 3, mixing_prior=known)
    assert_allclose(ng.separate(X.Y, 3, mixing_prior=known, start=fit).A, fit.A, atol=1e-9)
