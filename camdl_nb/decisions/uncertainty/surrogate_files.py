"""A surrogate on disk: its training points as JSON, and its calibration for people to read."""

import json
import re
from pathlib import Path

from camdl_nb.decisions.uncertainty.surrogate import FOLDS, METHODS, SUSPECT, Calibration, Score
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import read_source, write_atomically
from camdl_nb.workflow.formats.codec import json_text, plain, rebuild
from camdl_nb.workflow.store.layout import FORMAT, check_format

STORED, CALIBRATION = "outcome_fn_surrogate.json", "outcome_fn_calibration.md"


def write_surrogate(folder: Path, calibration: Calibration) -> None:
    write_atomically(folder / STORED, json_text({"format": FORMAT, **plain(calibration)}))
    write_atomically(folder / CALIBRATION, calibration_text(calibration))


def read_surrogate(folder: Path) -> Calibration:
    path = folder / STORED
    hint = "Build it with camdl surrogate, or cn.surrogate."
    if not path.exists():
        raise CamdlError("There is no surrogate here.", Place(str(path)), hint)
    try:
        stored = json.loads(read_source(path))
        check_format(stored["format"], path)
        return rebuild(Calibration, stored)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise CamdlError("The stored surrogate is damaged.", Place(str(path)), hint) from None


def verdict(calibration: Calibration) -> str:
    if suspect := [score.output for score in calibration.scores if score.suspect]:
        return (
            f"The surrogate is suspect for {', '.join(suspect)}: the cross-validated error is over "
            f"{SUSPECT:.0%}. Use more points or the other method, or run the function itself."
        )
    return f"Every output's cross-validated error is within {SUSPECT:.0%}."


def calibration_text(calibration: Calibration) -> str:
    training = calibration.training
    warning = "**WARNING.** " * any(score.suspect for score in calibration.scores)
    ranges = [f"| {_literal(name)} | {min(x):.4g} | {max(x):.4g} |" for name, x in training.points.items()]
    lines = [
        "# Calibration of the surrogate",
        "",
        warning + _literal(verdict(calibration)),
        "",
        f"A {METHODS[training.method]}, fitted to {training.n_points - training.n_errors} of "
        f"{training.n_points} calls of the function ({training.n_errors} failed), seed {training.seed}.",
        f"Errors are from {FOLDS}-fold cross-validation: each point is predicted by a fit that never saw it.",
        "A number's error is its RMSE as a share of its mean. A category's is the share of wrong answers",
        "from a logistic regression.",
        "",
        "| Output | Mean | RMSE | Error | Verdict |",
        "|---|---:|---:|---:|---|",
        *map(_score_row, calibration.scores),
        "",
        "The points spanned these ranges. Outside them the surrogate is untested.",
        "",
        "| Parameter | From | To |",
        "|---|---:|---:|",
        *ranges,
    ]
    return "\n".join(lines) + "\n"


def _score_row(score: Score) -> str:
    mean, rmse = ("–" if figure is None else f"{figure:.4g}" for figure in (score.mean, score.rmse))
    word = "suspect" if score.suspect else "ok"
    return f"| {_literal(score.output)} | {mean} | {rmse} | {score.error:.1%} | {word} |"


def _literal(text: str) -> str:
    return re.sub(r"([\\|<>*`\[\]])", r"\\\1", " ".join(text.split()))
