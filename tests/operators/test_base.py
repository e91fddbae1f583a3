import copy
import pickle
import tracemalloc

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.operators import (
    DCT,
    Bands,
    Convolution,
    FiniteDifference,
    Identity,
    Operator,
    OrthonormalWavelet,
    Stack,
    Starlet,
    UndecimatedWavelet,
    Union,
    as_operator,
)
from ngmca_ops.testing.operators import check_operator


class RunningSum(Operator):
    def __init__(self, n):
        super().__init__(n, n)

    def _apply(self, X):
        return X.cumsum(axis=1)

    def _apply_adjoint(self, C):
        return C[:, ::-1].cumsum(axis=1)[:, ::-1]


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.fixture(
    params=[
        lambda: Identity(20),
        lambda: RunningSum(20),
        lambda: UndecimatedWavelet(20),
        lambda: UndecimatedWavelet((6, 10), "db2", 2, "symmetric").H,
        lambda: OrthonormalWavelet((6, 10), "db2"),
        lambda: Starlet(20),
        lambda: 2 * Convolution(20, [1, 2, 4]) @ DCT(20) - FiniteDifference(20),
        lambda: Union(UndecimatedWavelet(20).H, noise(20, 5)),
        lambda: Stack(Starlet(20), Identity(20)),
        lambda: as_operator(noise(7, 20), dims=(4, 5)),
    ]
)
def W(request):
    return request.param()


def test_any_batch_axes(W):
    X = noise(2, 3, *W.dims)
    assert_allclose(W.apply(X).reshape(6, -1), X.reshape(6, -1) @ W.todense().T, atol=1e-12)
    assert W.apply(X[:0]).shape == (0, 3, *W.dimsd)
    assert all(type(side) is int for side in W.dims + W.dimsd)


def test_lists_integers_read_only_strided_and_byte_swapped_input(W):
    counts = np.random.default_rng(0).integers(0, 9, (4, *W.dims))
    expected = W.apply(counts.astype(float))
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    for X in (counts, counts.tolist(), frozen, np.asfortranarray(frozen), frozen.astype(">f8")):
        assert W.apply(X).dtype == np.float64
        assert_array_equal(W.apply(X), expected)
    with pytest.raises(TypeError, match="real numbers"):
        W.apply(counts * 1j)


def test_out_is_filled_whatever_it_held(W):
    for apply, given, made in [(W.apply, W.dims, W.dimsd), (W.apply_adjoint, W.dimsd, W.dims)]:
        X, out = noise(3, *given), np.full((3, *made), np.nan)
        assert apply(X, out=out) is out
        assert_array_equal(out, apply(X))
        for wrong in (out.astype(np.float32), out[:2], np.asfortranarray(out)):
            with pytest.raises(ValueError, match="out must be"):
                apply(X, out=wrong)


def test_out_may_be_the_input():
    K, X = Convolution(40, [1, 2, 4]), noise(3, 40)
    expected = K.apply(X)
    assert_array_equal(K.apply(X, out=X), expected)


@pytest.mark.parametrize("shape", [(300,), (40, 50)])
@pytest.mark.parametrize("transform", [UndecimatedWavelet, OrthonormalWavelet, Starlet])
def test_kernels_stay_inside_their_arrays(transform, shape):
    """NaN around the input would spread if it were read, and the values around the output must stay."""
    W = transform(shape, boundary="symmetric")
    for V in (W, W.H):
        source, target = np.full(V.shape[1] + 200, np.nan), np.full(V.shape[0] + 200, 7.0)
        source[100:-100] = 1
        V.apply(source[100:-100].reshape(V.dims), out=target[100:-100].reshape(V.dimsd))
        assert np.isfinite(target).all()
        assert_array_equal([target[:100], target[-100:]], 7)


def test_a_transform_into_out_borrows_no_more_than_one_signal():
    W, X = UndecimatedWavelet((64, 64)), noise(8, 64, 64)
    C = W.apply(X)
    W.apply_adjoint(C)
    tracemalloc.start()
    W.apply_adjoint(W.apply(X, out=C), out=X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * X[0].nbytes


def test_nan_shows_in_the_result(W):
    x = noise(*W.dims)
    x.flat[3] = np.nan
    assert np.isnan(W.apply(x)).any()


def test_copies_and_pickles(W):
    x = noise(*W.dims)
    assert W.H.H is W
    for twin in (copy.deepcopy(W), pickle.loads(pickle.dumps(W))):
        assert twin.H.H is twin
        assert twin.bands == W.bands
        assert_array_equal(twin.apply(x), W.apply(x))


def test_it_is_a_pylops_operator(W):
    x, dense = noise(W.shape[1]), W.todense()
    assert_allclose(W.matvec(x), dense @ x, atol=1e-12)
    assert_allclose(W.rmatvec(dense @ x), dense.T @ dense @ x, atol=1e-10)
    assert_allclose(W @ x.reshape(W.dims), W.apply(x.reshape(W.dims)))
    assert_allclose(W.T.todense(), dense.T, atol=1e-12)
    solution = pylops.optimization.basic.cgls(W, dense @ x, x0=np.zeros_like(x), niter=200, tol=1e-20)[0]
    assert_allclose(dense @ solution.ravel(), dense @ x, atol=1e-6)


@pytest.mark.parametrize("n", [30, 3000])
def test_the_norm_of_a_subclass_is_a_close_bound_that_leaves_the_global_generator_alone(n):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    exact = 0.5 / np.sin(np.pi / (4 * n + 2))
    assert exact * (1 - 1e-12) <= RunningSum(n).norm() <= 1.03 * exact
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    check_operator(RunningSum(n))


def test_a_wrong_shape_from_a_subclass_names_it():
    class Clipped(RunningSum):
        def _apply(self, X):
            return X[:, 1:]

    with pytest.raises(ValueError, match=r"forward map of Clipped.* returned shape \(1, 4\)"):
        Clipped(5).apply(np.ones(5))


def test_bands_are_validated_and_compact():
    assert Bands(np.repeat([[0], [1]], 5, axis=1), ("a", "b"), (True, False)).labels.shape == (2, 1)
    with pytest.raises(ValueError, match="from 0 to 0"):
        Bands(np.arange(2), ("a",), (False,))
    with pytest.raises(ValueError, match="broadcast"):
        Operator(5, (2, 5), bands=Bands(np.arange(2), ("a", "b"), (False, False)))


def test_printing():
    W, K = UndecimatedWavelet(32, "db2", 2), Convolution(32, [1, 2])
    assert repr(W) == "UndecimatedWavelet(32, 'db2', levels=2, boundary='periodic')"
    assert str(W) == f"W = {W!r}"
    assert (2 * K @ W.H).formula() == "2 K W^T"
    assert (W @ (K - Identity(32))).H.formula() == "(K^T - I) W^T"
    assert Stack(W, Starlet(32)).formula() == "[W_1; W_2]"
    assert str(W @ K) == f"W K, where W = {W!r}, K = {K!r}"
    assert (K @ W.H)._repr_latex_().startswith(r"$K\,W^\top$")
    composed = Union(W.H, 2 * (K + K.H) @ K)
    assert_allclose(eval(repr(composed)).todense(), composed.todense())
