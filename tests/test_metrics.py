from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.metrics import evaluate, hoyer_sparseness, pair, sdr


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def projection(signal, rows):
    return np.linalg.lstsq(rows.T, signal, rcond=None)[0] @ rows


def decibels(wanted, unwanted):
    return 10 * np.log10((wanted @ wanted) / (unwanted @ unwanted))


def test_ratios_match_least_squares_projections(rng):
    truth, noise = rng.random((3, 60)), rng.standard_normal((5, 60))
    aligned = truth + 0.1 * rng.random((3, 3)) @ truth + 0.02 * rng.random((3, 5)) @ noise + 0.1 * rng.random((3, 60))
    estimate = aligned[[2, 0, 1]] * [[1e-200], [3], [1e200]]
    scores = evaluate(estimate, truth, noise)

    assert_array_equal(scores.order, [1, 2, 0])
    for i, signal in enumerate(aligned):
        target, on_sources = projection(signal, truth[[i]]), projection(signal, truth)
        on_both = projection(signal, np.vstack([truth, noise]))
        assert_allclose(scores.sdr[i], decibels(target, signal - target))
        assert_allclose(scores.sir[i], decibels(target, on_sources - target))
        assert_allclose(scores.snr[i], decibels(on_sources, on_both - on_sources))
        assert_allclose(scores.sar[i], decibels(on_both, signal - on_both))
    assert_allclose(sdr(estimate, truth), scores.means["sdr"])


def test_pairing_is_the_best_of_all_orders(rng):
    truth, estimate = rng.random((2, 5, 20))

    def total(order):
        return sum(sdr(estimate[j], truth[i]) for i, j in enumerate(order))

    assert tuple(pair(estimate, truth)) == max(permutations(range(5)), key=total)


def test_perfect_dead_and_missing_estimates_score_finite_values(rng):
    truth = rng.random((3, 30))
    for estimate in (truth[[1, 0]], np.vstack([truth[[1, 0]], np.zeros(30)])):
        scores = evaluate(estimate, truth, noise=np.zeros((4, 30)))
        assert_array_equal(scores.order, [1, 0, 2])
        for ratios in (scores.sdr, scores.sir, scores.snr, scores.sar):
            assert_array_equal(ratios, [120, 120, -30])
        assert sdr(estimate, truth) == 70


def test_spare_estimates_are_ignored(rng):
    estimate = rng.random((5, 30))
    assert_array_equal(pair(estimate, estimate[[3, 1]]), [3, 1])
    assert str(evaluate(estimate, estimate[[3, 1]])) == "SDR 120.0 dB, SIR 120.0 dB, SAR 120.0 dB"


def test_images_score_like_their_flattened_rows(rng):
    truth, estimate = rng.random((2, 3, 4, 6))
    truth.flags.writeable = estimate.flags.writeable = False
    assert sdr(estimate, truth) == sdr(estimate.reshape(3, 24), truth)
    with pytest.raises(ValueError, match=r"shape \(6, 4\).*shape \(4, 6\)"):
        sdr(estimate.transpose(0, 2, 1), truth)


@pytest.mark.parametrize(
    ("estimate", "message"), [([[1, np.nan]], "estimate holds NaN"), ([[1j, 1]], "real"), (np.ones((0, 2)), "empty")]
)
def test_bad_estimates_are_refused(estimate, message):
    with pytest.raises(ValueError, match=message):
        sdr(estimate, [[1, 2]])


def test_hoyer_sparseness():
    X = [[2, 2, -2, 2], [0, 5, 0, 0], [0, 0, 0, 0], [3, 4, 0, 0]]
    assert_allclose(hoyer_sparseness(X), [0, 1, 1, 0.6])
    assert_allclose(hoyer_sparseness(np.reshape(X, (4, 2, 2))), [0, 1, 1, 0.6])
    assert hoyer_sparseness([3, 4, 0, 0]) == pytest.approx(0.6)
