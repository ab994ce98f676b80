"""Propagating uncertainty and building a surrogate, from the inputs to the files."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from camdl_nb.decisions.uncertainty import gate
from camdl_nb.decisions.uncertainty.advice import Advice, advise
from camdl_nb.decisions.uncertainty.calling import Call, Function, Means, call_all, takes_seed
from camdl_nb.decisions.uncertainty.outcome_file import OutcomeFile
from camdl_nb.decisions.uncertainty.outputs import Outputs, draws_frame, rank_correlations, tabulate
from camdl_nb.decisions.uncertainty.registry import load_registry
from camdl_nb.decisions.uncertainty.report import Report, build_report, draws_path, read_report, report_text
from camdl_nb.decisions.uncertainty.sources import Sources
from camdl_nb.decisions.uncertainty.surrogate import Calibration, Emulator, Training, calibrate, check_method
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.seeds import generator
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import user_path, write_atomically
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import plain
from camdl_nb.workflow.formats.provenance import digest
from camdl_nb.workflow.store.layout import default_output_dir

CITATIONS = "citations.md"
MOST_CALLS = 5_000_000
SPREAD = 1.3  # training points are this much wider than the beliefs, so that the tails are not extrapolated


@dataclass(frozen=True, eq=False)
class Propagation:
    name: str
    report: Report
    gate: gate.Gate
    advice: Advice
    parameters: Mapping[str, Floats]
    outputs: Outputs
    drivers: pl.DataFrame

    @property
    def draws(self) -> pl.DataFrame:
        return draws_frame(self.parameters, self.outputs)


def checked_run_dir(run_dir: Any) -> Path:
    path = user_path(run_dir)
    if not path.is_dir():
        hint = f"Give the folder that holds {CITATIONS} and models/outcome_fn.py."
        raise CamdlError("There is no such folder.", Place(str(path)), hint)
    return path


def check_writable(file: Path) -> None:
    """Before the calls, which may take hours."""
    folder = next(each for each in file.absolute().parents if each.exists())
    if file.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise CamdlError(
            "Cannot write this file.", Place(str(file)), "Name a file in a folder that you can write to."
        )


def function_name(function: Function) -> str:
    if isinstance(function, Emulator):
        return "surrogate"
    return function.name if isinstance(function, OutcomeFile) else getattr(function, "__name__", "function")


def default_folder(name: str, content: Any) -> Path:
    """For results that have no run folder of their own."""
    stem = re.sub(r"\W+", "", name, flags=re.ASCII)[:40] or "function"
    return default_output_dir() / "uncertainty" / f"{stem}-{digest(content)[:8]}"


def _count(name: str, value: Any, least: int) -> int:
    if whole_number(name, value, least=least) > MOST_CALLS:
        raise CamdlError(f"{name} is {value:,}.", hint=f"Give at most {MOST_CALLS:,}.")
    return int(value)


def _calls(rows: list[dict[str, float]], seed: int, purpose: str) -> list[Call]:
    seeds = generator(seed, "uq seeds", purpose).integers(2**31, size=len(rows))
    return list(zip(rows, seeds.tolist(), strict=True))


def _hashes(function: Function, sources: Sources) -> dict[str, str]:
    if isinstance(function, Emulator):
        own = {
            key: value for key, value in function.calibration.training.hashes.items() if key == "outcome_fn"
        }
    else:
        own = {"outcome_fn": function.hash} if isinstance(function, OutcomeFile) else {}
    return {**sources.hashes, **own}


def propagate(
    function: Function, sources: Sources, *, n_draws: int, seed: int, replicates: int, means: Means
) -> Propagation:
    """One call for each draw, then `replicates` more at the parameters' medians, with other seeds."""
    n_draws, replicates = _count("n_draws", n_draws, 1), _count("replicates", replicates, 0)
    if replicates and not takes_seed(function):
        cause = "Replicate noise cannot be measured, because the function takes no seed."
        raise CamdlError(cause, hint="Define it as outcome_fn(params, seed), or leave out replicates.")
    surrogate = _surrogate_entry(function.calibration, sources) if isinstance(function, Emulator) else {}
    draws, hashes = sources.draw(n_draws, seed), _hashes(function, sources)
    calls = _calls(sources.rows(draws, n_draws), seed, "draws")
    calls += _calls(sources.rows(sources.medians(), 1) * replicates, seed, "replicates")
    answers, seconds = call_all(function, calls, means)
    outputs = tabulate(answers[:n_draws])
    noise = tabulate(answers[n_draws:]) if replicates else None
    report = build_report(sources, draws, outputs, noise, int(seed)) | surrogate
    verdict = gate.judge(report)
    report |= {"hashes": hashes, "gate": plain(verdict)}
    drivers = rank_correlations(draws, outputs.scalars)
    advice = advise(seconds, len(calls))
    return Propagation(function_name(function), report, verdict, advice, draws, outputs, drivers)


def _surrogate_entry(calibration: Calibration, sources: Sources) -> Report:
    training = calibration.training
    if {key: value for key, value in training.hashes.items() if key != "outcome_fn"} != sources.hashes:
        cause = "The surrogate was built for another registry or fit, and is untested on this one."
        raise CamdlError(cause, hint="Build it again, or give the registry and fit that it was built for.")
    suspect = [score.output for score in calibration.scores if score.suspect]
    return {
        "surrogate": {"method": training.method, "n_points": training.n_points, "suspect_outputs": suspect}
    }


def write_propagation(propagation: Propagation, path: Path) -> None:
    """The report goes last, so that it never describes draws which are not there."""
    write_atomically(draws_path(path), tsv_text(propagation.draws))
    write_atomically(path, report_text(propagation.report))


def judge_folder(file: OutcomeFile, report_path: Path) -> gate.Gate:
    """The gate on what a run folder holds now. Nothing is imported or run."""
    registry = load_registry(file.run_dir / CITATIONS)
    if not report_path.exists():
        return gate.Gate((gate.MISSING,) if registry.uncertain else ())
    report = read_report(report_path)
    then = report.get("hashes") or {}
    now = {"registry": registry.hash, "outcome_fn": file.hash if file.path.exists() else None}
    names = {"registry": "The registry", "outcome_fn": "The function's code"}
    changed = [gate.stale(names[key]) for key in now if then.get(key, now[key]) != now[key]]
    return gate.Gate((*gate.judge(report).findings, *changed))


def train(
    function: Function, sources: Sources, *, n_points: int | None, method: str, seed: int, means: Means
) -> Calibration:
    """Call the function on a Latin hypercube over the beliefs, and cross-validate a fit to its answers."""
    from scipy.stats import qmc

    check_method(method)
    if not (names := list(sources.origins)):
        cause = "No parameter has an interval, so a surrogate has nothing to vary."
        raise CamdlError(cause, hint="Add ci_low and ci_high to the entries whose sources give them.")
    fewest = max(8, len(names) + 3)
    n_points = _count("n_points", max(30, 10 * len(names)) if n_points is None else n_points, fewest)
    unit = qmc.LatinHypercube(len(names), rng=generator(seed, "surrogate")).random(n_points)
    points = sources.beliefs.at(dict(zip(names, special.ndtr(SPREAD * special.ndtri(unit.T)), strict=True)))
    outputs = tabulate(
        call_all(function, _calls(sources.rows(points, n_points), seed, "surrogate"), means)[0]
    )
    width = len(outputs.scalars) + len(outputs.categories)
    whole = np.array([not each.exception and len(each.outputs) == width for each in outputs.answers])
    if whole.sum() < max(fewest, (1 - gate.MOST_FAILED) * n_points):
        first = outputs.answers[int(whole.argmin())]
        reason = f"{first.exception}: {first.message}" if first.exception else "an output was left out"
        cause = f"{n_points - whole.sum()} of {n_points} calls failed, too many for a surrogate ({reason})."
        raise CamdlError(cause, hint="Make the function answer over the whole range of its parameters.")

    def kept(columns: Mapping[str, Any]) -> dict[str, list[Any]]:
        return {name: np.array(values)[whole].tolist() for name, values in columns.items()}

    columns = kept(points), kept(outputs.scalars), kept(outputs.categories)
    failed = int(n_points - whole.sum())
    return calibrate(Training(method, int(seed), n_points, failed, *columns, _hashes(function, sources)))
