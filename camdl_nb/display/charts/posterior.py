"""Charts of a sampler's draws and diagnostics."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from camdl_nb.display.charts.series import MOST_PANELS, in_rows
from camdl_nb.display.kit.chart import Axis, Boxes, Chart, Floats, Line, Mark, Points, Segments, Threshold
from camdl_nb.display.kit.html import number
from camdl_nb.display.kit.palette import BLUE, GREEN, GREY, INK, ORANGE, RED, chain_colour
from camdl_nb.inference.mcmc.posterior import GOOD_ESS, GOOD_RHAT, Acceptance, Posterior

MOST_DOTS = 500
MOST_LOCATIONS = 40


def marginal_charts(
    posterior: Posterior, draws: pl.DataFrame, prior: Callable[[str, Floats], Floats], chain: int | None
) -> list[Chart]:
    """Each parameter's histogram under its prior, with the median and the 95% interval at its foot."""
    charts = []
    for name, each in list(posterior.marginals.items())[:MOST_PANELS]:
        values = draws[name].to_numpy()
        heights, edges = np.histogram(values, min(32, 2 + math.isqrt(len(values))), density=True)
        grid, foot = np.linspace(edges[0], edges[-1], 50)[1:-1], 0.035 * heights.max()
        marks: list[Mark] = [Boxes(edges[:-1], 0, edges[1:], heights, opacity=0.6)]
        if chain is not None:
            own, _ = np.histogram(draws.filter(chain=chain)[name].to_numpy(), edges, density=True)
            steps = np.repeat(edges, 2)[1:-1], np.repeat(own, 2)
            marks.append(Line(*steps, colour=chain_colour(chain), label=f"chain {chain}"))
        marks += [
            Line(
                grid,
                np.minimum(prior(name, grid), 1.3 * heights.max()),
                colour=ORANGE,
                dashed=True,
                label="prior",
            ),
            Segments(each.low, foot, each.high, foot, colour=INK, width=2.2, label="95%"),
            Points([each.median], [foot], colour=INK, size=7),
        ]
        charts.append(Chart(marks, y=Axis("density", limits=(0, None)), title=name, height=200))
    return in_rows(charts)


def pair_charts(
    draws: pl.DataFrame, pairs: Mapping[tuple[str, str], float], chain: int | None
) -> list[Chart]:
    """`pairs` has the correlation of each pair to draw."""
    shown = draws.gather_every(math.ceil(len(draws) / MOST_DOTS))
    size, opacity = (3.5, 0.6) if len(shown) > 100 else (6, 0.8)
    charts = []
    for (x, y), correlation in pairs.items():
        marks = [
            Points(shown[x], shown[y], colour=BLUE if chain is None else GREY, size=size, opacity=opacity)
        ]
        if chain is not None:
            own = shown.filter(chain=chain)
            marks.append(Points(own[x], own[y], colour=chain_colour(chain), size=size + 1))
        charts.append(
            Chart(marks, x=Axis(x), y=Axis(y), title=f"correlation {number(correlation, decimals=2)}")
        )
    return in_rows(charts)


def _rows_chart(marks: list[Mark], names: list[str], x: Axis, title: str) -> Chart:
    rows = replace(Axis.of_names(names), limits=(-1.3, len(names) - 0.4))  # with room for a rule's label
    return Chart(marks, x=x, y=rows, title=title, height=max(170, 76 + 17 * len(names)))


def mixing_charts(posterior: Posterior) -> list[Chart]:
    """R-hat and the effective sample sizes, the worst parameters first."""
    names = sorted(posterior.marginals, key=lambda name: -np.nan_to_num(posterior[name].rhat, nan=math.inf))
    names = names[:MOST_PANELS]
    rhat, bulk, tail = np.array(
        [(each.rhat, each.ess_bulk, each.ess_tail) for each in map(posterior.marginals.__getitem__, names)]
    ).T
    at, good = np.arange(len(names)), rhat < GOOD_RHAT
    agreement: list[Mark] = [Segments(1, at, rhat, at, colour=GREY, opacity=0.5)]
    agreement += [
        Points(rhat[rows], at[rows], colour=colour, size=8)
        for rows, colour in ((good, GREEN), (~good, RED))
        if rows.any()
    ]
    sizes = [
        Points(bulk, at, size=8, label="bulk"),
        Points(tail, at, colour=ORANGE, size=8, hollow=True, label="tail"),
    ]
    return [
        _rows_chart(
            [*agreement, Threshold(x=GOOD_RHAT, label=f"aim below {GOOD_RHAT}")],
            names,
            Axis("R-hat"),
            "Do the chains agree?",
        ),
        _rows_chart(
            [*sizes, Threshold(x=GOOD_ESS, label=f"aim above {GOOD_ESS}")],
            names,
            Axis("effective draws", limits=(0, None)),
            "Are there enough draws?",
        ),
    ]


def acceptance_chart(locations: Mapping[str, Acceptance]) -> Chart:
    """If there are too many locations, those that move least."""
    stiffest = set(sorted(locations, key=lambda name: locations[name].chimeric_chain)[:MOST_LOCATIONS])
    names = [name for name in locations if name in stiffest]
    overall, local = (
        100 * np.array([(locations[name].global_chain, locations[name].chimeric_chain) for name in names]).T
    )
    at = np.arange(len(names))
    marks: list[Mark] = [
        Boxes(0, at - 0.36, local, at, colour=ORANGE, label="chimeric"),
        Boxes(0, at, overall, at + 0.36, colour=BLUE, label="global"),
    ]
    return _rows_chart(marks, names, Axis("steps accepted (%)", limits=(0, None)), "Acceptance by location")
