"""What `camdl_nb.joint` offers: the data, a fit and a backtest, as a user holds them."""

import datetime
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.display.joint import cards as joint_cards
from camdl_nb.display.joint import charts as joint_charts
from camdl_nb.display.joint import text as joint_text
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.live import in_notebook
from camdl_nb.joint import launch, reading, store
from camdl_nb.joint.dataset import Dataset
from camdl_nb.joint.frames import daily_frame, dataset_frames
from camdl_nb.joint.records import Observer, outline
from camdl_nb.joint.settings import Settings, start_date
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.support.files import user_path

Folder = str | os.PathLike[str]


class Data:
    """Surveillance by region and day. Each table is a path, or a Polars or pandas frame.

    - observations: date, region, and any of wastewater, hospitalizations or hospital_occupancy, cases
      and deaths. A blank is a missing value.
    - regions: region, population, and any numeric features.
    - mobility: origin, destination, flow and perhaps date. Or else adjacency: region_a, region_b.
    - variants: date, variant, share and perhaps region.

    >>> Data(observations="daily.csv", regions="boards.csv")  # doctest: +SKIP
    """

    def __init__(
        self,
        *,
        observations: Any,
        regions: Any,
        mobility: Any = None,
        adjacency: Any = None,
        variants: Any = None,
    ) -> None:
        optional = {"mobility": mobility, "adjacency": adjacency, "variants": variants}
        given = {name: table for name, table in optional.items() if table is not None}
        self._dataset = reading.read_tables({"observations": observations, "regions": regions, **given})
        self._truth: pl.DataFrame | None = None

    @classmethod
    def load(cls, path: Folder) -> "Data":
        """From a folder with a file for each table, such as observations.tsv and regions.tsv."""
        return cls(**reading.find_tables(_path(path)))

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables as they were understood. `Data(**data.tables)` is the same data."""
        return dataset_frames(self._dataset)

    @property
    def truth(self) -> pl.DataFrame | None:
        """For data from `simulate`: date, region, infections, infectious and rt. No fit ever sees it."""
        return self._truth

    def save(self, path: Folder) -> None:
        """Write the tables as `load` and the `camdl joint` commands read them. No file is replaced."""
        for name in reading.TABLES:
            if (file := _path(path) / f"{name}.tsv").exists():
                raise CamdlError("This file exists already.", Place(str(file)), "Choose another folder.")
        store.write_tables(_path(path), self.tables)

    def __repr__(self) -> str:
        return "\n".join(joint_text.outline_lines(outline(self._dataset)))

    def _repr_html_(self) -> str:
        return joint_cards.data_card(outline(self._dataset), self.tables["observations"])


class _Result:
    def __init__(self, stored: store.Stored) -> None:
        self._stored = stored

    @property
    def path(self) -> Path:
        """The folder that holds everything."""
        return self._stored.folder

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the result, if there are any."""
        return self._stored.record.warnings

    @property
    def losses(self) -> pl.DataFrame:
        """step, split (synthetic, train or held_out), each term of the loss, and the weighted total."""
        return self._stored.table("losses")

    def __repr__(self) -> str:
        return "\n".join(joint_text.result_lines(self._stored))

    def _repr_html_(self) -> str:
        return joint_cards.result_card(self._stored)


class JointFit(_Result):
    """What `fit` returns: a read-only view of its folder.

    >>> load("fit").latent.filter(region="fife")["date", "rt"]  # doctest: +SKIP
    """

    @property
    def latent(self) -> pl.DataFrame:
        """date, region, infections (new that day), infectious, rt, beta, gamma and mu."""
        return self._stored.table("latent")

    @property
    def fitted(self) -> pl.DataFrame:
        """date, region, signal, observed and fitted."""
        return self._stored.table("fitted")

    @property
    def kernels(self) -> pl.DataFrame:
        """signal, lag in days, weight, and the weight at the start of training."""
        return self._stored.table("kernels")

    @property
    def variant_risk(self) -> pl.DataFrame:
        """variant, hospital_risk and shedding, both relative to the first variant."""
        return self._stored.table("variant_risk")

    def forecast(self, data: Data | Folder | None = None) -> pl.DataFrame:
        """The next 28 days of each signal: the median, and the 50% and 90% intervals.

        With newer `data` for the same regions, forecast from their last day without training again.
        """
        if data is None:
            return self._stored.table("forecast")
        return launch.launch_forecast(self.path, _dataset(data))

    def plot(self, region: str | None = None, *, truth: pl.DataFrame | None = None) -> Any:
        """A region's infections, R_t, signals and forecasts; by default, the most populous region's."""
        if truth is not None and not (
            isinstance(truth, pl.DataFrame) and {"date", "region"} <= set(truth.columns)
        ):
            raise CamdlError("truth is not a Polars frame with a date and a region.", hint="Give data.truth.")
        region = self._stored.region(region)
        latent = joint_charts.latent_charts(self._stored, region, truth)
        return _plot(*latent, *joint_charts.signal_charts(self._stored, region))


class Backtest(_Result):
    """What `backtest` returns: a read-only view of its folder.

    >>> load("backtest").scores.filter(signal="cases", horizon=14)  # doctest: +SKIP
    """

    @property
    def scores(self) -> pl.DataFrame:
        """method, signal, horizon, mae, wis and coverage90, on log1p of the rate per 100,000."""
        return self._stored.table("scores")

    @property
    def forecasts(self) -> pl.DataFrame:
        """Every forecast that was scored, with its outcome, on the same scale."""
        return self._stored.table("forecasts")

    def plot(self, region: str | None = None, *, horizon: int = 14) -> Any:
        """A region's forecasts, so many days ahead, against what happened."""
        horizons = self.scores["horizon"].unique().sort().to_list()
        if horizon not in horizons:
            raise CamdlError(f"horizon is {horizon!r}.", hint=did_you_mean("", map(str, horizons)))
        return _plot(*joint_charts.backtest_charts(self._stored, self._stored.region(region), horizon))


def simulate(
    *,
    regions: int = 6,
    days: int = 300,
    seed: int = 1,
    occupancy: bool = True,
    variant_risk: float | None = None,
) -> Data:
    """A synthetic epidemic in invented towns, with its `truth`.

    The hospital signal is beds occupied, or else admissions. With a `variant_risk`, a variant with that
    relative hospital risk takes over about half way.

    >>> simulate(regions=4, days=200, variant_risk=0.5).truth.columns
    ['date', 'region', 'infections', 'infectious', 'rt']
    """
    from camdl_nb.joint.synthetic import example

    made = example(regions=regions, days=days, seed=seed, occupancy=occupancy, variant_risk=variant_risk)
    data = Data(**dataset_frames(made.data))
    data._truth = daily_frame(
        made.data, infections=made.truth[..., 0], infectious=made.truth[..., 1], rt=made.rt
    )
    return data


def fit(
    data: Data | Folder,
    *,
    out: Folder | None = None,
    force: bool = False,
    progress: str = "auto",
    **settings: Any,
) -> JointFit:
    """Infer the hidden infections, and forecast the signals.

    Results go to `out`, by default a folder under results/joint. The same call again resumes a fit that
    was stopped and returns a finished one at once; `force` starts afresh. `progress="none"` shows nothing.

    Settings: steps=2000, seed=1, weights={"physics": 0.1, ...}, learn_kernels=("cases", "deaths"),
    graph=True, infectious_days=7, hospital_risk=0.01, hospital_stay=10, width=32 and layers=2.

    >>> fit(simulate(), steps=1500, weights={"cases": 0.5}).latent  # doctest: +SKIP
    """
    dataset, chosen = _dataset(data), Settings.of(settings)
    return JointFit(
        _watched(lambda observer: launch.launch_fit(dataset, chosen, _out(out), force, observer), progress)
    )


def backtest(
    data: Data | Folder,
    *,
    start: datetime.date | str | None = None,
    out: Folder | None = None,
    force: bool = False,
    progress: str = "auto",
    **settings: Any,
) -> Backtest:
    """Forecast every week from `start` (by default half way) on, and score against two simple methods.

    The other options are those of `fit`.

    >>> backtest("my_folder", start="2022-01-01").scores  # doctest: +SKIP
    """
    arguments = _dataset(data), Settings.of(settings), start_date(start), _out(out), force
    return Backtest(_watched(lambda observer: launch.launch_backtest(*arguments, observer), progress))


def load(path: Folder) -> JointFit | Backtest:
    """The fit or backtest in a folder, whether Python or the command line wrote it.

    >>> load("results/joint/fit-3fa85f64").latent  # doctest: +SKIP
    """
    stored = store.Stored(_path(path))
    return JointFit(stored) if stored.record.kind == "fit" else Backtest(stored)


def _path(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        hint = "Give the path of a folder. For frames, build joint.Data(observations=..., regions=...)."
        raise CamdlError(f"A value of type {type(folder).__name__} is not a folder.", hint=hint)
    return user_path(folder)


def _out(folder: Folder | None) -> Path | None:
    return None if folder is None else _path(folder)


def _dataset(data: Data | Folder) -> Dataset:
    return (data if isinstance(data, Data) else Data.load(data))._dataset


def _watched(run: Callable[[Observer], Path], progress: str) -> store.Stored:
    if not (progress == "auto" and in_notebook()):
        return store.Stored(run(joint_text.terminal_observer(progress)))
    with joint_cards.live_view() as observer:
        return store.Stored(run(observer))


def _plot(*charts: Chart) -> Any:
    from camdl_nb.display.kit.interactive import plot

    return plot(*charts)
