"""A fit's seeds and datasets side by side: summary.tsv, and coverage.tsv against a known truth."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import read_toml, write_atomically
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.provenance import content_hash
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.reading import FitRecord, read_fits
from camdl_nb.workflow.store.workspace import locked


def dataset_names(count: int) -> list[str]:
    return [f"ds_{number:0{max(2, len(str(count)))}}" for number in range(1, count + 1)]


def read_truth(seed_folder: Path) -> dict[str, float]:
    """The true values behind a synthetic fit, or nothing for a real one."""
    path = seed_folder.parent.parent / "truth.toml"
    return read_toml(path) if seed_folder.parent.name.startswith("ds_") and path.exists() else {}


def summary_table(fits: Sequence[FitRecord]) -> pl.DataFrame:
    """One row for each seed and dataset, from its last finished stage."""
    rows = []
    for fit in fits:
        if result := fit.final.result:
            parent = fit.path.parent.name
            rows.append(
                {
                    "dataset": parent if parent.startswith("ds_") else "real",
                    "fit_seed": fit.final.setup.seed,
                    "stage": fit.final.name,
                    **dict(sorted(result.params.items())),
                    "loglik": result.loglik,
                    "content_hash": content_hash(result.params),
                    "gate_passed": result.gate and int(result.gate.passed),
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)


def coverage_table(fits: Sequence[FitRecord], truth: Mapping[str, float]) -> pl.DataFrame:
    """How the estimates spread around the truth, over the fits that got furthest.

    A dataset's seeds count as their median, and a quantile is one of the estimates themselves.
    """
    finished = [fit.final for fit in fits if fit.final.result]
    if not finished:
        return pl.DataFrame()
    furthest = max(finished, key=lambda stage: stage.declared.index(stage.name))
    summary = summary_table(fits).filter(pl.col("stage") == furthest.name)
    rows = []
    for name in furthest.setup.estimated:
        estimates = summary.group_by("dataset").agg(pl.col(name).median())[name].sort().to_numpy()
        low, high = (estimates[int(level * (len(estimates) - 1) + 0.5)] for level in (0.05, 0.95))
        rows.append(
            {
                "param": name,
                "truth": truth[name],
                "mean_mle": estimates.mean(),
                "bias": estimates.mean() - truth[name],
                "sd_mle": estimates.std(ddof=1) if len(estimates) > 1 else np.nan,
                "q05": low,
                "q95": high,
                "covers_truth": int(low <= truth[name] <= high),
                "n_datasets": len(estimates),
            }
        )
    return pl.DataFrame(rows)


def write_tables(root: Path, truth: Mapping[str, float], failures: Mapping[Path, CamdlError]) -> None:
    """Bring the tables up to date with whatever is on disk, other runs' seeds included."""
    folder = root / ("synthetic" if truth else "real")
    if _stale(folder, truth, failures):
        with locked(folder / "summary.tsv"):
            for name, text in _stale(folder, truth, failures).items():
                if text is None:
                    (folder / name).unlink()
                else:
                    write_atomically(folder / name, text)


def _stale(
    folder: Path, truth: Mapping[str, float], failures: Mapping[Path, CamdlError]
) -> dict[str, str | None]:
    """The new text of each table that is out of date; None for one that should go."""
    fits = read_fits(folder) if layout.seed_folders(folder) else []
    tables: dict[str, str | None] = {"failures.tsv": None}
    if any(fit.final.result for fit in fits):
        tables["summary.tsv"] = tsv_text(summary_table(fits))
        if truth:
            tables["coverage.tsv"] = tsv_text(coverage_table(fits, truth))
    if failures:
        names = [path.relative_to(folder).as_posix() for path in failures]
        causes = [error.cause for error in failures.values()]
        tables["failures.tsv"] = tsv_text(pl.DataFrame({"fit": names, "error": causes}))
    return {name: text for name, text in tables.items() if text != text_at(folder / name)}


def text_at(path: Path) -> str | None:
    with suppress(OSError, UnicodeError):
        return path.read_text("utf-8")
    return None
