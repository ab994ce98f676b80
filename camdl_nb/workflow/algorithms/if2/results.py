"""An IF2 stage's result files."""

from typing import Any

from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.profiles.findings import profile_frame
from camdl_nb.workflow.stages.files import chain_table, fitted_params_text, mle_params_text, table_text
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Result
from camdl_nb.workflow.store.report import record_document, report_text


def files(stage: StageRecord) -> dict[str, str]:
    result = stage.finished()
    assert result.ess is not None
    starts = result.details["chain_starts"]
    by_time = zip(result.ess.times, result.ess.by_time, result.ess.loglik_by_time, strict=True)
    texts = {
        "mle_params.toml": mle_params_text(stage),
        "final_params.toml": fitted_params_text(stage),
        f"{stage.name}_summary.json": json_text(_summary(stage, result)),
        "chain_starts.tsv": table_text([{"chain": chain, **start} for chain, start in enumerate(starts, 1)]),
        "chain_evaluations.tsv": tsv_text(chain_table(stage)),
        "ess_at_mle.tsv": table_text(
            [{"time": time, "ess": ess, "loglik": term} for time, ess, term in by_time]
        ),
    }
    for chain in result.chains:
        name = "error.txt" if chain.error else "final_params.toml"
        texts[f"chain_{chain.chain}/{name}"] = (
            f"{chain.error}\n" if chain.error else fitted_params_text(stage, chain)
        )
    for name, profile in result.profiles.items():
        texts[f"profiles/{name}_profile.tsv"] = tsv_text(profile_frame(profile))
    if stage.name == "scout":
        texts["scout_best_params.toml"] = texts["final_params.toml"]
    if stage.name == "validate":
        texts["pfilter_loglik.txt"] = f"{result.loglik:.4f} ± {result.se:.4f} (N={result.ess.particles})\n"
        texts["fit_record.json"] = json_text(record_document(stage))
        texts["fit_report.txt"] = report_text(stage)
    return texts


def _summary(stage: StageRecord, result: Result) -> dict[str, Any]:
    assert result.ess and result.gate
    logliks = [chain.loglik for chain in result.chains if not chain.error]
    failed = result.ess.verdict == "degenerate" and not result.gate.passed
    return {
        "stage": stage.name,
        "seed": stage.setup.seed,
        "input_hash": stage.hash[:8],
        "status": "error" if failed else "warning" if result.notices else "ok",
        "converged": result.gate.passed,
        "best_loglik": result.loglik,
        "loglik_se": result.se,
        "initial_loglik": result.initial_loglik,
        "loglik_spread": max(logliks) - min(logliks),
        "best_chain": result.best_chain,
        "n_chains": len(result.chains),
        "n_good_chains": result.details["n_good_chains"],
        "ess_at_best": {"mean": result.ess.mean, "min": result.ess.min},
        "rhat": result.agreement,
        "parameters": {
            name: {
                "estimate": result.params[name],
                "rhat": result.agreement[name],
                **result.details["parameters"][name],
                "rw_sd": searched.rw_sd,
                "recommended_rw_sd": result.next_rw_sd[name],
                "bounds": searched.bounds,
                "ivp": searched.ivp,
                "interval": result.intervals.get(name),
            }
            for name, searched in stage.setup.estimated.items()
        },
        "gate": result.gate,
        "dt_check": result.dt_check,
        "holdout": result.holdout,
        "warnings": [notice.text for notice in result.notices],
        "next_step": _next_step(stage, result),
    }


def _next_step(stage: StageRecord, result: Result) -> str:
    if any(notice.kind.endswith("_bound") for notice in result.notices):
        return "widen_bounds"
    if result.ess and result.ess.verdict == "degenerate":
        return "fix_model"
    if stage.setup.starts_from is None or not (result.gate and result.gate.passed):
        return "refine"
    return "simulate" if stage.name == "validate" else "validate"
