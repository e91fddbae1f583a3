"""The block that A and S are both instances of."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from .._kernels.dense import mix
from ..engine.subproblem import Filter
from ..losses import LeastSquares
from ..priors import NonNegative, NormBall, Prior
from ..solvers import ADMM, CoordinateDescent, Problem, Solver, State, choose_solver
from ..solvers.diagnosis import find_fault
from .blocks import PriorBlock
from .model import Model
from .scale import Scale

#: The factors on a solver's usual number of steps: at its first update, and when a fit seems to have converged.
_CATCHING_UP, _THOROUGH = 20, 10


class StandIn(Protocol):
    """Gives the prior to use while the other factor is fitted to this one, with a solver to try first for it."""

    @property
    def solver(self) -> Solver[Any] | None: ...

    def __call__(self, prior: Prior) -> Prior: ...


class Factor(PriorBlock):
    r"""One factor of :math:`Y \approx A S`, updated with the other held.

    .. math:: X \leftarrow \arg\min_X f(X) + g(X)

    :math:`X` is S or :math:`A^T`, as ``name`` says, and :math:`f` is the model's :class:`Subproblem` for it. With
    ``passing``, that sees only what passes the filter. The solver's state carries over from one update to the next.
    With ``stand_in``, :math:`g` is ``stand_in(prior)`` in the phases in which the other factor moves.
    """

    #: The loop sets these: how it normalises, and whether to take many more steps, to tell if the fit is at rest.
    scale: Scale
    is_thorough = False
    stand_in: StandIn | None = None

    def __init__(
        self, name: str, prior: Prior, solver: Solver[Any] | None = None, passing: Filter | None = None
    ) -> None:
        super().__init__(name, prior)
        self.passing = passing
        #: The prior of the current phase: ``prior``, or what stands in for it.
        self.working = self.prior
        self._given_solver = self.solver = solver
        self.state: State | None = None
        self._norm_bounded = False
        # If set, the solver works on X times this factor for each sample.
        self._metric: np.ndarray | None = None

    def begin(self, model: Model) -> None:
        super().begin(model)
        self._solved: tuple[Problem, np.ndarray] | None = None
        if self.stand_in is not None:
            if (working := self.prior if self.scale.anchor in model.phase.hold else None) is not self.working:
                self.working = working or self.stand_in(self.prior)
                self.start_afresh()
            if self.working is not self.prior:
                model.choices[f"prior while {self.scale.anchor} moves"] = self.working.formula(self.name.lower())

    def replace_prior(self, prior: Prior) -> None:
        self.working = prior if self.stand_in is None or self.working is self.prior else self.stand_in(prior)
        super().replace_prior(prior)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the solver's state, and choose the solver anew."""
        self.solver, self.state, self.calibrated = None, None, None

    def problem(self, model: Model) -> Problem:
        """Return this block's subproblem, with the thresholds of the moment."""
        subproblem, scale, phase = model.subproblem(self.name, self.passing), self.scale, model.phase
        if is_anchor := self.name == scale.anchor:
            # Non-negativity does not mind a change of scale at each sample, and this one makes the weights even.
            precision = subproblem.sample_precision if type(self.prior) is NonNegative else None
            self._metric = None if precision is None else np.sqrt(precision / precision.mean())
            scale.metric = 1.0 if self._metric is None else self._metric
        if self._norm_bounded != (bounded := is_anchor and (phase.fixed or phase.bounded) and bool(scale.free.all())):
            self.start_afresh()  # one more term may need another solver
            self._norm_bounded = bounded
        if self.calibrated is None or not phase.fixed:
            self.calibrated = self.working.calibrated(self.thresholds(model, subproblem))
            if self._norm_bounded:
                self.calibrated += NormBall()
        problem = Problem(term := subproblem.parabola(self._metric), self.calibrated)
        given = self._given_solver if self.working is self.prior else None
        if term.uniform or given is None or _takes_weights(given, problem):
            return problem
        # A quadratic with one Gram matrix that lies above the term, and touches it here. Any solver takes that.
        X = self._unknown(model)
        return Problem(LeastSquares(term.gram, mix(term.gram, X) - term.gradient(X)), self.calibrated)

    def update(self, model: Model) -> None:
        problem = self.problem(model)
        solver = self.solver = self.solver or self._solver_for(problem)
        effort = _slowness(solver, problem) * (_THOROUGH if self.is_thorough else 1)
        iterations, tol = solver.inner_iterations * effort, solver.inner_tol if effort == 1 else 0.0
        if self.state is None:
            if fault := find_fault(problem):
                raise ValueError(f"in the prior on {self.name}, {fault}")
            self.state = solver.start(problem, self._unknown(model))
            if problem.dictionary is not None and problem.dictionary.cogram_scale is None:
                # The first coefficients give only a blurred signal. Fitting the other factor to it would spoil that.
                iterations *= _CATCHING_UP
        self.state = solver.solve(problem, self.state, iterations=iterations, tol=tol, overwrite=True)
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

    def _solver_for(self, problem: Problem) -> Solver[Any]:
        if self.stand_in is None or self.working is self.prior:
            return self._given_solver or choose_solver(problem).solver
        first = self.stand_in.solver
        return choose_solver(problem).solver if first is None or first.objection(problem) else first

    def _unknown(self, model: Model) -> np.ndarray:
        value = model.values[self.name]
        return value if self._metric is None else value * self._metric.astype(value.dtype)


def _slowness(solver: Solver[Any], problem: Problem) -> int:
    """Return the factor on the usual number of steps. A gradient step suits only the heaviest samples."""
    if problem.data.uniform or isinstance(solver, ADMM | CoordinateDescent):
        return 1
    grading = problem.data.model.grading
    return 1 if grading is None else min(round(np.sqrt(grading.max() / grading.min())), _THOROUGH)


def _takes_weights(solver: Solver[Any], problem: Problem) -> bool:
    """Whether a solver is known to cope with a Hessian for each sample. A user's own may read the Gram matrix alone."""
    return type(solver).__module__.startswith(Solver.__module__.rpartition(".")[0]) and not solver.objection(problem)
