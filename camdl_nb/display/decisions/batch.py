"""What a batch shows, in words and tables."""

from collections.abc import Iterator

import polars as pl

from camdl_nb.decisions.batches.plan import Plan
from camdl_nb.decisions.batches.store import StoredBatch, Summary
from camdl_nb.decisions.batches.summaries import parameter_column
from camdl_nb.display.decisions.batch_charts import outcome_charts, sobol_chart, trajectory_chart
from camdl_nb.display.decisions.batch_view import View, view_of
from camdl_nb.display.decisions.sheet import Section, Sheet, between, cautions, estimate, figure, share
from camdl_nb.display.kit.html import number
from camdl_nb.display.text.words import counted
from camdl_nb.support.wording import printable

MOST_OUTCOMES = 6
MOST_COMPARED = 4
ROUGH = 0.5  # the width of a Sobol index's interval
SECONDARY = (
    "These intervals are replicate noise only, which is secondary: the parameters were held fixed. "
    "A design adds parameter uncertainty, which is primary."
)


def batch_sheet(batch: StoredBatch) -> Sheet:
    summary, views = batch.summary, [view_of(batch, name) for name in batch.summary.designs or [None]]
    # A Sobol design drops correlations, so another design's intervals are the better ones to lead with.
    view = min(views, key=lambda each: each.design in summary.designs and not each.sobol.is_empty())
    lead = view.outcomes[0]
    headline, *others = _findings(view, lead)
    return Sheet(
        "Batch",
        summary.name,
        f"{summary.runs:,} runs, {summary.backend}, dt = {summary.dt:g}",
        [
            ("info", headline, [*others, *filter(None, map(_driver, views)), _meaning(view)]),
            *cautions(summary.notes),
        ],
        [
            *(section for each in views for section in _sections(each, opened=each is view)),
            Section("Inputs", [], list(_inputs(summary)), opened=False),
        ],
        [trajectory_chart(view, view.series[0]), outcome_charts(view, lead, differences=False)[-1]],
    )


def _findings(view: View, outcome: str) -> list[str]:
    summary, rows = view.batch.summary, view.intervals.filter(pl.col("output") == outcome)
    if summary.swept:
        span = between(*rows["median"].sort().gather([0, -1]))
        return [f"Over the sweep of {', '.join(summary.swept)}, the median {outcome} runs from {span}."]
    if view.differences.is_empty():
        row = rows.row(0, named=True)
        spread = f", and 95% of runs give {between(row['q025'], row['q975'])}" * (row["n"] > 1)
        return [f"{outcome} is {figure(row['median'])}{spread}."]
    found = []
    for row in view.differences.filter(pl.col("output") == outcome).head(MOST_COMPARED).iter_rows(named=True):
        word, often = ("lower", row["p_lower"]) if (row["mean"] or 0) < 0 else ("higher", row["p_higher"])
        change = f"{figure(abs(row['mean']))} {word}" if row["mean"] else "no different"
        paired = f" on average, and {word} in {share(often)} of paired runs" * bool(
            row["n"] > 1 and row["mean"]
        )
        found.append(f"{outcome} is {change} in “{row['scenario']}” than in “{row['reference']}”{paired}.")
    return found


def _meaning(view: View) -> str:
    if not view.design:
        return SECONDARY
    varied = ", ".join(view.batch.summary.designs[view.design].laws)
    return f"Intervals carry parameter uncertainty (primary) in {varied}, together with replicate noise."


def _driver(view: View) -> str | None:
    if view.sobol.is_empty() or not (found := view.indices(view.outcomes[0])):
        return None
    title, top = found[0][0], found[0][1].row(0, named=True)
    if top["ST_ci_high"] - top["ST_ci_low"] > ROUGH:
        return f"The Sobol indices of {view.design} are too rough to rank the parameters. Raise its n."
    return f"{top['parameter']} matters most to {title}, with a total Sobol index of {top['ST']:.2f}."


def _sections(view: View, *, opened: bool) -> Iterator[Section]:
    summary = view.batch.summary
    where = f" in {view.design}" * (len(summary.designs) > 1)
    labels = ["outcome", "scenario", *summary.swept]
    differences = [
        [*names, estimate(row["mean"], row["se"]), between(row["q025"], row["q975"]), share(row["p_lower"])]
        for row, names in _labelled_rows(view, view.differences)
    ]
    yield Section(
        f"Paired differences{where}",
        [*labels, "mean ± s.e.", "95% of runs", "lower in"],
        differences,
        "The scenarios share their random streams, so each run is compared with its own twin.",
        note=f"from {summary.scenarios[0]}",
        opened=opened,
    )
    intervals = [
        [*names, figure(row["mean"]), figure(row["median"]), between(row["q025"], row["q975"])]
        for row, names in _labelled_rows(view, view.intervals)
    ]
    headers = [*labels, "mean", "median", "95% of runs"]
    yield Section(f"Outcomes{where}", headers, intervals, opened=opened and not differences)
    if len(view.sobol):
        yield _sobol_section(view, where)


def _labelled_rows(view: View, table: pl.DataFrame) -> Iterator[tuple[dict, list[str]]]:
    summary = view.batch.summary
    swept = [parameter_column(name, summary.outcomes) for name in summary.swept]
    for outcome in view.outcomes[: 1 if swept else MOST_OUTCOMES] if len(table) else ():
        for row in table.filter(pl.col("output") == outcome).iter_rows(named=True):
            yield row, [outcome, row["scenario"], *(f"{row[name]:g}" for name in swept)]


def _sobol_section(view: View, where: str) -> Section:
    found = view.indices(view.outcomes[0])
    rows = [
        [title, row["parameter"], *_index(row, "S1"), *_index(row, "ST")]
        for title, part in found
        for row in part.iter_rows(named=True)
    ]
    return Section(
        f"Sobol indices{where}",
        ["of", "parameter", "alone (S1)", "95% interval", "in all (ST)", "95% interval"],
        rows,
        "The share of the variance that a parameter causes alone, and together with the others and chance.",
        note=view.outcomes[0],
        charts=[sobol_chart(title, part) for title, part in found[:2]],
    )


def _index(row: dict, name: str) -> tuple[str, str]:
    value, low, high = (number(row[name + end], decimals=2) for end in ("", "_ci_low", "_ci_high"))
    return value, f"{low} to {high}"


def _repeats(batch: Plan | Summary) -> str:
    return f"{counted(len(batch.seeds), 'seed')} × {counted(batch.replicates, 'replicate')}"


def _inputs(summary: Summary) -> Iterator[list[str]]:
    yield ["model", summary.model]
    for origin in summary.origins:
        fit = f"the fit with input hash {origin.input_hash}" if origin.input_hash else ""
        yield [
            "parameters from",
            ", ".join(filter(None, [origin.file, fit, "since modified" * origin.edited])),
        ]
    yield ["values", ", ".join(f"{name} = {value:.4g}" for name, value in list(summary.params.items())[:24])]
    yield [
        "runs of each point",
        _repeats(summary),
    ]
    for name, design in summary.designs.items():
        yield [f"design {name}", f"{design.method}, n = {design.n:,}"]
        yield from ([f"\u2003{parameter}", law] for parameter, law in design.laws.items())


def plan_text(plan: Plan, *, complete: bool) -> str:
    """What `camdl batch status` and a dry run print."""
    points = [
        f"{space.name} ({space.design.method}): {len(space):,}" if space.design else f"{len(space):,}"
        for space in plan.spaces
    ]
    facts = {
        "model": f"{plan.model.name} ({plan.backend}, dt = {plan.dt:g})",
        "scenarios": ", ".join(scenario.name for scenario in plan.scenarios),
        "points": ", ".join(points),
        "runs": f"{plan.runs:,}, with {_repeats(plan)} of each point",
        "output": str(plan.folder),
        "state": "complete" if complete else "not yet run",
    }
    lines = [f"batch: {plan.name}", *(f"  {name + ':':<11}{text}" for name, text in facts.items())]
    return "\n".join(map(printable, [*lines, *(f"⚠ {note}" for note in plan.notes)]))
