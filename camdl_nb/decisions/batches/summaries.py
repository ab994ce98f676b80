"""A batch's runs as tables: the outcomes, their intervals, paired differences and Sobol indices."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.decisions.batches.outcomes import Course
from camdl_nb.decisions.batches.plan import Plan, Space
from camdl_nb.decisions.batches.sobol import COLUMNS, sobol_indices
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.workflow.parallel.executors import Executor

QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}
_RESERVED = {"design", "point_id", "scenario", "reference", "seed", "replicate", "output", "series", "time"}
_RESERVED |= {"n", "mean", "se", "p_lower", "p_higher", *QUANTILES}


def parameter_column(name: str, outcomes: Sequence[str]) -> str:
    """A parameter's column has its own name, unless that is taken."""
    return f"param_{name}" if name in _RESERVED or name in outcomes else name


def points_frame(plan: Plan, space: Space) -> pl.DataFrame:
    columns = {parameter_column(name, plan.outcomes): values for name, values in space.points.items()}
    return pl.DataFrame({"point_id": np.arange(len(space)), **columns})


def _labelled(columns: Mapping[str, Any], **labels: Any) -> pl.DataFrame:
    """The columns, after a constant column for each label that is not None."""
    constants = [pl.lit(value).alias(name) for name, value in labels.items() if value is not None]
    return pl.DataFrame(dict(columns), nan_to_null=True).select(*constants, pl.all())


def _point_labels(plan: Plan, space: Space, point: int) -> dict[str, Any]:
    """What tells one group of runs from another. A design's points make one group."""
    if space.design or not space.points:
        return {"design": space.name}
    values = {
        parameter_column(name, plan.outcomes): float(each[point]) for name, each in space.points.items()
    }
    return {"point_id": np.int64(point), **values}


def output_frames(plan: Plan, space: Space, results: Floats) -> Iterator[pl.DataFrame]:
    """A row for each run, from [scenario, point, seed, replicate, outcome]."""
    point, seed, replicate = (index.ravel() for index in np.indices(results.shape[1:4]))
    for scenario, values in zip(plan.scenarios, results, strict=True):
        used = scenario.applied({**plan.params, **{name: each[point] for name, each in space.points.items()}})
        columns = {
            "point_id": point,
            "scenario": pl.repeat(scenario.name, len(point), eager=True),
            "seed": np.array(plan.seeds)[seed],
            "replicate": replicate + 1,
            **{
                parameter_column(name, plan.outcomes): used[name] + np.zeros(len(point))
                for name in space.points
            },
            **dict(zip(plan.outcomes, values.reshape(len(point), -1).T, strict=True)),
        }
        yield _labelled(columns, design=space.name)


def _groups(space: Space, values: Floats) -> Iterator[tuple[int, Floats]]:
    """From [point, seed, replicate, outcome], each group as [independent unit, run within it, outcome]."""
    runs = values.reshape(len(values), -1, values.shape[-1])
    if space.design:
        yield 0, runs[: space.design.independent_points()]
    else:
        yield from enumerate(runs[:, :, None])


def _spread(plan: Plan, group: Floats) -> dict[str, Any]:
    runs, units = group.reshape(-1, group.shape[-1]), group.mean(axis=1)
    se = units.std(axis=0, ddof=1) / np.sqrt(len(units)) if len(units) > 1 else np.full(runs.shape[1], np.nan)
    quantiles = dict(zip(QUANTILES, np.quantile(runs, list(QUANTILES.values()), axis=0), strict=True))
    return {
        "output": plan.outcomes,
        "n": [len(runs)] * runs.shape[1],
        "mean": runs.mean(axis=0),
        "se": se,
    } | quantiles


def interval_frames(plan: Plan, space: Space, results: Floats) -> Iterator[pl.DataFrame]:
    for scenario, values in zip(plan.scenarios, results, strict=True):
        for point, group in _groups(space, values):
            yield _labelled(_spread(plan, group), **_point_labels(plan, space, point), scenario=scenario.name)


def difference_frames(plan: Plan, space: Space, results: Floats) -> Iterator[pl.DataFrame]:
    """Each later scenario less the first, run by run on the same random streams."""
    for scenario, values in zip(plan.scenarios[1:], results[1:], strict=True):
        for point, group in _groups(space, values - results[0]):
            shares = {"p_lower": (group < 0).mean(axis=(0, 1)), "p_higher": (group > 0).mean(axis=(0, 1))}
            names = {"scenario": scenario.name, "reference": plan.scenarios[0].name}
            yield _labelled(_spread(plan, group) | shares, **_point_labels(plan, space, point), **names)


def band_frames(
    plan: Plan, space: Space, scenario: str, point: int, pieces: Sequence[Mapping[str, Course]]
) -> Iterator[pl.DataFrame]:
    """Pointwise prediction intervals of each series, over one group's runs."""
    for series, (times, _) in pieces[0].items():
        values = np.hstack([piece[series][1] for piece in pieces])
        quantiles = dict(zip(QUANTILES, np.quantile(values, list(QUANTILES.values()), axis=1), strict=True))
        labels = _point_labels(plan, space, point) | {"scenario": scenario, "series": series}
        yield _labelled({"time": times, "mean": values.mean(axis=1), **quantiles}, **labels)


def sobol_frames(plan: Plan, space: Space, results: Floats, executor: Executor) -> Iterator[pl.DataFrame]:
    """Of a point's mean over its runs: in each scenario, and in each later one less the first."""
    if not (space.design and space.design.method == "sobol"):
        return
    means, names = results.mean(axis=(2, 3)), [scenario.name for scenario in plan.scenarios]
    cases: list[tuple[str, str | None, Floats]] = [(name, None, means[at]) for at, name in enumerate(names)]
    cases += [(name, names[0], means[at] - means[0]) for at, name in enumerate(names) if at]
    wanted = list(product(cases, enumerate(plan.outcomes)))
    blocks = (values[:, column].reshape(-1, space.design.n) for (_, _, values), (column, _) in wanted)
    for ((scenario, reference, _), (_, output)), found in zip(
        wanted, executor.map(sobol_indices, blocks), strict=True
    ):
        columns = {"parameter": list(space.points), **dict(zip(COLUMNS, found.T, strict=True))}
        yield _labelled(columns, design=space.name, output=output).with_columns(
            scenario=pl.lit(scenario), reference=pl.lit(reference, pl.String)
        )
