"""What a fit's priors demanded of a factor, in a form that can be saved and that an assessment can use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models import Parametric, Trilinear
from ..priors import Box, Constraint, Known, NonNegative, Prior, Simplex, SumToOne, Unimodal, as_prior
from ..support.overrides import acts_as


@dataclass(frozen=True, eq=False)
class Constraints:
    """The constraints on one factor beyond its sign, which the factor itself shows.

    Attributes
    ----------
    known
        The known entries, one component a row, with NaN for the others.
    closure
        What has a fixed sum: the ``"components"`` at each position, or the ``"samples"`` of each component.
    unimodal
        Whether each component has a single peak.
    others
        The formulas of the constraints that are of none of these kinds.
    total
        The sum that ``closure`` fixes, or None if only the factor shows it.
    outer
        If each component is an outer product, the lengths of its profiles.
    parametric
        Whether the factor is a function of a few numbers. If the data determine those, ``fit.extras["alternatives"]``
        holds other values of it that fit about as well.
    """

    known: np.ndarray | None = None
    closure: str | None = None
    unimodal: bool = False
    others: tuple[str, ...] = ()
    total: float | None = None
    outer: tuple[int, ...] | None = None
    parametric: bool = False

    @classmethod
    def of(cls, prior: Prior, factor: np.ndarray, symbol: str) -> Constraints:
        """Read them off the prior that gave ``factor``. Penalties rule nothing out, and are passed over."""
        found: dict[str, Any] = {"others": ()}
        for leaf, transform in prior._leaves():
            # A penalty of any origin projects by handing back its argument.
            rules_out = isinstance(leaf, Constraint) or (transform is None and leaf.project(factor) is not factor)
            if not rules_out or (_is_only_a_sign(leaf) and transform is None):
                continue
            if transform is None and acts_as(leaf, Known):
                found["known"] = leaf.project(found.get("known", np.full(factor.shape, np.nan)))
            elif transform is None and (acts_as(leaf, Simplex) or acts_as(leaf, SumToOne)):
                found["closure"], found["total"] = vars(leaf)["over"], vars(leaf).get("total", 1.0)
            elif transform is None and acts_as(leaf, Unimodal):
                found["unimodal"] = True
            elif transform is None and acts_as(leaf, Trilinear):
                found["outer"] = leaf.sides(factor.shape[1:])
            elif transform is None and isinstance(leaf, Parametric):
                found["parametric"] = True
            else:
                found["others"] += (leaf.formula(symbol if transform is None else "c"),)
        return cls(**found)

    def __bool__(self) -> bool:
        return self.known is not None or any((self.closure, self.unimodal, self.others, self.outer, self.parametric))

    def total_of(self, factor: np.ndarray) -> float:
        """Return the sum that the closure fixes."""
        return self.total or float(factor.sum() / (factor[0].size if self.closure == "components" else len(factor)))

    def prior_for(self, factor: np.ndarray) -> Prior | None:
        """Return the prior that asks the same, with the sign and the sums of ``factor``, of shape ``(r, *signal)``.

        A function of parameters is not kept, so it is left out.
        """
        signed, terms = factor.min() < 0, list[Prior]()
        if self.closure is not None:
            over: Any = self.closure
            terms.append(SumToOne(over) if signed else Simplex(self.total_of(factor), over))
        elif not signed:
            terms.append(NonNegative())
        terms += [Trilinear(self.outer)] if self.outer else []
        terms += [Unimodal()] * self.unimodal + ([] if self.known is None else [Known(self.known)])
        return as_prior(sum(terms)) if terms else None


def _is_only_a_sign(leaf: Prior) -> bool:
    bounds = vars(leaf)
    return acts_as(leaf, NonNegative) or (
        acts_as(leaf, Box) and not np.any(bounds["lower"]) and bool(np.isposinf(bounds["upper"]).all())
    )
