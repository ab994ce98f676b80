"""A fit's priors: those of its fit file, or else its model's."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.envelopes import PredictiveCheck, predictive_check
from camdl_nb.inference.priors import Priors
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import Label, generator
from camdl_nb.language.expr import const
from camdl_nb.language.flat import Prior
from camdl_nb.language.parameters import PRIORS
from camdl_nb.language.show import show_prior
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.wording import listed
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.stages.estimands import estimands_of

TRIAL_DRAWS = 200


def priors_of(inputs: Inputs) -> Priors:
    """Every estimated parameter must have one."""
    if not inputs.estimated:
        raise CamdlError(
            "Nothing is estimated, so nothing has a prior.",
            inputs.plan.place("estimate"),
            "Move at least one parameter from fixed to estimate.",
        )
    laws = {name: law for name in inputs.estimated if (law := _law(inputs, name))}
    if missing := [name for name in inputs.estimated if name not in laws]:
        raise _no_prior(inputs, missing)
    priors = Priors(estimands_of(inputs), laws, inputs.fixed)
    draw_from(priors, TRIAL_DRAWS, 0, place=partial(_place, inputs))
    return priors


def _place(inputs: Inputs, name: str) -> Place | None:
    if inputs.estimated[name].prior is None and inputs.model.parameters[name].prior:
        return inputs.model.parameters[name].place
    key = name if name in inputs.plan.estimate else inputs.model.parameters[name].base
    return inputs.plan.place("estimate", key, "prior")


def _law(inputs: Inputs, name: str) -> Prior | None:
    entry = inputs.estimated[name]
    if entry.prior is None:
        return inputs.model.parameters[name].prior
    [(family, args)] = entry.prior.items()
    if args:
        return Prior(family, dict(zip(PRIORS[family], map(const, args.values()), strict=True)))
    assert entry.bounds is not None
    if not all(map(math.isfinite, entry.bounds)):
        cause = f"'{name}' has a uniform prior over its bounds, and they are not finite."
        raise CamdlError(cause, _place(inputs, name), "Give it bounds = [LOWER, UPPER].")
    return flat_prior(*entry.bounds)


def flat_prior(low: float, high: float) -> Prior:
    return Prior("uniform", {"lower": const(low), "upper": const(high)})


def _no_prior(inputs: Inputs, names: list[str]) -> CamdlError:
    bases = list(dict.fromkeys(inputs.model.parameters[name].base for name in names))
    flat = (
        f"{bases[0]} = {{ prior = {{ uniform = {{}} }} }}"
        if inputs.plan.source
        else f'estimate={{"{bases[0]}": {{"prior": {{"uniform": {{}}}}}}}}'
    )

    return CamdlError(
        f"There is no prior for {listed(names)}, and a posterior needs one for every estimated parameter.",
        _place(inputs, names[0]),
        f"In the model, end its declaration with a prior, such as ~ log_normal(mu = 0, sigma = 1).\n"
        f"Or give one in the fit. This one is flat between the bounds: {flat}",
    )


def draw_from(
    priors: Priors,
    count: int,
    seed: int,
    *labels: Label,
    place: Callable[[str], Place | None] = lambda name: None,
) -> Floats:
    """[draw, estimand], or an error that names a prior which cannot be drawn from."""
    values = priors.draw(count, generator(seed, "prior", *labels))
    if not (finite := np.isfinite(values).all(axis=0)).all():
        each = priors.estimands[int(finite.argmin())]
        raise CamdlError(
            f"The prior of '{each.name}', {show_prior(priors.laws[each.name])}, can leave no weight "
            f"inside its bounds [{each.low:g}, {each.high:g}].",
            place(each.name),
            "Change the prior or the bounds. If it depends on other parameters, narrow their priors.",
        )
    return values


def prior_check(
    inputs: Inputs, problem: Problem, replicates: int, seed: int, threads: int
) -> PredictiveCheck:
    """Each replicate is simulated from its own draw."""
    priors = priors_of(inputs)
    drawn = draw_from(priors, whole_number("replicates", replicates), seed).T
    params = {**inputs.fixed, **dict(zip(priors.names, drawn, strict=True))}
    return predictive_check(problem, params, replicates, seed, threads)
