"""A separation of all of Y at once, stage by stage: the noise, the start, the loop and the result."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..data.observations import Observations
from ..driver import Model, Phase
from ..driver.arrangement import constraints_in
from ..driver.blocks import PriorBlock
from ..driver.loop import Outcome, run
from ..noise.rank import RankEstimate
from ..priors import NonNegative
from ..results.fit import Fit
from ..results.outcome import describe_seed, fit_of, fit_of_nothing
from ..starts.first_factors import GivenStart, Started, place_start
from . import arguments, refinement
from .assumptions import Assumed
from .automatic import AutomaticStart
from .complaints import warn_about
from .default import default_recipe
from .factors import factors_for
from .preparation import prepare
from .recipe import Recipe, quick_recipe
from .request import Request
from .unshrunk import without_shrinkage
from .variants import named_recipe


class Separation(NamedTuple):
    """A fit, with the model and the recipe that made it. Those are None if Y is zero."""

    fit: Fit
    model: Model | None = None
    recipe: Recipe | None = None


def separate_whole(observed: Observations, rank: Any, asked: Request) -> Separation:
    shape, rng = observed.data.shape, arguments.check_seed(asked.seed)
    named = recipe_for(asked, shape[1:])
    prior = named.prior if named else None
    count, is_counted = arguments.counted(rank, observed), arguments.is_auto(rank)
    rank = arguments.check_rank(count, observed, prior, asked.blocks)
    first = _start_for(asked, named, shape, rank)
    observed.scan()
    if not observed.data.energies.any():
        return Separation(fit_of_nothing(observed, rank))

    given, asked = asked.blocks, replace(asked, blocks=[copy.copy(block) for block in asked.blocks])
    looks_for_faults = not asked.names_loss and all(block.wants_spikes_removed for block in asked.blocks)
    model, evened, spikes = prepare(observed, rank, rng, prior, asked.noise, asked.blocks, looks_for_faults)
    if is_counted and model.modelled:
        raise ValueError(
            f"rank='auto' counts what {', '.join(map(repr, given))} explains as sources too: give the rank"
        )
    if isinstance(count, RankEstimate):
        model.choices["rank"] = count.reason
    if asked.assume is not None:
        model.choices["assume"] = asked.assume

    priors = {"S": prior or NonNegative(), "A": asked.mixing_prior}
    started = place_start(
        model,
        first,
        priors,
        evened=evened,
        frame=asked.frame,
        blocks=asked.blocks,
        is_variant=isinstance(asked.prior, str),
    )
    assumption, is_given = asked.assume or started.assumption, asked.assume is not None
    if isinstance(continued := asked.start, Fit):
        model.settled = continued.mixing == "kept"
        assumption, is_given = asked.assume or continued.assumption, is_given or continued.assumption_given

    recipe = named or default_recipe(model, asked.frame, asked.for_mixing)
    solvers = asked.solver or recipe.solver, asked.mixing_solver or recipe.mixing_solver
    factors = factors_for(model, recipe.prior, asked.mixing_prior, *solvers)
    if not (asked.schedule or asked.paper or (named is None and factors[0].name == "S")):
        recipe = without_shrinkage(model, started, recipe, factors)
    if asked.has_own_blocks and not asked.paper:
        # The start did not see what the blocks take in the end, so even an A that is kept is last fitted to the rest.
        last = Phase(100, recipe.finish[-1].sigmas, hold=("S",), tol=1e-4)
        recipe = replace(recipe, finish=[*recipe.finish, last])
    outcome = _alternate(model, started, recipe, factors, asked, may_reorder=not isinstance(first, GivenStart))
    if outcome.reason == "interrupted" and asked.for_mixing:
        raise KeyboardInterrupt  # there is no iterate of all of S to return

    finish_priors(outcome.model)
    warn_about(outcome)
    names = [block.name for block in outcome.contributors]
    outcome = outcome._replace(contributors=tuple(block for block in given if block.name in names))
    fit = fit_of(
        outcome,
        observed,
        settings_of(outcome, observed, asked),
        assumption=assumption,
        assumption_given=is_given,
        spikes=spikes,
        method="default" if named is None else asked.prior if isinstance(asked.prior, str) else None,
        mixing="kept" if outcome.schedule is recipe.finish else "refined",
        frame=None if (frame := started.frames["S"]) is None else frame.transform,
    )
    return Separation(fit, outcome.model, recipe)


def recipe_for(asked: Request, shape: tuple[int, ...]) -> Recipe | None:
    """Return the recipe for sources of ``shape``, or None for the default, which is made once the start is known."""
    if isinstance(asked.prior, str):
        return named_recipe(asked.prior, shape, asked.paper)
    return None if asked.prior is None else quick_recipe(asked.prior._on_shape(shape))


def _start_for(asked: Request, recipe: Recipe | None, shape: tuple[int, ...], rank: int) -> Any:
    """Return a start for :func:`place_start`. A fit that is continued has already made its assumption."""
    assumed = None if asked.assume is None else Assumed(asked.assume)
    if assumed and asked.start is not None and not isinstance(asked.start, Fit):
        raise ValueError("assume= chooses the start, so give it or start=, not both")
    given = arguments.check_start(asked.start, shape, asked.dimensions, rank)
    return given if given is not None else assumed or (recipe.start if recipe else AutomaticStart())


def _alternate(
    model: Model, started: Started, recipe: Recipe, factors: Sequence[PriorBlock], asked: Request, may_reorder: bool
) -> Outcome:
    def attempt(model: Model, schedule: Sequence[Phase]) -> Outcome:
        return run(model, [*factors, *asked.blocks], schedule, asked.callback, asked.progress, may_reorder)

    if asked.schedule or asked.paper or not refinement.may_keep_mixing(recipe.prior, asked.mixing_prior):
        return attempt(model, asked.schedule or recipe.schedule)
    outcome = refinement.refine_or_keep(
        model, started, recipe, attempt, asked.prior is None or recipe.refines_as_default
    )
    replaced = {x.name: now for x in factors if (now := outcome.model.prior(x.name)) is not x.prior}
    if outcome.schedule is recipe.schedule or outcome.was_cut_short or not constraints_in(replaced):
        return outcome
    del model.choices["mixing"]  # a block has set a constraint, which the A of the start knows nothing of
    return attempt(model, recipe.schedule)


def finish_priors(model: Model, names: Sequence[str] = ("S", "A")) -> None:
    """Let each prior with a method ``finish`` report its results. No factor counts as held any longer."""
    model.phase = replace(model.phase, hold=())
    for name in names:
        for leaf, transform in model.prior(name)._leaves():
            if transform is None and hasattr(leaf, "finish"):
                leaf.finish(model, name)


def settings_of(outcome: Outcome, observed: Observations, asked: Request) -> dict[str, str]:
    model = outcome.model
    return {
        **({"variant": asked.prior} if isinstance(asked.prior, str) else {}),
        "prior": model.prior("S").formula("s"),
        "mixing prior": model.prior("A").formula("a"),
        **({} if observed.loss.is_least_squares else {"loss": repr(observed.loss)}),
        **model.choices,
        "solver": repr(model.blocks["S"].solver),
        "schedule": ", ".join(str(phase) for phase in outcome.schedule if phase.iterations),
        "seed": describe_seed(asked.seed),
    }
