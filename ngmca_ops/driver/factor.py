"""The block that A and S are both instances of."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels.dense import inner_products, mix
from ..losses import LeastSquares
from ..operators import Operator
from ..operators.bands import coarse_mask
from ..priors import NonNegative, NormBall, Penalty, Prior
from ..solvers import Problem, Solver, State, choose_solver
from ..solvers.diagnosis import find_fault
from .blocks import PriorBlock
from .calibration import FactorCalibration
from .model import Model

_CATCHING_UP = 20


class Factor(PriorBlock):
    r"""One factor of :math:`Y \approx A S`, updated with the other held.

    .. math:: X \leftarrow \arg\min_X \tfrac12 \langle X, G X \rangle - \langle B, X \rangle + g(X)

    For ``"S"``, :math:`X = S`, :math:`G = A^T A` and :math:`B = A^T Y`. For ``"A"``, :math:`X = A^T`,
    :math:`G = S S^T` and :math:`B = S Y^T`. The solver's state carries over from one update to the next.
    """

    def __init__(self, name: str, prior: Any, solver: Solver[Any] | None = None) -> None:
        super().__init__(name, prior)
        self._given_solver = self.solver = solver
        self.state: State | None = None
        self._norm_bounded = False
        # If set, the solver works on X times this factor for each measurement.
        self._metric: np.ndarray | None = None

    def begin(self, model: Model) -> None:
        super().begin(model)
        self.prior = self.prior._on_shape(model.values[self.name].shape[1:])
        self._solved: tuple[Problem, np.ndarray] | None = None
        self.free_coarse_transform = _transform_with_free_coarse_scale(self.prior)
        if self.name == "A" and type(self.prior) is NonNegative and np.ptp(model.precision) > 0:
            # Scaling the rows of A makes the noise even. Other priors do not allow it, and get an unweighted update,
            # which is the same unless they couple the measurements.
            model.metric = self._metric = np.sqrt(model.precision)
        norm_bounded = self.name == "A" and (model.phase.fixed or model.phase.bounded) and bool(model.free_scale.all())
        if norm_bounded != self._norm_bounded:
            # One more term may need another solver.
            self.solver, self.state = self._given_solver, None
            self._norm_bounded = norm_bounded

    def problem(self, model: Model) -> Problem:
        """Return this block's subproblem, with the thresholds of the moment."""
        term = source_term(model) if self.name == "S" else _mixing_term(model)
        if self._metric is not None:
            term = LeastSquares(term.gram, term.correlation * self._metric)
        if self.calibrated is None or not model.phase.fixed:
            self.calibrated = self.prior.calibrated(FactorCalibration(model, self.name, self.record, term))
            if self._norm_bounded:
                self.calibrated += NormBall()
        return Problem(term, self.calibrated)

    def update(self, model: Model) -> None:
        problem = self.problem(model)
        solver = self.solver = self.solver or choose_solver(problem).solver
        iterations = solver.inner_iterations
        if self.state is None:
            if fault := find_fault(problem):
                raise ValueError(f"in the prior on {self.name}, {fault}")
            value = model.values[self.name]
            self.state = solver.start(problem, value if self._metric is None else value * self._metric)
            if problem.dictionary is not None and problem.dictionary.cogram_scale is None:
                # The first coefficients give only a blurred signal. Fitting the other factor to it would spoil that.
                iterations *= _CATCHING_UP
        self.state = solver.solve(problem, self.state, iterations=iterations, tol=solver.inner_tol, overwrite=True)
        unknown, value = problem.feasible(self.state.x)
        model.values[self.name] = value if self._metric is None else value / self._metric
        if problem.dictionary is not None:
            model.coefficients[self.name] = unknown
        self._solved = (problem, unknown) if model.phase.fixed else None

    def remix(self, model: Model, matrix: np.ndarray) -> None:
        """Replace the value by ``matrix @ value``, in the model and in the solver's state."""
        model.values[self.name] = self.prior.project(mix(matrix, model.values[self.name]))
        if self.name in model.coefficients:
            model.coefficients[self.name] = mix(matrix, model.coefficients[self.name])
        if self.state is not None:
            self.state = self.state.remixed(matrix)

    def penalty(self, model: Model) -> float:
        if self._solved is None:
            return 0.0
        problem, unknown = self._solved
        return problem.penalty(unknown)


def source_term(model: Model) -> LeastSquares:
    """Return the data term for S, in which each measurement counts by its precision."""
    weighted = model.values["A"] * model.precision
    return LeastSquares(weighted @ model.A, model.data.combine(weighted))


def _mixing_term(model: Model) -> LeastSquares:
    """Return the data term for A, without a coarse scale that is not penalised, or with noisy samples discounted."""
    W, profile = model.blocks["S"].free_coarse_transform, model.noise.profile
    if W is not None:
        # Fitting the details of A S to those of Y needs no transform of Y: the adjoint moves it all on to S.
        coefficients = W.apply(model.S)
        coefficients *= ~coarse_mask(W.bands)
        evidence = W.apply_adjoint(coefficients) / W.norm() ** 2
    elif profile is not None:
        evidence = model.S / profile.astype(model.S.dtype) ** 2
    else:
        return LeastSquares(*model.source_moments())
    gram = inner_products(evidence, model.S)
    return LeastSquares((gram + gram.T) / 2, model.data.correlate(evidence).astype(float))


def _transform_with_free_coarse_scale(prior: Prior) -> Operator | None:
    for leaf, transform in prior._leaves():
        if isinstance(leaf, Penalty) and not leaf.coarse and transform is not None and any(transform.bands.coarse):
            return transform
    return None
