r"""Fitting one factor to an estimate of the other that its prior has not shrunk.

A penalty shrinks the sources, and an A that is fitted to them bends to make up for it. So while A moves, the penalty
gives way to one that only tells which coefficients :math:`c = W s` are zero, and leaves the others whole:

.. math:: \sum_W \sum_j \frac{\lambda_j |c_j|}{1 + \hat c_j^2 / \sigma_j^2}

:math:`\hat c` is the last estimate and :math:`\sigma` its noise. This is the default's own penalty, and :math:`W` runs
over the default's frame and those of the prior. The constraints of the prior stay. Once A is found, it is held, and
the prior itself gives S. If the prior is on A, the two factors change places.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeGuard

import numpy as np

from ..driver import Model
from ..driver.blocks import PriorBlock
from ..driver.factor import Factor
from ..priors import L1, Analysis, NonNegative, Prior, Reweighted, Synthesis
from ..priors.calculus.modulus import Modulus
from ..priors.calculus.scaled import Scaled
from ..priors.calculus.sum import Sum, add
from ..priors.constraint import Constraint
from ..priors.known import PartlyKnown
from ..priors.nonnegative import NonNegativePart
from ..solvers import Solver
from ..starts.evidence import CLEAR, weigh
from ..starts.first_factors import Started
from ..starts.neighbours import are_alike, wavelets_for
from ..support.overrides import acts_as
from .default import default_recipe
from .recipe import Recipe

#: Atoms that overlap trade weight among themselves, so a weight must stand further out of the noise to be left whole.
_ON_ATOMS = Reweighted(L1(), pilot="current")


@dataclass(frozen=True)
class Unshrunk:
    """Turns a prior on a factor of ``shape`` into the one that stands in for it.

    ``rule`` is the default's penalty on coefficients, ``usual`` is the same in its frame, and ``solver`` suits that.
    """

    rule: Prior
    usual: Prior
    shape: tuple[int, ...]
    solver: Solver[Any] | None

    def __call__(self, prior: Prior) -> Prior:
        terms = list(self._terms(prior, self.shape, None))
        # The unknowns are then the weights of the atoms, on which another frame would slow the solver a great deal.
        has_atoms = any(isinstance(term, Synthesis) for term in terms)
        return reduce(add, terms if has_atoms else [*terms, self.usual])

    def _terms(self, prior: Prior, shape: tuple[int, ...], rule: Prior | None) -> Iterator[Prior]:
        """Yield the constraints of ``prior``, and ``rule`` for each penalty. Outside any frame, the rule is None."""
        for term in _summands(prior):
            if _is_constraint(term, shape):
                yield term
            elif _has_frame(term):
                W = term.transform
                inside = partial(self._terms, term.prior, (shape[0], *W.dimsd))
                whole = reduce(add, inside(self.rule))
                # In a tight frame analysis finds much the same zeros as synthesis, and far sooner.
                if isinstance(term, Analysis) or (whole is self.rule and W.gram_scale is not None):
                    yield whole @ W
                else:
                    yield Synthesis(W.H, reduce(add, inside(_ON_ATOMS)))
            elif rule is not None:
                yield rule


def without_shrinkage(model: Model, started: Started, recipe: Recipe, factors: Sequence[PriorBlock]) -> Recipe:
    """Give the first of the ``factors`` a stand-in for its prior, and return the recipe that goes with that.

    A prior that shrinks nothing needs none. And the stand-in only works near the answer, as it takes a large leak for a
    part of the source. From a start that may be far off, the plain alternation is kept, which moves further.
    """
    sparse, other = factors
    name, shape = sparse.name, model.values[sparse.name].shape
    if not (isinstance(sparse, Factor) and isinstance(other, Factor)):
        return recipe
    penalties = [term for term in _summands(sparse.prior) if not _is_constraint(term, shape)]
    if not penalties or not _is_near(model, started, name, any(map(_is_opaque, penalties))):
        return recipe

    default = default_recipe(model.copy(), None)
    usual = next(term for term in _summands(default.prior, whole=Reweighted) if not isinstance(term, Constraint))
    rule = usual.prior if isinstance(usual, Analysis) else usual
    if name == "A":
        rule = rule._replace(pooled=(is_continuous := are_alike(model.subspace.basis[:, 0], 0.0)))
        usual = rule @ wavelets_for(shape[1:], levels=3) if is_continuous else rule
    sparse.stand_in = stand_in = Unshrunk(rule, usual, shape, default.solver)
    other.passing = None  # a dense coarse scale is left whole too, so it need not be filtered out
    schedule = [default.schedule[0], *(replace(phase, hold=(other.name,)) for phase in recipe.finish)]
    # Atoms can tell A where the default sees nothing, if they are few or their weights are constrained.
    has_atoms = any(isinstance(term, Synthesis) for term in _summands(stand_in(sparse.prior)))
    # Where Y has holes the start saw only guesses, so it is worth refining even if the sources did not look sparse.
    has_holes = (entries := model.target.entries) is not None and not np.all(entries.relative)
    return replace(recipe, schedule=schedule, refines_as_default=not (has_atoms or has_holes))


def _summands(prior: Prior, whole: Any = ()) -> Iterator[Prior]:
    """Yield the terms of a sum, fused ones too, without the factors and the reweighting around them."""
    if isinstance(prior, whole):
        yield prior
        return
    if acts_as(prior, Sum):
        parts = prior.terms
    elif acts_as(prior, NonNegativePart):
        parts = (NonNegative(), prior.prior)
    elif acts_as(prior, PartlyKnown):
        parts = (prior.prior, prior.known)
    elif isinstance(prior, Reweighted | Scaled | Modulus):
        parts = (prior.prior,)
    else:
        yield prior
        return
    for part in parts:
        yield from _summands(part, whole)


def _is_constraint(term: Prior, shape: tuple[int, ...]) -> bool:
    """Whether ``term`` has no penalty. What a prior from pyproximal is shows only when it is tried."""
    if isinstance(term, Analysis | Synthesis):
        return all(_is_constraint(part, (shape[0], *term.transform.dimsd)) for part in _summands(term.prior))
    return isinstance(term, Constraint) or (term._constrains() and term.project(x := np.zeros(shape)) is not x)


def _has_frame(term: Prior) -> TypeGuard[Analysis | Synthesis]:
    return acts_as(term, Analysis) or acts_as(term, Synthesis)


def _is_opaque(penalty: Prior) -> bool:
    """Whether a penalty may ask for sparsity in a frame that it hides in its prox, where the start could not look."""
    return not (_has_frame(penalty) or penalty._sees_only_sizes() or penalty._smoothness() is not None)


def _is_near(model: Model, started: Started, name: Any, is_opaque: bool) -> bool:
    """Whether the start is the best that the prior of the factor ``name`` could lead to, or the data bear it out."""
    if started.assumption is not None and not is_opaque:
        return True
    if (geometry := started.geometry).rank < model.rank:
        return False
    found = weigh(geometry, geometry.rotation_of(model.A))
    return (max(found.zeros.get(name, 0.0), found.details.get(name, 0.0)) if is_opaque else found.support) > CLEAR
