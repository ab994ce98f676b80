"""What a joint fit or backtest says about itself: the content of joint.json, and news while it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl

from camdl_nb.joint.dataset import HEADS, Dataset
from camdl_nb.joint.settings import Settings
from camdl_nb.workflow.store.layout import FORMAT


@dataclass(frozen=True)
class Part:
    """An input, and whether its part of the model is on."""

    name: str
    on: bool
    detail: str


@dataclass(frozen=True)
class Outline:
    regions: tuple[str, ...]  # the most populous first
    first_date: str
    last_date: str
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Check:
    """How one signal fared. The errors are of forecasts 14 days ahead on the held-out days."""

    signal: str
    error: float  # NaN if the signal has no value on those days
    last_value_error: float
    drift: float  # the factor between the highest and lowest level of the signal for given infections


@dataclass(frozen=True)
class Record:
    kind: str  # "fit" or "backtest"
    hash: str  # of the data, the settings and the package's version
    data_hash: str
    version: str
    created: str
    settings: Settings
    outline: Outline
    options: Mapping[str, str]  # of a backtest
    finished: bool = False
    held_out_from: str = ""
    anchor: str = ""  # the signal whose assumed scale sets the number of infections
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
    files: Mapping[str, str] | None = None  # the SHA-256 of each
    format: int = FORMAT


@dataclass(frozen=True)
class Progress:
    phase: str
    step: int
    steps: int
    losses: pl.DataFrame | None = None


Observer = Callable[[Progress], None]


def outline(data: Dataset, settings: Settings | None = None) -> Outline:
    settings = settings or Settings()
    parts = [_signal_part(data, settings, head, name) for head, name in enumerate(HEADS)]
    if not settings.graph:
        parts.append(Part("mobility", False, "the graph is switched off, so each region stands alone"))
    elif data.mobility is None:
        parts.append(Part("mobility", False, "not given, so regions share only their overall average"))
    elif len(data.mobility) > 1:
        parts.append(Part("mobility", True, "flows by day"))
    else:
        parts.append(Part("mobility", True, "fixed flows" if data.mobility.max() > 1 else "fixed links"))
    for name, given, otherwise in [
        ("variants", data.variants, "not given, so hospital risk and shedding are the same throughout"),
        ("region features", data.feature_names, "not given, so regions differ by their embeddings alone"),
    ]:
        parts.append(Part(name, bool(given), ", ".join(given) or otherwise))
    regions = tuple(data.regions[at] for at in (-data.population).argsort(kind="stable"))
    return Outline(regions, str(data.start), str(data.date_of(data.days - 1)), tuple(parts))


def _signal_part(data: Dataset, settings: Settings, head: int, name: str) -> Part:
    seen = data.values[..., head] >= 0
    if not settings.weights[name]:
        return Part(name, False, "its weight is 0")
    if not seen.any():
        return Part(name, False, "not given")
    first, last = (data.date_of(day) for day in seen.sum(axis=0).nonzero()[0][[0, -1]])
    return Part(data.signals[head], True, f"{seen.sum():,} values, {first} to {last}")
