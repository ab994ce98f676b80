"""The account that validate gives of a fit: fit_record.json for programs, fit_report.txt for a paper."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from camdl_nb.support.wording import in_words
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.store.handoff import budgets
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import InputFile, Interval, Result


def _file(file: InputFile) -> dict[str, Any]:
    counts = {"n_observations": file.n_observations, "time_range": file.time_range} if file.time_range else {}
    return {"path": file.path, "hash": file.hash[:8], **counts}


def _files(files: Mapping[str, InputFile]) -> dict[str, Any]:
    return {name: _file(file) for name, file in files.items()}


def record_document(stage: StageRecord) -> dict[str, Any]:
    setup, sources, result = stage.setup, stage.sources, stage.finished()
    assert result.ess and result.gate
    return {
        "model": {**_file(sources.model), "tables": _files(sources.tables)},
        "data": _files(sources.data),
        "holdout": _files(sources.holdout),
        "fit_config": {
            **_file(sources.fit_file),
            "estimated": list(setup.estimated),
            "fixed": list(setup.fixed),
        },
        "method": {
            "algorithm": setup.algorithm.upper(),
            "backend": setup.backend,
            "dt": setup.dt,
            "scenario": setup.scenario,
            "ic_free": setup.ic_free,
            "seed": setup.seed,
            "stages": budgets(stage),
        },
        "results": {
            "mle": {name: result.params[name] for name in setup.estimated},
            "fixed": setup.fixed,
            "loglik": result.loglik,
            "loglik_sd": result.se,
            "initial_loglik": result.initial_loglik,
            "holdout": result.holdout,
            "ess_at_mle": {"mean": result.ess.mean, "min": result.ess.min},
            "convergence": {"rhat_max": result.gate.a_hat, "all_converged": result.gate.passed},
            "dt_check": result.dt_check and result.dt_check.verdict,
            "identifiability": {
                name: {
                    "ci_95": [each.low, each.high],
                    "curvature": each.curvature,
                    "identified": each.identified,
                }
                for name, each in result.intervals.items()
            },
            "warnings": [notice.message for notice in result.notices],
        },
        "provenance": {
            "input_hash": stage.hash[:8],
            "content_hash": content_hash(result.params),
            "timestamp": stage.created_at,
            "camdl_version": stage.version,
            "wall_time_seconds": stage.seconds,
        },
    }


def report_text(stage: StageRecord) -> str:
    result, sources = stage.finished(), stage.sources
    sections = {
        "Methods": _paragraph(_methods(stage, result)),
        "Results": _paragraph(_findings(result)),
        "Estimates": list(_estimates(stage, result)),
        "Warnings": [line for notice in result.notices for line in _paragraph(iter(["-", notice.message]))],
        "Provenance": [
            f"{name}: {file.path} (hash {file.hash[:8]})"
            for name, file in [("model", sources.model), *sources.data.items(), ("fit", sources.fit_file)]
        ]
        + [f"input hash {stage.hash[:8]}, content hash {content_hash(result.params)}, {stage.created_at}"],
    }
    blocks = ["\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items() if lines]
    return f"Fit of {sources.model_name}\n\n" + "\n\n".join(blocks) + "\n"


def _paragraph(sentences: Iterator[str]) -> list[str]:
    return textwrap.wrap(" ".join(sentences), 92, break_on_hyphens=False)


def _methods(stage: StageRecord, result: Result) -> Iterator[str]:
    setup = stage.setup
    assert result.ess is not None
    data = [f"{file.n_observations} observations of {name}" for name, file in stage.sources.data.items()]
    yield (
        f"We fitted the model to {in_words(data)} by maximum likelihood, using iterated filtering (IF2; "
        f"Ionides et al. 2015) in camdl_nb {stage.version} with seed {setup.seed}."
    )
    yield f"The process was simulated with the {setup.backend.replace('_', '-')} method at dt = {setup.dt:g}."
    fixed = [f"{name} = {value:.10g}" for name, value in setup.fixed.items()]
    yield f"We estimated {in_words(list(setup.estimated))}."
    if fixed:
        yield f"We fixed {in_words(fixed)}."
    if setup.ic_free:
        yield "The likelihood was conditioned on the first observation."
    steps = [
        f"{name} ({', '.join(f'{count} {what}' for what, count in budget.items())})"
        for name, budget in budgets(stage).items()
    ]
    yield f"The search ran in stages, each from the best estimate of the one before: {in_words(steps)}."
    yield (
        f"The log-likelihood at the estimate is from {setup.keys['loglik_eval']['n_replicates']} independent "
        f"particle filters of {result.ess.particles} particles."
    )
    if result.intervals:
        yield "Intervals are Monte Carlo-adjusted 95% profile intervals (Ionides et al. 2017)."


def _findings(result: Result) -> Iterator[str]:
    assert result.ess and result.gate
    gate, ess = result.gate, result.ess
    yield f"The maximised log-likelihood was {result.loglik:.2f} (Monte Carlo error {result.se:.2f})."
    yield (
        f"The chains {'met' if gate.passed else 'did NOT meet'} the convergence criteria: the largest "
        f"chain-agreement statistic was {gate.a_hat:.3f} (limit {gate.a_thresh:g}), and their "
        f"log-likelihoods spanned {gate.decibans:.1f} decibans (limit {gate.decibans_thresh:.1f})."
    )
    yield f"The filter's effective sample size averaged {ess.mean:.0f}, and was never below {ess.min:.0f}."
    if check := result.dt_check:
        reading = "within" if check.verdict == "pass" else "BEYOND"
        yield (
            f"Reducing dt to {check.ladder[-1].dt:g} changed the log-likelihood by {-check.leg2:+.2f}; "
            f"the ladder of steps was {reading} the tolerance of {check.tolerance:.1f}."
        )
    if holdout := result.holdout:
        yield (
            f"The {holdout.n_observations} held-out observations had a predictive log-likelihood of "
            f"{holdout.loglik:.2f} (standard error {holdout.se:.2f})."
        )


def _estimates(stage: StageRecord, result: Result) -> Iterator[str]:
    width = max(map(len, stage.setup.estimated))
    for name in stage.setup.estimated:
        interval = _interval(result.intervals.get(name))
        yield f"{name:<{width}}  {result.params[name]:<10.5g}  {interval}".rstrip()


def _interval(interval: Interval | None) -> str:
    if interval is None:
        return ""
    low, high = ("open" if end is None else f"{end:.4g}" for end in (interval.low, interval.high))
    return f"95% interval {low} to {high}{'' if interval.identified else ' (not identified)'}"
