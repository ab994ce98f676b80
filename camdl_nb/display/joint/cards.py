"""The cards of joint data, fits and backtests, and the live view of training."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import polars as pl

from camdl_nb.display.joint import charts, text
from camdl_nb.display.kit import html
from camdl_nb.display.kit.live import LiveView
from camdl_nb.joint.records import Observer, Outline, Progress, Record
from camdl_nb.joint.store import Stored
from camdl_nb.joint.verdict import CHECKED_HORIZON


def data_card(outline: Outline, observations: pl.DataFrame) -> str:
    signals = html.row(*charts.data_charts(observations, outline.regions[0]))
    largest = html.fold("The most populous region", signals, opened=True)
    return html.card("Joint data", text.extent(outline), _parts(outline), largest)


def result_card(stored: Stored) -> str:
    record = stored.record
    off = [part.name for part in record.outline.parts if not part.on]
    return html.card(
        f"Joint {record.kind}",
        text.extent(record.outline),
        html.verdict("warn" if record.warnings else "pass", text.headline(record), *record.warnings),
        *(_fit_body(stored) if record.kind == "fit" else _backtest_body(stored)),
        html.fold(
            "Inputs", _parts(record.outline), note=f"switched off: {', '.join(off)}" if off else "all on"
        ),
        html.fold(
            "Training",
            html.row(*charts.loss_charts(stored.table("losses"))),
            note=f"{record.settings.steps:,} steps",
        ),
        html.fold("Provenance", _provenance(record)),
        note=stored.folder.name,
    )


def _parts(outline: Outline) -> html.Html:
    rows = [
        (part.name, html.badge("pass", "on") if part.on else html.muted("off"), part.detail)
        for part in outline.parts
    ]
    return html.table([], rows)


def _provenance(record: Record) -> html.Html:
    settings = asdict(record.settings) | {
        "weights": ", ".join(f"{term} {weight:g}" for term, weight in record.settings.weights.items()),
        "learn_kernels": ", ".join(record.settings.learn_kernels) or "none",
        "seed": str(record.settings.seed),
    }
    return html.facts({"data": html.code(record.data_hash[:16]), "camdl_nb": record.version, **settings})


def _gains(errors: dict[str, tuple[float, float]], when: str) -> html.Html:
    tiles = {charts.name_of(signal): text.gain(*pair) for signal, pair in errors.items()}
    meaning = f"Forecasts {CHECKED_HORIZON} days ahead, compared with repeating the last value, {when}:"
    return html.join([html.explain(meaning), html.key_numbers(tiles)])


def _fit_body(stored: Stored) -> Iterator[object]:
    record, region = stored.record, stored.region(None)
    errors = {check.signal: (check.error, check.last_value_error) for check in record.checks}
    yield _gains(errors, f"on the days held out from {record.held_out_from}")
    yield html.row(*charts.latent_charts(stored, region))
    yield html.explain(text.level_note(record))
    bands = html.explain("The bands are 50% and 90% intervals. For another region, use .plot(region).")
    signals = html.row(*charts.signal_charts(stored, region))
    yield html.fold("Signals and forecasts", bands, signals, note=region)
    if len(variants := stored.table("variant_risk")):
        relative = html.explain(f"Per infection, relative to {variants['variant'][0]}.")
        rows = [
            (name, *(html.number(value, decimals=2) for value in values)) for name, *values in variants.rows()
        ]
        yield html.fold(
            "Variants", relative, html.table(["variant", "hospital risk", "shedding"], rows), opened=True
        )
    meaning = html.explain(
        "How long each signal lags behind the epidemic. A dashed line is where a kernel started."
    )
    learned = ", ".join(record.settings.learn_kernels) or "none"
    yield html.fold(
        "Kernels", meaning, html.row(charts.kernel_chart(stored.table("kernels"))), note=f"learned: {learned}"
    )


def _backtest_body(stored: Stored) -> Iterator[object]:
    scores = stored.table("scores")
    checked = scores.filter(horizon=CHECKED_HORIZON)
    pairs = checked.filter(method="joint").join(
        checked.filter(method="last_value"), on="signal", maintain_order="left"
    )
    errors = {
        signal: (ours, theirs) for signal, ours, theirs in pairs.select("signal", "mae", "mae_right").rows()
    }
    yield _gains(errors, f"every week from {stored.record.options['start']}")
    yield html.row(*charts.score_charts(scores))
    rows = [
        (signal, horizon, method, f"{mae:.3f}", f"{wis:.3f}", f"{coverage:.0%}")
        for method, signal, horizon, mae, wis, coverage in scores.sort(
            "signal", "horizon", maintain_order=True
        ).rows()
    ]
    meaning = html.explain(
        "On log1p per 100,000. The weighted interval score (wis) also judges the intervals."
    )
    yield html.fold(
        "Scores", meaning, html.table(["signal", "horizon", "method", "mae", "wis", "coverage90"], rows)
    )


def progress_card(progress: Progress, stopped: bool = False) -> str:
    losses = progress.losses
    advice = "Run the cell again to go on from the checkpoint."
    return html.card(
        "Joint training",
        progress.phase.capitalize(),
        html.verdict("info", "Stopped.", advice) if stopped else html.meter(progress.step / progress.steps),
        html.row(*charts.loss_charts(losses)) if losses is not None and len(losses) else None,
        note=f"step {progress.step:,} of {progress.steps:,}",
    )


@contextmanager
def live_view() -> Iterator[Observer]:
    """Shows the losses as they fall. The result's card then takes its place."""
    view = LiveView()
    shown: list[Progress] = []

    def observe(progress: Progress) -> None:
        shown[:] = [progress]
        view.update(lambda: progress_card(progress))

    try:
        yield observe
    except BaseException as error:
        interrupted = shown and not isinstance(error, Exception)
        view.finish(lambda: progress_card(shown[0], stopped=True) if interrupted else "")
        raise
    view.finish()
