"""What a propagation, its gate and a surrogate show, in words, tables and charts."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from camdl_nb.decisions.uncertainty.gate import Gate
from camdl_nb.decisions.uncertainty.report import Report
from camdl_nb.decisions.uncertainty.running import Propagation
from camdl_nb.decisions.uncertainty.surrogate import FOLDS, METHODS, Calibration
from camdl_nb.decisions.uncertainty.surrogate_files import verdict
from camdl_nb.display.decisions.batch_view import chosen
from camdl_nb.display.decisions.sheet import Section, Sheet, between, cautions, figure, share
from camdl_nb.display.kit.chart import Axis, Chart, Line, Points, Threshold, Zone, bar_chart, histogram
from camdl_nb.display.kit.palette import BLUE, GREY, STATUS_COLOURS, Status
from camdl_nb.display.text.words import counted
from camdl_nb.support.errors import CamdlError

MOST_CHARTS, MOST_BARS = 4, 10
_STABILITY: dict[str, tuple[Status, str]] = {
    "robust": ("pass", "It can be recommended with confidence."),
    "contingent": (
        "warn",
        "It is the likely answer, but depends on where the parameters lie in their intervals.",
    ),
    "uncertain": ("fail", "Collect more data, or present the options as equally defensible."),
}


def gate_verdict(gate: Gate) -> tuple[Status, str, Sequence[str]]:
    lines = [f"{each.severity.capitalize()}: {each.message} {each.advice}" for each in gate.findings]
    if not gate.passed:
        return "fail", "The gate is blocked. Do not base a decision on this.", lines
    if lines:
        return "warn", f"The gate passes, with {counted(len(lines), 'medium finding')} to report.", lines
    return "pass", "The gate passes.", []


def uncertainty_sheet(propagation: Propagation) -> Sheet:
    report = propagation.report
    status, headline, lines = gate_verdict(propagation.gate)
    choices = [
        f"{name} is “{each['dominant']}” in {share(each['dominance'])} of draws: {each['stability']}. "
        + _STABILITY[each["stability"]][1]
        for name, each in list(report["categorical_outputs"].items())[:2]
    ]
    failures = [
        f"{report['n_errors']:,} of {report['n_draws']:,} draws failed, {report['n_not_finite']:,} of them "
        "with a value that is not finite. The intervals rest on the others, and may be biased."
    ]
    scalars = list(report["scalar_outputs"].items())[:MOST_CHARTS]
    return Sheet(
        "Uncertainty",
        propagation.name,
        f"{report['n_draws']:,} draws, seed {report['seed']}",
        [
            (status, headline, [*lines, *choices * propagation.gate.passed]),
            *cautions([*failures * bool(report["n_errors"]), *report["notes"]]),
        ],
        list(_sections(propagation)),
        uncertainty_charts(propagation, "outputs", None),
        {name: (figure(each["median"]), f"95%: {_interval(each)}") for name, each in scalars},
    )


def _interval(described: Report) -> str:
    return between(described["ci_low"], described["ci_high"])


def _scalar_rows(scalars: Report) -> list[list[str]]:
    return [
        [name, figure(each["mean"]), figure(each["median"]), _interval(each), f"{each['n']:,}"]
        for name, each in scalars.items()
    ]


def _sections(propagation: Propagation) -> Iterator[Section]:
    report, headers = propagation.report, ["output", "mean", "median", "95% interval", "n"]
    yield Section(
        "Primary", headers, _scalar_rows(report["scalar_outputs"]), note=report["uncertainty"]["primary"]
    )
    yield Section(
        "Secondary",
        headers,
        _scalar_rows(report.get("replicate_noise", {}).get("scalar_outputs", {})),
        "Runs at the parameters' medians with other seeds. Never quote these in place of the primary ones.",
        note="computational replicate uncertainty only",
    )
    stabilities = [
        [name, each["dominant"], share(each["dominance"]), each["stability"], _counts(each["counts"])]
        for name, each in report["categorical_outputs"].items()
    ]
    yield Section("Stability", ["output", "commonest", "share", "verdict", "counts"], stabilities)
    errors = [[str(each["draw"]), each["exception"], each["message"]] for each in report["errors"]]
    yield Section(
        "Failed draws",
        ["draw", "error", "message"],
        errors,
        note=f"the first {len(errors)} of {report['n_errors']:,}",
    )
    drivers = propagation.drivers.group_by("output", maintain_order=True).head(3)
    yield Section(
        "What drives the doubt",
        ["output", "parameter", "rank correlation"],
        [[output, parameter, f"{rho:z.2f}"] for output, parameter, rho in drivers.iter_rows()],
        "Near 1 or −1, the parameter alone nearly decides the output.",
        charts=[
            _driver_chart(propagation, name) for name in drivers["output"].unique(maintain_order=True)[:2]
        ],
        opened=False,
    )
    drawn = [
        [
            name,
            figure(each["mean"]),
            _interval(each),
            ": ".join(filter(None, [each["drawn_from"], each.get("law")])),
        ]
        for name, each in report["parameter_samples"].items()
    ]
    tied = "; ".join(f"{' and '.join(each['between'])} at {each['rho']:g}" for each in report["correlations"])
    yield Section(
        "Parameters",
        ["parameter", "mean", "95% interval", "drawn from"],
        drawn,
        tied and f"Correlated: {tied}.",
        opened=False,
    )
    constants = [[name, f"{value:,.10g}"] for name, value in report["held_constant"].items()]
    yield Section(
        "Held constant", ["parameter", "value"], constants, note="their uncertainty is not in any interval"
    )
    yield Section(
        "Where to run", [], [[propagation.advice.text]], note=propagation.advice.where, opened=False
    )


def _counts(counts: dict[str, int]) -> str:
    listed = [f"{name} {count:,}" for name, count in counts.items()]
    return ", ".join(listed[:6]) + ", ..." * (len(listed) > 6)


def uncertainty_charts(propagation: Propagation, kind: str, name: str | None) -> list[Chart]:
    scalars, categories = list(propagation.outputs.scalars), list(propagation.outputs.categories)
    if chosen("plot", kind, ["outputs", "drivers"]) == "drivers":
        driven = propagation.drivers["output"].unique(maintain_order=True).to_list()
        if not driven:
            raise CamdlError("No numeric output varies between draws.", hint='See plot("outputs").')
        return [
            _driver_chart(propagation, each)
            for each in ([chosen("output", name, driven)] if name else driven[:MOST_CHARTS])
        ]
    shown = [*scalars[: MOST_CHARTS - bool(categories)], *categories][:MOST_CHARTS]
    names = [chosen("output", name, [*scalars, *categories])] if name else shown
    return [(_histogram if each in scalars else _stability_chart)(propagation, each) for each in names]


def _histogram(propagation: Propagation, name: str) -> Chart:
    described, values = propagation.report["scalar_outputs"][name], propagation.outputs.scalars[name]
    low, high = described["ci_low"], described["ci_high"]
    # A long tail would squeeze the rest into one bar.
    shown = values[(values >= 2 * low - high) & (values <= 2 * high - low)] if high > low else values
    marks = [
        Zone(x=(low, high), colour=GREY),
        histogram(
            shown,
            bins=30
            if high - low > 1e-9 * abs(high)
            else [low - 0.5 - abs(low) / 50, high + 0.5 + abs(low) / 50],
        ),
        Threshold(x=described["median"]),
    ]
    return Chart(
        marks, x=Axis(name), y=Axis("draws", whole=True), title="Median and 95% interval", height=190
    )


def _stability_chart(propagation: Propagation, name: str) -> Chart:
    described = propagation.report["categorical_outputs"][name]
    counts = dict(list(described["counts"].items())[:MOST_BARS])
    return bar_chart(
        list(counts),
        100 * np.array(list(counts.values())) / described["n"],
        x=Axis("% of draws", limits=(0, 100)),
        colour=STATUS_COLOURS[_STABILITY[described["stability"]][0]],
        title=f"{name}: {described['stability']}",
        height=max(190, 76 + 22 * len(counts)),
    )


def _driver_chart(propagation: Propagation, name: str) -> Chart:
    rows = propagation.drivers.filter(pl.col("output") == name).head(MOST_BARS)
    axis = Axis("rank correlation", limits=(-1, 1))
    return bar_chart(
        rows["parameter"].to_list(), rows["rank_correlation"], Threshold(x=0), x=axis, title=name
    )


def surrogate_sheet(calibration: Calibration) -> Sheet:
    training, scores = calibration.training, calibration.scores
    status: Status = "warn" if any(score.suspect for score in scores) else "pass"
    failed = [f"{training.n_errors} of the {training.n_points} calls failed, and the surrogate hides that."]
    rows = [
        [
            each.output,
            figure(each.mean),
            figure(each.rmse),
            f"{each.error:.1%}",
            "suspect" if each.suspect else "ok",
        ]
        for each in scores
    ]
    meaning = (
        "A number's error is its RMSE as a share of its mean. A category's is the share of wrong answers."
    )
    return Sheet(
        "Surrogate",
        METHODS[training.method],
        f"{training.n_points} calls, seed {training.seed}",
        [(status, verdict(calibration), []), *cautions(failed * bool(training.n_errors))],
        [
            Section(
                "Error",
                ["output", "mean", "RMSE", "error", "verdict"],
                rows,
                meaning,
                f"{FOLDS}-fold cross-validation",
            )
        ],
        surrogate_charts(calibration)[:MOST_CHARTS],
    )


def surrogate_charts(calibration: Calibration) -> list[Chart]:
    charts = []
    for name, actual in calibration.training.scalars.items():
        ends = [min(actual), max(actual)]
        marks = [
            Line(ends, ends, colour=GREY, dashed=True),
            Points(actual, calibration.held_out[name], colour=BLUE),
        ]
        charts.append(Chart(marks, x=Axis("from the function"), y=Axis("predicted unseen"), title=name))
    return charts
