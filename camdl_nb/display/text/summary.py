"""`camdl fit summary` as plain text: a fixed set of blocks for each stage."""

import math
from collections.abc import Iterator, Sequence

from camdl_nb.display.text import posterior as posterior_text
from camdl_nb.display.text import words
from camdl_nb.display.text.status import finding_lines, unfinished
from camdl_nb.inference.convergence import DtCheck, Gate
from camdl_nb.support.wording import printable
from camdl_nb.workflow.review.audit import Finding
from camdl_nb.workflow.review.status import FitStatus
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Ess, Notice, Result

WIDTH = 78


def summary_text(status: FitStatus) -> str:
    fit = status.fit
    lines = [f"{printable(fit.path)}/", f"  camdl_nb {fit.stages[-1].version}"]
    if fit.label:
        lines.append(f"  label: {printable(fit.label)}")
    for each in status.stages:
        lines += ["", f"══ {each.stage.name} ".ljust(WIDTH, "═")]
        for block in _blocks(each.stage, each.edits):
            lines += [*(f"  {line}" for line in block), ""]
        lines.pop()
    return "\n".join(lines) + "\n"


def _blocks(stage: StageRecord, edits: Sequence[Finding]) -> Iterator[list[str]]:
    result = stage.result
    if result is None:
        yield [unfinished(stage)]
        return
    yield _headline(stage, result)
    if result.gate:
        yield gate_lines(result.gate)
    if result.posterior:
        yield from posterior_text.blocks(result.posterior)
    elif stage.setup.estimated:
        yield _estimates(stage, result)
    if result.best_chain:
        yield _chains(result)
    if result.ess:
        yield _ess(result.ess)
    if result.dt_check:
        yield _dt_check(result.dt_check)
    if holdout := result.holdout:
        yield [
            "holdout (never seen by the fitting)",
            f"  fitted data:  loglik {holdout.train_loglik:.2f}",
            f"  held out:     loglik {holdout.loglik:.2f} ± {holdout.se:.2f}"
            f"  ({words.counted(holdout.n_observations, 'observation')})",
        ]
    if result.notices:
        yield ["warnings", *(f"  {line}" for notice in result.notices for line in notice_lines(notice))]
    yield _provenance(stage, edits)


def _headline(stage: StageRecord, result: Result) -> list[str]:
    precise = stage.setup.keys.get("pfilter_particles")
    method = (
        f"the best chain, scored again with {precise} particles"
        if precise
        else "loglik-eval, max across chains"
    )
    lines = [f"best loglik:  {result.loglik:.1f}  ({result.details.get('optimiser', method)})"]
    if not result.best_chain:
        where = "the medians of the draws" if result.posterior else "the given values"
        lines = [f"loglik:       {result.loglik:.2f} ± {result.se:.2f}  (at {where})"]
    if stage.setup.ic_free:
        lines.append("ic_free:      the loglik leaves out the first observation")
    if result.chains:
        lines.append(f"chains:       {len(result.chains)}")
    if step := result.regression:
        lines.append(
            f"{f'vs {step.earlier_stage}:':<13} Δ = {step.change:+z.1f} nats  {words.tick(step.passed)}"
        )
    return lines


def gate_lines(gate: Gate) -> list[str]:
    return [
        "compound scout-convergence gate",
        f"  Â leg:           max Â = {words.fixed(gate.a_hat, 3)} ({gate.worst})  "
        f"{words.tick(gate.agreement_passed)}  (threshold {gate.a_thresh:g})",
        f"  decibans leg:    Δ = {gate.decibans:.1f} dB / threshold {gate.decibans_thresh:.1f} dB  "
        f"{words.tick(gate.decibans_passed)}  (σ_max={gate.largest_se:.2f})",
        f"  overall:         {'✓ PASS' if gate.passed else '✗ FAIL'}",
    ]


def _estimates(stage: StageRecord, result: Result) -> list[str]:
    width = max(12, *map(len, stage.setup.estimated))
    lines = ["parameter estimates (loglik-eval, selected chain θ̂)"]
    for name, searched in stage.setup.estimated.items():
        parts = [f"  {name:<{width}} = {words.precise(result.params[name]):<12}"]
        if result.gate:
            agreement = result.agreement.get(name, math.nan)
            parts.append(f"Â={words.fixed(agreement, 3)} {words.agreement_mark(agreement)}")
        if name in result.intervals:
            parts.append(words.interval_words(result.intervals[name]))
        lines.append("  ".join(parts + ["(ivp)"] * searched.ivp).rstrip())
    return lines


def _chains(result: Result) -> list[str]:
    lines = [
        f"per-chain loglik-eval ({words.counted(len(result.chains), 'chain')})",
        "  chain        loglik     ± se",
    ]
    for chain in result.chains:
        if chain.error:
            lines.append(f"  {chain.chain:>6}  ✗ failed: {chain.error.splitlines()[0]}")
        else:
            chosen = "  ← selected" * (chain.chain == result.best_chain)
            lines.append(f"  {chain.chain:>6} {chain.loglik:>12.2f}   ± {words.fixed(chain.se, 2)}{chosen}")
    return lines


def _ess(ess: Ess) -> list[str]:
    return ["ESS at θ̂", f"  min  = {ess.min:>8.0f}  (at obs step {ess.min_step})    mean = {ess.mean:>8.0f}"]


def _dt_check(check: DtCheck) -> list[str]:
    lines = ["dt-convergence at θ̂ (Richardson)"]
    if check.verdict in ("marginal", "fail"):
        lines += [f"  dt = {rung.dt:<8g} {rung.loglik:>10.2f}  ± {rung.se:.2f}" for rung in check.ladder]
    lines.append(f"  verdict: {words.dt_verdict(check)}")
    if check.se_inflated and check.verdict != "pass":
        lines.append("  ⚠ PF-SE inflated as dt halved (auxiliary signal).")
    if check.verdict == "fail":
        lines.append("  Note: recovery on synthetic data shares this dt, and so cannot reveal its bias.")
    return lines


def notice_lines(notice: Notice) -> list[str]:
    return [f"⚠ {notice.message}", *(f"  {line}" for line in notice.advice.splitlines())]


def params_match(edits: Sequence[Finding], *files: str) -> bool:
    """Whether these files still hold the fitted values."""
    return not any(
        edit.problem == "missing"
        or edit.content_hashes
        or edit.unreadable
        or any(change.key.startswith("start_values.") for change in edit.changes)
        for edit in edits
        if edit.file in files
    )


def _provenance(stage: StageRecord, edits: Sequence[Finding]) -> list[str]:
    lines = ["provenance"]
    for pair in (("final_params.toml", "mle_params.toml"), ("fit_state.toml", "final_params.toml")):
        if all(name in stage.files for name in pair):
            verdict = "✓ params match" if params_match(edits, *pair) else "✗ params differ from the fit's"
            lines.append(f"  {' ↔ '.join(pair) + ':':<36} {verdict}")
    lines += [f"  {line}" for edit in edits for line in finding_lines(edit)]
    return (
        lines
        if edits
        else [*lines, f"  all {len(stage.files)} files as written (input hash {stage.hash[:8]})"]
    )
