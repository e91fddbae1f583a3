import numpy as np
import pytest
from numpy.testing import assert_allclose

from ngmca_ops._kernels.groups import shrink_groups

SHAPE = (2, 3, 30, 40)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(
    ("axis", "shape"),
    [(0, (1, 1, 1, 1)), (0, (1, 3, 1, 1)), (1, (2, 1, 1, 1)), (1, (1, 1, 30, 1)), (1, (2, 1, 30, 40))],
)
def test_groups_against_their_formula(axis, shape, dtype):
    rng = np.random.default_rng(0)
    x, radii = rng.standard_normal(SHAPE).astype(dtype)[..., ::-1], 1 + rng.random(shape)
    projected = x * np.minimum(radii / np.linalg.norm(x, axis=axis, keepdims=True), 1)
    assert_allclose(shrink_groups(x, radii, axis, conjugate=True), projected, atol=1e-6)
    assert_allclose(shrunk := shrink_groups(x, radii, axis), x - projected, atol=1e-6)
    assert shrunk.dtype == dtype


def test_zeros_stay_and_a_nan_shows():
    x = np.array([[0.0, 3, np.nan], [0, 4, 1]])
    assert_allclose(shrink_groups(x, np.zeros((1, 1)), 0), x)
    assert np.isnan(shrink_groups(x, np.ones((1, 1)), 0)[0]).tolist() == [False, False, True]
