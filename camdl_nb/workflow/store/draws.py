"""A sampler's draws, read back from its stage."""

from typing import Any

import numpy as np
import polars as pl

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.posterior import Posterior
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, Place, import_extra
from camdl_nb.tables.reader import load_table
from camdl_nb.workflow.store.reading import StageRecord

DRAWS = "draws.tsv"


def posterior_of(stage: StageRecord) -> Posterior:
    if posterior := stage.finished().posterior:
        return posterior
    raise CamdlError(
        f"Stage '{stage.name}' ran {stage.setup.algorithm}, which gives no posterior draws.",
        Place(str(stage.path)),
        'Add a sampler, as in stages=["scout", "pmmh"], or a stage with algorithm = "pmmh".',
    )


def read_draws(stage: StageRecord) -> pl.DataFrame:
    """chain and draw, both from 1, then the estimated parameters, then the fixed ones."""
    posterior, table = posterior_of(stage), load_table(stage.path / DRAWS)
    if len(table) != posterior.n_draws:
        raise CamdlError(
            f"This has {len(table):,} draws, and the fit wrote {posterior.n_draws:,}.",
            Place(str(stage.path / DRAWS)),
            "Run the fit again with --force to restore it.",
        )
    chains, draws = np.divmod(np.arange(len(table)), len(table) // posterior.n_chains)
    values = {name: table.numbers(name) for name in (*stage.setup.estimated, *stage.setup.fixed)}
    # A fixed parameter may be called "chain" or "draw", and then gives way.
    index = {"chain": chains + 1, "draw": draws + 1}
    return pl.DataFrame(index | values | index)


def spread_draws(draws: pl.DataFrame, count: int) -> dict[str, Floats]:
    """`count` values of each column, taken evenly across the chains, with repeats if there are too few."""
    rows = (np.arange(whole_number("replicates", count)) + 0.5) * len(draws) // count
    return {name: draws[name].to_numpy()[rows.astype(int)] for name in draws.columns}


def predictive_params(stage: StageRecord, replicates: int) -> dict[str, float | Floats]:
    """The stage's estimate, or if it has a posterior, a draw for each replicate."""
    result = stage.finished()
    drawn = (
        spread_draws(read_draws(stage).select(list(stage.setup.estimated)), replicates)
        if result.posterior
        else {}
    )
    return {**result.params, **drawn}


def inference_data(stage: StageRecord) -> Any:
    """The draws as ArviZ holds them, with the trace's scores as its sample statistics."""
    posterior, draws, arviz = posterior_of(stage), read_draws(stage), import_extra("arviz", "arviz")
    kept = stage.traces().group_by("chain", maintain_order=True).tail(posterior.n_draws // posterior.n_chains)

    def stacked(column: pl.Series) -> Floats:
        return column.to_numpy().reshape(posterior.n_chains, -1)

    groups = {
        "posterior": {name: stacked(draws[name]) for name in stage.setup.estimated},
        "sample_stats": {
            "lp": stacked(kept["log_posterior"]),
            "acceptance_rate": stacked(kept["accepted"]),
        },
    }
    coords = {"chain": np.arange(1, posterior.n_chains + 1)}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords)
    return arviz.from_dict(groups, coords=coords)
