"""The pictures of a solver's course."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import ngmca_ops as ng

M, B = np.array([[1.0, 0.8], [0.0, 0.35]]), np.array([1.6, -0.2])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_path_is_that_of_the_solver_and_the_star_is_the_minimum():
    problem = ng.Problem(ng.LeastSquares.of(B[:, None], M), ng.NonNegative())
    figure = ng.plot.iterates(problem, {"$a^$": ng.ForwardBackward(accelerate=False, gamma=0.5)}, [1, 2], steps=4)
    path, star = figure.axes[0].lines
    expected = [np.array([1.0, 2.0])]
    for _ in range(4):
        expected.append(np.maximum(expected[-1] - 0.5 * M.T @ (M @ expected[-1] - B), 0))
    assert_allclose(path.get_xydata(), expected)
    assert_allclose(star.get_xydata()[0], nnls(M, B)[0], atol=1e-5)
    figure.canvas.draw()  # the name stays text
    assert len(figure.axes[0].collections) == 2  # the shading and the level lines


def test_more_than_two_unknowns_are_refused():
    with pytest.raises(ValueError, match="two entries"):
        ng.plot.iterates(ng.Problem(ng.LeastSquares.of(np.ones((2, 3)), M), ng.L1(1)))


def test_the_residuals_of_a_solution_are_drawn_apart():
    solution = ng.solve(B, M, ng.NonNegative(), solver=ng.ADMM())
    primal, dual = ng.plot.convergence(solution).axes[0].lines
    assert_allclose(primal.get_ydata(), solution.primal_residuals)
    assert_allclose(dual.get_ydata(), solution.dual_residuals)
