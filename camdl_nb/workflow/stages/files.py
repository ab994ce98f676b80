"""The result files that stages share. Each is made from the stage's record alone."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import ChainResult


def table_text(rows: Sequence[Mapping[str, Any]]) -> str:
    return tsv_text(pl.DataFrame(rows, infer_schema_length=None))


def chain_table(stage: StageRecord) -> pl.DataFrame:
    """Each chain's clean score and estimate."""
    rows = [
        {key: value for key, value in asdict(chain).items() if key not in ("params", "error")}
        | {name: chain.params.get(name) for name in stage.setup.estimated}
        for chain in stage.finished().chains
    ]
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)


def mle_params_text(stage: StageRecord) -> str:
    """A params file that says where it came from, and carries the backend and dt that it was fitted with."""
    setup, sources, result = stage.setup, stage.sources, stage.finished()
    values_hash, ess = content_hash(result.params), result.ess
    header = [
        "camdl fit output",
        f"Content hash: {values_hash} (editing any value below invalidates this)",
        f"Input hash: {stage.hash[:8]} (identifies the computation that produced this)",
        f"Model: {sources.model.path} (hash: {sources.model.hash[:8]})",
        *dict.fromkeys(f"Data: {file.path} (hash: {file.hash[:8]})" for file in sources.data.values()),
        f"Fit: {sources.fit_file.path} (hash: {sources.fit_file.hash[:8]})",
        f"Seed: {setup.seed}",
        f"Stage: {stage.name}, chain {result.best_chain}",
        f"Log-likelihood: {result.loglik:.2f} (sd: {result.se:.2f}{f', N={ess.particles}' if ess else ''})",
        *([f"ESS at MLE: mean={ess.mean:.0f}, min={ess.min:.0f}"] if ess else []),
        f"Timestamp: {stage.created_at}",
        f"camdl version: {stage.version}",
    ]
    provenance = {
        "camdl_version": stage.version,
        "timestamp": stage.created_at,
        "content_hash": values_hash,
        "input_hash": stage.hash[:8],
        "fit_hash": sources.fit_hash,
        "backend": setup.backend,
        "dt": setup.dt,
        "scenario": setup.scenario,
        "ic_free": setup.ic_free,
        "model": sources.model.path,
        "model_hash": sources.model.hash,
        "seed": setup.seed,
        "stage": stage.name,
        "chain": result.best_chain,
        "log_likelihood": result.loglik,
        "loglik_sd": result.se,
        **({"n_particles": ess.particles, "ess_mean": ess.mean, "ess_min": ess.min} if ess else {}),
        "data": {stream: {"path": file.path, "hash": file.hash} for stream, file in sources.data.items()},
    }
    return toml_text({**dict(sorted(result.params.items())), "provenance": provenance}, header)


def fitted_params_text(stage: StageRecord, chain: ChainResult | None = None) -> str:
    """A plain params file with the stage's estimate, or with one chain's."""
    result, setup = stage.finished(), stage.setup
    scored = chain or result
    provenance = {
        "loglik": scored.loglik,
        "se": scored.se,
        "chain": chain.chain if chain else result.best_chain,
        "backend": setup.backend,
        "dt": setup.dt,
    }
    return toml_text({**result.params, **scored.params, "provenance": provenance})
