"""The checker must catch the mistakes that people make, and say which."""

import numpy as np
import pyproximal
import pytest

import ngmca_ops as ng
from ngmca_ops.testing import check_prior

R = ng.OrthonormalWavelet(8, "db2", 1)
W = ng.UndecimatedWavelet(8, "haar", 2)


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def hard(x, threshold):
    return x * (x * x > 2 * threshold)


def chained(x, tau):
    return np.maximum(R.apply_adjoint(soft(R.apply(x), tau)), 0)


def l1(x):
    return np.abs(x).sum()


def own(prox, **flags):
    return type("Own", (ng.Prior,), {"prox": staticmethod(prox), **flags})()


def quadratic(**flags):
    return own(lambda x, tau: x / (1 + tau), **{"grad": staticmethod(lambda x: x), "lipschitz": 1.0, **flags})


def rescaled(x):
    return np.abs(x) / np.abs(x).sum() if x.any() else x + 1 / len(x)


WRONG = {
    "threshold 5% off": (ng.FunctionPrior(lambda x, tau: soft(x, 1.05 * tau), l1), "not the minimiser"),
    "tau ignored": (ng.FunctionPrior(lambda x, tau: soft(x, 1), l1), "not the minimiser"),
    "tau ignored, no value": (ng.FunctionPrior(lambda x, tau: soft(x, 1)), "use of tau"),
    "automatic weight": (ng.Shrinkage(lambda x, t: soft(x, t / 2), lambda x, w: w * abs(x)), "not the minimiser"),
    "chained": (ng.FunctionPrior(chained, lambda x: l1(R.apply(x)) + ng.NonNegative()(x)), "not the minimiser"),
    "chained, no value": (ng.FunctionPrior(chained), "one prox after another"),
    "frame taken for a basis": (
        ng.FunctionPrior(lambda x, tau: W.apply_adjoint(soft(W.apply(x), tau)), lambda x: l1(W.apply(x))),
        "not the minimiser",
    ),
    "pyproximal L0": (pyproximal.L0(1.0), "not the minimiser"),
    "stopped early": (ng.Projection(lambda x: pyproximal.TV((8,), 1.0).prox(x, 1.0)), "value is inf|not those of one"),
    "rescaling is no projection": (ng.Projection(rescaled), "not the minimiser"),
    "not idempotent": (ng.Projection(lambda x: x / 2), "value is inf"),
    "not convex": (ng.Shrinkage(hard), "convex=False"),
    "writes to its input": (own(lambda x, tau: np.maximum(x, 0, out=x)), "changes its input"),
    "returns its input": (own(lambda x, tau: x), "memory shared"),
    "flat": (own(lambda x, tau: x.flatten()), r"shape \(24,\)"),
    "float64": (own(lambda x, tau: x.astype(float)), "float32 into float64"),
    "NaN": (own(lambda x, tau: np.where(x == 0, np.nan, x)), "NaN .* at zero"),
    "raises": (own(lambda x, tau: x[7]), "fails on float64"),
    "proxdual": (own(soft, proxdual=staticmethod(soft)), "Moreau"),
    "separable": (own(ng.Simplex().prox, separable=True), "separable"),
    "sign_invariant": (own(ng.NonNegative().prox, sign_invariant=True), "sign_invariant"),
    "lipschitz": (quadratic(lipschitz=0.9), "lipschitz is 0.9"),
    "gradient": (quadratic(grad=staticmethod(lambda x: x / 2)), "grad and prox disagree"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", WRONG)
def test_catches(name, seed):
    prior, message = WRONG[name]
    with pytest.raises(AssertionError, match=message):
        check_prior(prior, (3, 8), seed=seed)


@pytest.mark.parametrize("shape", [(1, 2), (3, 8), (4, 16, 16)])
@pytest.mark.parametrize(
    "prior",
    [
        ng.FunctionPrior(soft, l1),
        ng.Shrinkage(soft),
        ng.Shrinkage(hard, lambda x, w: w * (x != 0), convex=False),
        ng.Projection(lambda x: np.clip(x, 0, 1)),
        quadratic(),
    ],
)
def test_accepts(prior, shape):
    check_prior(prior, shape)


def test_asks_for_the_shape_of_all_the_components():
    with pytest.raises(ValueError, match="all the components"):
        check_prior(ng.L1(), 8)
