"""Statistics of a sampler's traces, whole or still growing."""

import math
import re

import numpy as np
import polars as pl

from camdl_nb.inference.mcmc import diagnostics
from camdl_nb.inference.mcmc.posterior import Acceptance, Marginal
from camdl_nb.workflow.algorithms.sampling.chains import location_column
from camdl_nb.workflow.store.traces import by_chain


def after_burn_in(traces: pl.DataFrame, burn_in: int) -> pl.DataFrame:
    return traces.filter(pl.col("step") > burn_in)


def marginal(kept: pl.DataFrame, draws: pl.DataFrame, name: str) -> Marginal:
    """The law of `draws`, and the diagnostics of `kept`. They differ only for the heuristic."""
    values, chains = draws[name].to_numpy(), by_chain(kept, name)
    sd = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
    mcse = diagnostics.mean_error(chains) if len(draws) == len(kept) else sd / math.sqrt(len(values))
    mixing = diagnostics.rhat(chains), diagnostics.ess_bulk(chains), diagnostics.ess_tail(chains)
    return Marginal(float(values.mean()), sd, low, median, high, mcse, *mixing)


def by_location(traces: pl.DataFrame) -> dict[str, Acceptance]:
    """Empty unless the sampler is chimeric."""
    names = [
        found[1] for column in traces.columns if (found := re.fullmatch(r"accepted_global\[(.*)]", column))
    ]
    return {
        name: Acceptance(
            *(
                float(traces[location_column(chain, name)].to_numpy().mean())
                for chain in ("global", "chimeric")
            )
        )
        for name in names
    }
