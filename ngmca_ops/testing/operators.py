"""A checker for operators, yours and ours."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..operators import Operator, as_operator
from ..operators.base import OperatorLike

_Array = NDArray[Any]


def check_operator(operator: OperatorLike, tol: float = 1e-8, seed: int = 0) -> None:
    """Test that an operator is what the solvers take it for, on random inputs.

    This checks, in both directions, shapes, finite values, untouched inputs, batches, linearity and float32; then the
    adjoint, the claimed frame facts, the norm bound, the band labels and the atom norms.

    Parameters
    ----------
    operator
        Anything that :func:`~ngmca_ops.operators.as_operator` takes.
    tol : float
        The relative error allowed in float64.
    seed : int
        The seed of the random inputs.

    Raises
    ------
    AssertionError
        With a message that says what is wrong.
    """
    W = operator if isinstance(operator, Operator) else as_operator(operator)  # an override is tested as it stands
    rng = np.random.default_rng(seed)
    X, C = rng.standard_normal((3, *W.dims)), rng.standard_normal((3, *W.dimsd))
    try:
        _check_map(W.apply, "the forward map", X, W.dimsd, tol)
        _check_map(W.apply_adjoint, "the adjoint", C, W.dims, tol)
        _check_adjoint(W, X, C, tol)
        _check_frame_fact(W, X, "gram_scale", "W^T W", W.gram_scale, tol)
        _check_frame_fact(W.H, C, "cogram_scale", "W W^T", W.cogram_scale, tol)
        _check_norm(W, X[0], tol)
        _check_bands(W)
    except AssertionError as failure:
        raise AssertionError(f"{W!r}: {failure}") from failure.__cause__


def _require(condition: object, problem: str) -> None:
    if not condition:  # not `assert`, which python -O removes
        raise AssertionError(problem)


def _error(found: _Array, expected: _Array) -> float:
    scale = max(np.linalg.norm(found), np.linalg.norm(expected))
    return float(np.linalg.norm(found - expected) / scale) if scale else 0.0


def _check_map(apply: Callable[[_Array], _Array], name: str, X: _Array, shape: tuple[int, ...], tol: float) -> None:
    def run(values: _Array, batch: tuple[int, ...]) -> _Array:
        given = values.copy()
        try:
            result = apply(given)
        except Exception as error:
            raise AssertionError(f"{name} fails on {given.dtype} input of shape {given.shape}: {error}") from error
        _require(np.array_equal(given, values), f"{name} changes its input")
        _require(result.shape == batch + shape, f"{name} returns shape {result.shape}, not {batch + shape}")
        _require(result.dtype == given.dtype, f"{name} turns {given.dtype} into {result.dtype}")
        _require(not np.shares_memory(result, given), f"{name} returns memory shared with its input")
        _require(np.isfinite(result).all(), f"{name} returns NaN or infinite values")
        return result

    alone = np.array([run(x, ()) for x in X])
    _require(_error(run(X[0], ()), alone[0]) <= tol, f"{name} gives different results for the same input")
    _require(
        _error(run(X, (3,)), alone) <= tol and _error(run(X[:, None], (3, 1))[:, 0], alone) <= tol,
        f"{name} gives a batch other results than its signals one at a time; it must not act along axis 0",
    )
    error = _error(run(2 * X[0] - 3 * X[1], ()), 2 * alone[0] - 3 * alone[1])
    _require(error <= tol, f"{name} is not linear: f(2 x - 3 y) is off 2 f(x) - 3 f(y) by {error:.1e}, relative")
    error = _error(run(X.astype(np.float32), (3,)), alone)
    _require(error <= max(tol, 1e-3), f"{name} in float32 is off its float64 result by {error:.1e}, relative")


def _check_adjoint(W: Operator, X: _Array, C: _Array, tol: float) -> None:
    WX, WtC = W.apply(X).reshape(3, -1), W.apply_adjoint(C).reshape(3, -1)
    left, right = WX @ C.reshape(3, -1).T, X.reshape(3, -1) @ WtC.T
    if _error(left, right) > tol:
        ratio = np.vdot(left, right) / np.vdot(right, right) if right.any() else 0.0
        scaled = _error(left, ratio * right) <= tol
        hint = f"multiply it by {ratio:.6g}" if scaled else "it must be the transpose, which is not always the inverse"
        raise AssertionError(
            f"the adjoint is wrong: <W x, c> = {left[0, 0]:.9g} but <x, W^T c> = {right[0, 0]:.9g}; {hint}"
        )
    _require(_error(W.H.apply(C).reshape(3, -1), WtC) <= tol, "W.H.apply differs from W.apply_adjoint")


def _check_frame_fact(W: Operator, X: _Array, fact: str, product: str, scale: float | None, tol: float) -> None:
    if scale is None:
        return
    images = W.apply_adjoint(W.apply(X))
    if _error(images, scale * X) > tol:
        measured = np.vdot(X, images) / np.vdot(X, X)
        truth = f"it is {measured:.6g} I" if _error(images, measured * X) <= tol else "it is no multiple of I"
        raise AssertionError(f"{fact} claims that {product} = {scale:g} I, but {truth}")


def _check_norm(W: Operator, x: _Array, tol: float) -> None:
    bound = W.norm()
    _require(np.isfinite(bound), f"norm() is {bound}")
    for _ in range(40):  # power iteration, which approaches the norm from below
        if not x.any():
            return
        image = W.apply(x / np.linalg.norm(x))
        gain = np.linalg.norm(image)
        x = W.apply_adjoint(image)
    _require(gain <= bound * (1 + tol), f"norm() is {bound:.6g}, but W stretches some signals by {gain:.6g}")


def _check_bands(W: Operator) -> None:
    bands = W.bands
    _require(bands.fits(W.dimsd), f"band labels of shape {bands.labels.shape} do not fit the output, {W.dimsd}")
    empty = [name for label, name in enumerate(bands.names) if not (bands.labels == label).any()]
    _require(not empty, f"no coefficient has the label of the bands {empty}")
    norms = W.atom_norms()
    fits = norms.ndim == len(W.dimsd) and all(side in (1, W.dimsd[axis]) for axis, side in enumerate(norms.shape))
    _require(fits, f"atom norms of shape {norms.shape} do not fit the output, {W.dimsd}")
    _require(np.isfinite(norms).all() and norms.min() >= 0, "atom norms must be finite and non-negative")
