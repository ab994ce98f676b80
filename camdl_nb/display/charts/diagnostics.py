"""Charts of a fit's diagnostics: traces, the gate's two legs and the dt ladder."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from camdl_nb.display.charts.series import MOST_PANELS, in_rows
from camdl_nb.display.kit.chart import (
    Axis,
    Boxes,
    Chart,
    Line,
    Lines,
    Mark,
    Points,
    Segments,
    Threshold,
    Zone,
)
from camdl_nb.display.kit.palette import GREEN, GREY, RED, chain_colour, series_colour
from camdl_nb.inference.convergence import DECIBANS_PER_NAT, DtCheck, Gate
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.store.records import ChainResult


def trace_charts(evidence: Evidence, chain: int | None = None, most: int = MOST_PANELS) -> list[Chart]:
    """The score and each parameter by iteration. A chosen chain is drawn over the others in grey."""
    traces, setup, score = evidence.traces, evidence.setup, evidence.score_column
    if traces.is_empty():
        return []
    step = traces.columns[1]
    names = [name for name in (score, *setup.estimated) if name in traces.columns][:most]
    chains = {key[0]: rows for key, rows in traces.partition_by("chain", as_dict=True).items()}
    planned = None if evidence.result else setup.keys.get("iterations")
    burn_in = [Zone(x=(0, setup.keys["burn_in"]), colour=GREY)] if setup.keys.get("burn_in") else []
    charts = []
    for name in map(str, names):
        title = name if name != score else "log-likelihood" + " (perturbed)" * ("perturbed" in name)
        charts.append(
            Chart(
                [*burn_in, *_trace_marks(chains, step, name, chain)],
                x=Axis(step, limits=(0, planned), whole=True),
                y=_score_axis(traces[name]) if name == score else _parameter_axis(traces[name]),
                title=title,
                height=200,
            )
        )
    return in_rows(charts)


def _trace_marks(chains: Mapping[int, pl.DataFrame], step: str, name: str, chosen: int | None) -> list[Mark]:
    def lines(numbers: Sequence[int], grey: bool = False) -> dict[str, tuple[np.ndarray, np.ndarray, str]]:
        return {
            f"chain {n}": (
                chains[n][step].to_numpy(),
                chains[n][name].to_numpy(),
                GREY if grey else chain_colour(n),
            )
            for n in numbers
        }

    if chosen is None or chosen not in chains:
        return [Lines(lines(list(chains)), opacity=0.85 if len(chains) <= 16 else 0.55)]
    others = [number for number in chains if number != chosen]
    return [*[Lines(lines(others, grey=True), opacity=0.3)] * bool(others), Lines(lines([chosen]), width=1.8)]


def _score_axis(scores: pl.Series) -> Axis:
    """The first iterations can lie thousands of nats down, and would flatten all the rest."""
    finite = scores.filter(scores.is_finite()).to_numpy()
    if not len(finite):
        return Axis()
    floor = finite.max() - 2 * (finite.max() - np.quantile(finite, 0.1))
    return Axis(limits=(floor if finite.min() < floor < finite.max() else None, None))


def _parameter_axis(values: pl.Series) -> Axis:
    finite = values.filter(values.is_finite()).to_numpy()
    return Axis(log=bool(len(finite) and finite.max() > 20 * finite.min() > 0))


def agreement_chart(agreement: Mapping[str, float], limit: float) -> Chart:
    """A bar from 1 to each parameter's Â, the worst first."""
    names = sorted(agreement, key=lambda name: -np.nan_to_num(agreement[name], nan=math.inf))[:MOST_PANELS]
    values, at = np.array([agreement[name] for name in names]), np.arange(len(names))
    marks: list[Mark] = []
    for chosen, colour in (values < limit, GREEN), (values >= limit, RED):
        bars = Boxes(1, at[chosen] - 0.12, values[chosen], at[chosen] + 0.12, colour=colour, opacity=0.5)
        marks += [bars, Points(values[chosen], at[chosen], colour=colour, size=9)] * bool(chosen.any())
    labels = [name + " (undefined)" * math.isnan(agreement[name]) for name in names]
    return Chart(
        [*marks, Threshold(x=limit, label=f"limit {limit:g}", colour=RED)],
        x=Axis("Â"),
        y=Axis.of_names(labels),
        title="Leg 1: do the chains agree?",
        height=max(200, 70 + 16 * len(names)),
    )


def decibans_chart(chains: Sequence[ChainResult], gate: Gate, chosen: int | None = None) -> Chart:
    """How far each chain's clean score lies below the best."""
    scored = [chain for chain in chains if math.isfinite(chain.loglik)]
    best = max((chain.loglik for chain in scored), default=0.0)
    at = np.array([chain.chain for chain in scored])
    gaps, errors = DECIBANS_PER_NAT * np.array([(best - c.loglik, c.se) for c in scored]).reshape(-1, 2).T
    colours = np.array([chain_colour(number) if chosen in (None, number) else GREY for number in at])
    marks: list[Mark] = [Segments(at, gaps - errors, at, gaps + errors, colour=GREY, width=1.2)]
    marks += [
        Points(at[colours == colour], gaps[colours == colour], colour=colour, size=8 if len(at) < 25 else 6)
        for colour in dict.fromkeys(colours.tolist())
    ]
    marks.append(Threshold(y=gate.decibans_thresh, label=f"limit {gate.decibans_thresh:.3g} dB", colour=RED))
    return Chart(
        marks,
        x=Axis("chain", whole=True),
        y=Axis("dB below the best", flipped=True),
        title="Leg 2: are they equally good?",
        height=200,
    )


def ladder_chart(checks: Sequence[DtCheck]) -> Chart:
    """Each estimate's score as dt is halved, ± 2 standard errors, in the band that it should stay in."""
    marks: list[Mark] = []
    for index, check in enumerate(checks):
        colour = series_colour(index)
        dt, loglik, se = np.array([(rung.dt, rung.loglik, rung.se) for rung in check.ladder]).T
        reach, alone = np.array([dt[0] * 1.12, dt[-1] / 1.12]), len(checks) == 1
        band = loglik[0] - check.tolerance, loglik[0] + check.tolerance
        marks += [
            Zone(y=band, colour=GREEN, label="tolerance", opacity=0.16)
            if alone
            else Boxes(reach[0], band[0], reach[1], band[1], colour=colour, opacity=0.15),
            Line(
                dt, loglik, colour=colour, label="" if alone else f"fitted at dt = {dt[0]:g}: {check.verdict}"
            ),
            Points(dt, loglik, colour=colour),
            Segments(dt, loglik - 2 * se, dt, loglik + 2 * se, colour=colour, width=2),
        ]
    ends = [
        rung.loglik
        + side * (1.5 * check.tolerance if rung is check.ladder[0] else 2 * rung.se + 0.5 * check.tolerance)
        for check in checks
        for rung in check.ladder
        for side in (-1, 1)
        if math.isfinite(rung.loglik)
    ]
    ticks = {rung.dt: f"{rung.dt:g}" for check in checks for rung in check.ladder}
    return Chart(
        marks,
        x=Axis("dt, getting finer", log=True, flipped=True, ticks=dict(sorted(ticks.items()))),
        y=Axis("log-likelihood ± 2 se", limits=(min(ends, default=None), max(ends, default=None))),
        title="The dt ladder",
        width=Chart.width if len(checks) == 1 else 600,
        height=Chart.height if len(checks) == 1 else 300,
    )
