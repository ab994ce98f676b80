"""A profile likelihood, as a user holds it."""

from typing import Any

import polars as pl

from camdl_nb.display.cards.profile import profile_card, profile_text
from camdl_nb.display.charts.profiles import profile_charts
from camdl_nb.display.kit.chart import plot
from camdl_nb.inference import profile
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.profiles.findings import profile_frame, profile_notices


class Profile:
    """What `Fit.profile` returns.

    profile.interval.low, profile.interval.identified, profile.points, profile.plot()
    """

    def __init__(self, record: profile.Profile) -> None:
        self._record = record

    def __repr__(self) -> str:
        return profile_text(self._record)

    def _repr_html_(self) -> str:
        return profile_card(self._record)

    @property
    def points(self) -> pl.DataFrame:
        """The profiled parameters, `loglik`, `loglik_se`, and the other parameters as refitted there."""
        return profile_frame(self._record)

    @property
    def interval(self) -> profile.Interval | None:
        """Of one parameter: `low`, `high` (None where open), `curvature` and `identified`."""
        return self._record.interval

    @property
    def correlation(self) -> float | None:
        """Of two parameters, weighted by the likelihood. Near ±1 they lie on a ridge."""
        return self._record.region.correlation if len(self._record.axes) == 2 else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before reporting the interval."""
        return tuple(notice.text for notice in profile_notices(self._record))

    def plot(self) -> Any:
        """The curve and the other parameters' paths, or the map of two parameters, in HoloViews."""
        if charts := profile_charts(self._record):
            return plot(*charts)
        raise CamdlError(
            "A plot needs one or two parameters, and a point with a likelihood.", hint="See `points`."
        )
