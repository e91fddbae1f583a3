"""The primal-dual algorithm of Condat and Vu, which adds a gradient step to that of Chambolle and Pock."""

from __future__ import annotations

from .primal_dual import PrimalDual, PrimalDualState
from .problem import Problem


class CondatVu(PrimalDual):
    r"""Minimises :math:`p(x) + h(x) + \sum_i g_i(K_i x)`, for smooth :math:`h` and any operators :math:`K_i`.

    .. math::
        u_i^+ &= \operatorname{prox}_{\sigma_i g_i^*}(u_i + \sigma_i K_i \bar x) \\
        x^+ &= \operatorname{prox}_{\tau p}\left(x - \tau \nabla h(x) - \tau \sum_i K_i^T u_i^+\right) \\
        \bar x^+ &= 2 x^+ - x

    Its state has the attributes ``x``, ``x_bar`` and ``u``. It converges if
    :math:`\tau (\sum_i \sigma_i \|K_i\|^2 + L / 2) < 1`, where :math:`L` is the Lipschitz constant of :math:`\nabla h`.

    It takes every problem. :math:`h` holds the smooth priors, and :math:`p` is the data term if that has a prox. If
    not, :math:`p` is a prior with no operator, and the data term joins :math:`h`, or the :math:`g_i` if its gradient
    has no Lipschitz constant.

    Parameters
    ----------
    step_size, tau, sigma, penalty, **inner
        See :class:`ChambollePock`.
    """

    _split_loss = False

    def step(self, problem: Problem, state: PrimalDualState) -> PrimalDualState:
        p, tau, splits = self._parts(problem)
        g, K, sigma = [split.g for split in splits], splits, [split.rho for split in splits]
        terms, gradient_of_h = range(len(splits)), p.gradient

        u = [g[i].proxdual(state.u[i] + sigma[i] * K[i].apply(state.x_bar), sigma[i]) for i in terms]
        x = p.prox(state.x - tau * gradient_of_h(state.x) - tau * sum(K[i].adjoint(u[i]) for i in terms), tau)
        x_bar = 2 * x - state.x

        return PrimalDualState(x, x_bar, u, **self._residuals(problem, tau, splits, state, x, u))
