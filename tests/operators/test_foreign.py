import numpy as np
import pylops
import pytest
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose

from ngmca_ops.operators import DCT, Bands, FunctionOperator, OrthonormalWavelet, as_operator
from ngmca_ops.testing.operators import check_operator

M = np.random.default_rng(0).standard_normal((9, 6))
KINDS = [
    np.asarray,
    np.ndarray.tolist,
    scipy.sparse.csr_matrix,
    scipy.sparse.coo_array,
    scipy.sparse.linalg.aslinearoperator,
    pylops.MatrixMult,
]


@pytest.mark.parametrize("kind", KINDS)
def test_norms_of_any_kind_of_matrix_are_exact(kind):
    W = as_operator(kind(M))
    assert_allclose(W.todense(), M)
    assert W.norm() == pytest.approx(np.linalg.norm(M, 2))
    assert_allclose(W.atom_norms(), np.linalg.norm(M, axis=1))
    assert_allclose(W.H.atom_norms(), np.linalg.norm(M, axis=0))
    assert (W.gram_scale, W.cogram_scale) == (None, None)
    check_operator(W)


@pytest.mark.parametrize("kind", KINDS)
def test_frame_facts_are_measured(kind):
    frame = 2 * np.linalg.qr(M)[0]
    W = as_operator(kind(frame))
    assert (W.gram_scale, W.cogram_scale, W.H.gram_scale, W.H.cogram_scale) == (4, None, None, 4)
    assert as_operator(kind(frame + 1e-6 * M)).gram_scale is None


def test_a_pylops_operator_keeps_its_shapes():
    W = as_operator(pylops.signalprocessing.SWT2D((8, 12), wavelet="db2", level=1))
    assert (W.dims, W.dimsd, W.gram_scale) == ((8, 12), (4, 8, 12), 1)
    check_operator(W)


def test_a_flat_operator_can_act_on_images():
    image = np.arange(6.0).reshape(2, 3)
    assert_allclose(as_operator(M, dims=(2, 3)).apply(image), M @ image.ravel())
    R = OrthonormalWavelet(6, "haar", 1)
    D = as_operator(R.H, dimsd=(2, 3))
    assert (D.H.bands, D.gram_scale) == (R.bands, 1)
    assert as_operator(R, dims=6) is R
    check_operator(D)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((DCT((2, 3)), (3, 2)), ValueError, r"shape \(2, 3\), but shape \(3, 2\)"),
        ((M, 7), ValueError, r"shape \(6,\), but shape \(7,\)"),
        ((M[0],), ValueError, "two axes"),
        ((M * np.nan,), ValueError, "NaN"),
        ((M.astype(str),), TypeError, "real"),
        ((scipy.sparse.linalg.LinearOperator((6, 6), *[np.fft.fft] * 2, dtype=float),), TypeError, "complex"),
        ((scipy.sparse.linalg.LinearOperator((9, 6), matvec=M.dot),), ValueError, "adjoint of as_operator"),
        ((np.cumsum,), TypeError, "FunctionOperator"),
    ],
)
def test_what_cannot_be_an_operator_is_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        as_operator(*arguments)


@pytest.mark.parametrize("batched", [False, True])
def test_plain_functions_are_enough(batched):
    W = FunctionOperator(lambda x: x @ M.T, lambda c: c @ M, 6, name="Mix", batched=batched)
    assert (W.dimsd, W.formula(), W.formula(latex=True)) == ((9,), "Mix", r"\mathrm{Mix}")
    assert_allclose(W.todense(), M)
    check_operator(W)


def test_a_function_that_returns_the_wrong_shape_is_named():
    W = FunctionOperator(np.diff, np.diff, 6, name="Slope")
    with pytest.raises(ValueError, match=r"adjoint of .*Slope.* returned shape \(4,\), where \(6,\)"):
        W.apply_adjoint(np.ones(5))


def test_a_large_unknown_operator_gets_atom_norms_by_band():
    bands = Bands.along_first_axis(("once", "thrice"), ndim=2)
    W = FunctionOperator(lambda x: np.stack([x, 3 * x]), lambda c: c[0] + 3 * c[1], 5000, bands=bands)
    assert_allclose(W.atom_norms(), [[1], [3]], rtol=0.02)
    assert 10**0.5 <= W.norm() <= 1.03 * 10**0.5


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, np.transpose, scipy.sparse.csc_array])
@pytest.mark.parametrize("offset", [0, 0.1, 5])  # from no gap below the largest singular value to a wide one
def test_the_norm_of_a_large_matrix_is_a_close_upper_bound(kind, offset):
    matrix = np.random.default_rng(0).standard_normal((270, 400)) + offset
    assert 1 <= as_operator(kind(matrix)).norm() / np.linalg.norm(matrix, 2) <= 1.022


def test_the_norm_is_not_settled_before_a_lone_large_value_shows():
    values = np.r_[np.random.default_rng(0).uniform(0.99, 1, 20_000), 1.03]
    assert 1.03 <= as_operator(scipy.sparse.diags_array(values)).norm() <= 1.03 * 1.022


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
def test_later_changes_to_a_matrix_do_not_reach_its_operator(kind):
    matrix = kind(M)
    W = as_operator(matrix)
    matrix *= 2
    assert_allclose(W.todense(), M)
