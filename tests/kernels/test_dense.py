"""The kernels for large stacks of signals agree with NumPy, whatever the number of threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops._kernels import dense
from ngmca_ops.operators import limit_threads

SMALL = (3, 700)
#: Whole blocks, one sample more than that, and images with a part of a block left over.
LARGE = [(4, 200 * dense._BLOCK), (4, 200 * dense._BLOCK + 1), (3, 401, 397)]


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


@pytest.fixture(params=[SMALL, *LARGE], ids=str)
def stacks(request, dtype):
    X, Z = np.random.default_rng(0).standard_normal((2, *request.param)).astype(dtype)
    assert dense._suits_kernels(X, Z) == (request.param in LARGE)
    return X, Z


def table(X):
    return X.reshape(len(X), -1).astype(float)


def on_one_and_two_threads(function, *arguments):
    """Return the result, having checked that both give the same, and that the arguments are left alone."""
    copies, results = [np.copy(argument) for argument in arguments], []
    for count in (1, 2):
        with limit_threads(count):
            results.append(function(*arguments))
    assert_array_equal(*results)
    for argument, copy in zip(arguments, copies, strict=True):
        assert_array_equal(argument, copy)
    return results[0]


def assert_close(found, expected, dtype):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, rtol=0, atol=100 * np.finfo(dtype).eps * np.abs(expected).max())


@pytest.mark.parametrize("rows", [1, 5])
def test_mix(stacks, dtype, rows):
    X, _ = stacks
    matrix = np.random.default_rng(1).standard_normal((len(X), rows)).T
    found = on_one_and_two_threads(dense.mix, matrix, X)
    assert found.dtype == dtype
    assert_close(found, np.tensordot(matrix, X.astype(float), 1), dtype)


def test_inner_products(stacks, dtype):
    X, Z = stacks[0], (stacks[0] + stacks[1])[:2]
    found = on_one_and_two_threads(dense.inner_products, X, Z)
    assert found.dtype == np.float64
    assert_close(found, table(X) @ table(Z).T, dtype)


def test_norms(stacks, dtype):
    X, Z = stacks
    for arguments, rows in [((X,), table(X)), ((X, Z), table(X) - table(Z))]:
        assert_close(on_one_and_two_threads(dense.squared_norms, *arguments), np.sum(rows**2, axis=1), dtype)
        assert_close(on_one_and_two_threads(dense.squared_norm, *arguments), np.sum(rows**2), dtype)
    assert_close(dense.row_norms(X), np.linalg.norm(table(X), axis=1), dtype)


@pytest.mark.parametrize("threads", [1, 2])
def test_entrywise(stacks, threads):
    X, Z = stacks
    expected = X + Z
    with limit_threads(threads):
        assert_array_equal(dense.entrywise(np.maximum, X, 0), np.maximum(X, 0), strict=True)
        assert dense.entrywise(np.add, X, Z, out=X) is X
    assert_array_equal(X, expected)


def test_arrays_that_the_kernels_cannot_take(dtype):
    X = np.random.default_rng(0).standard_normal(LARGE[0]).astype(dtype)
    read_only = X.copy()
    read_only.flags.writeable = False
    for other in (np.asfortranarray(X), X[:, ::-1], read_only):
        assert_close(dense.mix(np.eye(len(X)), other), other, dtype)
        assert_close(dense.inner_products(X, other), table(X) @ table(other).T, np.float32)
        assert_close(dense.squared_norms(2 * X, other), np.sum((2 * table(X) - table(other)) ** 2, axis=1), np.float32)


def test_shapes_that_do_not_fit_never_reach_a_kernel():
    X = np.zeros(LARGE[0])
    shorter = X[:, :-1].copy()
    for function, *arguments in [
        (dense.mix, np.eye(len(X) + 1), X),
        (dense.inner_products, X, shorter),
        (dense.squared_norms, X, shorter),
    ]:
        with pytest.raises(ValueError):
            function(*arguments)
