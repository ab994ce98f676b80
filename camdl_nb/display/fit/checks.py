"""The topics that pass or fail."""

import math

from camdl_nb.display.cards import results
from camdl_nb.display.charts import diagnostics, series
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import number
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text import words
from camdl_nb.workflow.review.evidence import Evidence

# One step milder than the check's own card, as it judges the model and not the fitting.
_PREDICTIVE_STATUS: dict[str, Status] = {"pass": "pass", "marginal": "info", "fail": "warn"}
_ESS_STATUS: dict[str, Status] = {"healthy": "pass", "strained": "info", "degenerate": "fail"}


def gate(evidence: Evidence) -> Topic | None:
    result = evidence.result
    if not (result and (found := result.gate)):
        return None
    a_hat = "undefined" if math.isnan(found.a_hat) else f"{found.a_hat:.3f}"
    return Topic(
        "Convergence",
        "Â compares the spread between chains with the spread within each: near 1, they all climbed to one "
        "place. Decibans (dB) say how far a chain scores below the best; 10 dB is ten times less likely.",
        f"Â {a_hat} (limit {found.a_thresh:g}), scores within {number(found.decibans, decimals=1)} dB "
        f"(limit {found.decibans_thresh:.3g})",
        "pass" if found.passed else "fail",
        "Do not use this estimate: the chains have not converged.",
        lambda chain: [
            diagnostics.agreement_chart(result.agreement, found.a_thresh),
            diagnostics.decibans_chart(result.chains, found, chain),
        ],
    )


def ess(evidence: Evidence) -> Topic | None:
    if not (evidence.result and (found := evidence.result.ess)):
        return None
    inputs, dips = evidence.inputs, any(notice.kind == "ess" for notice in evidence.result.notices)
    only_dips = dips and found.verdict == "healthy"
    return Topic(
        "Filter",
        results.ESS_EXPLAINED,
        f"{'a dip' if only_dips else found.verdict}: ESS averages {found.mean:,.0f} of {found.particles:,}, "
        f"and is lowest at t = {found.times[found.min_step]:g} ({found.min:,.0f})",
        "info" if only_dips else _ESS_STATUS[found.verdict],
        "Do not rely on this score: the particle filter has collapsed.",
        lambda _: series.ess_charts(inputs.model, inputs.data, found.times, found.by_time, found.particles),
    )


def dt_ladder(evidence: Evidence) -> Topic | None:
    if not (evidence.result and (check := evidence.result.dt_check)):
        return None
    first = check.ladder[0]
    rows = [
        (f"{rung.dt:g}", *(number(v, decimals=2) for v in (rung.loglik, rung.se, rung.loglik - first.loglik)))
        for rung in check.ladder
    ]
    return Topic(
        "Time step",
        "The estimate is scored again with the step halved, and halved again (a Richardson check). "
        "If the score leaves the band, the estimate describes the step size as much as the epidemic.",
        f"the score moves {number(abs(check.leg2), decimals=2)} nats from dt = {first.dt:g} to "
        f"{check.ladder[-1].dt:g} (tolerance {check.tolerance:.3g})",
        results.VERDICT_STATUS[check.verdict],
        f"Do not use this estimate: dt = {first.dt:g} is too coarse."
        if check.verdict == "fail"
        else f"The estimate may depend on dt = {first.dt:g}.",
        lambda _: [diagnostics.ladder_chart([check])],
        html.table(["dt", "log-likelihood", "± se", "change"], rows),
    )


def predictive(evidence: Evidence) -> Topic | None:
    if not evidence.result:
        return None
    check = evidence.predictive
    headline, advice = results.predictive_reading(check)
    return Topic(
        "Predictive check",
        f"{results.PREDICTIVE_EXPLAINED} {advice}",
        results.misses_text(check),
        _PREDICTIVE_STATUS[check.verdict],
        headline,
        lambda _: series.predictive_charts(evidence.inputs.model, check),
    )


def provenance(evidence: Evidence) -> Topic | None:
    stage, setup, sources = evidence.stage, evidence.setup, evidence.stage.sources
    if not evidence.result:
        return None
    files = {
        each.path: each.hash for each in (sources.model, *sources.data.values(), *sources.tables.values())
    }
    budget = [f"{key} = {value}" for key, value in setup.keys.items() if isinstance(value, int | float)]
    edits = [
        (each.file, change.key, str(change.old), str(change.new))
        if change
        else (each.file, each.problem, "", "")
        for each in evidence.edits
        for change in each.changes or [None]
    ]
    facts = {
        "folder": html.code("/".join(stage.path.parts[-4:])),
        "input hash": html.code(stage.hash[:8]),
        **{path: html.code(digest[:8]) for path, digest in list(files.items())[:12]},
        "method": f"{setup.algorithm} on {setup.backend}, dt = {setup.dt:g}, seed {setup.seed}",
        "settings": ", ".join(budget),
        "started from": setup.starts_from.stage if setup.starts_from else "the bounds",
        "observations": "; ".join(setup.streams),
        "camdl_nb": stage.version,
    }
    changed = ", ".join(each.file for each in evidence.edits)
    return Topic(
        "Provenance",
        "The stage keeps a copy of each input and a hash of each result, so it can be audited and repeated.",
        f"{changed} not as written" if edits else f"{words.counted(len(stage.files), 'file')} as written",
        "fail" if edits else "pass",
        "This fit's files have been changed since it ran.",
        details=html.join(
            [html.table(["file", "what", "was", "is"], edits) if edits else None, html.facts(facts)]
        ),
    )
