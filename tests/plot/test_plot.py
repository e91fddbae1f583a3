import io
import sys
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops import datasets, plot


@pytest.fixture(autouse=True)
def headless():
    matplotlib.use("agg")
    yield
    plt.close("all")


def fit_of(mixture, **fields):
    return ng.Fit(mixture.A, mixture.S, np.full(len(mixture.A), 0.1), ng.History(), "converged", **fields)


def captions(figure):
    return [panel.get_title("left") for panel in figure.axes]


SPECTRA = datasets.nmr_mixture(3, 8, 128)
SCENE = datasets.hyperspectral_scene(2, 6, (10, 14))


@pytest.mark.parametrize("rank", [1, 3, 12, 20])
def test_each_source_has_a_panel(rank):
    mixture = datasets.nmr_mixture(rank, 8, 64)
    panels = fit_of(mixture).plot().axes
    assert_array_equal([panel.lines[0].get_ydata() for panel in panels], mixture.S)


def test_the_truth_is_paired_and_scaled():
    fit = replace(fit_of(SPECTRA), S=SPECTRA.S[[2, 0, 1]] * [[2], [3], [4]])
    figure = fit.plot(SPECTRA)
    assert [text.split(",")[0] for text in captions(figure)] == ["source 2", "source 3", "source 1"]
    for panel in figure.axes:
        truth, estimate = panel.lines
        assert_allclose(truth.get_ydata(), estimate.get_ydata())
        assert_array_equal(estimate.get_xdata(), SPECTRA.axis)


@pytest.mark.parametrize("mixture", [SPECTRA, SCENE])
def test_spare_and_lost_sources_are_shown(mixture):
    fit = fit_of(mixture)
    assert "not found" in captions(replace(fit, S=mixture.S[:1]).plot(mixture.S))
    assert "source 2" in captions(fit.plot(mixture.S[:1]))
    assert "source 1, SDR -30.0 dB" in captions(replace(fit, S=0 * mixture.S).plot(mixture.S))


def test_a_descending_axis_stays_descending():
    fit = fit_of(SPECTRA, axis=SPECTRA.axis[::-1], axis_name="ppm")
    for panel in [*fit.plot().axes, *plot.residuals(fit, SPECTRA.Y).axes[:2]]:
        assert panel.xaxis_inverted()
    assert fit.plot().axes[-1].get_xlabel() == "ppm"
    assert not fit.plot(axis=np.arange(128)).axes[0].xaxis_inverted()


def test_an_image_and_its_truth_share_their_grey_scale():
    estimate, truth = (panel.images[0] for panel in fit_of(SCENE).plot(5 * SCENE.S).axes[:2])
    assert_allclose(truth.get_array(), estimate.get_array())
    assert truth.get_clim() == estimate.get_clim()


def test_mixing_goes_by_the_labels():
    times = tuple(str(2**power) for power in range(8))
    line = plot.mixing(fit_of(SPECTRA, labels=times)).axes[1].lines[0]
    assert_array_equal(line.get_xydata().T, [2 ** np.arange(8), SPECTRA.A[:, 1]])
    names = tuple(rf"$\day {day}$" for day in range(8))  # would not parse as a formula
    figure = plot.mixing(fit_of(SPECTRA, labels=names), SPECTRA)
    figure.savefig(io.BytesIO())
    assert tuple(text.get_text() for text in figure.axes[-1].get_xticklabels()) == names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mixture", [SPECTRA, SCENE])
def test_residuals_leave_out_missing_entries_and_outliers(mixture):
    outliers = np.full(mixture.Y.shape, 7.0)
    Y = mixture.Y + outliers
    Y[0], Y[:, 0] = np.nan, np.nan
    levels = plot.residuals(fit_of(mixture, extras={"outliers": outliers}), Y).axes[-1].lines[0].get_ydata()
    assert np.isnan(levels[0])
    assert_allclose(levels[1:], [np.sqrt(np.mean(noise[1:] ** 2)) for noise in mixture.noise[1:]])


def test_convergence_draws_what_was_recorded():
    steps = np.array([1, 0.1, 0.01, 0])
    full = ng.History(steps, steps, np.ones((4, 3)), np.array([0, 0, 1, 1]), steps[:2])
    fit = fit_of(SPECTRA)
    assert captions(plot.convergence(replace(fit, history=full))) == ["misfit", "relative change", "thresholds", "cost"]
    assert captions(plot.convergence(replace(fit, history=ng.History(change=steps)))) == ["relative change"]
    with pytest.raises(ValueError, match="no iterations"):
        plot.convergence(fit)


@pytest.mark.parametrize("shape", [64, (24, 32)])
def test_a_transform_and_its_dictionary_show_one_atom_a_band(shape):
    W = ng.UndecimatedWavelet(shape, "db2", levels=2)
    assert captions(plot.atoms(W)) == captions(plot.atoms(W.H)) == list(W.bands.names)


def test_the_atoms_of_a_convolution_are_its_kernel():
    K = ng.Convolution(64, np.array([1.0, 2.0, 4.0]))
    for side, expected in ((None, [1, 2, 4]), ("rows", [4, 2, 1])):
        atom = plot.atoms(K, side).axes[1].lines[0].get_ydata()
        assert_allclose(atom[np.abs(atom) > 1e-9], expected)


def test_the_atoms_of_a_matrix_are_its_columns():
    D = np.random.default_rng(0).random((30, 5))
    assert_allclose([panel.lines[0].get_ydata() for panel in plot.atoms(D).axes], D.T)


def test_prox_curves_follow_the_threshold_and_break_at_jumps():
    _, soft, hard = plot.prox_curve(ng.L1(0.01), ng.L0(1e-4), tau=2).axes[1].lines
    x, y = soft.get_xydata().T
    assert 0.04 < x.max() < 0.07
    assert_allclose(y, np.sign(x) * np.maximum(np.abs(x) - 0.02, 0), atol=1e-15)
    assert np.isnan(hard.get_ydata()).sum() == 2


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: fit_of(SPECTRA).plot(axis=[1, 2]), "128 finite numbers"),
        (lambda: fit_of(SCENE).plot(axis=[1, 2]), "are images"),
        (lambda: fit_of(SPECTRA).plot(SCENE), "have shape"),
        (lambda: plot.mixing(fit_of(SPECTRA), SPECTRA.S), "one column a source"),
        (lambda: plot.residuals(fit_of(SPECTRA), SPECTRA.Y.T), "Y has shape"),
        (lambda: plot.prox_curve(ng.L1()), "give it a weight"),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
    assert not plt.get_fignums()


def test_the_style_is_left_alone():
    before = dict(matplotlib.rcParams)
    fit_of(SPECTRA).plot().savefig(io.BytesIO())
    assert dict(matplotlib.rcParams) == before


def test_a_figure_that_a_notebook_has_shown_is_not_left_to_be_shown_again(monkeypatch):
    figure = fit_of(SPECTRA).plot()
    figure._repr_html_()
    assert plt.get_fignums()
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    figure._repr_html_()
    assert not plt.get_fignums()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="'plot' extra of ngmca_ops: pip install matplotlib"):
        fit_of(SPECTRA).plot()
