"""Fits of several seeds or synthetic datasets: do they agree, and do they recover the truth?"""

import numpy as np

from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Axis, Chart, Mark, Points, Segments, Threshold, Zone
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.kit.palette import BLUE, INK, ORANGE, Status
from camdl_nb.display.text import words
from camdl_nb.workflow.review.recovery import ENOUGH_DATASETS, Recovery

MOST_CHARTS = 12


def _chart(grid: Recovery, name: str) -> Chart:
    """Each fit's estimate, with its profile interval if it has one. An open end runs to the bound."""
    values, settled = grid.estimates[name].to_numpy(), grid.converged
    label = "dataset" if grid.truth else "fit seed"
    at, ticks = grid.places, {float(k): text for k, text in enumerate(grid.place_names)}
    marks: list[Mark] = []
    if name in grid.truth:
        rows = grid.coverage.filter(param=name).to_dicts()
        marks += [Zone(y=(row["q05"], row["q95"]), label="central 90%") for row in rows]
        marks.append(Threshold(y=grid.truth[name], label="truth", colour=INK))
    if (ends := grid.intervals(name)) is not None:
        marks.append(Segments(at, ends[:, 0], at, ends[:, 1], width=1.2, opacity=0.7, label="95% interval"))
    marks.append(Points(at[settled], values[settled], colour=BLUE))
    if not settled.all():
        marks.append(Points(at[~settled], values[~settled], colour=ORANGE, hollow=True, label="gate failed"))
    x = Axis(label, ticks=ticks, limits=(-0.6, len(ticks) - 0.4))
    return Chart(marks, x=x, y=Axis("log-likelihood" if name == "loglik" else "estimate"), title=name)


def recovery_charts(grid: Recovery) -> list[Chart]:
    names = [*grid.estimated[:MOST_CHARTS], *([] if grid.truth else ["loglik"])]
    return [_chart(grid, name) for name in names] if grid.finished else []


def _verdict(grid: Recovery) -> tuple[Status, str, str]:
    if not grid.finished:
        return "warn", "No fit has finished.", "Run the same call again to carry on."
    if not grid.truth:
        spread = f"Their log-likelihoods span {grid.loglik_spread:.2f} nats."
        if grid.seeds_agree:
            return "pass", f"All {len(grid.finished)} seeds reach the same height.", spread
        return "fail", "The answer depends on the seed.", f"{spread} Give the fit more chains or iterations."
    datasets, missed = grid.coverage["n_datasets"][0], grid.coverage.filter(covers_truth=0)["param"].to_list()
    if datasets < ENOUGH_DATASETS:
        advice = f"With under {ENOUGH_DATASETS}, a sound fit can miss the truth by chance. Add sim_seeds."
        return (
            "info",
            f"{words.counted(datasets, 'dataset')} cannot settle whether the truth is recovered.",
            advice,
        )
    if missed:
        advice = "The estimate is biased or the search stops short. Profile it, and check its bounds."
        return "fail", f"The estimates of {', '.join(missed)} do not bracket the truth.", advice
    return (
        "pass",
        f"The fits recover the truth: over {datasets} datasets, the estimates bracket every value.",
        "",
    )


def _coverage_table(grid: Recovery) -> Html:
    rows = []
    for row in grid.coverage.to_dicts():
        window = html.badge(
            "pass" if row["covers_truth"] else "fail", f"{number(row['q05'])} to {number(row['q95'])}"
        )
        held = grid.intervals_holding(row["param"])
        figures = row["truth"], row["mean_mle"], number(row["bias"], 2), number(row["sd_mle"], 2)
        rows.append(
            (html.code(row["param"]), *figures, window, *([f"{held[0]} of {held[1]}"] if held else []))
        )
    headers = ["parameter", "truth", "mean", "bias", "sd", "central 90%", "95% intervals that hold the truth"]
    return html.table(headers[: min(map(len, rows))], [row[: min(map(len, rows))] for row in rows])


def grid_card(grid: Recovery) -> Html:
    status, headline, advice = _verdict(grid)
    unconverged, unfinished = int(np.sum(~grid.converged)), len(grid.fits) - len(grid.finished)
    doubts = [f"{unconverged} of the fits did not pass their gate."] * bool(unconverged)
    doubts += [f"{unfinished} did not finish, and are left out."] * bool(unfinished)
    final = grid.fits[0].final
    return html.card(
        "Recovery" if grid.truth else "Seeds",
        grid.fits[0].label or final.sources.model_name,
        html.verdict("warn" if doubts and status == "pass" else status, headline, advice, " ".join(doubts)),
        _coverage_table(grid) if grid.truth and grid.finished else None,
        html.row(*recovery_charts(grid)),
        html.fold("Fits", html.frame(grid.estimates), note=len(grid.finished)),
        note=f"{words.counted(len(grid.fits), 'fit')} · dt = {final.setup.dt:g}",
    )
