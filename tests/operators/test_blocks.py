import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.testing import check_operator

SHAPE, N = (4, 5), 20
ONE, G, F = ng.Identity(SHAPE), ng.FiniteDifference(SHAPE), ng.Fourier(SHAPE)
DOWN, ACROSS = (ng.FiniteDifference(SHAPE, axes=axis) for axis in (0, 1))
M = np.random.default_rng(0).standard_normal((N, 7))


@pytest.mark.parametrize(
    ("rows", "dims", "dimsd", "facts"),
    [
        ([[ONE, None, None]], (3, 4, 5), (4, 5), (None, 1)),
        ([[G, -ng.Identity(G.dimsd)]], (3, 4, 5), (2, 4, 5), (None, None)),
        ([[DOWN, -ONE, None], [ACROSS, None, -ONE]], (3, 4, 5), (2, 4, 5), (None, None)),
        ([[None, 2 * ONE], [2 * ng.DCT(SHAPE), None]], (2, 4, 5), (2, 4, 5), (4, 4)),
        ([[ONE, None], [None, 2 * ONE]], (2, 4, 5), (2, 4, 5), (None, None)),
        ([[ONE, ONE], [ONE, ONE]], (2, 4, 5), (2, 4, 5), (None, None)),
        ([[ONE, M], [M.T, None]], (27,), (27,), (None, None)),
        ([[F, None], [None, F]], (2, 4, 5), (2, 4, 5, 2), (1, None)),
    ],
)
def test_blocks_make_up_the_dense_matrix(rows, dims, dimsd, facts):
    W = ng.Stack.of_blocks(rows)
    assert (W.dims, W.dimsd, (W.gram_scale, W.cogram_scale)) == (dims, dimsd, facts)
    X = np.random.default_rng(1).standard_normal((3, *dims))
    for row, found in zip(rows, W.split(W.apply(X)), strict=True):
        terms = zip(row, W.split_input(X), strict=True)
        expected = sum(x.reshape(3, -1) @ ng.as_operator(block).todense().T for block, x in terms if block is not None)
        assert_allclose(found.reshape(3, -1), expected, atol=1e-12)
    assert W.norm() <= 1.2 * np.linalg.norm(W.todense(), 2)
    check_operator(W)
    check_operator(W.H)


def test_atom_norms_bands_and_formula_follow_the_blocks():
    R = ng.OrthonormalWavelet(SHAPE, "haar", 1)
    W = ng.Stack.of_blocks([[R, M], [None, 2 * M]])
    assert_allclose(W.atom_norms().ravel(), np.linalg.norm(W.todense(), axis=1))
    assert_allclose(W.H.atom_norms(), np.linalg.norm(W.todense(), axis=0))
    assert W.bands.coarse == (True, False, False, False, False)
    assert W.formula() == "[R, M_1; 0, M_2]"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([ONE, ONE], "list of rows"),
        ([[ONE, ONE], [ONE]], "write None"),
        ([[None]], "at least one"),
        ([[ONE, G]], "row 1 must share one shape"),
        ([[ONE], [ng.Identity((5, 4))]], "column 1 must share one shape"),
        ([[ONE], [F]], "complex"),
    ],
)
def test_blocks_that_do_not_fit_are_named(rows, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.Stack.of_blocks(rows)


def test_total_generalised_variation_matches_cvxpy():
    b = np.add.outer(np.arange(4.0), np.arange(5.0) > 2) + 0.3 * np.random.default_rng(0).standard_normal(SHAPE)
    departure = ng.Stack.of_blocks([[DOWN, -ONE, None], [ACROSS, None, -ONE]])
    bending = ng.Stack.of_blocks([[None, DOWN, None], [None, None, ACROSS], [None, 0.7 * ACROSS, 0.7 * DOWN]])
    prior = ng.GroupL1(0.2, "bands") @ departure + ng.GroupL1(0.3, "bands") @ bending
    found = ng.solve(b, ng.Stack.of_blocks([[ONE, None, None]]), prior, tol=1e-7)

    def differences(n):
        return np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:])

    def lengths(*parts):
        return cp.sum(cp.norm(cp.vstack(parts), 2, axis=0))

    down, across = np.kron(differences(4), np.eye(5)), np.kron(np.eye(4), differences(5))
    x, v, w = (cp.Variable(N) for _ in range(3))
    cost = cp.sum_squares(x - b.ravel()) / 2 + 0.2 * lengths(down @ x - v, across @ x - w)
    cost += 0.3 * lengths(down @ v, across @ w, 0.7 * (across @ v + down @ w))
    assert found.cost == pytest.approx(cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL), rel=1e-5)
    assert_allclose(found.x[0].ravel(), x.value, atol=1e-3)
