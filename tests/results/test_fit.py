import re

import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_array_equal

import ngmca_ops as ng

MIXTURE = ng.datasets.nmr_mixture(3, 10, 128, snr_db=20)


def explained(fit):
    return float(re.search(r"explained variance: ([\d.]+)%", str(fit))[1]) / 100


@pytest.mark.parametrize(
    "run", [lambda Y: ng.separate(Y, 3), lambda Y: ng.separate(Y, 2, "als"), lambda Y: ng.invert(Y, MIXTURE.A)]
)
def test_a_fit_prints_the_variance_that_it_explains(run):
    fit = run(MIXTURE.Y)
    assert explained(fit) == pytest.approx(
        1 - np.sum((MIXTURE.Y - fit.reconstruction()) ** 2) / np.sum(MIXTURE.Y**2), abs=1e-3
    )
    assert "caution" not in str(fit)


def test_a_fit_warns_of_parallel_and_empty_components():
    A, S = np.array([[1, 1, 0, 1], [1, 1.05, 1, 0], [0, 0, 1, 1]]), np.eye(4, 6) * [[1], [1], [1], [0]]
    text = str(ng.Fit(A, S, np.zeros(3), ng.History(), "converged"))
    assert "columns of A of sources 1 and 2 are nearly parallel (1.4 degrees" in text
    assert "source 4 came out empty" in text
    assert text.count("caution") == 2


@pytest.mark.filterwarnings("ignore:the residual")
def test_a_fit_remembers_its_constraints_but_not_its_penalties():
    absent = np.zeros((3, 10), bool)
    absent[1, 0] = True
    prior = (
        ng.NonNegative() + ng.L1() + ng.Known({0: MIXTURE.S[0]}) + ng.Projection(lambda s: s.clip(None, 99), name="cap")
    )
    fit = ng.separate(MIXTURE.Y, 3, prior, mixing_prior=ng.Simplex() + ng.KnownZeros(absent), schedule=ng.Phase(2))
    on_sources, on_mixing = fit.constraints["S"], fit.constraints["A"]
    assert_array_equal(on_sources.known, [MIXTURE.S[0], *np.full((2, 128), np.nan)])
    assert (on_sources.closure, len(on_sources.others), "cap" in on_sources.others[0]) == (None, 1, True)
    assert_array_equal(on_mixing.known == 0, absent)
    assert (on_mixing.closure, on_mixing.others) == ("components", ())

    for prior in (None, "analysis", ng.Box(0) + ng.as_prior(pyproximal.L1(sigma=0.01))):
        assert ng.separate(MIXTURE.Y, 3, prior, schedule=ng.Phase(2)).constraints == {}
