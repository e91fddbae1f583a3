from functools import reduce

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.operators import Convolution, gaussian_kernel, laplacian_kernel, lorentzian_kernel
from ngmca_ops.testing.operators import check_operator

MODES = {"zero": "constant", "periodic": "wrap", "symmetric": "symmetric", "nearest": "edge"}


def convolved(x, kernel, boundary):
    padding = [((taps - 1) // 2, taps // 2) for taps in kernel.shape]
    return scipy.signal.convolve(np.pad(x, padding, MODES[boundary]), kernel, "valid")


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        *[((16,), (taps,)) for taps in (1, 3, 4, 16, 17, 40)],
        ((1,), (5,)),
        ((300,), (61,)),
        *[((7, 10), size) for size in ((3, 3), (2, 5), (1, 4), (9, 24), (3, 1))],
        *[((4, 5, 3), size) for size in ((3, 2, 3), (1, 3, 1), (2, 1, 2), (6, 7, 1), (5, 5, 5))],
    ],
)
def test_matches_the_dense_matrix(shape, size, boundary):
    kernel = np.random.default_rng(0).standard_normal(size)
    impulses = np.eye(np.prod(shape)).reshape(-1, *shape)
    dense = np.array([convolved(x, kernel, boundary).ravel() for x in impulses]).T
    K = Convolution(shape, kernel, boundary)
    assert_allclose(K.todense(), dense, atol=1e-12)
    assert_allclose(K.H.todense(), dense.T, atol=1e-12)
    assert K.norm() >= np.linalg.norm(dense, 2) * (1 - 1e-12)
    check_operator(K)
    check_operator(K.H)


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("shape", "size", "is_product", "ways"),
    [
        ((700,), (400,), False, ["FourierPass"]),
        ((41, 50), (16, 13), False, ["FourierPass"]),
        ((3, 41, 50), (1, 16, 13), False, ["FourierPass"]),
        ((41, 50), (9, 8), True, ["DirectPass"] * 2),
        ((20, 21, 22), (5, 4, 7), True, ["DirectPass"] * 3),
    ],
)
def test_large_kernels_go_a_cheaper_way_to_the_same_result(shape, size, is_product, ways, boundary):
    rng = np.random.default_rng(0)
    kernel = reduce(np.multiply.outer, map(rng.standard_normal, size)) if is_product else rng.standard_normal(size)
    K, X = Convolution(shape, kernel, boundary), rng.standard_normal((11, *shape))
    assert [type(way).__name__ for way in K._passes] == ways
    assert_allclose(K.apply(X), [convolved(x, kernel, boundary) for x in X], atol=1e-11)
    check_operator(K)


def test_a_kernel_acts_along_the_chosen_axes():
    rng = np.random.default_rng(0)
    kernel, x = rng.standard_normal((3, 5)), rng.standard_normal((6, 4, 7))
    expected = np.stack([scipy.ndimage.convolve(x[:, k], kernel.T, mode="nearest") for k in range(4)], axis=1)
    assert_allclose(Convolution(x.shape, kernel, "nearest", axes=(-1, 0)).apply(x), expected)
    for axes, message in [(None, "give axes="), (1, "1-D kernel"), ((0, 3), "among the 3 axes"), ((2, -1), "twice")]:
        with pytest.raises(ValueError, match=message):
            Convolution(x.shape, kernel, axes=axes)


def test_an_atom_is_the_kernel_centred():
    assert_array_equal(Convolution(7, [1, 2, 3, 4]).apply(np.eye(7)[3]), [0, 1, 2, 3, 4, 0, 0])


@pytest.mark.parametrize("width", [4, 40])
def test_non_negative_input_gives_exactly_non_negative_output(width):
    K = Convolution(1024, laplacian_kernel(width))
    spikes = np.zeros((2, 1024))
    spikes[:, 100] = 1e8
    assert K.apply(spikes).min() == K.apply_adjoint(spikes).min() == 0
    assert K.norm() == pytest.approx(K.kernel.sum())
    assert_allclose(K.H.atom_norms(), [np.linalg.norm(K.kernel)])


def test_the_kernel_is_copied_and_may_be_read_only():
    kernel = np.array([1.0, 2.0, 3.0])
    K = Convolution(5, kernel)
    kernel[:] = 0
    kernel.flags.writeable = False
    assert K.apply(np.ones(5))[2] == 6
    assert Convolution(5, kernel).norm() == 0


@pytest.mark.parametrize(("kernel", "message"), [([], "non-empty"), ([[1.0]], "1-D kernel"), ([1, np.nan], "NaN")])
def test_bad_kernels_are_refused(kernel, message):
    with pytest.raises(ValueError, match=message):
        Convolution(8, kernel)


@pytest.mark.parametrize("lineshape", [laplacian_kernel, gaussian_kernel, lorentzian_kernel])
def test_lineshapes_have_their_width_at_half_maximum(lineshape):
    kernel, image = lineshape(6), lineshape(6, ndim=2)
    centre = len(kernel) // 2
    assert_allclose(kernel[[centre - 3, centre, centre + 3]], [0.5, 1, 0.5])
    assert kernel[0] == kernel[-1] < 2e-3
    assert_allclose(image[centre], kernel)
    assert image[centre + 3, centre + 4] == pytest.approx(kernel[centre + 5])
    assert_allclose(lineshape(2, ndim=3)[len(lineshape(2)) // 2], lineshape(2, ndim=2))
    with pytest.raises(ValueError, match="width"):
        lineshape(0)
