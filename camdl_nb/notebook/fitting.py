"""`cn.fit` and `cn.start`."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from camdl_nb.display.fit.watching import LiveCard
from camdl_nb.display.kit.live import in_notebook
from camdl_nb.display.progress.fit_log import terminal_observer
from camdl_nb.language.load import load_model
from camdl_nb.notebook.fit import Fit
from camdl_nb.notebook.grid import FitGrid
from camdl_nb.notebook.model import Model
from camdl_nb.notebook.run import Run, Whereabouts
from camdl_nb.support.errors import CamdlError, CamdlWarning, did_you_mean
from camdl_nb.support.files import user_path
from camdl_nb.support.stopping import Stopped
from camdl_nb.workflow.planning.compose import compose
from camdl_nb.workflow.running.fit import Options, Request, request_at, request_for, run_fit
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store.layout import stage_folders
from camdl_nb.workflow.store.reading import read_fit

PathLike = str | os.PathLike[str]
Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_BUDGET = ("algorithm", "chains", "particles", "iterations", "cooling")
_runs: dict[Path, Run] = {}


def _call(
    model: Model | PathLike,
    data: Any = None,
    *,
    estimate: Mapping[str, Any] | Iterable[str] | None = None,
    fixed: Mapping[str, float | bool] | Iterable[str] | PathLike | None = None,
    dt: float | None = None,
    backend: str | None = None,
    scenario: str | None = None,
    enable: Iterable[str] | None = None,
    disable: Iterable[str] | None = None,
    ic_free: bool | None = None,
    holdout: Any = None,
    holdout_after: float | None = None,
    stages: Mapping[str, Mapping[str, Any]] | Iterable[str] | None = None,
    synthetic: Mapping[str, Any] | None = None,
    fit_seeds: Iterable[int] | None = None,
    seed: int | None = None,
    label: str | None = None,
    output_dir: PathLike | None = None,
    force: bool = False,
    allow_nonconverged_scout: bool = False,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> tuple[Request, str]:
    """The arguments of `fit` and `start`, checked."""
    description = {
        "estimate": estimate,
        "fixed": fixed,
        "dt": dt,
        "backend": backend,
        "scenario": scenario,
        "enable": enable,
        "disable": disable,
        "ic_free": ic_free,
        "holdout": holdout,
        "holdout_after": holdout_after,
        "stages": stages,
        "synthetic": synthetic,
        "fit_seeds": fit_seeds,
    }
    options = Options(
        seed,
        force=force,
        label=label,
        allow_nonconverged=allow_nonconverged_scout,
        threads=threads,
        client=client,
    )
    return make_request(model, data, description, options, output_dir), progress


def _check_names(function: str, given: Mapping[str, Any], known: Iterable[str]) -> None:
    for name in given.keys() - known:
        hint = did_you_mean(name, known)
        if name in _BUDGET:
            hint = f'It belongs to a stage: stages={{"scout": {{"{name}": {given[name]!r}}}, "refine": {{}}}}'
        raise CamdlError(f"cn.{function} has no argument '{name}'.", hint=hint)


def _called_like(
    read: Callable[Arguments, tuple[Request, str]],
) -> Callable[[Callable[[Request, str], Outcome]], Callable[Arguments, Outcome]]:
    """Give a function the arguments of `read`, so that `fit` and `start` share one list of them."""

    def decorate(launch: Callable[[Request, str], Outcome]) -> Callable[Arguments, Outcome]:
        @functools.wraps(launch)
        def called(*args: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
            _check_names(launch.__name__, keywords, inspect.signature(read).parameters)
            try:
                inspect.signature(read).bind(*args, **keywords)
            except TypeError as error:  # Python's own message would name `read`
                hint = f"Call it as cn.{launch.__name__}(model, data, estimate=..., fixed=...)."
                raise CamdlError(f"{str(error).capitalize()}.", hint=hint) from None
            return launch(*read(*args, **keywords))

        returned = inspect.signature(launch).return_annotation
        called.__signature__ = inspect.signature(read).replace(return_annotation=returned)  # type: ignore[attr-defined]
        return called

    return decorate


@_called_like(_call)
def fit(request: Request, progress: str) -> Fit | FitGrid:
    """Fit a model to data, or run a fit file. A fit that is already on disk is returned at once.

    Every parameter must be in `estimate` or `fixed`. An entry of `estimate` is (lower, upper), None
    for the model's bounds, or a mapping with any of bounds, start, rw_sd, transform, ivp and prior.
    `stages` maps names to the keys of a fit file's stage, as in {"scout": {"chains": 16}, "refine": {}},
    or lists some of scout, refine and validate. Each starts from the one before. A stage named after
    an algorithm runs it, as in ["scout", "pmmh"] or {"nl-bobyqa": {}, "chimeric": {"iterations": 9000}}.

    `fit_seeds`, or synthetic={"true_params": ..., "sim_seeds": "1:20"} in place of `data`, gives a
    `FitGrid`. An interrupted fit returns what it has, and the same call resumes it.

    A notebook shows a live card, and a terminal a progress bar; `progress="none"` shows nothing.

    >>> cn.fit("fit.toml", seed=1).stages
    ('scout', 'refine')
    >>> fixed, stages = {"gamma": 0.5, "N0": 763, "I0": 3}, {"scout": {"chains": 4}}
    >>> cn.fit(model, data, estimate={"beta": (0.5, 5)}, fixed=fixed, stages=stages).estimated
    ('beta',)
    """
    if not (progress == "auto" and in_notebook()):
        return carry_out(request, terminal_observer(progress), _warn)
    card, outcome = LiveCard(), None
    try:
        outcome = carry_out(request, card, _warn)
    finally:
        card.finish(outcome)
    return outcome


@_called_like(_call)
def start(request: Request, progress: str) -> Run:
    """Like `fit`, but in the background. A notebook shows the live dashboard, with a Stop button.

    A mistake in the arguments is raised at once. The fit stops, ready to resume, if Python exits first.

    >>> cn.start("fit.toml", seed=1).wait().state
    'complete'
    """
    request = replace(request, root=request.root.absolute())  # the working directory may change meanwhile
    path = request.folders[0] if len(request.folders) == 1 else request.root
    # A cell that is run again gets the same run back, or the first could never be stopped.
    if path not in _runs or _runs[path].state != "running":
        whereabouts = Whereabouts() if progress == "auto" and in_notebook() else None
        observer = whereabouts or terminal_observer(progress)
        _runs[path] = Run(path, lambda: carry_out(request, observer, observer.note), whereabouts)
    _runs[path]._show()
    return _runs[path]


def _warn(remark: str) -> None:
    warnings.warn(remark, CamdlWarning, stacklevel=5)


def make_request(
    model: Any, data: Any, description: Mapping[str, Any], options: Options, output_dir: PathLike | None
) -> Request:
    """Read and check everything, and write nothing."""
    given = {name: value for name, value in description.items() if value is not None}
    folder = None if output_dir is None else user_path(output_dir)
    if isinstance(model, Model):
        return request_for(compose(model._flat, data, **given), options, folder)
    if not isinstance(model, str | os.PathLike):
        raise CamdlError(
            f"The model is a {type(model).__name__}.", hint="Give a cn.Model or the path of a fit file."
        )
    path = user_path(model)
    if path.suffix == ".camdl":
        return request_for(compose(load_model(path), data, **given), options, folder)
    if extra := ["data"] * (data is not None) + list(given):
        raise CamdlError(
            f"A fit file describes the whole fit, so {extra[0]} cannot be given beside it.",
            hint=f"Set it in {path}, or pass a model in place of the fit file.",
        )
    return request_at(path, options, folder)


def carry_out(request: Request, observer: Observer, tell: Callable[[str], None]) -> Fit | FitGrid:
    try:
        failures = run_fit(request, observer)
    except (KeyboardInterrupt, Stopped):
        if not any(map(stage_folders, request.folders)):
            raise
        tell("The fit was stopped. What was done is saved, and the same call resumes it.")
    else:
        if failures:
            first = next(iter(failures.values()))
            remark = f"{len(failures)} of {len(request.cells)} fits failed. The first: {first}"
            tell(remark)
    records = [read_fit(folder.absolute()) for folder in request.folders if stage_folders(folder)]
    if not records:
        raise CamdlError("Every fit of the grid failed.", hint=f"See failures.tsv under {request.root}.")
    is_grid = len(request.cells) > 1 or request.inputs.plan.synthetic
    return FitGrid(request.root.absolute(), records) if is_grid else Fit(records[0])
