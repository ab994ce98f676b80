"""A stored batch's tables, cut down to the part that is being looked at."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from camdl_nb.decisions.batches import store
from camdl_nb.support.errors import CamdlError, did_you_mean


def chosen(what: str, name: str | None, known: list[str]) -> str:
    if name is not None and name not in known:
        raise CamdlError(f"There is no {what} {name!r}.", hint=did_you_mean(str(name), known))
    return known[0] if name is None else name


@dataclass(frozen=True)
class View:
    """One design of a batch, or all of a batch that has none."""

    batch: store.StoredBatch
    design: str | None

    def _table(self, name: str) -> pl.DataFrame:
        table = self.batch.table(name)
        return table.filter(pl.col("design") == self.design) if self.design and len(table) else table

    @cached_property
    def intervals(self) -> pl.DataFrame:
        return self._table(store.INTERVALS)

    @cached_property
    def differences(self) -> pl.DataFrame:
        return self._table(store.DIFFERENCES)

    @cached_property
    def bands(self) -> pl.DataFrame:
        return self._table(store.BANDS)

    @cached_property
    def sobol(self) -> pl.DataFrame:
        return self._table(store.SOBOL)

    @cached_property
    def outcomes(self) -> list[str]:
        """Those that differ between runs, unless none does: the first, then the main peaks, then the rest."""
        ends = self.intervals.group_by("output", maintain_order=True).agg(pl.min("q025"), pl.max("q975"))
        varying = ends.filter(pl.col("q025") < pl.col("q975"))["output"].to_list()
        names = varying or list(self.batch.summary.outcomes)
        peaks = [f"{statistic}_{series}" for series in self.series[:2] for statistic in ("peak", "tpeak")]
        return list(dict.fromkeys([names[0], *(name for name in peaks if name in names), *names]))

    @cached_property
    def series(self) -> list[str]:
        """The streams, then the compartments, with those that rise and fall ahead of the rest."""
        shape = self.bands.group_by("series", maintain_order=True).agg(
            humped=pl.max("mean") > pl.max_horizontal(pl.first("mean"), pl.last("mean"))
        )
        observed = pl.col("series").str.starts_with("observed_")
        return shape.sort(observed, "humped", descending=True, maintain_order=True)["series"].to_list()

    def indices(self, outcome: str) -> list[tuple[str, pl.DataFrame]]:
        """An outcome's Sobol indices under a title: for each difference, and then for each scenario."""
        rows = self.sobol.filter(pl.col("output") == outcome).drop_nulls("ST")
        groups = rows.sort(pl.col("reference").is_null(), maintain_order=True).partition_by(
            "scenario", "reference", as_dict=True
        )
        return [
            (f"{scenario} − {reference}" if reference else str(scenario), part.sort("ST", descending=True))
            for (scenario, reference), part in groups.items()
        ]


def view_of(batch: store.StoredBatch, design: str | None = None) -> View:
    names = list(batch.summary.designs)
    return View(batch, chosen("design", design, names) if names or design else None)
