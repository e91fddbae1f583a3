"""What the verdict rests on, when a fit has failed, and which advice follows from what."""

import re

import numpy as np
import pytest

import ngmca_ops as ng
from ngmca_ops.assessment.answers import distinct_answers
from ngmca_ops.io import Measurements

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = np.arange(300.0)
AMOUNTS = np.random.default_rng(0).uniform(0.2, 1, (25, 2))
NOISE = np.random.default_rng(1).normal(0, 1e-3, (25, 300))


def peaks(x):
    return np.array([sum(np.exp(-(((x - c) / 4) ** 2)) for c in each) for each in [(40, 130, 220), (80, 136, 260)]])


def flags(Y, rank):
    return [re.search(r": (--\S+( \d+)*)", step)[1] for step in ng.assess(ng.separate(Y, rank), Y).advice]


def test_the_verdict_tells_what_the_constraints_settle_from_what_the_zeros_do():
    Y = Measurements(AMOUNTS @ peaks(X) + NOISE, X + 400, "wavelength (nm)")
    found = ng.assess(ng.separate(Y, 2), Y)
    assert found.determined.all() and found.rests_on_zeros.all()
    assert str(found).startswith("The data determine both sources only if the zeros in the fit are real.")
    assert re.search(r"source 1 gives no signal at \d+% of the wavelengths, above all from [456]\d\d", found.notes[0])

    Y = np.vstack([np.eye(2), AMOUNTS[2:]]) @ peaks(X) + NOISE  # with each compound pure, no other answer is possible
    found = ng.assess(ng.separate(Y, 2), Y)
    assert str(found).startswith("The data determine both sources.\n")
    assert not found.rests_on_zeros.any() and "zeros" not in str(found)


def test_a_failed_fit_says_so_first_and_where_and_its_advice_mends_it():
    Y = AMOUNTS @ peaks(X) + NOISE
    Y[:, :15] -= np.random.default_rng(0).uniform(4, 6, (25, 15))
    found = ng.assess(ng.separate(data := Measurements(Y, X + 400), 2), data)
    assert str(found).startswith("The fit failed") and not found.determined.any()
    assert "from 400 to 414" in found.failure and "Negative values" in found.failure
    assert len(found.advice) == 1 and "--range 415 699" in found.advice[0]
    assert ng.assess(ng.separate(Y[:, 15:], 2), Y[:, 15:]).determined.all()


def test_a_lower_rank_is_advised_only_for_sources_that_are_noise():
    Y = AMOUNTS @ (1 + peaks(X)) + NOISE
    assert flags(Y, 4) == ["--rank 2"]
    assert not any(flag.startswith("--rank") for flag in flags(Y, 2))
    assert "--rank 1" not in flags(NOISE, 1) and "--rank 0" not in flags(NOISE, 1)
    assert flags(AMOUNTS @ peaks(X) + NOISE, 1)[0] == "--rank 2"


def test_the_residual_points_to_shifts_or_to_baselines_until_they_are_fitted():
    rng = np.random.default_rng(0)
    shifted = np.array([a @ peaks(X - rng.uniform(-1.5, 1.5)) for a in AMOUNTS]) + NOISE
    raised = AMOUNTS @ peaks(X) + 0.1 * rng.random((25, 4)) @ np.exp(-(((X - [[0], [100], [200], [300]]) / 70) ** 2))
    for Y, flag, other, block in [
        (shifted, "--shifts", "--background", ng.Shifts(3)),
        (raised + NOISE, "--background", "--shifts", ng.Background()),
    ]:
        assert flag in (found := flags(Y, 2)) and other not in found
        mended = ng.assess(ng.separate(Y, 2, blocks=[block]), Y)
        assert mended.determined.all() and "own errors they leave out" in mended.notes[-1]


def test_fits_that_agree_are_one_answer_whatever_their_order_and_poor_fits_are_none():
    S = 1 + peaks(X)

    def fit(T, name, explained=0.99):
        A = AMOUNTS @ np.linalg.inv(T)
        return ng.Fit(A, T @ S, np.zeros(25), ng.History(), "", assumption=name, explained_variance=explained)

    swap, shear = np.eye(2)[::-1], np.array([[1, -0.45], [0, 1]])
    others = [fit(3 * swap, "swapped"), fit(swap @ shear, "sheared"), fit(shear.T, "poor", 0.9)]
    first, second = distinct_answers(fit(np.eye(2), "own"), others)
    assert (first.assumptions, second.assumptions) == (["own", "swapped"], ["sheared"])
    np.testing.assert_allclose(second.spectra, shear @ S)
