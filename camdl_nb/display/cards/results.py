"""Cards of data, simulations, filter scores and predictive checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from camdl_nb.display.charts import series
from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text import words
from camdl_nb.inference.convergence import LOW_ESS
from camdl_nb.inference.envelopes import Envelope, PredictiveCheck
from camdl_nb.inference.pfilter import Score
from camdl_nb.inference.problem import Problem
from camdl_nb.language.flat import FlatModel
from camdl_nb.tables.series import Dataset
from camdl_nb.workflow.simulating.params import Conditions

IN_VIEW = 9  # charts; the rest fold away
NOISY = 1.0  # nats of standard error
VERDICT_STATUS: dict[str, Status] = {"pass": "pass", "marginal": "warn", "fail": "fail"}
ESS_EXPLAINED = (
    "The effective sample size counts the particles that still matter after each observation. "
    "Where it dips, the model was surprised; near 1, the score cannot be trusted."
)
PRIOR_EXPLAINED = (
    "Epidemics simulated from the priors alone. Their envelope should be wide enough to hold the data, "
    "and should leave out what you know to be absurd."
)
PREDICTIVE_EXPLAINED = (
    "Epidemics simulated from the start, with observation noise and without sight of the data. "
    "If the model is right, about one observation in ten lies outside their 5–95% envelope."
)


def gallery(charts: Sequence[Chart], total: int = 0) -> Html:
    """The first few charts, and the others under a fold. `total` counts those not drawn as well."""
    if len(charts) == 1 and charts[0].width == Chart.width:
        charts = [replace(charts[0], width=620, height=260)]
    rest, left_out = charts[IN_VIEW:], max(0, total - len(charts))
    note = f"{left_out:,} more are not drawn" if left_out else None
    more = html.fold(f"{len(rest)} more", html.row(*rest), note=note) if rest else None
    return html.join([html.row(*charts[:IN_VIEW]), more])


def _parameters(params: Mapping[str, float]) -> Html | None:
    first = ", ".join(f"{name} = {number(value)}" for name, value in list(params.items())[:5])
    table = html.table(["parameter", "value"], params.items())
    return html.fold("Parameters", table, note=first + ", …" * (len(params) > 5)) if params else None


def data_summary(model: FlatModel, data: Dataset) -> dict[str, str]:
    times, values = (
        np.concatenate([getattr(each, part) for each in data.values()]) for part in ("times", "values")
    )
    return {
        "observations": number(int(np.isfinite(values).sum())),
        "missing": number(int(np.isnan(values).sum())),
        model.time_unit: f"{number(times.min())} to {number(times.max())}",
        "largest": number(np.nanmax(values)),
    }


def data_card(model: FlatModel, data: Dataset, pairings: Sequence[str]) -> Html:
    return html.card(
        "Data",
        ", ".join(dict.fromkeys(stream.base for stream in model.streams if stream.name in data)),
        html.key_numbers(data_summary(model, data)),
        gallery(series.data_charts(model, data), len(data)),
        *map(html.explain, pairings),
        note=f"{words.counted(len(data), 'stream')}, read for {model.name}",
    )


def simulation_card(
    at: Conditions, seed: int, replicates: int, charts: Sequence[Chart], streams: Mapping[str, Envelope]
) -> Html:
    numbers: dict[str, object] = {"replicates": replicates}
    for name, envelope in [item for item in streams.items() if len(item[1].times)][:8]:
        peak = int(envelope.median.argmax())
        spread = f" ({number(envelope.low[peak], 3)} to {number(envelope.high[peak], 3)})" * (replicates > 1)
        numbers[f"peak of {name}"] = (
            number(envelope.median[peak], 3),
            f"at t = {envelope.times[peak]:g}{spread}",
        )
    explanation = "Lines are medians over the replicates, and bands hold the middle 90%."
    summed = " Compartments are summed over their strata." * bool(at.model.dimensions)
    return html.card(
        "Simulation",
        at.model.name,
        html.key_numbers(numbers),
        gallery(charts, len(streams) + 1),
        html.explain(explanation * (replicates > 1) + summed) if replicates > 1 or summed else None,
        _parameters(at.params),
        note=f"{at.backend} · dt = {at.dt:g} · seed {seed}",
    )


def _score_verdict(score: Score) -> Html:
    if score.loglik == -math.inf:
        time = score.times[score.first_impossible or 0]
        advice = "Check that row, the initial state and the likelihood, or try other parameter values."
        return html.verdict("fail", f"No particle can explain the observation at t = {time:g}.", advice)
    by_time = score.ess.mean(axis=0)
    hardest = score.times[by_time.argmin()]
    if score.se > NOISY or by_time.min() < LOW_ESS * score.particles:
        return html.verdict(
            "warn",
            f"The filter struggles at t = {hardest:g}, where the ESS averages {by_time.min():,.0f}.",
            "These parameters make that observation surprising. More particles give a steadier score.",
        )
    if len(score.logliks) == 1:
        return html.verdict(
            "info", "The filter is healthy.", "Run more replicates to learn its standard error."
        )
    return html.verdict("pass", "The filter is healthy, so this score is reliable.")


def score_card(
    problem: Problem, params: Mapping[str, float], score: Score, charts: Sequence[Chart], seed: int
) -> Html:
    error = f"± {number(score.se, 2)}" if len(score.logliks) > 1 else None
    replicates = [(index, number(loglik, decimals=2)) for index, loglik in enumerate(score.logliks, 1)]
    return html.card(
        "Filter",
        problem.model.name,
        _score_verdict(score),
        html.key_numbers(
            {
                "log-likelihood": (number(score.loglik, decimals=2), error),
                "mean ESS": (number(score.ess.mean(), decimals=0), f"of {score.particles:,} particles"),
                "lowest ESS": number(score.ess.min(), decimals=0),
            }
        ),
        html.row(*charts),
        html.explain(ESS_EXPLAINED),
        html.fold(
            "Replicates",
            html.explain("Each is an independent filter. The score is the log of their mean likelihood."),
            html.table(["replicate", "log-likelihood"], replicates),
            note=len(replicates),
        ),
        _parameters(params),
        note=f"{problem.backend} · dt = {problem.dt:g} · seed {seed}",
    )


def misses_text(check: PredictiveCheck) -> str:
    expected = f"{check.expected_misses:.1f} ± {check.misses_sd:.1f}"
    return f"{check.misses} of {check.observations} outside the 5–95% envelope, {expected} expected"


def predictive_reading(check: PredictiveCheck) -> tuple[str, str]:
    """The verdict in words, and what follows from it."""
    as_bad = f"{check.share_as_bad:.0%} of the model's own epidemics miss as often."
    return {
        "pass": ("The model can produce data like these.", ""),
        "marginal": (
            "The data leave the envelope more often than expected.",
            f"Misses come in runs, and {as_bad}",
        ),
        "fail": (
            "The model rarely produces data like these.",
            f"Only {as_bad} See where the misses fall, and reconsider dt, the noise or the structure.",
        ),
    }[check.verdict]


def prediction_card(problem: Problem, check: PredictiveCheck, seed: int, drawn_from: str | None) -> Html:
    """`drawn_from` is "prior" or "posterior" if each replicate has its own parameters."""
    return html.card(
        f"{drawn_from} predictive check" if drawn_from else "Predictive check",
        problem.model.name,
        html.verdict(VERDICT_STATUS[check.verdict], *predictive_reading(check)),
        html.key_numbers(
            {
                "misses": (check.misses, f"of {check.observations:,} observations"),
                "expected": (number(check.expected_misses, decimals=1), f"± {check.misses_sd:.1f}"),
            }
        ),
        gallery(series.predictive_charts(problem.model, check), len(check.envelopes)),
        html.explain(PRIOR_EXPLAINED if drawn_from == "prior" else PREDICTIVE_EXPLAINED),
        note=f"{len(check.replicate_misses):,} replicates · dt = {problem.dt:g} · seed {seed}",
    )
