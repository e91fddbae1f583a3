import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

from ngmca_ops.operators import DCT, FiniteDifference, Identity
from ngmca_ops.testing.operators import check_operator


@pytest.mark.parametrize("shape", [(9,), (4, 7), (3, 4, 5)])
def test_they_match_pylops(shape):
    for ours, theirs in [
        (Identity(shape), pylops.Identity(shape)),
        (DCT(shape), pylops.signalprocessing.DCT(shape)),
        (FiniteDifference(shape), pylops.Gradient(shape, kind="forward")),
    ]:
        dense = theirs.todense()
        assert_allclose(ours.todense(), dense, atol=1e-12)
        assert ours.norm() == pytest.approx(np.linalg.norm(dense, 2))
        check_operator(ours)


def test_differences_of_one_sample_are_zero():
    assert FiniteDifference(1).apply([3.0]) == 0
    check_operator(FiniteDifference(1))


@pytest.mark.parametrize(("boundary", "beyond"), [("symmetric", -1), ("periodic", 0)])
@pytest.mark.parametrize(("shape", "axes"), [((7,), (0,)), ((4, 5), (1,)), ((3, 4, 5), (0, 2)), ((2, 1, 3, 2), (1, 3))])
def test_differences_along_chosen_axes(shape, axes, boundary, beyond):
    G, x = FiniteDifference(shape, axes, boundary), np.random.default_rng(0).standard_normal(shape)
    expected = [np.diff(x, axis=axis, append=x.take([beyond], axis)) for axis in axes]
    assert_allclose(G.apply(x), expected if len(shape) > 1 else expected[0])
    assert len(G.bands) == len(axes)
    assert G.norm() == pytest.approx(np.linalg.norm(G.todense(), 2))
    check_operator(G)
