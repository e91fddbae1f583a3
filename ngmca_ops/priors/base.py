"""What every prior offers: a value, a proximal operator, and the facts that solvers choose by."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from numbers import Real
from types import MethodType
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pyproximal
from numpy.typing import ArrayLike

from .._kernels.closed_form import ClosedForm
from ..operators import Operator
from ..operators.base import OperatorLike
from ..support.overrides import acts_as, is_redefined, still_applies
from ._probes import keeps_rows_apart, keeps_signs

if TYPE_CHECKING:
    from .calibration import Calibration

#: Whatever can stand for a prior: ours, and those of pyproximal.
PriorLike: TypeAlias = pyproximal.ProxOperator

#: The end of each message about a shape that does not fit.
LAYOUT = "a prior sees one component a row, so a prior on A sees A.T, of shape (r, m)"
#: At a step this small, a prox only moves a point into the domain of the function.
VANISHING_STEP = 1e-30


class Prior(pyproximal.ProxOperator):
    r"""A function :math:`g` known through its proximal operator.

    .. math:: \operatorname{prox}_{\tau g}(x) = \arg\min_y \tfrac12 \|y - x\|^2 + \tau g(y)

    The argument has shape ``(r, *signal)``, with one component in each row. A prior on S is given the sources ``S``,
    and a prior on A is given ``A.T``. A subclass writes :meth:`prox` and :meth:`value`, and sets the flags that differ
    from the defaults. If it overrides a method of a ready-made prior, its own method is always the one that runs: the
    compiled kernels and closed forms of the parent are not used for it.

    Priors never change once built. These expressions return new ones:

    ==========================  ================================================================================
    ``g + h``                   :math:`g(x) + h(x)`
    ``2 * g``                   :math:`2 g(x)`
    ``g @ W``                   :math:`g(W x)`
    ``g + v``, for an array     :math:`g(x) + \langle v, x \rangle`
    ``g.precomposition(a, b)``  :math:`g(a x + b)`
    ``g.H``                     the conjugate :math:`g^*`, whose value is offered where it has a closed form
    ==========================  ================================================================================

    In :func:`separate`, a prior may also work on the whole :class:`Model`, through any of these further methods.
    ``name`` is that of its factor, ``"S"`` or ``"A"``, and ``model.least_squares()`` gives the data and their weights.

    ``propose_start(model, name)``
        Return a better pair ``(A, S)`` than the start in the model, or None. If one of the two is None, it is found by
        least squares. Blocks have their turn first, and factors that the caller gave are left alone.
    ``update(model, name, memory)``
        Set ``model.values[name]``, in place of a solver's steps and before the other factor is updated. What it returns
        is its ``memory`` at the next iteration; the first is None. Such a prior sets the order and the scale of the
        components, so it needs ``propose_start`` too. It cannot be a term of a sum.
    ``finish(model, name)``
        Put results in ``fit.extras`` with ``model.report``, once the factors are final.
    """

    #: Whether the function is convex.
    convex: bool = True
    #: Whether :meth:`prox` is a closed form. If not, it iterates to a tolerance and solvers avoid it.
    exact_prox: bool = True
    #: Whether the function is a sum over the rows, so that coordinate descent applies. That solver calls :meth:`prox`
    #: on one row at a time. It cuts the same row out of each array attribute that has as many axes as the argument.
    separable: bool = False
    #: Whether :math:`g(x) = g(|x|)`, and it grows with each :math:`|x_i|`. The sum of such a function and
    #: :class:`NonNegative` has an exact prox, and the function can be applied to complex coefficients.
    sign_invariant: bool = False
    #: The Lipschitz constant of :meth:`grad` if the function is smooth, else None.
    lipschitz: float | None = None

    # The methods that fast paths stand in for: see support/overrides.py.
    _defined_by: tuple[str, ...] = ("value", "__call__", "prox", "proxdual", "grad", "project")
    # Whether the function is a sum over single entries.
    _entrywise: bool = False
    # A sum projects on its terms in rising order of this: signs and bounds (1) and known values (2) must hold exactly.
    _precedence: int = 0

    # Subclasses need not call __init__, so what pyproximal sets there has class-level defaults.
    Op = None
    hasgrad = False
    sigmame = 1.0
    # Makes NumPy hand ``array * prior`` to us, instead of building an array of priors.
    __array_ufunc__ = None

    def __init__(self) -> None:
        pass

    def value(self, x: np.ndarray) -> float:
        """Return :math:`g(x)`. For a constraint this is 0 or infinity."""
        raise NotImplementedError(f"{type(self).__name__} does not define value(x)")

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        r"""Return :math:`\operatorname{prox}_{\tau g}(x)` as a new array of the shape of ``x``."""
        if acts_as(self, Prior, ["proxdual"]):
            raise NotImplementedError(f"{type(self).__name__} does not define prox(x, tau)")
        tau, x = check_step(tau), as_float(x)  # as in pyproximal, either of the two gives the other
        return x - tau * self.proxdual(x / tau, 1 / tau)

    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        r"""Return :math:`\operatorname{prox}_{\tau g^*}(x) = x - \tau \operatorname{prox}_{g / \tau}(x / \tau)`."""
        tau, x = check_step(tau), as_float(x)
        return x - tau * self.prox(x / tau, 1 / tau)

    def grad(self, x: np.ndarray) -> np.ndarray:
        r"""Return :math:`\nabla g(x)`, for a smooth function."""
        raise TypeError(f"{self} is not smooth: it has a prox but no gradient")

    def project(self, x: np.ndarray) -> np.ndarray:
        """Return a point near ``x`` where the function is finite. This may be ``x`` itself."""
        return x

    def calibrated(self, calibration: Calibration) -> Prior:
        """Return this prior with every automatic threshold replaced by a number."""
        return self

    def fused_with(self, other: Prior) -> Prior | None:
        """Return ``self + other`` as one prior with its own prox, or None to leave the two terms to the solver."""
        return None

    def formula(self, x: str = "x", latex: bool = False) -> str:
        """Return the function as a formula of the variable named ``x``."""
        name = type(self).__name__
        return rf"\operatorname{{{name}}}({x})" if latex else f"{name}({x})"

    def __call__(self, x: ArrayLike) -> float:
        return float(self.value(as_float(x)))

    def __repr__(self) -> str:
        return self.formula()

    def _repr_latex_(self) -> str:
        return f"${self.formula(latex=True)}$"

    # The calculus. Each rule has its own file, which imports this one.

    def __add__(self, other: PriorLike | np.ndarray) -> Prior:
        from .calculus.sum import add

        if isinstance(other, np.ndarray):
            return self.affine_addition(other)
        return add(self, other) if callable(other) else NotImplemented

    def __sub__(self, slope: np.ndarray) -> Prior:
        return self.affine_addition(-as_float(slope)) if isinstance(slope, np.ndarray) else NotImplemented

    def __radd__(self, other: PriorLike | np.ndarray | int) -> Prior:
        # The built-in sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else self.__add__(other)

    def __mul__(self, factor: float) -> Prior:
        if not isinstance(factor, Real):
            raise TypeError("a prior is multiplied by a number only; use + to add priors, and L1(array) for weights")
        if not 0 < float(factor) < np.inf:
            raise ValueError(f"a prior's factor must be positive and finite, not {factor}")
        return self._scaled(float(factor))

    __rmul__ = __mul__

    def __matmul__(self, operator: OperatorLike) -> Prior:
        from .calculus.analysis import Analysis

        return Analysis(self, operator)

    def affine_addition(self, v: ArrayLike) -> Prior:
        r"""Return :math:`g(x) + \langle v, x \rangle`, where ``v`` broadcasts against the argument."""
        from .calculus.affine import Affine

        return Affine(self, slope=v)

    def precomposition(self, a: float, b: ArrayLike) -> Prior:
        """Return :math:`g(a x + b)`, for a number ``a`` and a ``b`` that broadcasts against the argument."""
        from .calculus.affine import Affine

        return Affine(self, a, b)

    def postcomposition(self, sigma: float) -> Prior:
        """Return ``sigma * g``."""
        return self * sigma

    def _adjoint(self) -> Prior:
        from .calculus.conjugate import Conjugate

        return Conjugate(self)

    @property
    def H(self) -> Prior:
        r"""The convex conjugate :math:`g^*(y) = \sup_x \langle y, x \rangle - g(x)`."""
        return self._adjoint()

    def chain(self, other: PriorLike) -> Prior:
        """Refuse pyproximal's chaining, which is not the prox of anything in general."""
        raise TypeError("one prox after another is not the prox of their sum: use +")

    # Hooks for the library's own priors.

    def _scaled(self, factor: float) -> Prior:
        from .calculus.scaled import Scaled

        return Scaled(self, factor)

    def _fused_with(self, other: Prior) -> Prior | None:
        """Return ``self + other`` as one prior with an exact prox, if there is one."""
        return self.fused_with(other)

    def _closed_form(self) -> ClosedForm | None:
        """Describe the prox to the compiled kernels, if it is of the kind that they know."""
        return None

    def _conjugate_value(self, y: np.ndarray) -> float:
        raise NotImplementedError(f"the conjugate of {self} has a prox, but no closed form is known for its value")

    def _confirmed(self, flag: str) -> bool:
        """Return ``separable`` or ``sign_invariant``. If it was stated for a prox that is overridden, test it first."""
        if not getattr(self, flag) or not is_redefined(self) or still_applies(self, flag):
            return bool(getattr(self, flag))
        probe = keeps_rows_apart if flag == "separable" else keeps_signs
        specimen = self._specimen()
        return probe(lambda x: specimen.prox(x, 1.0))

    def _specimen(self) -> Prior:
        """Return a prior of this kind whose prox can be tried outside a fit."""
        return self

    def _smoothness(self) -> float | None:
        """Return ``lipschitz``, unless to use the gradient would be to bypass an overridden prox."""
        return (
            self.lipschitz
            if self.lipschitz is None or still_applies(self, "grad", ["prox"]) or "grad" in vars(self)
            else None
        )

    def _sees_only_sizes(self) -> bool:
        """Whether the function can be applied to the moduli of complex coefficients."""
        return self._confirmed("sign_invariant")

    def _constrains(self) -> bool:
        """Whether :meth:`project` may move a point."""
        return type(self).project is not Prior.project or "project" in vars(self)

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        """Yield each elementary prior inside, with the transform that leads from the signal to its domain."""
        yield self, None

    def _follows_estimate(self) -> bool:
        """Whether :meth:`calibrated` depends on the current estimate."""
        return False

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        """Return this prior for signals of ``shape``, with flat matrices viewed as acting on them."""
        return self

    def _row(self, index: int, ndim: int) -> Prior:
        """Return the part of a separable prior that applies to one row of an argument with ``ndim`` axes."""
        changes: dict[str, Any] = {}
        for name, held in vars(self).items():
            if isinstance(held, Prior):
                changes[name] = held._row(index, ndim)
            elif isinstance(held, np.ndarray) and held.ndim == ndim and len(held) > 1:
                changes[name] = held[index : index + 1]
        return self._replace(**changes)

    def _replace(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        for name in vars(self).keys() & self._defined_by:  # a method set on the instance must see the changes too
            if isinstance(method := vars(self)[name], MethodType) and method.__self__ is self:
                changes[name] = MethodType(method.__func__, changed)
        changed.__dict__.update(changes)
        return changed


class Wrapper(Prior):
    """A prior built from one other, whose facts it shares unless it says otherwise."""

    def __init__(self, prior: PriorLike) -> None:
        from .foreign import as_prior

        self._hold(as_prior(prior))

    def _hold(self, prior: Prior) -> None:
        self.prior = prior
        self.convex = self.prior.convex
        self.exact_prox = self.prior.exact_prox
        self.separable = self.prior._confirmed("separable")
        self._precedence = self.prior._precedence

    def calibrated(self, calibration: Calibration) -> Prior:
        return self._replace(prior=self.prior.calibrated(calibration))

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        return self.prior._leaves()

    def _follows_estimate(self) -> bool:
        return self.prior._follows_estimate()

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return self._replace(prior=self.prior._on_shape(shape))


def as_float(x: ArrayLike) -> np.ndarray:
    """Return ``x`` as an array of float32, if it is one already, or else of float64."""
    x = np.asarray(x)
    if x.dtype.kind == "c":
        raise TypeError("expected real numbers, not complex ones; a complex transform F of real signals goes in g @ F")
    return x if x.dtype == np.float32 else x.astype(np.float64, copy=False)


def as_rows(x: np.ndarray) -> np.ndarray:
    """View ``(r, *signal)`` as ``(r, n)``. A lone vector is one row."""
    return x.reshape(1, -1) if x.ndim <= 1 else x.reshape(len(x), -1)


def fits(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    """Whether an array of ``shape`` broadcasts to ``target``."""
    return len(shape) <= len(target) and all(n in (1, m) for n, m in zip(shape[::-1], target[::-1], strict=False))


def check_step(tau: Any) -> float:
    """Return the step as a float. pyproximal's solvers pass it as an array of one entry."""
    if not isinstance(tau, float) and np.size(tau) == 1:
        tau = np.asarray(tau).item()
    if not (isinstance(tau, int | float) and tau > 0):
        raise ValueError(f"the step tau of a prox must be one positive number, not {tau}")
    return float(tau)


def positive_number(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise ValueError(f"{name} must be a positive and finite number, not {value}")
    return float(value)


def number(value: float, latex: bool) -> str:
    """Return ``value`` as it should stand in a formula."""
    text = f"{value:g}"
    if not latex:
        return text
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return text.replace("inf", r"\infty")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}".removeprefix(r"1 \cdot ")
