import numpy as np
import pytest

from ngmca_ops.operators import Bands, FunctionOperator, Operator
from ngmca_ops.testing.operators import check_operator


def double(x):
    return 2 * x


class Doubling(Operator):
    def __init__(self):
        super().__init__(6, 6)

    def _apply(self, X):
        return 2 * X

    _apply_adjoint = _apply


class InPlace(Doubling):
    def _apply(self, X):
        X *= 2
        return X


class AlongTheBatch(Doubling):
    def _apply(self, X):
        return 2 * X.cumsum(axis=0)


class Modest(Doubling):
    def _norm(self):
        return 1.5


class MisshapenAtoms(Doubling):
    def _atom_norms(self):
        return np.arange(4.0)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (FunctionOperator(np.cumsum, np.cumsum, 6), "adjoint is wrong.*must be the transpose"),
        (FunctionOperator(double, lambda c: c / 2, 6), "adjoint is wrong.*multiply it by 4"),
        (FunctionOperator(np.abs, np.abs, 6), "forward map is not linear"),
        (FunctionOperator(double, lambda c: c + 1, 6), "adjoint is not linear"),
        (FunctionOperator(np.diff, np.diff, 6), "adjoint fails .* returned shape"),
        (FunctionOperator(lambda x: x * np.nan, double, 6), "NaN"),
        (FunctionOperator(double, double, 6, gram_scale=1), r"gram_scale claims that W\^T W = 1 I, but it is 4 I"),
        (
            FunctionOperator(lambda x: np.stack([x, x]), lambda c: c[0] + c[1], 6, cogram_scale=2),
            "cogram_scale .* no multiple of I",
        ),
        (
            FunctionOperator(double, double, 6, bands=Bands(np.zeros(1, int), ("used", "idle"), (False, False))),
            "label of the bands .'idle'.",
        ),
        (InPlace(), "InPlace.*changes its input"),
        (AlongTheBatch(), "one at a time"),
        (Modest(), r"norm\(\) is 1.5, but .* by 2"),
        (MisshapenAtoms(), r"atom norms of shape \(4,\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_is_named(operator, message):
    with pytest.raises(AssertionError, match=message):
        check_operator(operator)


@pytest.mark.parametrize("operator", [Doubling(), np.zeros((3, 4)), 1e-9 * np.eye(3), 1e9 * np.ones((1, 5))])
def test_sound_operators_pass_at_any_scale(operator):
    assert check_operator(operator) is None
