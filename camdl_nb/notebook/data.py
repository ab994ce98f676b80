"""Observations, as a user holds them."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from camdl_nb.display.cards.results import data_card, data_summary
from camdl_nb.display.charts.series import data_charts
from camdl_nb.display.kit.chart import plot
from camdl_nb.display.text import words
from camdl_nb.language.flat import FlatModel
from camdl_nb.tables.series import Dataset
from camdl_nb.workflow.observations.data import data_frame, describe_streams


class Data(Mapping[str, pl.DataFrame]):
    """What `Model.data` returns: a frame for each stream. It serves as `data` anywhere.

    data["in_bed"], data.frame, data.plot()
    """

    def __init__(self, model: FlatModel, dataset: Dataset) -> None:
        self._model, self._dataset = model, dataset

    def __getitem__(self, stream: str) -> pl.DataFrame:
        series = self._dataset[stream]
        return pl.DataFrame({"time": series.times, stream: series.values}, nan_to_null=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self._dataset)

    def __len__(self) -> int:
        return len(self._dataset)

    def __repr__(self) -> str:
        numbers = ", ".join(
            f"{name} {value}" for name, value in data_summary(self._model, self._dataset).items()
        )
        return f"Data with {words.counted(len(self), 'stream')}: {numbers}"

    def _repr_html_(self) -> str:
        return data_card(self._model, self._dataset, describe_streams(self._model, self._dataset))

    @property
    def frame(self) -> pl.DataFrame:
        """Every row, as time, stream and value."""
        return data_frame(self._model, self._dataset)

    def plot(self) -> Any:
        """Each stream over time, as a HoloViews plot."""
        return plot(*data_charts(self._model, self._dataset))
