"""The outer loop, and the objects that steer it."""

import io
import sys
import warnings
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import ngmca_ops as ng
from ngmca_ops.datasets import image_mixture, nmr_mixture
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")

SMALL, MIXTURE = nmr_mixture(3, 8, 64, width=2), nmr_mixture(4, 16, 512)
Y, POSITIVE = MIXTURE.Y, ng.NonNegative()
OUTLIERS = ng.AdditiveBlock("outliers", ng.L1())
SOLVERS = {
    "direct": ng.CoordinateDescent,
    "orthonormal": ng.GeneralizedForwardBackward,
    "synthesis": ng.GeneralizedForwardBackward,
    "analysis": ng.ADMM,
    "convolutive": ng.ForwardBackward,
    "reweighted-synthesis": ng.GeneralizedForwardBackward,
    "reweighted-analysis": ng.ChambollePock,
}


def descend(prior, solver, hold=(), **options):
    solvers = {"solver": solver(inner_iterations=1500, inner_tol=1e-8)}
    solvers["mixing_solver"] = ng.ADMM(inner_iterations=1500, inner_tol=1e-8)
    start = SMALL.A / np.linalg.norm(SMALL.A, axis=0) * 0.8 + 0.02
    fit = ng.separate(
        SMALL.Y, 3, prior, start=start, schedule=ng.Phase(6, 1, fixed=True, hold=hold), **solvers, **options
    )
    cost = fit.history.cost
    assert len(cost) == 6 and np.diff(cost).max() <= 1e-6 * cost[0] and cost[-1] < cost[0]


@pytest.mark.parametrize("name", ng.VARIANTS)
def test_with_fixed_thresholds_the_cost_does_not_rise(name):
    descend(name, SOLVERS[name])


@pytest.mark.parametrize(
    "options",
    [
        {"weights": np.random.default_rng(0).random((8, 64))},
        {"missing": np.random.default_rng(0).random((8, 64)) < 0.2},
        {"blocks": [OUTLIERS]},
        {"blocks": [OUTLIERS], "noise": np.geomspace(0.02, 0.2, 8), "hold": ("A",)},
        {"noise": np.geomspace(0.03, 0.3, 8)},
        {"mixing_prior": POSITIVE + ng.L1()},
    ],
    ids=lambda options: "-".join(options),
)
def test_nor_does_it_with_weights_blocks_or_a_prior_on_the_mixing(options):
    descend(POSITIVE + ng.L1(0.1), ng.CoordinateDescent, **options)


def test_the_history_records_the_misfit_and_the_cost():
    fit = ng.separate(Y, 4, POSITIVE + ng.L1(0.1), schedule=[ng.Phase(3), ng.Phase(0), ng.Phase(5, fixed=True)])
    misfit = np.sum((Y - fit.reconstruction()) ** 2) / 2
    assert fit.history.phase.tolist() == [0] * 3 + [2] * 5 and fit.stop_reason == "iterations"
    assert_allclose(fit.history.misfit[-1], misfit)
    assert_allclose(fit.history.cost[-1], misfit + 0.1 * fit.S.sum(), rtol=1e-3)


def thresholds(schedule):
    return ng.separate(Y, 4, "direct", noise=0.1, schedule=schedule).history.thresholds[:, 0]


def test_thresholds_follow_the_schedule():
    linear = thresholds(ng.linear_schedule(50, sigmas=2))
    assert_allclose(np.diff(linear[:40]), linear[1] - linear[0], rtol=1e-6)
    assert_allclose(linear[39:], 0.2)
    assert_allclose(thresholds(ng.Phase(4, 1, start=16, bounded=False)), [0.8, 0.4, 0.2, 0.1])


def test_a_custom_phase_sets_its_own_law():
    class Rising(ng.Phase):
        def threshold(self, progress, noise, peak):
            return progress * noise

    assert_allclose(thresholds(Rising(4, bounded=False)), [0.025, 0.05, 0.075, 0.1])


@pytest.mark.parametrize(
    "options", [{"iterations": 1.5}, {"sigmas": np.nan}, {"momentum": 1}, {"start": "top"}, {"hold": "A"}, {"tol": -1}]
)
def test_a_bad_phase_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        ng.Phase(**{"iterations": 3} | options)


def test_a_phase_ends_at_its_tolerance():
    fit = ng.separate(Y, 4, "direct", schedule=ng.Phase(5000, 1, tol=1e-3))
    assert fit.stop_reason == "converged" and fit.history.change[-1] <= 1e-3 < fit.history.change[1:-1].min(initial=1)


def test_held_blocks_keep_their_starting_values():
    A = MIXTURE.A / np.linalg.norm(MIXTURE.A, axis=0)
    assert_allclose(ng.separate(Y, 4, start=A, schedule=ng.Phase(3, hold=("A",))).A, A)
    fit = ng.separate(Y, 4, start=(np.ones((16, 4)), MIXTURE.S), schedule=ng.Phase(20, hold=("S",), bounded=False))
    assert sdr(fit.S, MIXTURE.S) > 100 and sdr(fit.A.T, A.T) > 30


@pytest.mark.parametrize("start", [ng.AutomaticStart(), ng.Facets(), ng.PureSamples(), lambda model: MIXTURE.A])
def test_each_start_leads_to_the_spectra(start):
    assert sdr(ng.separate(Y, 4, start=start).S, MIXTURE.S) > 25


@pytest.mark.parametrize("seed", [12, 21])
def test_faces_that_cross_still_give_a_start_inside_the_data(seed):
    found = []

    def start(model):
        found.append(ng.Facets()(model))
        return found[0]

    ng.separate(nmr_mixture(3, 8, 128, snr_db=25, seed=seed).Y, 3, start=start)
    assert found[0].sum(axis=0).min() > 0


def test_independent_details_lead_to_the_photographs():
    mixture = image_mixture(8, 64)
    fit = ng.separate(mixture.Y, 3, start=ng.IndependentDetails(), schedule=ng.Phase(5, 1, hold=("A",)))
    assert sdr(fit.S, mixture.S) > 20


def test_a_custom_start_is_named_and_checked():
    class Given(ng.Start):
        def __init__(self, A):
            self.A = A

        def __call__(self, model):
            return self.A

    assert ng.separate(Y, 4, start=Given(MIXTURE.A)).settings["start"] == "Given()"
    for A, message in [(MIXTURE.A.T, "must have shape"), (MIXTURE.A * np.nan, r"Given\(\) returned NaN")]:
        with pytest.raises(ValueError, match=message):
            ng.separate(Y, 4, start=Given(A))


def test_a_dead_source_is_restarted():
    A, S = MIXTURE.A.copy(), MIXTURE.S.copy()
    A[:, 1], S[1] = 0, 0
    assert sdr(ng.separate(Y, 4, "reweighted-analysis", start=(A, S)).S, MIXTURE.S) > 20


@pytest.mark.parametrize("name", ng.VARIANTS)
def test_the_recipe_of_the_paper(name):
    fit = ng.separate(SMALL.Y, 3, name, paper=True, schedule=None if name == "direct" else ng.linear_schedule(40, 1))
    assert len(fit.history) == (300 if name == "direct" else 40) and fit.settings["start"] == "RandomStart()"
    assert fit.S.min() >= 0 and sdr(fit.S, SMALL.S) > (5 if name == "convolutive" else 10)


def test_a_callback_sees_each_iterate_and_can_stop_the_fit():
    seen = []

    def watch(model):
        seen.append((model.iteration, model.S, model.S.copy()))
        return model.iteration == 4

    fit = ng.separate(Y, 4, callback=watch)
    assert fit.stop_reason == "callback" and [row[0] for row in seen] == [1, 2, 3, 4] and len(fit.history) == 4
    for _, kept, copied in seen:
        assert_array_equal(kept, copied)


def test_a_callback_may_stop_the_fit_with_a_numpy_comparison():
    assert len(ng.separate(Y, 4, callback=lambda model: model.S.max() > 0).history) == 1


def test_a_custom_block_needs_no_change_to_the_loop():
    class Offset(ng.Block):
        name = "offset"

        def update(self, model):
            offsets = np.median(model.residual(without=self.name), axis=1, keepdims=True)
            model.set_extra(self.name, np.broadcast_to(offsets, model.Y.shape))

    offsets = np.random.default_rng(0).uniform(-0.3, 0, (16, 1))
    fit = ng.separate(Y + offsets, 4, blocks=[Offset()], start=MIXTURE.A)
    assert_allclose(fit.extras["offset"][:, :1], offsets, atol=0.03)


@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize("prior", [None, "direct", "reweighted-synthesis"])
def test_an_outlier_block_takes_up_spikes(prior, holes):
    rng = np.random.default_rng(0)
    missing = rng.random(Y.shape) < holes
    spikes = (rng.random(Y.shape) < 0.005) * rng.uniform(3, 20, Y.shape) * ~missing
    # Naming the loss keeps the default from taking the spikes out itself.
    clean, spoilt = (ng.separate(data, 4, prior, missing=missing, loss=ng.SquaredError()) for data in (Y, Y + spikes))
    fit = ng.separate(Y + spikes, 4, prior, blocks=[OUTLIERS], missing=missing)
    assert sdr(fit.S, MIXTURE.S) > max(sdr(clean.S, MIXTURE.S) - 2, sdr(spoilt.S, MIXTURE.S) + 10)
    assert list(fit.extras) == ["outliers"]
    assert np.linalg.norm(fit.extras["outliers"] - spikes) < 0.1 * np.linalg.norm(spikes)


@pytest.mark.parametrize("mixture", [MIXTURE, image_mixture(8, 64)])
def test_continuing_from_a_fit_stays_with_it(mixture):
    fit = ng.separate(mixture.Y, len(mixture.S))
    again = ng.separate(mixture.Y, fit.rank, start=fit)
    assert again.settings["mixing"] == fit.settings["mixing"]
    assert_allclose(again.S, fit.S, atol=0.03 * fit.S.max())


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [(io.StringIO, True, True), (io.StringIO, None, False), (Terminal, None, True), (Terminal, False, False)],
)
def test_the_progress_bar(monkeypatch, stream, progress, shown):
    monkeypatch.setattr("ngmca_ops.support.progress._QUIET_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", stream())
    ng.separate(SMALL.Y, 3, progress=progress)
    assert ("separating" in sys.stderr.getvalue()) == shown


def test_ctrl_c_before_there_is_an_iterate_is_raised():
    def start(model):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ng.separate(Y, 4, start=start)


def interrupted_at(line, prior):
    """Return the fit that Ctrl-C leaves at that line of the driver in iteration 3, or None if it has fewer."""
    lines, armed = count(), []

    def trace(frame, event, argument):
        if not frame.f_globals["__name__"].startswith("ngmca_ops.driver"):
            return None
        if event == "line" and armed == [2] and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    def watch(model):
        armed[:] = [model.iteration]
        return model.iteration == 3

    schedule, previous = ng.Phase(20, 1, momentum=0.9, bounded=False), sys.gettrace()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sys.settrace(trace)
        try:
            fit = ng.separate(SMALL.Y, 3, prior, start=SMALL.A + 2, noise=0.1, schedule=schedule, callback=watch)
        finally:
            sys.settrace(previous)
    return fit if fit.interrupted else None


def test_ctrl_c_at_any_line_of_an_iteration_leaves_a_consistent_iterate():
    K = ng.Convolution(64, [0.2, 1, 0.2])
    prior = ng.Synthesis(K, POSITIVE + ng.L1())
    for line in count():
        if (fit := interrupted_at(line, prior)) is None:
            break
        assert_allclose(K.apply(fit.coefficients), fit.S, atol=1e-9)
        assert np.sum((SMALL.Y - fit.reconstruction()) ** 2) / 2 < 1.2 * fit.history.misfit.max()
    assert line > 50


def test_the_random_start_leaves_a_gradient_that_only_the_constraint_explains():
    A = MIXTURE.A / np.linalg.norm(MIXTURE.A, axis=0) + 0.3

    class Fixed(ng.RandomStart):
        def __call__(self, model):
            return A

    fit = ng.separate(Y, 4, "direct", start=Fixed(), schedule=ng.Phase(10**6, start="peak"), callback=lambda _: True)
    A /= np.linalg.norm(A, axis=0)
    gradient = A.T @ (A @ np.transpose([nnls(A, y)[0] for y in Y.T]) - Y)
    assert_allclose(fit.history.thresholds[0], np.abs(gradient).max(), rtol=0.05)
