"""A predictive check, as a user holds it."""

from typing import Any

import polars as pl

from camdl_nb.display.cards.results import misses_text, prediction_card
from camdl_nb.display.charts.series import predictive_charts
from camdl_nb.display.kit.chart import plot
from camdl_nb.inference.envelopes import PredictiveCheck
from camdl_nb.inference.problem import Problem


class Prediction:
    """What `Fit.predict` and `Model.prior_predict` return.

    check.misses, check.expected_misses, check.verdict, check.envelope, check.plot()
    """

    def __init__(self, problem: Problem, seed: int, check: PredictiveCheck, drawn_from: str | None) -> None:
        self._problem, self._seed, self._check, self._drawn_from = problem, seed, check, drawn_from

    def __repr__(self) -> str:
        return f"Predictive check ({self.verdict}): {misses_text(self._check)}"

    def _repr_html_(self) -> str:
        return prediction_card(self._problem, self._check, self._seed, self._drawn_from)

    @property
    def misses(self) -> int:
        """How many observations lie outside the 5-95% envelope."""
        return self._check.misses

    @property
    def expected_misses(self) -> float:
        """A tenth of the observations."""
        return self._check.expected_misses

    @property
    def verdict(self) -> str:
        """It is "pass" within two binomial standard deviations of `expected_misses`.

        Beyond that it is "fail" if under 5% of the replicates miss as often, and otherwise "marginal".
        """
        return self._check.verdict

    @property
    def envelope(self) -> pl.DataFrame:
        """stream, time, q05, median, q95, the `observed` value, and whether it is a `miss`."""
        check = self._check
        frames = []
        for name, each in check.envelopes.items():
            spread = {"time": each.times, "q05": each.low, "median": each.median, "q95": each.high}
            seen = {"observed": check.observed[name], "miss": check.missed(name)}
            frames.append(pl.DataFrame({"stream": name, **spread, **seen}, nan_to_null=True))
        return pl.concat(frames)

    def plot(self) -> Any:
        """The envelope over the data, with the misses ringed, as a HoloViews plot."""
        return plot(*predictive_charts(self._problem.model, self._check))
