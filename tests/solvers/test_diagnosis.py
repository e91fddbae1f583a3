"""What goes wrong is named."""

import numpy as np
import pytest

import ngmca_ops as ng

rng = np.random.default_rng(0)
A = rng.random((6, 2))
Y = A @ rng.random((2, 8))
SOLVERS = [ng.CoordinateDescent, ng.ADMM, ng.ForwardBackward, ng.GeneralizedForwardBackward, ng.ChambollePock]


class Short(ng.Prior):
    separable = True

    def prox(self, x, tau):
        return x[:, :1]


@pytest.mark.parametrize("solver", [ng.ForwardBackward, ng.GeneralizedForwardBackward])
def test_too_long_a_step(solver):
    with pytest.raises(ng.DivergenceError, match=f"{solver.__name__} diverged.*step size"):
        ng.invert(Y, A, ng.L1(0.01), solver=solver(step_size=10))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_prior_that_returns_nan(solver):
    prior = ng.Projection(lambda x: x * np.nan, name="spoiled")
    with pytest.raises(ng.DivergenceError, match=r"spoiled.*NaN"):
        solver().solve(ng.Problem(ng.LeastSquares.of(Y, A), prior))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (Short(), r"Short.*shape \(2, 1\)"),
        (ng.FunctionPrior(lambda x, tau: x.ravel(), name="flat"), r"flat.*shape \(16,\)"),
        (ng.Shrinkage(lambda x, t: x * np.nan, name="spoiled") @ ng.DCT(8), r"spoiled.*NaN"),
        (ng.Projection(lambda x: x * np.nan, name="spoiled"), r"spoiled.*NaN"),
        (ng.L1() @ ng.FunctionOperator(np.cumsum, np.cumsum, 8), "adjoint"),
        (ng.L1() @ ng.DCT(9), r"\(9,\), not \(8,\)"),
    ],
)
def test_faults_are_named_before_solving(prior, message):
    with pytest.raises(ValueError, match=message):
        ng.invert(Y, A, ng.NonNegative() + prior)
    with pytest.raises(ValueError, match=message):
        ng.separate(Y, 2, ng.NonNegative() + prior)


def test_running_out_of_iterations_warns():
    with pytest.warns(UserWarning, match="after 2 iterations"):
        ng.invert(Y, A, ng.TotalVariation(0.1), iterations=2)
