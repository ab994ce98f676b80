"""The backtest: weekly forecasts, each made, scaled and calibrated from its own past alone."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.joint import baselines, estimates, store
from camdl_nb.joint.course import FEWEST_DAYS, Course, catch_up_steps, training_days, usable
from camdl_nb.joint.dataset import Dataset
from camdl_nb.joint.frames import dates_of, long_frame
from camdl_nb.joint.intervals import (
    Calibration,
    Forecasts,
    named_quantiles,
    outcomes,
    weighted_interval_score,
)
from camdl_nb.joint.records import Observer
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.verdict import backtest_warnings
from camdl_nb.support.errors import CamdlError

HORIZONS = np.array([7, 14, 28])
METHODS = ("joint", "last_value", "exp_smoothing")
REFIT_DAYS = 56
CALIBRATION_DAYS = 182


def run_backtest(
    data: Dataset, settings: Settings, start: date | None, out: Path | None, force: bool, observer: Observer
) -> Path:
    data = usable(data, settings)
    known = _known_days(data, start)
    training_days(data.first(known))
    record = store.new_record("backtest", data, settings, {"start": str(data.date_of(known))})
    folder = store.folder_for(record, out)
    with store.claimed(folder, record, data, force) as finished:
        if finished:
            return folder
        refits = range(known, data.days - HORIZONS[0] + 1, REFIT_DAYS)
        steps = settings.steps + len(refits) * catch_up_steps(settings)
        course = Course(data.first(known), settings, folder, observer, steps)
        course.run()
        forecasts = _forecasts(course, data, refits)
        scores = _scores(forecasts, np.array(data.signals)[data.observed].tolist())
        tables = {"scores": scores, "forecasts": forecasts, "losses": course.losses()}
        store.write_tables(folder, {name: store.rounded(table) for name, table in tables.items()})
        store.finish(folder, replace(record, warnings=backtest_warnings(settings, scores)))
    return folder


def _known_days(data: Dataset, start: date | None) -> int:
    """How many days come before the first test date."""
    latest = data.days - int(HORIZONS[-1])
    if latest < FEWEST_DAYS:
        hint = (
            f"Give at least {FEWEST_DAYS + HORIZONS[-1]}: {FEWEST_DAYS} to learn from, and some to test on."
        )
        raise CamdlError(f"There are only {data.days} days of data.", hint=hint)
    known = max(data.days // 2, FEWEST_DAYS) if start is None else (start - data.start).days
    if not FEWEST_DAYS <= known <= latest:
        hint = f"Give a date from {data.date_of(FEWEST_DAYS)} to {data.date_of(latest)}."
        raise CamdlError(f"start is {start}, which leaves too little to train on or to test on.", hint=hint)
    return known


def _forecasts(course: Course, data: Dataset, refits: range) -> pl.DataFrame:
    """Every method's forecasts of the outcomes that all of them forecast."""
    joint = _joint(course, data, refits)
    course.report("scoring")
    forecaster, log_rates = course.trainer.forecaster, np.log1p(data.rates())
    smoothing = _unmade(data)
    for known in refits:
        # Until the first refit, its own settings give the errors that calibrate it.
        days = slice(0 if known == refits[0] else known - 1, None)
        smoothing[:, days] = np.stack(baselines.exp_smoothing(log_rates, HORIZONS, known))[:, days]
    origins = np.arange(refits[0] - 1, data.days - HORIZONS[0], 7)
    frames = [
        _scored(
            data, origins, joint, forecaster.log_rates(data), lambda ours: np.log1p(forecaster.rates(ours))
        ),
        _scored(data, origins, baselines.last_value(log_rates, HORIZONS), log_rates, np.asarray),
        _scored(data, origins, Forecasts(*smoothing), log_rates, np.asarray),
    ]
    shared = np.all([frame["wis"].is_not_null() for frame in frames], axis=0)
    labelled = zip(METHODS, frames, strict=True)
    return pl.concat(
        frame.filter(shared).select(pl.lit(method).alias("method"), pl.all()) for method, frame in labelled
    )


def _unmade(data: Dataset) -> np.ndarray:
    return np.full((3, data.days, len(data.regions), len(HORIZONS), data.values.shape[2]), np.nan)


def _joint(course: Course, data: Dataset, refits: range) -> Forecasts:
    """Daily forecasts from the held-out days on, none by a network that had seen a day after its origin."""
    made = _unmade(data)
    starts = [course.days, *refits]
    for known, end in zip(starts, [*refits, data.days + 1], strict=True):
        if known in refits:
            course.catch_up(data.first(known))
        origins = np.arange(known - 1, end - 1)
        made[:, origins] = estimates.forecasts(course.trainer.forecaster, data, origins, HORIZONS)
    return Forecasts(*made)


def _scored(
    data: Dataset,
    origins: np.ndarray,
    made: Forecasts,
    log_rates: np.ndarray,
    to_score_scale: Callable[[np.ndarray], np.ndarray],
) -> pl.DataFrame:
    """Each origin is calibrated by the method's errors on the outcomes known by then."""
    happened = outcomes(log_rates, np.arange(data.days), HORIZONS)
    calibrated = []
    for origin in origins:
        earlier = np.arange(max(origin - CALIBRATION_DAYS, 0), origin)
        due = (earlier[:, None] + HORIZONS <= origin)[:, None, :, None]
        calibration = Calibration.of(made.at(earlier), np.where(due, happened[earlier], np.nan))
        calibrated.append(calibration.quantiles(made.at(origin)))
    outcome, quantiles = to_score_scale(happened[origins]), to_score_scale(np.stack(calibrated, axis=1))
    return long_frame(
        {
            "origin": dates_of(data, origins),
            "region": data.regions,
            "horizon": HORIZONS,
            "signal": data.signals,
        },
        observed=outcome,
        **named_quantiles(quantiles),
        wis=weighted_interval_score(outcome, quantiles),
    )


def _scores(forecasts: pl.DataFrame, signals: list[str]) -> pl.DataFrame:
    """A signal that has no value on the test dates gets no row."""
    observed = pl.col("observed")
    scores = forecasts.group_by("method", "signal", "horizon").agg(
        mae=(observed - pl.col("median")).abs().mean(),
        wis=pl.col("wis").mean(),
        coverage90=observed.is_between("lower_90", "upper_90").mean(),
    )
    return scores.sort(
        pl.col("method").cast(pl.Enum(METHODS)), pl.col("signal").cast(pl.Enum(signals)), "horizon"
    )
