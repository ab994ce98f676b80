"""`cn.uq` and `cn.surrogate`, and what they return."""

import copy
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.decisions.uncertainty import running
from camdl_nb.decisions.uncertainty.advice import QUICK, Advice, advise
from camdl_nb.decisions.uncertainty.calling import Function, Means
from camdl_nb.decisions.uncertainty.gate import Gate
from camdl_nb.decisions.uncertainty.outcome_file import DEFAULT, OutcomeFile
from camdl_nb.decisions.uncertainty.report import REPORT
from camdl_nb.decisions.uncertainty.sources import Sources, gather_sources
from camdl_nb.decisions.uncertainty.surrogate import Calibration, Emulator
from camdl_nb.decisions.uncertainty.surrogate_files import STORED, read_surrogate, write_surrogate
from camdl_nb.display.decisions import uncertainty as shown
from camdl_nb.display.progress.gauge import counter
from camdl_nb.notebook.sheets import PathLike, Shown, optional_path, plotted
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.store.layout import default_output_dir

Outcome = Callable[..., Mapping[str, Any]] | PathLike


class Uncertainty(Shown):
    """What `cn.uq` returns.

    result.report["scalar_outputs"]["cases"]["ci_high"], result.gate.passed, result.draws, result.plot()
    """

    def __init__(self, propagation: running.Propagation, folder: Path) -> None:
        super().__init__(folder, lambda: shown.uncertainty_sheet(propagation))
        self._propagation = propagation

    @property
    def report(self) -> dict[str, Any]:
        """The contents of uncertainty_report.yaml."""
        return copy.deepcopy(self._propagation.report)

    @property
    def draws(self) -> pl.DataFrame:
        """A row for each draw: its parameters, its outputs, and its `error` if it failed."""
        return self._propagation.draws

    @property
    def drivers(self) -> pl.DataFrame:
        """The rank correlation of each numeric output with each parameter."""
        return self._propagation.drivers.clone()

    @property
    def gate(self) -> Gate:
        """`gate.passed`, and `gate.findings`, each with a severity, rule, message and advice."""
        return self._propagation.gate

    @property
    def advice(self) -> Advice:
        """From the time of the first call: `advice.where` is "local", "cluster" or "surrogate"."""
        return self._propagation.advice

    def plot(self, kind: str = "outputs", name: str | None = None) -> Any:
        """A HoloViews plot of the "outputs" or their "drivers". `name` picks one output."""
        return plotted(shown.uncertainty_charts(self._propagation, kind, name))


class Surrogate(Shown):
    """What `cn.surrogate` returns. Call it like the function that it stands in for, or give it to `cn.uq`."""

    def __init__(self, calibration: Calibration, folder: Path) -> None:
        super().__init__(folder, lambda: shown.surrogate_sheet(calibration))
        self._emulator = Emulator(calibration)

    def __call__(self, params: Mapping[str, float]) -> dict[str, float | str]:
        return self._emulator(params)

    @property
    def calibration(self) -> pl.DataFrame:
        """Each output's mean, cross-validated rmse and error, and whether that is `suspect`: over 10%."""
        scores = self._emulator.calibration.scores
        rows = [(each.output, each.mean, each.rmse, each.error, each.suspect) for each in scores]
        schema = {"output": str, "mean": float, "rmse": float, "error": float, "suspect": bool}
        return pl.DataFrame(rows, schema, orient="row")

    def plot(self) -> Any:
        """Each point's prediction from the other points, against the function's own answer."""
        return plotted(shown.surrogate_charts(self._emulator.calibration))


def uq(
    outcome: Outcome,
    *,
    registry: Any = None,
    fit: Any = None,
    n_draws: int = 200,
    seed: int = 42,
    replicates: int = 0,
    outcome_fn: str = DEFAULT,
    surrogate: bool = False,
    output: PathLike | None = None,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> Uncertainty:
    """Carry the uncertainty of parameters through a function, and write uncertainty_report.yaml.

    `outcome` is a function from a dict of parameters to a dict of numbers and strings, or a folder with
    citations.md and the file that `outcome_fn` names. `surrogate=True` uses that folder's stored surrogate.
    `registry` is the path of citations.md, its text, or a list of entries. `fit` adds a fit's posterior
    draws, or else its profiles. A function with a `seed` argument gets one for each draw, and `replicates`
    further calls then measure its replicate noise.

    >>> rr = {"name": "rr", "value": 0.6, "ci_95": [0.45, 0.8], "kind": "relative_risk", "source": "C1"}
    >>> cn.uq(lambda p: {"averted": 700 * (1 - p["rr"])}, registry=[rr]).gate.passed
    True
    """
    function, sources = _inputs(outcome, outcome_fn, registry, fit)
    home = function.run_dir if isinstance(function, OutcomeFile) else None
    if surrogate:
        if not isinstance(function, OutcomeFile):
            raise CamdlError(
                "Only a run folder has a stored surrogate.", hint="Use cn.uq(cn.surrogate(...), ...)."
            )
        function = Emulator(read_surrogate(function.path.parent))
    path = optional_path(output) or (home and home / REPORT)
    running.check_writable(path or default_output_dir() / REPORT)
    means = _means(progress, threads, client)
    done = running.propagate(
        function, sources, n_draws=n_draws, seed=seed, replicates=replicates, means=means
    )
    path = path or running.default_folder(done.name, done.report) / REPORT
    running.write_propagation(done, path)
    return Uncertainty(done, path.parent)


def surrogate(
    outcome: Outcome,
    *,
    registry: Any = None,
    fit: Any = None,
    n_points: int | None = None,
    method: str = "gp",
    seed: int = 42,
    outcome_fn: str = DEFAULT,
    output_dir: PathLike | None = None,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> Surrogate:
    """Fit a quick stand-in for a slow function, and write its error to outcome_fn_calibration.md.

    The function is called at `n_points` points: by default ten for each parameter, and at least 30.
    `method` is "gp", a Gaussian process, or "quadratic", a response surface. The rest is as for `cn.uq`.

    >>> rr = {"name": "rr", "value": 0.6, "ci_95": [0.45, 0.8], "kind": "relative_risk", "source": "C1"}
    >>> quick = cn.surrogate(lambda p: {"cases": 700 * p["rr"]}, registry=[rr], method="quadratic")
    >>> round(quick({"rr": 0.5})["cases"], -1)
    350.0
    """
    function, sources = _inputs(outcome, outcome_fn, registry, fit)
    beside = function.path.parent if isinstance(function, OutcomeFile) else None
    folder = optional_path(output_dir) or beside
    running.check_writable((folder or default_output_dir()) / STORED)
    means = _means(progress, threads, client)
    calibration = running.train(function, sources, n_points=n_points, method=method, seed=seed, means=means)
    folder = folder or running.default_folder("surrogate", calibration.training)
    write_surrogate(folder, calibration)
    return Surrogate(calibration, folder)


def _inputs(outcome: Any, outcome_fn: str, registry: Any, fit: Any) -> tuple[Function, Sources]:
    if callable(outcome):
        return outcome._emulator if isinstance(outcome, Surrogate) else outcome, gather_sources(registry, fit)
    if not isinstance(outcome, str | os.PathLike):
        raise CamdlError(
            f"The outcome is a {type(outcome).__name__}.", hint="Give a function or a run's folder."
        )
    run_dir = running.checked_run_dir(outcome)
    if registry is None and (fit is None or (run_dir / running.CITATIONS).exists()):
        registry = run_dir / running.CITATIONS
    return OutcomeFile(run_dir, outcome_fn), gather_sources(registry, fit)


def _means(progress: str, threads: int | None, client: Any) -> Means:
    def on_timed(seconds: float, calls: int) -> None:
        advice = advise(seconds, calls)
        if progress != "none" and (seconds >= QUICK or advice.where != "local"):
            print(advice.text, file=sys.stderr, flush=True)

    return Means(threads, client, counter(progress), on_timed)
