import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops.operators import (
    DCT,
    Convolution,
    FiniteDifference,
    Identity,
    OrthonormalWavelet,
    Stack,
    Starlet,
    UndecimatedWavelet,
    Union,
    as_operator,
)
from ngmca_ops.testing.operators import check_operator

N = 12
W, R, K = UndecimatedWavelet(N, "db2", 2), OrthonormalWavelet(N, "db2", 2), Convolution(N, [1, -2, 0.5])
M = np.random.default_rng(0).standard_normal((N, N))


def combinations(pairs):
    """Ways to make an N x N (operator, dense matrix) pair out of such pairs."""
    factors = st.sampled_from([-1, 0, 0.5, np.float64(3)])
    return st.one_of(
        st.builds(lambda a: (a[0].H, a[1].T), pairs),
        st.builds(lambda c, a: (c * a[0], c * a[1]), factors, pairs),
        st.builds(lambda a: (a[0] / 4, a[1] / 4), pairs),
        st.builds(lambda a, b: (a[0] @ b[0], a[1] @ b[1]), pairs, pairs),
        st.builds(lambda a, b: (a[0] + b[0], a[1] + b[1]), pairs, pairs),
        st.builds(lambda a, b: (a[0] - b[0], a[1] - b[1]), pairs, pairs),
        st.builds(lambda a: (W.H @ (W @ a[0]), a[1]), pairs),
        st.builds(lambda a, b: (Union(a[0], b[0]) @ Stack(b[0], a[0]), a[1] @ b[1] + b[1] @ a[1]), pairs, pairs),
    )


LEAVES = [(V, V.todense()) for V in (R, K, DCT(N), Identity(N), FiniteDifference(N), as_operator(M))]


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(st.recursive(st.sampled_from(LEAVES), combinations, max_leaves=4))
def test_any_expression_matches_its_matrix_and_claims_only_what_holds(pair):
    V, dense = pair
    assert_allclose(V.todense(), dense, atol=1e-8)
    assert_allclose(V.H.todense(), dense.T, atol=1e-8)
    assert V.H.H is V
    assert V.norm() >= np.linalg.norm(dense, 2) - 1e-8
    if V.gram_scale:
        assert_allclose(dense.T @ dense, V.gram_scale * np.eye(N), atol=1e-8)
    if V.cogram_scale:
        assert_allclose(dense @ dense.T, V.cogram_scale * np.eye(N), atol=1e-8)


@pytest.mark.parametrize(
    ("V", "facts"),
    [
        (W.H, (None, 1)),
        (-2 * W, (4, None)),
        (W @ (3 * R), (9, None)),
        (R.H @ W.H, (None, 1)),
        (W.H @ W, (1, 1)),
        (W @ W.H, (None, None)),
        (W @ K, (None, None)),
        (R + R.H, (None, None)),
        (0 * R, (None, None)),
        (Stack(W, 2 * R), (5, None)),
        (Stack(W, K), (None, None)),
        (Union(W.H, Identity(N)), (None, 2)),
        (Union(R), (1, 1)),
    ],
    ids=lambda value: value.formula() if hasattr(value, "formula") else None,
)
def test_frame_facts_follow_the_algebra(V, facts):
    assert (V.gram_scale, V.cogram_scale) == facts == (V.H.cogram_scale, V.H.gram_scale)
    check_operator(V)
    check_operator(V.H)


@pytest.mark.parametrize("D", [W.H, 2 * W.H, K @ W.H, W.H @ Identity(W.dimsd), W.H + K @ W.H, M @ W.H])
def test_a_dictionary_keeps_the_bands_and_atom_norms_of_its_coefficients(D):
    assert D.H.bands == W.bands
    columns = np.linalg.norm(D.todense(), axis=0).reshape(D.dims)
    assert_allclose(np.broadcast_to(D.H.atom_norms(), D.dims), columns)


def test_a_union_of_transforms_has_one_layer_for_each_band():
    D = Union(W.H, 3 * Identity(N))
    assert D.dims == (4, N)
    assert_array_equal(D.H.bands.labels, [[0], [1], [2], [3]])
    assert D.H.bands.coarse == (True, False, False, False)
    assert_allclose(D.H.atom_norms(), [[0.5], [0.5], [0.5**0.5], [3]])
    C = np.random.default_rng(0).standard_normal((2, *D.dims))
    wavelets, spikes = D.H.split(C)
    assert_allclose(D.apply(C), W.apply_adjoint(wavelets) + 3 * spikes)


def test_a_union_with_a_matrix_is_flat_and_acts_on_images():
    atoms = np.random.default_rng(0).standard_normal((20, 7))
    starlet = Starlet((4, 5), 1)
    D = Union(atoms, starlet.H)
    assert (D.dims, D.dimsd) == ((47,), (4, 5))
    assert_allclose(D.todense(), np.hstack([atoms, starlet.todense().T]), atol=1e-12)
    assert_array_equal(D.H.bands.labels, np.repeat([0, 1, 2], [7, 20, 20]))
    assert_allclose(D.H.atom_norms()[:7], np.linalg.norm(atoms, axis=0))
    check_operator(D)


def test_foreign_operands():
    derivative = pylops.FirstDerivative(N)
    assert_allclose((K @ derivative).todense(), K.todense() @ derivative.todense(), atol=1e-12)
    assert_allclose((M - K).todense(), M - K.todense(), atol=1e-12)
    assert (M @ DCT((3, 4))).dims == (3, 4)


@pytest.mark.parametrize(
    "combine", [lambda a, b: a @ b, lambda a, b: a + b, lambda a, b: Stack(a, b), lambda a, b: Union(a, b)]
)
@pytest.mark.parametrize("other", [(8, 4), 32])
def test_shapes_must_agree_not_only_sizes(combine, other):
    with pytest.raises(ValueError, match=r"\(4, 8\)"):
        combine(DCT((4, 8)), DCT(other))


def test_other_classes_keep_their_own_matmul():
    class Prior:
        def __matmul__(self, operator):
            return "composed"

    assert Prior() @ W == "composed"
    with pytest.raises(TypeError):
        object() @ W
