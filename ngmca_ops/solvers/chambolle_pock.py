"""The primal-dual algorithm of Chambolle and Pock: Algorithm 3 of the paper."""

from __future__ import annotations

from .condat_vu import CondatVu
from .primal_dual import PrimalDual, PrimalDualState, Roles
from .problem import Problem


class ChambollePock(PrimalDual):
    r"""Minimises :math:`f(x) + \sum_i g_i(K_i x)` for any operators :math:`K_i`, with a prox for each function.

    .. math::
        u_i^+ &= \operatorname{prox}_{\sigma_i g_i^*}(u_i + \sigma_i K_i \bar x) \\
        x^+ &= \operatorname{prox}_{\tau f}\left(x - \tau \sum_i K_i^T u_i^+\right) \\
        \bar x^+ &= 2 x^+ - x

    Its state has the attributes ``x``, ``x_bar`` and ``u``. It converges if :math:`\tau \sum_i \sigma_i \|K_i\|^2 < 1`.

    :math:`f` is the data term. A loss other than least squares becomes one of the :math:`g_i`, with its curvature for
    a step, and a prior with no operator then takes the place of :math:`f`. A problem that needs a gradient, for a
    smooth prior or for least squares behind a dictionary, is handed to :class:`CondatVu` with the same settings.

    Parameters
    ----------
    step_size, tau
        Two names for the primal step. By default it is nearly the longest that the dual steps allow.
    sigma
        The dual step :math:`\sigma_i` of every prior.
    penalty
        Another way to give it: :math:`\sigma_i = \sigma / \|K_i\|^2`, where :math:`\sigma` is this multiple of the mean
        diagonal entry of :math:`A^T A`. With neither, :math:`\sigma` follows from :math:`\tau` if that is given,
        and otherwise from the spectrum of that matrix. :meth:`step_sizes` then reports :math:`\sigma`.
    **inner
        See :class:`Solver`.
    """

    _split_loss = True

    def step(self, problem: Problem, state: PrimalDualState) -> PrimalDualState:
        if needs_gradient(problem):
            return CondatVu.step(self, problem, state)  # type: ignore[arg-type]
        f, tau, splits = self._parts(problem)
        g, K, sigma = [split.g for split in splits], splits, [split.rho for split in splits]
        terms = range(len(splits))

        u = [g[i].proxdual(state.u[i] + sigma[i] * K[i].apply(state.x_bar), sigma[i]) for i in terms]
        x = f.prox(state.x - tau * sum(K[i].adjoint(u[i]) for i in terms), tau)
        x_bar = 2 * x - state.x

        return PrimalDualState(x, x_bar, u, **self._residuals(problem, tau, splits, state, x, u))


def needs_gradient(problem: Problem) -> bool:
    """Whether some function of ``problem`` has no prox for Chambolle-Pock to use."""
    return bool(problem.smooth) or Roles(problem, split_loss=True).data_gradient
