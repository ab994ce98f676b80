"""What a value-of-information analysis shows, in words, tables and charts."""

from collections.abc import Iterator

import numpy as np

from camdl_nb.decisions.information.appraisal import Appraisal
from camdl_nb.display.decisions.batch_view import chosen
from camdl_nb.display.decisions.sheet import Section, Sheet, between, cautions, estimate, figure, share
from camdl_nb.display.kit.chart import Axis, Chart, Line, Mark, Points, Threshold, bar_chart, histogram
from camdl_nb.display.kit.html import number
from camdl_nb.display.kit.palette import Status, series_colour
from camdl_nb.support.errors import CamdlError

MOST_BARS = 10
_STATUS: dict[str, Status] = {"robust": "pass", "contingent": "info", "uncertain": "warn"}


def information_sheet(appraisal: Appraisal) -> Sheet:
    decision, buy = appraisal.decision, appraisal.best_buy()
    headline = (
        f"On what is known now, choose “{appraisal.best}”. "
        f"It is best in {share(appraisal.p_best)} of draws: {appraisal.stability}."
    )
    best = appraisal.actions.row(decision.actions.index(appraisal.best), named=True)
    figures: dict[str, object] = {
        "expected utility": (figure(best["EU"]), f"of {appraisal.best}"),
        "EVPI": (figure(appraisal.evpi), f"± {figure(appraisal.evpi_se)}"),
    }
    if buy:
        figures["EVSI"] = (figure(buy["EVSI"]), f"{buy['study']}, n = {buy['sample_size']:,}")
    thin = appraisal.evsi.filter(ess_warning="yes")["study"].unique(maintain_order=True)
    notes = [f"Few draws keep any weight after the larger sizes of {name}. Use more draws." for name in thin]
    return Sheet(
        "Value of information",
        " or ".join(decision.actions),
        f"{len(appraisal.utilities):,} draws",
        [
            (_STATUS[appraisal.stability], headline, list(_advice(appraisal))),
            *cautions([*appraisal.notes, *notes]),
        ],
        list(_sections(appraisal)),
        information_charts(appraisal, None),
        figures,
    )


def _advice(appraisal: Appraisal) -> Iterator[str]:
    if not appraisal.evpi:
        yield "No draw favours another action, so no study could change the choice."
        return
    name, worth, _ = appraisal.evppi.row(0)
    most = f" Knowing {name} alone would be worth {figure(worth)}." if worth else ""
    yield f"Perfect information would be worth {figure(appraisal.evpi)}, and no study is worth more.{most}"
    if not (buy := appraisal.best_buy()):
        return
    study = f"{buy['study']} with n = {buy['sample_size']:,}"
    if buy["cost"] is None:
        yield f"The most informative study is {study}, worth {figure(buy['EVSI'])}."
    elif buy["net_benefit"] > 0:
        yield f"The best buy is {study}: it is worth {figure(buy['EVSI'])} and costs {number(buy['cost'])}."
    else:
        yield "None of the priced studies is worth its cost."


def _sections(appraisal: Appraisal) -> Iterator[Section]:
    studies = [
        [
            row["study"], f"{row['sample_size']:,}", estimate(row["EVSI"], row["EVSI_se"]),
            number(row["cost"]), figure(row["net_benefit"]), share(row["P_switch"]),
        ]
        for row in appraisal.evsi.iter_rows(named=True)
    ]  # fmt: skip
    yield Section(
        "Studies",
        ["study", "n", "EVSI ± s.e.", "cost", "net benefit", "changes the choice"],
        studies,
        "EVSI is the most that it is worth paying for a study, if its result comes before the choice.",
    )
    actions = [
        [action, estimate(mean, se), between(low, high), share(best)]
        for action, mean, se, low, high, best in appraisal.actions.iter_rows()
    ]
    note = f"gain over {appraisal.decision.reference}, less cost"
    yield Section("Actions", ["action", "utility ± s.e.", "95% interval", "best in"], actions, note=note)
    yield Section(
        "Parameters",
        ["parameter", "EVPPI ± s.e."],
        [[name, estimate(worth, se)] for name, worth, se in appraisal.evppi.iter_rows()],
        note="the worth of knowing each one exactly",
        opened=not studies,
    )


def information_charts(appraisal: Appraisal, kind: str | None) -> list[Chart]:
    makers = {"actions": _action_chart, "parameters": _parameter_chart, "studies": _study_chart}
    if kind is not None:
        if chosen("plot", kind, list(makers)) == "studies" and not appraisal.studies:
            raise CamdlError("No studies were given.", hint="Add some under studies.")
        return [makers[kind](appraisal)]
    charts = [_action_chart(appraisal), _parameter_chart(appraisal)]
    if appraisal.studies:
        charts.append(_study_chart(appraisal))
    if appraisal.evsi["cost"].is_not_null().any():
        charts.append(_study_chart(appraisal, net=True))
    return charts


def _action_chart(appraisal: Appraisal) -> Chart:
    decision, utilities = appraisal.decision, appraisal.utilities
    reference = decision.actions.index(decision.reference)
    bins = np.histogram_bin_edges(np.delete(utilities, reference, axis=1), 36)
    marks: list[Mark] = [
        histogram(utilities[:, at], bins=bins, colour=series_colour(at), label=action)
        for at, action in enumerate(decision.actions)
        if at != reference
    ]
    marks.append(Threshold(x=float(utilities[0, reference])))
    return Chart(marks, x=Axis("utility"), y=Axis("draws", whole=True), title=f"Against {decision.reference}")


def _parameter_chart(appraisal: Appraisal) -> Chart:
    rows = appraisal.evppi.head(MOST_BARS)
    return bar_chart(
        rows["parameter"].to_list(),
        rows["EVPPI"],
        Threshold(x=appraisal.evpi, label="EVPI"),
        x=Axis("worth of knowing it exactly"),
        title="What drives the doubt",
        height=max(230, 76 + 22 * len(rows)),
    )


def _study_chart(appraisal: Appraisal, *, net: bool = False) -> Chart:
    column = "net_benefit" if net else "EVSI"
    marks: list[Mark] = [Threshold(y=0) if net else Threshold(y=appraisal.evpi, label="EVPI")]
    for at, study in enumerate(appraisal.studies):
        if len(rows := appraisal.evsi.filter(study=study.name).drop_nulls(column)):
            x, y, colour = rows["sample_size"], rows[column], series_colour(at)
            marks += [Line(x, y, colour=colour, label=study.name), Points(x, y, colour=colour)]
    y_axis = Axis("EVSI less cost") if net else Axis("EVSI", limits=(0, None))
    return Chart(marks, x=Axis("sample size", log=True), y=y_axis, title="Net benefit" if net else "Worth")
