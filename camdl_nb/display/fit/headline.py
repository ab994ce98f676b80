"""The top of a fit's card: can it be trusted, what comes next, and the main numbers."""

import math
from collections.abc import Mapping

from camdl_nb.display.fit import sampling
from camdl_nb.display.fit.particulars import agreement_badge
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.progress.bars import time_left
from camdl_nb.display.text import words
from camdl_nb.support.wording import in_words
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.review.sampler_evidence import is_sampler
from camdl_nb.workflow.store.reading import FitRecord, StageRecord
from camdl_nb.workflow.store.records import Result

MOST_TILES = 10
MOST_NOTICES = 3
_ASSURANCES = {
    "gate": "the chains agree",
    "mixing": "the chains have mixed",
    "dt": "dt is fine enough",
    "predictive": "simulations cover the data",
}


def fit_title(fit: FitRecord) -> str:
    return fit.label or fit.final.sources.model_name


def stage_note(stage: StageRecord) -> str:
    names = " · ".join(dict.fromkeys([stage.name, stage.setup.algorithm]))
    return f"{names} · dt = {stage.setup.dt:g} · seed {stage.setup.seed}"


def verdict(stage: StageRecord, topics: Mapping[str, Topic]) -> Html:
    """The worst topic speaks first. The result's notices say what to do."""
    result = stage.finished()
    advice: list[object] = [notice.text for notice in result.notices[:MOST_NOTICES]]
    if len(result.notices) > MOST_NOTICES:
        advice.append(f"All {len(result.notices)} are under Warnings.")
    for status in ("fail", "warn"):
        for key, worst in topics.items():
            if worst.status == status:
                explained = any(notice.kind == key for notice in result.notices)
                pointer = None if explained else f"See {worst.title} below: {worst.note}."
                return html.verdict(status, worst.concern or worst.note, pointer, *advice)
    if result.notices:
        return html.verdict("warn", "The checks pass, but read this before you use the estimate.", *advice)
    passed = [phrase for key, phrase in _ASSURANCES.items() if key in topics and topics[key].status == "pass"]
    if not passed:
        return html.verdict("info", "The stage has finished, and raised no warning.")
    listed = in_words(passed)
    if stage.name != stage.declared[-1]:
        advice = [f"It only prepares the way: take the estimate from {stage.declared[-1]}."]
        return html.verdict("pass", f"This stage passes its checks: {listed}.", *advice)
    if result.posterior:
        hint = html.join(
            ["Below are medians with 95% intervals, and ", html.code("fit.draws"), " has the draws."]
        )
        return html.verdict("pass", f"The posterior passes its checks: {listed}.", hint)
    step = (
        f'fit.profile("{next(iter(stage.setup.estimated), "")}")'
        if "predictive" in topics
        else "fit.predict()"
    )
    purpose = (
        "to learn how well the data pin a parameter down"
        if "predictive" in topics
        else "to hold it to the data"
    )
    return html.verdict(
        "pass",
        f"The fit passes its checks: {listed}.",
        html.join(["Next: ", html.code(step), f" {purpose}."]),
    )


def estimate_numbers(evidence: Evidence, result: Result) -> Html:
    if result.posterior:
        return sampling.numbers(result.posterior, MOST_TILES)
    limit = result.gate.a_thresh if result.gate else math.inf
    tiles: dict[str, object] = {
        name: (
            result.params[name],
            agreement_badge(result.agreement[name], limit) if name in result.agreement else None,
        )
        for name in list(evidence.setup.estimated)[:MOST_TILES]
    }
    error = f"± {result.se:.2f}" if result.se else None
    return html.key_numbers(tiles | {"log-likelihood": (number(result.loglik, decimals=2), error)})


def unfinished_verdict(stage: StageRecord) -> Html:
    progress = stage.progress
    assert progress is not None
    if progress.state == "running":
        pace = [f"{progress.fraction:.0%}", progress.phase, time_left(progress.seconds_left)]
        line = Html("<b>{}</b>\u2002{}").format(stage.name, html.muted(" · ".join(filter(None, pace))))
        return html.join([line, html.meter(progress.fraction)])
    if progress.state == "failed":
        return html.verdict("fail", f"Stage {stage.name} failed.", *(progress.error or "").splitlines())
    return html.verdict(
        "warn",
        f"Stopped {progress.fraction:.0%} of the way through {stage.name}.",
        "What was done is saved. Run the same fit again, and it carries on from here.",
    )


def standing_numbers(evidence: Evidence) -> Html:
    """Where an unfinished stage's chains have got to."""
    standing = evidence.standing
    if standing is None:
        return html.explain("No iteration has finished yet.")
    if is_sampler(evidence):
        return sampling.numbers_so_far(evidence, MOST_TILES)
    tiles: dict[str, object] = {}
    for name, value in list(standing.params.items())[:MOST_TILES]:
        a_hat = standing.agreement.get(name, math.nan)
        tiles[name] = (
            number(value, 3),
            html.muted("so far" if math.isnan(a_hat) else f"Â {a_hat:.3f} so far"),
        )
    tiles["log-likelihood"] = (number(standing.loglik, decimals=1), html.muted("best chain"))
    if not math.isnan(standing.ess_mean):
        tiles["ESS"] = (number(standing.ess_mean, decimals=0), html.muted(f"lowest {standing.ess_min:,.0f}"))
    return html.key_numbers(tiles)


def headline(evidence: Evidence, topics: Mapping[str, Topic]) -> Html:
    if result := evidence.result:
        return html.join([verdict(evidence.stage, topics), estimate_numbers(evidence, result)])
    return html.join([unfinished_verdict(evidence.stage), standing_numbers(evidence)])


def warnings_section(result: Result | None) -> Html | None:
    """Every warning, where the verdict has no room for them all."""
    if not (result and len(result.notices) > MOST_NOTICES):
        return None
    rows = [(notice.message, notice.advice) for notice in result.notices]
    return html.fold("Warnings", html.table(["what", "what to do"], rows), note=len(rows), status="warn")


def stage_trail(fit: FitRecord) -> Html:
    """Each stage's state, on one line."""

    def step(stage: StageRecord) -> object:
        if not stage.result:
            return Html("<b>{}</b>").format(stage.name)
        if posterior := stage.result.posterior:
            return html.badge(sampling.STATUS[posterior.verdict], stage.name)
        passed = not stage.result.gate or stage.result.gate.passed
        return html.badge(
            "pass" if passed else "fail", f"{stage.name} {number(stage.result.loglik, decimals=1)}"
        )

    return Html("\u2002›\u2002").join([*map(step, fit.stages), *map(html.muted, fit.pending)])  # type: ignore[list-item]


def stages_section(fit: FitRecord) -> Html | None:
    if len(fit.stages) + len(fit.pending) < 2:
        return None

    def row(stage: StageRecord) -> tuple[object, ...]:
        keys, result = stage.setup.keys, stage.result
        counts = [
            words.counted(keys[f"{noun}s"], noun)
            for noun in ("chain", "particle", "iteration")
            if f"{noun}s" in keys
        ]
        gate = result and result.gate
        outcome = (
            html.badge("pass" if gate.passed else "fail", f"Â {words.fixed(gate.a_hat, 3)}")
            if gate
            else stage.state
        )
        return (
            stage.name,
            stage.setup.algorithm,
            " × ".join(counts),
            number(result.loglik if result else None, decimals=2),
            outcome,
        )

    rows = [*map(row, fit.stages), *((name, "", "", "", "not started") for name in fit.pending)]
    return html.fold(
        "Stages",
        html.explain(
            'Each stage starts from what the one before found. fit["name"] shows any of them in full.'
        ),
        html.table(["stage", "method", "budget", "log-likelihood", ""], rows),
        note=stage_trail(fit),
    )
