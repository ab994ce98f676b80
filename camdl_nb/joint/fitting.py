"""A joint fit from start to finish, and forecasts from one that is stored."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.joint import baselines, estimates, store
from camdl_nb.joint.assumptions import LAGS
from camdl_nb.joint.course import Course, catch_up_steps, training_days, usable
from camdl_nb.joint.dataset import HOSPITAL, WASTEWATER, Dataset
from camdl_nb.joint.forecaster import Forecaster, anchor
from camdl_nb.joint.frames import daily_frame, dates_of, long_frame
from camdl_nb.joint.intervals import USUAL_TRUST, Calibration, named_quantiles, outcomes
from camdl_nb.joint.matching import matched
from camdl_nb.joint.reading import read_folder
from camdl_nb.joint.records import Check, Observer
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.verdict import CHECKED_HORIZON, fit_warnings
from camdl_nb.joint.windows import HORIZON

HORIZONS = np.arange(1, HORIZON + 1)
LATENT = ("infections", "infectious", "rt", "beta", "gamma", "mu")


def run_fit(data: Dataset, settings: Settings, out: Path | None, force: bool, observer: Observer) -> Path:
    """Train, calibrate on the held-out days, catch up on them, and write the results to a folder."""
    data = usable(data, settings)
    training_days(data)
    record = store.new_record("fit", data, settings, {})
    folder = store.folder_for(record, out)
    with store.claimed(folder, record, data, force) as finished:
        if finished:
            return folder
        course = Course(data, settings, folder, observer, settings.steps + catch_up_steps(settings))
        course.run()
        course.report("calibrating")
        calibration, errors = _calibrate(course.trainer.forecaster, data, course.days)
        course.catch_up(data)
        course.report("writing the results")
        forecaster = course.trainer.forecaster
        history = estimates.history(forecaster, data)
        tables = _tables(forecaster, data, history)
        tables |= {"forecast": forecast_table(forecaster, data, calibration), "losses": course.losses()}
        store.write_tables(folder, {name: store.rounded(table) for name, table in tables.items()})
        store.write_arrays(folder / store.NETWORK, forecaster.arrays() | calibration._asdict())
        checks = _checks(data, errors, history["mismatch"])
        warnings = fit_warnings(settings, checks, float(np.nanmean(np.abs(history["correction"]))))
        held_out_from, anchored = (
            str(data.date_of(course.days)),
            data.signals[anchor(data.first(course.days))],
        )
        store.finish(
            folder,
            replace(record, held_out_from=held_out_from, anchor=anchored, checks=checks, warnings=warnings),
        )
    return folder


def _calibrate(forecaster: Forecaster, data: Dataset, trained_days: int) -> tuple[Calibration, np.ndarray]:
    """The calibration, and (2, head) mean errors of the network and of the last value."""
    origins, log_rates = np.arange(trained_days - 1, data.days - 1), forecaster.log_rates(data)
    made = estimates.forecasts(forecaster, data, origins, HORIZONS)
    happened = outcomes(log_rates, origins, HORIZONS)
    # The trust that was fitted to these very days would flatter the network.
    ours = made.median(USUAL_TRUST)[:, :, CHECKED_HORIZON - 1]
    naive = baselines.last_value(log_rates, np.array([CHECKED_HORIZON])).raw[origins, :, 0]
    errors = np.abs(np.stack([ours, naive]) - happened[:, :, CHECKED_HORIZON - 1])
    means = np.ma.masked_where(np.isnan(errors + errors[::-1]), errors).mean(axis=(1, 2)).filled(np.nan)
    return Calibration.of(made, happened, pooled=3), means


def _checks(data: Dataset, errors: np.ndarray, mismatch: np.ndarray) -> tuple[Check, ...]:
    checks = []
    for head in np.flatnonzero(data.observed):
        by_day = np.ma.median(np.ma.masked_invalid(mismatch[..., head]), axis=0).compressed()
        drift = np.exp(np.ptp(np.quantile(by_day, [0.05, 0.95])))
        checks.append(Check(data.signals[head], float(errors[0, head]), float(errors[1, head]), float(drift)))
    return tuple(checks)


def _tables(forecaster: Forecaster, data: Dataset, history: dict[str, np.ndarray]) -> dict[str, pl.DataFrame]:
    on = data.observed
    signals = np.array(data.signals)[on]
    emission = forecaster.emission()
    fitted = forecaster.rates(history["signals"]) / data.to_rate[:, None]
    unknown = np.full(len(data.variants), np.nan)
    return {
        "latent": daily_frame(data, **{name: history[name] for name in LATENT}),
        "fitted": long_frame(
            {"region": data.regions, "date": dates_of(data), "signal": signals},
            observed=data.values[..., on],
            fitted=fitted[..., on],
        ).select("date", pl.exclude("date")),
        "kernels": long_frame(
            {"signal": signals, "lag": np.arange(LAGS)},
            weight=np.asarray(emission.kernels)[on],
            start=np.asarray(forecaster.setup.kernels)[on],
        ).filter(pl.col("start") > 0),
        "variant_risk": pl.DataFrame(
            {
                "variant": pl.Series(data.variants, dtype=pl.String),
                "hospital_risk": emission.risk if on[HOSPITAL] else unknown,
                "shedding": emission.shedding if on[WASTEWATER] else unknown,
            }
        ),
    }


def forecast_table(forecaster: Forecaster, data: Dataset, calibration: Calibration) -> pl.DataFrame:
    """From the last day of `data`, in the data's own units."""
    made = estimates.forecasts(forecaster, data, np.array([data.days - 1]), HORIZONS)
    columns = named_quantiles(calibration.quantiles(made.at(0)))
    frame = long_frame(
        {"region": data.regions, "horizon": HORIZONS, "signal": data.signals},
        **{name: forecaster.rates(values) / data.to_rate[:, None] for name, values in columns.items()},
    )
    date = (pl.lit(data.date_of(data.days - 1)) + pl.duration(days="horizon")).alias("date")
    return frame.drop_nulls("median").select(date, "region", "signal", "horizon", *columns)


def forecast_from(folder: Path, data: Dataset) -> pl.DataFrame:
    """Forecast from the end of newer `data`, with the stored network and calibration."""
    trained = read_folder(folder / store.DATA)
    arrays = store.read_arrays(folder / store.NETWORK)
    forecaster = Forecaster.untrained(trained, store.read_record(folder).settings).with_arrays(arrays)
    calibration = Calibration(*(arrays[name] for name in Calibration._fields))
    return store.rounded(forecast_table(forecaster, matched(data, trained), calibration))
