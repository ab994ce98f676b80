"""What can be shown of a sampler's stage, beyond its `Evidence`. Most of it can be had while it runs."""

import numpy as np
import polars as pl

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.diagnostics import rhat
from camdl_nb.inference.mcmc.posterior import Acceptance
from camdl_nb.inference.priors import Priors
from camdl_nb.workflow.algorithms.sampling.summaries import after_burn_in, by_location
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.store.traces import by_chain


def is_sampler(evidence: Evidence) -> bool:
    return "burn_in" in evidence.setup.keys


def settled(evidence: Evidence) -> pl.DataFrame:
    """The traces after the burn-in, or until it is over, their later half."""
    traces, burn_in = evidence.traces, evidence.setup.keys["burn_in"]
    reached = int(traces["step"].to_numpy().max())
    return after_burn_in(traces, burn_in if reached > burn_in else reached // 2)


def rhat_so_far(evidence: Evidence, names: list[str]) -> dict[str, float]:
    kept = settled(evidence)
    return {name: rhat(by_chain(kept, name)) for name in names}


def acceptance_by_location(evidence: Evidence) -> dict[str, Acceptance]:
    if evidence.result and evidence.result.posterior:
        return dict(evidence.result.posterior.locations)
    return by_location(settled(evidence)) if is_sampler(evidence) and len(evidence.traces) else {}


def prior_curve(evidence: Evidence, priors: Priors, name: str, values: Floats) -> Floats:
    """One parameter's prior density. Its parents, if it has any, are at their posterior medians."""
    medians, column = evidence.stage.finished().params, priors.names.index(name)
    points = np.tile([medians[each] for each in priors.names], (len(values), 1))
    points[:, column] = values
    return np.exp(priors.log_densities(points)[:, column])


def strongest_pairs(draws: pl.DataFrame, names: list[str], most: int) -> dict[tuple[str, str], float]:
    """The correlations that are largest in size."""
    with np.errstate(all="ignore"):
        correlations = np.corrcoef(draws.select(names).to_numpy(), rowvar=False)
    rows, columns = np.triu_indices(len(names), 1)
    order = np.argsort(-np.abs(correlations[rows, columns]), kind="stable")[:most]
    return {(names[rows[k]], names[columns[k]]): float(correlations[rows[k], columns[k]]) for k in order}
