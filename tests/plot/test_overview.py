import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ngmca_ops as ng


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_a_series_shows_each_spectrum_beside_its_profile_with_their_bands():
    Y = ng.datasets.kinetics(3, seed=2).Y
    found = ng.assess(ng.separate(Y, 3), Y)
    panels = np.reshape(found.plot().axes, (3, 2))
    for index, (left, right) in enumerate(panels):
        assert_array_equal(left.lines[-1].get_ydata(), found.fit.S[index])
        assert_array_equal(right.lines[-1].get_ydata(), found.fit.A[:, index])
        assert np.isin(found.A_lower[:, index], right.collections[0].get_paths()[0].vertices[:, 1]).all()
        assert ("undetermined" in left.get_title("left")) != found.determined[index]
    assert not any(panel.collections for panel in ng.plot.factors(found.fit).axes)


def test_a_cube_shows_each_map_with_its_bounds_and_its_spectrum():
    Y = ng.datasets.hyperspectral_scene(2, 8, (12, 16)).Y
    found = ng.assess(ng.separate(Y, 2), Y)
    *maps, spectrum = found.plot().axes[:4]
    assert_array_equal([panel.images[0].get_array() for panel in maps[:2]], [found.fit.S[0], found.S_lower[0]])
    assert_array_equal(spectrum.lines[-1].get_ydata(), found.fit.A[:, 0])


def test_zeros_that_the_verdict_trusts_get_a_band_of_their_own():
    Y = ng.datasets.nmr_mixture(3, 12, 256, snr_db=40, seed=2).Y
    outer, inner = (
        np.mean(band.get_paths()[0].vertices[:, 1])
        for band in ng.assess(ng.separate(Y, 3), Y).plot().axes[0].collections
    )
    assert inner < outer


def test_the_singular_values_are_drawn_against_the_edge():
    estimate = ng.estimate_rank(ng.datasets.nmr_mixture(3, 10, 128).Y)
    taken, left, edge = ng.plot.singular_values(estimate, 2).axes[0].lines
    assert_array_equal([*taken.get_ydata(), *left.get_ydata()], estimate.singular_values)
    assert len(taken.get_ydata()) == 2 and edge.get_ydata()[0] == estimate.noise_edge
