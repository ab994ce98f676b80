"""`cn.compare`, and what it returns."""

import os
from collections.abc import Mapping
from typing import Any

import polars as pl

from camdl_nb.display.cards.comparison import comparison_card, forecast_charts, pit_charts, score_charts
from camdl_nb.display.kit.chart import plot
from camdl_nb.display.progress.gauge import gauge
from camdl_nb.display.text.comparison import comparison_text
from camdl_nb.notebook.fit import Fit
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.support.files import user_path
from camdl_nb.workflow.parallel.executors import open_executor
from camdl_nb.workflow.review import comparing, comparison
from camdl_nb.workflow.store.prequential import prequential_frame

_PLOTS = {"scores": score_charts, "forecasts": forecast_charts, "pit": pit_charts}


class Comparison:
    """What `cn.compare` returns.

    comparison.table, comparison.best, comparison.rivals, comparison.steps, comparison.plot("pit")
    """

    def __init__(self, record: comparison.Comparison) -> None:
        self._record = record

    def __repr__(self) -> str:
        return comparison_text(self._record).rstrip()

    def _repr_html_(self) -> str:
        return comparison_card(self._record)

    @property
    def table(self) -> pl.DataFrame:
        """A row for each model: its scores, and their paired differences from the baseline's."""
        return self._record.table()

    @property
    def best(self) -> str | None:
        """The model with the lowest AIC. None if the models cover different observations."""
        return self._record.ranked[0].name if self._record.paired else None

    @property
    def rivals(self) -> tuple[str, ...]:
        """The other models that the data cannot tell from the best."""
        return tuple(each.name for each in self._record.rivals) if self._record.paired else ()

    @property
    def steps(self) -> pl.DataFrame:
        """Each model's one-step-ahead forecast and scores, a row for each observed value."""
        frames = [
            prequential_frame(each.scores).select(pl.lit(each.name).alias("model"), pl.all())
            for each in self._record.contenders
        ]
        return pl.concat(frames).rename({"t": "time", "y_obs": "observed"})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the comparison misleading."""
        return self._record.warnings

    def plot(self, kind: str = "scores") -> Any:
        """A HoloViews plot of "scores", "forecasts" or "pit"."""
        if kind not in list(_PLOTS):
            raise CamdlError(f"There is no plot {kind!r}.", hint=did_you_mean(str(kind), _PLOTS))
        if charts := _PLOTS[kind](self._record):
            return plot(*charts, columns=2 if kind == "scores" else 3)
        raise CamdlError("Scores of different observations cannot share a plot.", hint='Plot "forecasts".')


def compare(
    *fits: Any,
    baseline: str | None = None,
    particles: int = 4000,
    replicates: int = 8,
    seed: int = 1,
    allow_mismatched_horizon: bool = False,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> Comparison:
    """Compare fits of the same data by log-likelihood, AIC and one-step-ahead scores.

    Give fits or their directories, or one mapping from names to them. Differences are taken from
    `baseline`, by default the highest log-likelihood. Fits of different data or `ic_free` are refused.

    >>> fixed = {"gamma": 0.3, "N0": 763, "I0": 3}
    >>> slow = cn.fit(model, data, estimate=["beta"], fixed=fixed, stages={"scout": {"chains": 2}})
    >>> cn.compare({"free": fit, "slow recovery": slow}).best
    'free'
    """
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    if isinstance(given, Mapping):
        entrants = {str(name): _entrant(each) for name, each in given.items()}
    else:
        entrants = comparing.named([_entrant(each) for each in given])
    with open_executor(threads, client) as executor, gauge("comparing", progress) as advance:
        record = comparing.compare(
            entrants, executor, baseline=baseline, particles=particles, replicates=replicates,
            seed=seed, allow_mismatched_horizon=allow_mismatched_horizon, advance=advance,
        )  # fmt: skip
    return Comparison(record)


def _entrant(given: Any) -> comparing.Entrant:
    if isinstance(given, Fit):
        return given._record
    if isinstance(given, str | os.PathLike):
        return user_path(given)
    raise CamdlError(f"A {type(given).__name__} cannot be compared.", hint="Give one fit, or its directory.")
