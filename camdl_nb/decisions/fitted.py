"""What a fit knows about its parameters: its posterior draws, or laws fitted to its profiles."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from camdl_nb.decisions.laws import Law
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.profile import Profile
from camdl_nb.language.flat import Parameter
from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.tables.reader import load_table, read_table
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.profiles.findings import profile_frame
from camdl_nb.workflow.profiles.of_stage import saved_profiles
from camdl_nb.workflow.store.draws import DRAWS
from camdl_nb.workflow.store.reading import StageRecord, read_fit

INTERVAL_DROP = 1.92  # nats below the top, at the ends of a 95% interval
FITTED_DROP = 5.0  # points lower than this say little about where the probability lies
FEWEST_POINTS = 4
FEWEST_DRAWS = 20
_DOUBTFUL_DRAWS = {
    "fail": "The fit's chains have not mixed, so its draws may misstate the uncertainty.",
    "heuristic": "The fit's draws come from a heuristic sampler, so they may misstate the uncertainty.",
}


@dataclass(frozen=True)
class Evidence:
    """How a fit describes its estimated parameters."""

    stage: StageRecord
    draws: Path | None
    profiles: Mapping[str, Profile]

    def profile_text(self, name: str) -> bytes:
        """As a TSV file, which is the form in which a batch keeps its copy."""
        if name not in self.profiles:
            raise CamdlError(
                f"This fit has neither posterior draws nor a profile of {name}.",
                Place(str(self.stage.path)),
                f'Run fit.profile("{name}"), or add a validate or a pmmh stage to the fit.',
            )
        return tsv_text(profile_frame(self.profiles[name])).encode()

    def check_estimated(self, name: str) -> None:
        if name not in (estimated := self.stage.setup.estimated):
            cause = f"This fit did not estimate {name}."
            raise CamdlError(cause, Place(str(self.stage.path)), did_you_mean(name, estimated))

    def doubts(self) -> list[str]:
        """Reasons not to build on this fit."""
        result = self.stage.finished()
        found = ["The fit did not converge, so its uncertainty may be wrong."] * bool(
            result.gate and not result.gate.passed
        )
        if result.dt_check and result.dt_check.verdict == "fail":
            found.append("The fit failed its dt check, so its estimates depend on the step.")
        if result.posterior and result.posterior.verdict in _DOUBTFUL_DRAWS:
            found.append(_DOUBTFUL_DRAWS[result.posterior.verdict])
        return found


def fit_path(fit: Any) -> Path:
    path = fit if isinstance(fit, str | os.PathLike) else getattr(fit, "path", None)
    if path is None:
        raise CamdlError(f"The fit is a {type(fit).__name__}.", hint="Give a cn.Fit or a fit's directory.")
    return Path(path)


def find_evidence(fit: Any) -> Evidence:
    """From a fit or its directory. The latest stage with draws is preferred to any profile."""
    record = read_fit(fit_path(fit))
    record.final.finished()
    stages = [stage for stage in record.stages if stage.result]
    for stage in reversed(stages):
        if stage.finished().posterior:
            return Evidence(stage, stage.path / DRAWS, {})
    profiles = [each for stage in stages for each in saved_profiles(stage) if len(each.names) == 1]
    return Evidence(record.final, None, {each.names[0]: each for each in profiles})


def read_columns(path: Path, names: Iterable[str]) -> dict[str, Floats]:
    table = load_table(path)
    if len(table) < FEWEST_DRAWS:
        cause = f"There are only {len(table)} draws."
        raise CamdlError(cause, Place(str(path)), f"Give at least {FEWEST_DRAWS}, and preferably hundreds.")
    return {name: table.numbers(name) for name in names}


def profile_law(text: bytes, path: Path, parameter: Parameter) -> Law:
    """The law whose log density best follows a profile: the parameter's posterior under a flat prior."""
    table = read_table(text, str(path))
    values = table.numbers(parameter.name)
    logliks = table.text("loglik").cast(float, strict=False).to_numpy()  # -inf and NA are ordinary here
    family = {"probability": "beta", "real": "normal"}.get(parameter.kind, "log_normal")
    if law := fit_law(values, logliks, family, parameter.limits):
        return law
    raise CamdlError(
        f"The profile of {parameter.name} has no clear peak, so no distribution can be fitted to it.",
        Place(str(path)),
        "Profile it over a wider range or with more points. If the data leave it open, give it a prior.",
    )


def fit_law(values: Floats, logliks: Floats, family: str, limits: tuple[float, float]) -> Law | None:
    """None unless the curve falls by INTERVAL_DROP on both sides, with enough points near its top."""
    low, high = {"beta": (0, 1), "log_normal": (0, math.inf)}.get(family, (-math.inf, math.inf))
    if not np.isfinite(logliks).any():
        return None
    drop, peak = np.nanmax(logliks) - logliks, values[np.nanargmax(logliks)]
    closed = all((drop[side] > INTERVAL_DROP).any() for side in (values < peak, values > peak))
    near = (drop < FITTED_DROP) & (values > low) & (values < high)
    if not closed or len(np.unique(values[near])) < FEWEST_POINTS:
        return None
    x, y = values[near], logliks[near]
    if family == "beta":
        a, b = _regress(y, np.log(x), np.log1p(-x))
        return Law("beta", {"alpha": a + 1, "beta": b + 1}, limits) if min(a, b) > 0 else None
    if family == "log_normal":
        x, y = np.log(x), y + np.log(x)  # the density of log x
    centre, spread = float(x.mean()), float(x.std())
    slope, bend = _regress(y, (x - centre) / spread, ((x - centre) / spread) ** 2)
    if bend >= 0:
        return None
    names = ("mu", "sigma") if family == "log_normal" else ("mean", "sd")
    moments = centre - spread * slope / (2 * bend), spread / math.sqrt(-2 * bend)
    return Law(family, dict(zip(names, moments, strict=True)), limits)


def _regress(y: Floats, *terms: Floats) -> list[float]:
    """The terms' least-squares coefficients, beside an intercept."""
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), *terms]), y, rcond=None)[0][1:].tolist()
