"""`camdl fit status` and `camdl fit diff` as plain text."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from camdl_nb.display.text import words
from camdl_nb.support.wording import printable, span
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.planning.inputs import locate
from camdl_nb.workflow.review.audit import Change, Finding
from camdl_nb.workflow.review.status import Diff, FitStatus, StageStatus
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.reading import FitRecord, StageRecord
from camdl_nb.workflow.store.records import Result

MOST_CHANGES = 12


def status_text(status: FitStatus) -> str:
    fit, final = status.fit, status.fit.final
    blocks = [list(_stage_lines(status))]
    if final.result:
        blocks += _result_blocks(final, final.result)
    blocks += [list(_provenance(status)), list(_changed_inputs(status)), [f"Next: {_next_step(status)}"]]
    body = "\n\n".join("\n".join(f"  {line}" for line in block) for block in blocks if block)
    return f"{printable(fit.path)}/ — {printable(fit.label or final.sources.model_name)}\n\n{body}\n"


def brief_text(fit: FitRecord) -> str:
    """A few lines with the verdicts and the estimates, read from no file."""
    final, result = fit.final, fit.final.result
    lines = [f"Fit of {printable(fit.label or final.sources.model_name)} (seed {final.setup.seed})"]
    if result and fit.state == "complete":
        lines.append(f"  {_verdict(result)}")
    lines += [
        f"  {each.name}: {_facts(each.result) if each.result else unfinished(each)}" for each in fit.stages
    ]
    lines += [f"  {name}: not started" for name in fit.pending]
    if result:
        lines += [f"  {name} = {words.short(result.params[name])}" for name in final.setup.estimated]
        lines += [f"  ⚠ {notice.text}" for notice in result.notices]
    return "\n".join(lines)


def _verdict(result: Result) -> str:
    """From the stored checks alone. The card also simulates, for the predictive check."""
    verdicts = {
        "the gate": result.gate and ("pass" if result.gate.passed else "fail"),
        "the check of mixing": result.posterior and result.posterior.verdict,
        "the dt check": result.dt_check and result.dt_check.verdict,
        "the check of ESS": result.ess and result.ess.verdict == "degenerate" and "fail",
    }
    failed, passed = ([name for name, got in verdicts.items() if got == each] for each in ("fail", "pass"))
    if failed:
        return f"✗ Do not use it yet: it fails {' and '.join(failed)}."
    if result.notices:
        return "⚠ Read the warnings below before you use it."
    return f"✓ It passes {' and '.join(passed)}." if passed else "It has finished, and raised no warning."


def unfinished(stage: StageRecord) -> str:
    progress = stage.progress
    assert progress is not None
    where = f"{progress.fraction:.0%} done"
    if progress.state == "running":
        left = (
            "" if progress.seconds_left is None else f", about {words.duration(progress.seconds_left)} left"
        )
        return f"… running ({progress.phase}, {where}{left})"
    if progress.state == "failed":
        reason = (progress.error or "no reason given").splitlines()[0]
        return f"✗ failed ({where}): {reason}"
    return f"⚠ stopped ({where}); running the same fit again resumes it"


def _stage_lines(status: FitStatus) -> Iterator[str]:
    width = max(10, *(len(name) + 2 for name in status.fit.stages[-1].declared))
    for each in status.stages:
        stage = each.stage
        state = f"✓ complete ({_facts(stage.result)})" if stage.result else unfinished(stage)
        yield f"{stage.name + ':':<{width}} {state}"
        if each.outdated and stage.setup.starts_from:
            yield f"{'':<{width}} ⚠ {stage.setup.starts_from.stage} was run again after this started from it"
        if each.attempt and each.attempt.progress:
            yield f"{'':<{width}} a newer run: {unfinished(each.attempt)}"
    for name in status.fit.pending:
        yield f"{name + ':':<{width}} not started"


def _facts(result: Result) -> str:
    facts = [words.counted(len(result.chains), "chain")] * bool(result.chains)
    facts.append(f"loglik {result.loglik:.1f} ± {result.se:.2f}")
    if posterior := result.posterior:
        facts.append(f"R-hat {words.fixed(posterior.rhat, 3)}, mixing {posterior.verdict.upper()}")
    if "n_good_chains" in result.details:
        facts.append(f"{result.details['n_good_chains']}/{len(result.chains)} good")
    if gate := result.gate:
        facts.append(f"max Â {words.fixed(gate.a_hat, 3)}, gate {'PASS' if gate.passed else 'FAIL'}")
    if result.dt_check:
        facts.append(f"dt check {result.dt_check.verdict.upper()}")
    if result.intervals:
        clean = all(interval.identified for interval in result.intervals.values())
        facts.append("profiles clean" if clean else "some profiles open")
    return ", ".join(facts)


def _result_blocks(stage: StageRecord, result: Result) -> Iterator[list[str]]:
    if ess := result.ess:
        mark = {"healthy": "✓", "strained": "~", "degenerate": "✗"}[ess.verdict]
        advice = [notice.advice for notice in result.notices if notice.kind == "ess"]
        yield [
            f"ESS at MLE: mean={ess.mean:.0f}, min={ess.min:.0f}  {mark} filter is {ess.verdict}",
            *(f"  {line}" for text in advice for line in text.splitlines()),
        ]
    if holdout := result.holdout:
        yield [
            f"Holdout: loglik {holdout.loglik:.2f} ± {holdout.se:.2f} (fitted: {holdout.train_loglik:.2f})"
        ]
    width = max(map(len, result.params), default=0)
    estimated, fixed = stage.setup.estimated, stage.setup.fixed
    yield [
        f"Estimated ({words.counted(len(estimated), 'parameter')}):",
        *(f"  {name:<{width}} = {_estimate(stage, result, name)}" for name in estimated),
    ]
    if fixed:
        yield [
            f"Fixed ({words.counted(len(fixed), 'parameter')}):",
            *(f"  {name:<{width}} = {value:.10g}" for name, value in fixed.items()),
        ]


def _estimate(stage: StageRecord, result: Result, name: str) -> str:
    searched = stage.setup.estimated[name]
    parts = [f"{words.short(result.params[name]):<9}"]
    if result.posterior:
        parts.append(
            f"95%: [{words.short(result.posterior[name].low)}, {words.short(result.posterior[name].high)}]"
        )
    elif searched.rw_sd is not None:
        parts.append(f"rw_sd={searched.rw_sd:<9.3g}")
    parts.append(f"bounds={span(searched.bounds)}")
    if name in result.intervals:
        parts.append(words.interval_words(result.intervals[name]))
    parts += ["(ivp)"] * searched.ivp
    for notice in result.notices:
        if notice.parameter == name and notice.kind.endswith("_bound"):
            parts.append(f"⚠ AT {notice.kind.replace('_', ' ').upper()}")
    return "  ".join(parts)


def _provenance(status: FitStatus) -> Iterator[str]:
    done = [each for each in status.stages if each.stage.result]
    if done:
        yield "Provenance:"
    for each in done:
        yield from (f"  {line}" for line in _stage_provenance(each))


def _stage_provenance(status: StageStatus) -> Iterator[str]:
    stage, edited = status.stage, {edit.file for edit in status.edits}
    intact = {
        "mle_params.toml": f"content hash matches ({content_hash(stage.finished().params)})",
        "fit_record.json": f"input hash {stage.hash[:8]}",
    }
    shown = [name for name in intact if name in stage.files and name not in edited]
    yield from (f"{stage.name}/{name}: ✓ {intact[name]}" for name in shown)
    for edit in status.edits:
        yield from finding_lines(edit, f"{stage.name}/")
    if not shown and not edited:
        yield f"{stage.name}: ✓ all files as written (input hash {stage.hash[:8]})"


def finding_lines(finding: Finding, prefix: str = "") -> list[str]:
    lines = [f"{prefix}{printable(finding.file)}: ⚠ {finding.problem.upper()}"]
    lines += [f"  {line}" for line in _change_lines(finding.changes, MOST_CHANGES)]
    if finding.unreadable:
        lines.append("  It can no longer be read.")
    if finding.content_hashes:
        lines += [
            "  Content hash mismatch: expected {}, computed {}".format(*finding.content_hashes),
            "  It has been edited by hand, and is no longer the fit's estimate.",
        ]
    return lines


def _change_lines(changes: Sequence[Change], most: int | None = None) -> list[str]:
    def shown(value: Any) -> str:
        return "(absent)" if value is None else printable(str(value).replace("\t", "  ").strip())[:100]

    lines = [f"{printable(each.key)}: {shown(each.old)} → {shown(each.new)}" for each in changes[:most]]
    return lines + [f"and {len(changes) - len(lines)} more"] * (len(changes) > len(lines))


def _changed_inputs(status: FitStatus) -> Iterator[str]:
    stages_by_lines: dict[tuple[str, ...], list[str]] = {}
    for each in status.stages:
        for finding in each.changed_inputs:
            stages_by_lines.setdefault(tuple(finding_lines(finding)), []).append(each.stage.name)
    if stages_by_lines:
        yield "Inputs changed since the fit:"
    for (first, *rest), stages in stages_by_lines.items():
        yield f"  {first} (used by {', '.join(stages)})"
        yield from (f"  {line}" for line in rest)


def _next_step(status: FitStatus) -> str:
    fit, final = status.fit, status.fit.final
    if fit.state == "running":
        return "wait for the running stage"
    for each in status.stages:
        if each.changed_inputs or each.outdated or not each.stage.result:
            return _command(status, each.stage.name)
        if each.edits:
            return f"to restore the fitted values, {_command(status, each.stage.name, force=True)}"
    result = final.finished()
    if blocking := [notice for notice in result.notices if notice.kind in ("gate", "dt") and notice.advice]:
        return blocking[0].advice.splitlines()[0]
    if fit.pending:
        return _command(status, fit.pending[0])
    model = final.path / next(name for name in final.files if name.startswith(f"{layout.INPUTS}/model/"))
    if status.fit_file:
        model = locate(status.fit_file, final.sources.model.path)
    values = next(
        name for name in ("draws.tsv", "mle_params.toml", "final_params.toml") if name in final.files
    )
    flag = "--draws" if result.posterior else "--params"
    return shlex.join(["camdl", "simulate", str(model), flag, str(final.path / values)])


def _command(status: FitStatus, name: str, force: bool = False) -> str:
    """The command that runs the stage `name` with the seed that this fit used."""
    fit = status.fit
    stage = next((each for each in fit.stages if each.name == name), fit.stages[-1])
    fit_file = status.fit_file or stage.path / "inputs" / "fit.toml"
    if not (root := layout.root_above(stage.path)):
        earlier = stage.declared[: stage.declared.index(name)]
        start = (
            ["--starts-from", str(layout.stage_folder(stage.path).with_name(earlier[-1]))] if earlier else []
        )
        command = [name, str(fit_file), *start]
    else:
        command = ["run", str(status.fit_file or root)]
    return shlex.join(["camdl", "fit", *command, "--seed", str(stage.setup.seed), *["--force"] * force])


def diff_text(diff: Diff) -> str:
    lines = ["Settings:", *(f"  {line}" for line in _change_lines(diff.settings) or ["the same"])]
    if diff.results:
        lines += ["Results:", *(f"  {line}" for line in _change_lines(diff.results))]
    return "\n".join(lines) + "\n"
