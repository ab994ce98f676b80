"""Several fits of one fit file, as a user holds them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.display.cards.grid import grid_card, recovery_charts
from camdl_nb.display.kit.chart import plot
from camdl_nb.notebook.fit import Fit
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.workflow.review.recovery import Recovery
from camdl_nb.workflow.store import grid
from camdl_nb.workflow.store.reading import FitRecord


class FitGrid(Sequence[Fit]):
    """The fits of several seeds or synthetic datasets.

    >>> keys = {"estimate": ["beta", "gamma"], "fixed": {"N0": 763, "I0": 3}, "stages": ["scout"]}
    >>> grid = cn.fit(model, data, fit_seeds=[1, 2], **keys)
    >>> grid.estimates["fit_seed"].to_list(), grid[1].seed
    ([1, 2], 2)
    """

    def __init__(self, path: Path, records: Sequence[FitRecord]) -> None:
        self._path, self._fits = path, [Fit(record) for record in records]

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, index: int) -> Fit:  # type: ignore[override]
        return self._fits[index]

    def __repr__(self) -> str:
        with pl.Config(
            tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True, tbl_cols=-1, tbl_width_chars=1000
        ):
            return f"{len(self)} fits in {self.path}\n{self.coverage if self.truth else self.estimates}"

    def _repr_html_(self) -> str:
        return grid_card(self._recovery)

    @property
    def _recovery(self) -> Recovery:
        return Recovery([fit._record for fit in self._fits], self.truth)

    def plot(self) -> Any:
        """Each fit's estimates and intervals, against the truth if it is known, as a HoloViews plot."""
        if charts := recovery_charts(self._recovery):
            return plot(*charts)
        raise CamdlError(
            "No fit has finished.", Place(str(self.path)), "Run the same call again to carry on."
        )

    @property
    def path(self) -> Path:
        """The directory that holds them all."""
        return self._path

    @property
    def truth(self) -> dict[str, float]:
        """The values that the synthetic data were simulated at. Empty for real data."""
        return grid.read_truth(self._fits[0].path)

    @property
    def estimates(self) -> pl.DataFrame:
        """One row for each finished fit, as in summary.tsv."""
        return grid.summary_table([fit._record for fit in self._fits])

    @property
    def coverage(self) -> pl.DataFrame:
        """How the estimates spread around the truth, as in coverage.tsv."""
        if not self.truth:
            raise CamdlError(
                "Real data have no known truth to cover.", Place(str(self.path)), "See `estimates`."
            )
        return grid.coverage_table([fit._record for fit in self._fits], self.truth)
