import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

from ngmca_ops.operators import DCT, FiniteDifference, Identity
from ngmca_ops.testing.operators import check_operator


@pytest.mark.parametrize("shape", [(9,), (4, 7)])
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
