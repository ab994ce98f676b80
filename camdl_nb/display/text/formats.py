"""A fit's summary in each format: text for people, JSON for programs, Markdown for documents."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from camdl_nb.display.text import posterior as posterior_text
from camdl_nb.display.text import words
from camdl_nb.display.text.status import finding_lines, unfinished
from camdl_nb.display.text.summary import summary_text
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.support.wording import markdown
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.review.status import FitStatus, StageStatus
from camdl_nb.workflow.store.layout import FORMAT
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Result


def summary(statuses: Sequence[FitStatus], format: str) -> str:
    """One fit gives one JSON object, and several give a list of them."""
    if format == "json":
        documents = [_document(status) for status in statuses]
        return json_text(documents[0] if len(documents) == 1 else documents)
    if format not in ("text", "md"):
        raise CamdlError(f"There is no format '{format}'.", hint=did_you_mean(format, ["text", "json", "md"]))
    return "\n".join(map(summary_text if format == "text" else _markdown, statuses))


def _document(status: FitStatus) -> dict[str, Any]:
    fit, final = status.fit, status.fit.final
    return {
        "schema": {"version": FORMAT, "camdl_version": final.version},
        "fit_dir": str(fit.path),
        "table_row": {
            "label": fit.label,
            "stage": final.name,
            "seed": final.setup.seed,
            "loglik": final.result and final.result.loglik,
            "params": final.result and final.result.params,
        },
        "stages": [_stage_document(each) for each in status.stages],
    }


def _stage_document(status: StageStatus) -> dict[str, Any]:
    stage, result = status.stage, status.stage.result
    head = {"name": stage.name, "method": stage.setup.algorithm, "state": stage.state}
    if result is None:
        return {**head, "progress": stage.progress}
    return {
        **head,
        "n_chains": len(result.chains),
        "best_loglik": result.loglik,
        "se": result.se,
        "initial_loglik": result.initial_loglik,
        "camdl_version": stage.version,
        "backend": stage.setup.backend,
        "dt": stage.setup.dt,
        "ic_free": stage.setup.ic_free,
        "gate": result.gate,
        "stage_progression": result.regression,
        "parameters": [
            {
                "name": name,
                "estimate": result.params[name],
                "chain_agreement": result.agreement.get(name),
                "ivp": searched.ivp,
                "bounds": searched.bounds,
                "interval": result.intervals.get(name),
            }
            for name, searched in stage.setup.estimated.items()
        ],
        "posterior": result.posterior,
        "chains": result.chains,
        "best_chain": result.best_chain,
        "ess": result.ess,
        "dt_check": result.dt_check,
        "holdout": result.holdout,
        "warnings": result.notices,
        "provenance": {
            "intact": not status.edits,
            "input_hash": stage.hash[:8],
            "content_hash": content_hash(result.params),
            "edits": status.edits,
            "changed_inputs": status.changed_inputs,
        },
        "method_result": result.details,
    }


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[str]:
    return [*words.markdown_table(header, rows), ""]


def _markdown(status: FitStatus) -> str:
    fit = status.fit
    lines = [
        f"# {markdown(fit.label or fit.final.sources.model_name)}",
        "",
        markdown(fit.path),
        "",
    ]
    for each in status.stages:
        stage, result = each.stage, each.stage.result
        lines += [f"## {markdown(stage.name)}", ""]
        if result is None:
            lines += [markdown(unfinished(stage)), ""]
            continue
        lines += _table(["Check", "Result"], _checks(each, result))
        lines += (
            _table(posterior_text.HEADER, posterior_text.rows(result.posterior))
            if result.posterior
            else _table(["Parameter", "Estimate", "Â", "95% interval"], _estimates(stage, result))
        )
        lines += _table(
            ["Chain", "Log-likelihood", "SE"],
            (
                [
                    f"{chain.chain}{' (selected)' * (chain.chain == result.best_chain)}",
                    "failed" if chain.error else f"{chain.loglik:.2f}",
                    words.fixed(chain.se, 2),
                ]
                for chain in result.chains
            ),
        ) * bool(result.best_chain)
        remarks = [f"⚠ {notice.text}" for notice in result.notices]
        remarks += [" ".join(finding_lines(edit)) for edit in each.edits]
        lines += [*(f"- {markdown(' '.join(remark.split()))}" for remark in remarks), ""] if remarks else []
    return "\n".join(lines)


def _checks(status: StageStatus, result: Result) -> Iterable[Sequence[str]]:
    yield "Log-likelihood", f"{result.loglik:.2f} ± {result.se:.2f}"
    if gate := result.gate:
        legs = (
            f"max Â = {words.fixed(gate.a_hat, 3)} against {gate.a_thresh:g}; "
            f"spread {words.fixed(gate.decibans, 1)} dB against {gate.decibans_thresh:.1f}"
        )
        yield "Gate", f"{'✓ PASS' if gate.passed else '✗ FAIL'} ({legs})"
    if result.posterior:
        yield "Mixing", posterior_text.verdict_words(result.posterior)
    if step := result.regression:
        yield f"Against {step.earlier_stage}", f"{words.tick(step.passed)} {step.change:+.1f} nats"
    if ess := result.ess:
        yield "ESS", f"min {ess.min:.0f}, mean {ess.mean:.0f} of {ess.particles} particles ({ess.verdict})"
    if result.dt_check:
        yield "dt check", " ".join(words.dt_verdict(result.dt_check).split())
    if holdout := result.holdout:
        yield "Holdout log-likelihood", f"{holdout.loglik:.2f} ± {holdout.se:.2f}"
    yield "Provenance", "✗ edited" if status.edits else f"✓ as written (input hash {status.stage.hash[:8]})"


def _estimates(stage: StageRecord, result: Result) -> Iterable[Sequence[str]]:
    for name in stage.setup.estimated:
        agreement = result.agreement.get(name, math.nan)
        interval = result.intervals.get(name)
        yield (
            name,
            words.precise(result.params[name]),
            f"{words.fixed(agreement, 3)} {words.agreement_mark(agreement)}" if result.gate else "",
            words.interval_words(interval) if interval else "",
        )
