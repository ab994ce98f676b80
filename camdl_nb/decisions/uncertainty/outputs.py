"""The answers of many calls as columns, and the summaries of those columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.decisions.uncertainty.calling import BAD_OUTPUT, Answer
from camdl_nb.engine.kernel.layout import Floats

ROBUST, CONTINGENT = 0.95, 0.70  # the dominance above which, and from which, a choice earns each word


@dataclass(frozen=True, eq=False)
class Outputs:
    answers: Sequence[Answer]
    scalars: Mapping[str, Floats]  # NaN where a draw gave none
    categories: Mapping[str, list[str | None]]

    def missing(self) -> dict[str, int]:
        """How often each output was left out by a call that otherwise answered."""
        answered = [answer for answer in self.answers if answer.outputs or answer.unusable]
        counts = {
            name: sum(name not in answer.outputs and name not in answer.unusable for answer in answered)
            for name in (*self.scalars, *self.categories)
        }
        return {name: count for name, count in counts.items() if count}


def tabulate(answers: Sequence[Answer]) -> Outputs:
    """An output is whichever it most often was, a number or a category. A call that disagrees has failed."""
    votes: Counter[str] = Counter()
    for answer in answers:
        votes.update({name: 1 if isinstance(value, str) else -1 for name, value in answer.outputs.items()})
    is_text = {name: vote > 0 for name, vote in votes.items()}
    answers = [_conforming(answer, is_text) for answer in answers]
    columns: dict[str, list[Any]] = {name: [each.outputs.get(name) for each in answers] for name in votes}
    scalars = {name: np.array(values, float) for name, values in columns.items() if not is_text[name]}
    return Outputs(answers, scalars, {name: values for name, values in columns.items() if is_text[name]})


def _conforming(answer: Answer, is_text: Mapping[str, bool]) -> Answer:
    odd = [name for name, value in answer.outputs.items() if isinstance(value, str) != is_text[name]]
    if not odd:
        return answer
    usual = "text" if is_text[odd[0]] else "a number"
    return replace(
        answer,
        outputs={name: value for name, value in answer.outputs.items() if name not in odd},
        exception=answer.exception or BAD_OUTPUT,
        message=answer.message or f"{odd[0]} is {answer.outputs[odd[0]]!r:.60}, and is usually {usual}",
        unusable=(*answer.unusable, *odd),
    )


def describe_scalar(values: Floats) -> dict[str, Any]:
    """
    >>> describe_scalar(np.append(np.arange(41.0), np.nan))
    {'mean': 20.0, 'median': 20.0, 'ci_low': 1.0, 'ci_high': 39.0, 'n': 41}
    """
    kept = values[~np.isnan(values)]
    low, median, high = np.quantile(kept, [0.025, 0.5, 0.975])
    figures = {"mean": kept.mean(), "median": median, "ci_low": low, "ci_high": high}
    return {name: float(f"{figure:.10g}") for name, figure in figures.items()} | {"n": len(kept)}


def describe_category(values: Sequence[str | None]) -> dict[str, Any]:
    counted = Counter(value for value in values if value is not None)
    counts = dict(sorted(counted.items(), key=lambda item: (-item[1], item[0])))
    dominant = next(iter(counts))
    dominance = counts[dominant] / counted.total()
    return {
        "counts": counts,
        "dominant": dominant,
        "dominance": dominance,
        "n": counted.total(),
        "stability": stability(dominance),
    }


def stability(dominance: float) -> str:
    return "robust" if dominance > ROBUST else "contingent" if dominance >= CONTINGENT else "uncertain"


def draws_frame(draws: Mapping[str, Floats], outputs: Outputs) -> pl.DataFrame:
    """draw, the parameters, the outputs and error. A name that is already taken gets a suffix."""
    columns: dict[str, pl.Series] = {"draw": pl.Series(np.arange(1, len(outputs.answers) + 1))}
    groups: list[tuple[str, Mapping[str, Any], Any]] = [
        ("_parameter", draws, pl.Float64),
        ("_output", outputs.scalars, pl.Float64),
        ("_output", outputs.categories, pl.String),
    ]
    for suffix, group, dtype in groups:
        for name, values in group.items():
            while name in columns or name == "error":
                name += suffix
            columns[name] = pl.Series(values=values, dtype=dtype, nan_to_null=True)
    errors = [each.exception and f"{each.exception}: {each.message}" for each in outputs.answers]
    return pl.DataFrame(columns | {"error": pl.Series(values=errors, dtype=pl.String)})


def rank_correlations(draws: Mapping[str, Floats], scalars: Mapping[str, Floats]) -> pl.DataFrame:
    """output, parameter and Spearman's correlation, with the strongest first for each output."""
    from scipy.stats import rankdata

    rows = []
    for output, values in scalars.items():
        kept = ~np.isnan(values)
        ranks = rankdata(values[kept])
        found = {
            name: float(np.corrcoef(rankdata(drawn[kept]), ranks)[0, 1])
            for name, drawn in draws.items()
            if np.ptp(ranks) and np.ptp(drawn[kept])
        }
        rows += [(output, name, found[name]) for name in sorted(found, key=lambda name: -abs(found[name]))]
    schema = {"output": pl.String, "parameter": pl.String, "rank_correlation": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")
