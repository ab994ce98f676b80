"""The topics that describe a stage without judging it."""

import math

from camdl_nb.display.charts import diagnostics, series
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.kit.palette import Status, chain_colour
from camdl_nb.display.text import words
from camdl_nb.support.wording import span
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.review.sampler_evidence import is_sampler

_AGREEMENT_STATUS: dict[str, Status] = {"✓": "pass", "~": "warn", "✗": "fail"}


def agreement_badge(a_hat: float, limit: float = math.inf, prefix: str = "Â ") -> Html:
    """Never a pass where the gate, whose `limit` may be the stricter, would refuse it."""
    status = _AGREEMENT_STATUS[words.agreement_mark(a_hat)]
    return html.badge(
        "warn" if status == "pass" and a_hat >= limit else status, prefix + words.fixed(a_hat, 3)
    )


def traces(evidence: Evidence) -> Topic | None:
    if evidence.traces.is_empty():
        return None
    explanation = "One line for each chain. Wherever they start, they should end in the same place."
    if evidence.setup.algorithm == "if2":
        explanation += " This log-likelihood is of parameters that IF2 is still shaking, so it runs low."
    elif is_sampler(evidence):
        explanation = (
            "One line for each chain. After the shaded burn-in they should form one fuzzy, level band."
        )
    lengths = evidence.traces["chain"].unique_counts().to_list()
    return Topic(
        "Traces",
        explanation,
        f"{words.counted(len(lengths), 'chain')} of {words.counted(max(lengths), 'point')}",
        charts=lambda chain: diagnostics.trace_charts(evidence, chain),
    )


def estimates(evidence: Evidence) -> Topic | None:
    result, setup = evidence.result, evidence.setup
    if not result or result.posterior:
        return None
    limit = result.gate.a_thresh if result.gate else math.inf
    rows = [
        (
            html.code(name),
            number(result.params[name], 6),
            agreement_badge(result.agreement[name], limit, "") if name in result.agreement else "",
            f"{span(searched.bounds)}, {searched.transform}",
        )
        for name, searched in setup.estimated.items()
    ]
    rows += [
        (html.code(name), number(value, 6), "", html.muted("fixed")) for name, value in setup.fixed.items()
    ]
    return Topic(
        "Parameters",
        "The best chain's values. Where Â is below 1.05 the chains agree; above 1.10, do not use the value.",
        f"{len(setup.estimated)} estimated, {len(setup.fixed)} fixed",
        details=html.table(["parameter", "value", "Â", "searched in"], rows),
    )


def chains(evidence: Evidence) -> Topic | None:
    result = evidence.result
    if not (result and result.best_chain):
        return None
    names = list(evidence.setup.estimated)[:6]
    rows = [
        (
            html.swatch(chain_colour(chain.chain), chain.chain),
            number(chain.loglik, decimals=2),
            number(chain.se, decimals=2),
            *(chain.params.get(name) for name in names),
            chain.error or "← best" * (chain.chain == result.best_chain),
        )
        for chain in result.chains
    ]
    failed = sum(chain.error is not None for chain in result.chains)
    return Topic(
        "Chains",
        "Each chain's end point, scored afresh. A few far below the rest suggest more than one peak.",
        f"chain {result.best_chain} of {len(rows)} scored best" + f", and {failed} failed" * bool(failed),
        details=html.table(["chain", "log-likelihood", "± se", *names, ""], rows, limit=200),
    )


def states(evidence: Evidence) -> Topic | None:
    if not evidence.result:
        return None
    found = evidence.states
    return Topic(
        "Filtered states",
        "The hidden compartments at the estimate, as inferred at each time from the data up to then.",
        words.counted(len(found.compartments), "compartment"),
        charts=lambda _: series.filtered_charts(evidence.inputs.model, found),
    )
