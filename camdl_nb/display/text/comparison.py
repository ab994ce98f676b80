"""A comparison's verdict and table, in words, Markdown or JSON."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from camdl_nb.display.kit.html import number
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text import words
from camdl_nb.inference.convergence import DECIBANS_PER_NAT
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.support.wording import markdown, printable
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.review.comparison import CLEAR_AIC, Comparison

FORMATS = ("table", "md", "json")
METRICS = ("loglik", "aic", "crps", "pit_cov90", "holdout")
_HEADINGS = {"loglik": "log-likelihood", "aic": "AIC", "crps": "CRPS", "holdout": "holdout"}
_EVIDENCE = {40: "overwhelming", 20: "decisive", 15: "very strong", 10: "strong", 5: "substantial"}


def verdict_words(comparison: Comparison) -> tuple[Status, str, str]:
    if not comparison.paired:
        return "warn", "These cover different observations, so they cannot be ranked.", ""
    best, second = comparison.ranked[:2]
    if best.scores.loglik == -math.inf:
        return "fail", "No model explains the data.", ""
    gap, measure = comparison.shortfall(second), "AIC" if comparison.by_aic else "deviance"
    lead = f"{best.name} leads {second.name} by {gap.value:.1f} ± {words.fixed(gap.se, 1)} in {measure}."
    if not comparison.rivals:
        return "pass", f"The data favour {best.name}.", lead
    if gap.value > CLEAR_AIC:
        doubt = f"Its lead over {comparison.rivals[0].name} rests on few observations."
        return "info", f"The data lean towards {best.name}, but do not settle it.", f"{lead} {doubt}"
    close = [each.name for each in comparison.rivals if not comparison.shortfall(each).value > CLEAR_AIC]
    advice = f"A lead under {CLEAR_AIC:g} means little. Prefer the simpler model, or keep them all."
    return "info", f"The data cannot tell {best.name} from {' or '.join(close)}.", f"{lead} {advice}"


def _difference(row: Mapping[str, Any], metric: str) -> str:
    value, se = row[f"delta_{metric}"], row[f"delta_{metric}_se"]
    if value is None:
        return number(None)
    return "+" * (value > 0) + number(value, decimals=2) + (f" ± {se:.2f}" if se else "")


def cells(comparison: Comparison, metrics: Sequence[str] = METRICS) -> tuple[list[str], list[list[str]]]:
    table = comparison.table()
    headers, rows = (
        ["model", "parameters"],
        [[name, number(count)] for name, count in table["model", "n_estimated"].rows()],
    )
    for metric in (each for each in metrics if each in table.columns):
        headers += [_HEADINGS[metric], "Δ ± se"] if metric in _HEADINGS else ["inside 90%"]
        for shown, row in zip(rows, table.to_dicts(), strict=True):
            if metric in _HEADINGS:
                is_base = row["model"] == comparison.baseline.name
                shown += [number(row[metric], decimals=2), "–" if is_base else _difference(row, metric)]
            else:
                shown.append(f"{row[metric]:.0%}")
    return headers, rows


def check_presentation(format: str, metrics: Sequence[str]) -> list[str]:
    """Gives the metrics to show. camdl's elpd is the log-likelihood."""
    if format not in FORMATS:
        raise CamdlError(f"There is no format {format!r}.", hint=did_you_mean(format, FORMATS))
    chosen = ["loglik" if metric == "elpd" else metric for metric in metrics]
    for metric in set(chosen) - set(METRICS):
        raise CamdlError(f"There is no metric {metric!r}.", hint=did_you_mean(metric, METRICS))
    return list(dict.fromkeys(chosen or METRICS))


def _evidence(nats: float | None) -> str | None:
    if nats is None:
        return None
    return next(
        (word for least, word in _EVIDENCE.items() if abs(nats) * DECIBANS_PER_NAT >= least), "indeterminate"
    )


def comparison_text(comparison: Comparison, format: str = "table", metrics: Sequence[str] = METRICS) -> str:
    _, headline, detail = verdict_words(comparison)
    baseline = comparison.baseline.name
    if format == "json":
        rows = [row | {"evidence": _evidence(row["delta_loglik"])} for row in comparison.table().to_dicts()]
        best = comparison.ranked[0].name if comparison.paired else None
        verdict = {"best": best, "verdict": headline, "warnings": comparison.warnings}
        return json_text({"baseline": baseline, **verdict, "models": rows})
    headers, body = cells(comparison, metrics)
    if format == "md":
        lines = words.markdown_table(headers, body, "---:")
    else:
        lines = words.aligned([[printable(cell) for cell in line] for line in (headers, *body)])
    notes = [f"{headline} {detail}".strip(), *(f"⚠ {warning}" for warning in comparison.warnings)]
    notes += [f"Each Δ is against {baseline}, paired by observation."] * comparison.paired
    notes = [printable(note) for note in notes]
    return "\n".join([*lines, "", *(map(markdown, notes) if format == "md" else notes)]) + "\n"
