"""Where a sampler's chains begin: always somewhere that the posterior allows."""

from dataclasses import replace

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.filtering import explain_impossible
from camdl_nb.inference.mcmc.target import Target
from camdl_nb.inference.seeds import generator
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.algorithms.sampling.settings import Settings, with_starts
from camdl_nb.workflow.stages import estimands
from camdl_nb.workflow.stages.job import Job, NothingFound
from camdl_nb.workflow.stages.priors import draw_from

CANDIDATES = 32
INSETS = np.array([1e-9, 1e-6, 1e-4, 1e-3, 1e-2])  # as shares of the way to the middle of the prior


def find_starts(job: Job, settings: Settings, target: Target) -> Floats:
    """[chain, estimand] positions. A chain with no usable start takes the best of some prior draws."""
    task, priors, given = job.task, target.priors, _given(job, settings, target)
    found = []
    for chain in range(settings.chains):
        random = generator(task.seed, "start", task.stage.name, chain)
        drawn = draw_from(priors, CANDIDATES, task.seed, task.stage.name, chain)
        start = None if given is None else _highest(target, _inset(target, given[chain], drawn), random)
        if start is None and given is not None:
            job.observer.note(f"the start of chain {chain + 1} is impossible, so it takes one from the prior")
        found.append(_highest(target, drawn, random) if start is None else start)
    if not (usable := [each for each in found if each is not None]):
        raise _nowhere(job, dict(zip(priors.names, drawn[0].tolist(), strict=True)))
    return np.array([usable[k % len(usable)] if each is None else each for k, each in enumerate(found)])


def _inset(target: Target, start: Floats, drawn: Floats) -> Floats:
    """Candidates for a given start. There are several, since one run of a stochastic model may die out.

    An optimiser may end on a bound, which for a sampler is too far out to return from.
    """
    near = [bool(each.near_bound(at)) for each, at in zip(target.priors.estimands, start, strict=True)]
    return start + np.resize(INSETS, (CANDIDATES, 1)) * near * (np.median(drawn, axis=0) - start)


def _highest(target: Target, values: Floats, random: np.random.Generator) -> Floats | None:
    points = target.score(target.scales.positions(values), random)
    best = points.height.argmax()
    return points.position[best] if np.isfinite(points.height[best]) else None


def _given(job: Job, settings: Settings, target: Target) -> Floats | None:
    task = job.task
    if settings.init_method == "prior" and not task.handoff:
        return None
    filled = replace(task, inputs=with_starts(task.inputs, target.priors))
    points = estimands.starting_points(filled, settings.chains, settings.init_method)
    return np.array([list(point.values()) for point in points])


def _nowhere(job: Job, example: dict[str, float]) -> NothingFound:
    try:
        reason = explain_impossible(job.task.problem(), job.task.all_params(example), CANDIDATES, 0)
    except CamdlError as fault:
        reason = fault
    return NothingFound(
        f"Stage '{job.setup.name}' cannot begin: the data are impossible at every point that it tried.",
        hint=f"For example: {reason}\n" * bool(reason) + "Start from an earlier stage, or narrow the priors.",
    )
