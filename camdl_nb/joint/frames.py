"""Arrays to the long tables that users read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from camdl_nb.joint.dataset import Dataset


def long_frame(axes: Mapping[str, Any], **columns: np.ndarray) -> pl.DataFrame:
    """A row for each combination of the `axes`, along which every column is laid out. NaN becomes null."""
    positions = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    labels = [pl.Series(name, axes[name]).gather(at) for name, at in zip(axes, positions, strict=True)]
    return pl.DataFrame(
        [*labels, *(pl.Series(name, column.ravel()) for name, column in columns.items())]
    ).fill_nan(None)


def dates_of(data: Dataset, days: np.ndarray | None = None) -> np.ndarray:
    return np.datetime64(data.start) + (np.arange(data.days) if days is None else days)


def daily_frame(data: Dataset, **columns: np.ndarray) -> pl.DataFrame:
    """From (region, day) arrays."""
    return long_frame({"region": data.regions, "date": dates_of(data)}, **columns).select(
        "date", "region", *columns
    )


def dataset_frames(data: Dataset) -> dict[str, pl.DataFrame]:
    """The tables that read back as this dataset."""
    signals = {data.signals[head]: data.values[..., head] for head in np.flatnonzero(data.observed)}
    features = {} if data.features is None else dict(zip(data.feature_names, data.features.T, strict=True))
    frames = {
        "observations": daily_frame(data, **signals),
        "regions": pl.DataFrame({"region": data.regions, "population": data.population} | features),
    }
    if data.mobility is not None:
        ends = {"origin": data.regions, "destination": data.regions}
        dated = {"date": dates_of(data)} if len(data.mobility) > 1 else {}
        flows = long_frame({**dated, **ends}, flow=data.mobility)
        frames["mobility"] = flows.filter((pl.col("flow") > 0) | (pl.col("origin") == pl.col("destination")))
    if data.shares is not None:
        axes = {"region": data.regions, "date": dates_of(data), "variant": data.variants}
        frames["variants"] = long_frame(axes, share=data.shares).select("date", "region", "variant", "share")
    return frames
