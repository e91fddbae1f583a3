"""Each start finds the truth when its assumption holds, and the evidence prefers the truth."""

import numpy as np
import pytest

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.data.observing import observe
from ngmca_ops.metrics import sdr
from ngmca_ops.recipes.preparation import prepare
from ngmca_ops.starts import faces
from ngmca_ops.starts.evidence import weigh
from ngmca_ops.starts.geometry import StartingModel, geometry_of


def model_of(Y, rank):
    return StartingModel(prepare(observe(Y).whole(), rank, np.random.default_rng(0), looks_for_faults=False).model)


def on_faces(seed=0, snr_db=60):
    """Unordered samples that each lack one of three sources. None is pure, and A is nowhere near zero."""
    rng = np.random.default_rng(seed)
    S = rng.uniform(0.3, 1, (3, 300))
    S[np.arange(300) % 3, np.arange(300)] = 0
    A = rng.uniform(1, 2, (12, 3))
    return A, S, A @ S + 10 ** (-snr_db / 20) * rng.standard_normal((12, 300))


def test_facets_need_no_pure_sample():
    A, _, Y = on_faces()
    assert sdr(ng.Facets()(model_of(Y, 3)).T, A.T) > 55 > 35 > sdr(ng.PureSamples()(model_of(Y, 3)).T, A.T)


def test_the_zeros_may_be_in_either_factor():
    _, S, Y = on_faces()
    assert sdr(ng.Facets("A")(model_of(Y.T, 3)).T, S) > 40


def test_pure_mixtures_give_the_sources():
    x = datasets.designed_mixtures(3, design="pure", technique="uv", snr_db=60)
    assert sdr(ng.PureSamples("A")(model_of(x.Y, 3)).T, x.A.T) > 40


def test_details_separate_what_is_nowhere_zero():
    x = datasets.image_mixture(size=64)
    model = model_of(x.Y, 3)
    assert sdr(ng.IndependentDetails()(model).T, x.A.T) > sdr(ng.Facets()(model).T, x.A.T) + 10


def test_typical_samples_beat_extreme_ones_when_materials_vary():
    gains = []
    for seed in range(4):
        x = datasets.varying_scene(seed=seed)
        model = model_of(x.Y, 4)
        gains.append(sdr(ng.TypicalSamples()(model).T, x.A.T) - sdr(ng.PureSamples()(model).T, x.A.T))
    assert np.mean(gains) > 5


def test_midway_lies_between_its_starts_whatever_their_order():
    A, _, Y = on_faces()
    A /= np.linalg.norm(A, axis=0)
    push = 0.05 * (A[:, [1, 2, 0]] - A)
    found = ng.Midway([lambda model: A + push, lambda model: (A - push)[:, ::-1]])(model_of(Y, 3))
    assert sdr(found.T, A.T) > sdr((A + push).T, A.T) + 20


def test_best_of_takes_a_users_start_if_it_is_right():
    A, _, Y = on_faces()
    found = ng.BestOf([ng.PureSamples(), lambda model: A, ng.Facets("A")])(model_of(Y, 3))
    assert sdr(found.T, A.T) > 55


def test_a_subclass_of_a_start_is_not_bypassed():
    A, _, Y = on_faces()

    class Informed(ng.PureSamples):
        def __call__(self, model):
            return A

    assert sdr(ng.BestOf([Informed()])(model_of(Y, 3)).T, A.T) > 55


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_peaks_at_the_truth(seed):
    A, _, Y = on_faces(seed, snr_db=50)
    model = model_of(Y, 3)
    geometry = geometry_of(model)
    truth = geometry.rotation_of(A)
    best = weigh(geometry, truth)
    assert best.zeros["S"] > 100 and best.zeros["A"] < 0
    for push in 0.05 * np.random.default_rng(seed).standard_normal((5, 3, 3)):
        assert weigh(geometry, truth @ (np.eye(3) + push)).total < best.total


def test_clusters_are_evidence_only_at_the_edges_that_they_lie_on():
    x = datasets.varying_scene(variation=0.05, snr_db=45)
    geometry = geometry_of(model_of(x.Y, 4))
    truth = geometry.rotation_of(x.A)
    right, wide = (
        weigh(geometry, T, clusters=True).zeros["S"] for T in (truth, truth - truth.mean(1, keepdims=True) / 2)
    )
    assert right > 100 > wide


def test_a_gaussian_cloud_gives_no_evidence():
    rng = np.random.default_rng(0)
    model = model_of(rng.normal(10, 1, (60, 3)) @ rng.normal(10, 1, (3, 500)) + rng.normal(0, 0.01, (60, 500)), 3)
    geometry = geometry_of(model)
    for start in (ng.Facets("S"), ng.Facets("A")):
        assert weigh(geometry, geometry.rotation_of(start(model))).support == 0
    assert weigh(geometry, geometry.rotation_of(ng.TypicalSamples()(model)), clusters=True).support == 0


@pytest.mark.parametrize("factor", ["S", "A"])
def test_the_fit_of_one_factor_alone_finds_the_same_faces(monkeypatch, factor):
    Y = on_faces()[2] if factor == "S" else on_faces()[2].T
    coupled = ng.Facets(factor)(model_of(Y, 3))
    monkeypatch.setattr(faces, "_MOST_COUPLED", 0)
    assert sdr(ng.Facets(factor)(model_of(Y, 3)).T, coupled.T) > 60


def test_a_users_start_may_build_on_ours_and_leaves_nothing_in_the_model():
    def own(model):
        assert isinstance(model, ng.Model)
        A = ng.Facets()(model)
        model.settled, model.choices["note"] = True, "mine"
        return A

    A, _, Y = on_faces()
    seen = []
    fit = ng.separate(Y, 3, start=own, callback=seen.append)
    assert sdr(fit.A.T, A.T) > 55 and fit.settings["note"] == "mine" and fit.settings["mixing"].startswith("kept")
    assert type(seen[0]) is ng.Model and not hasattr(seen[0], "geometry")


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="'S' or 'A'"):
        ng.Facets("rows")
    with pytest.raises(TypeError, match="list of starts"):
        ng.BestOf(ng.Facets())
