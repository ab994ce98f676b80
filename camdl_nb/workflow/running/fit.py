"""A whole fit: its directory, then each seed and dataset, then each stage."""

import functools
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from camdl_nb.support.cpus import thread_count
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow import algorithms
from camdl_nb.workflow.formats.codec import plain
from camdl_nb.workflow.parallel.executors import open_executor
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.fit_file import is_seed
from camdl_nb.workflow.planning.inputs import Inputs, load_inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.planning.stage_keys import Overrides
from camdl_nb.workflow.running.root import fit_root, mark_root
from camdl_nb.workflow.running.stage import Session, run_stage
from camdl_nb.workflow.running.synthetic import write_datasets
from camdl_nb.workflow.stages.job import StageFailed, Task
from camdl_nb.workflow.stages.observer import Observer
from camdl_nb.workflow.store import grid, layout
from camdl_nb.workflow.store.handoff import read_handoff
from camdl_nb.workflow.store.progress import announced
from camdl_nb.workflow.store.reading import StageRecord, read_fits, read_folder


@dataclass(frozen=True)
class Options:
    seed: int | None = None
    overrides: Overrides = field(default_factory=Overrides)  # its `stage`, if any, is the only one run
    force: bool = False
    label: str | None = None
    allow_nonconverged: bool = False
    threads: int | None = None
    client: Any = None
    argv: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", plain(self.seed))  # NumPy's integers are welcome
        if self.seed is not None and not is_seed(self.seed):
            raise CamdlError(f"The seed is {self.seed!r}.", hint="Give a whole number from 0 to 2^63 − 1.")
        if self.label is not None and not isinstance(self.label, str):
            raise CamdlError(f"The label is {self.label!r}.", hint="Give some text.")


@dataclass(frozen=True)
class Request:
    """A fit that has been read and checked, and knows where its results will go."""

    inputs: Inputs
    root: Path
    seeds: tuple[int, ...]
    options: Options

    @property
    def cells(self) -> list[tuple[str | None, int]]:
        """Each (dataset, seed) to fit. Real data have no dataset name."""
        synthetic = self.inputs.plan.synthetic
        datasets = grid.dataset_names(len(synthetic.sim_seeds)) if synthetic else [None]
        return [(dataset, seed) for dataset in datasets for seed in self.seeds]

    @property
    def folders(self) -> list[Path]:
        return [layout.seed_folder(self.root, seed, dataset) for dataset, seed in self.cells]


def request_for(inputs: Inputs, options: Options, output_dir: Path | None = None) -> Request:
    seeds = (inputs.plan.fit_seeds or (1,)) if options.seed is None else (options.seed,)
    return Request(inputs, fit_root(inputs, output_dir), seeds, options)


def request_at(path: Path, options: Options, output_dir: Path | None = None) -> Request:
    """The fit that a fit file describes, or that a fit's directory or a zip of one has copies of."""
    if not layout.holds_results(path):
        return request_for(load_inputs(path), options, output_dir)
    if layout.kind_of(path) == "fit":
        request = request_for(load_inputs(path / layout.INPUTS / "fit.toml"), options, output_dir)
        begun = sorted(
            {int(folder.name[4:]) for folder in path.glob("*/**/fit_*") if folder.name[4:].isdigit()}
        )
        seeds = tuple(begun) if begun and options.seed is None and not request.inputs.plan.fit_seeds else None
        return replace(request, root=request.root if output_dir else path, seeds=seeds or request.seeds)
    fits = read_fits(path)
    top = layout.root_above(fits[0].path)
    if len(fits) > 1 and top:
        return request_at(top, options, output_dir or layout.default_output_dir())
    return request_for(load_inputs(fits[0].stages[-1].path / layout.INPUTS / "fit.toml"), options, output_dir)


def run_fit(request: Request, observer: Observer) -> dict[Path, CamdlError]:
    """Run what is not yet done. A lone fit raises its failure; a grid goes on, and returns them by folder."""
    options, root, whole_hash = request.options, request.root, bundle.fit_hash(request.inputs)
    inputs = request.inputs.overridden(options.overrides)
    stages = _chosen_stages(inputs, options)
    observer.fit_started(inputs, root, [stage.name for stage in stages])
    failures: dict[Path, CamdlError] = {}

    def before_running(cell: Inputs) -> None:
        _check(cell, options)
        mark_root(request.inputs, root, options.argv, options.label)

    with _tidily(request), _session(options, observer, before_running) as session:
        for number, (folder, cell, seed) in enumerate(_cells(request, inputs), 1):
            observer.cell_started(folder, number, len(request.cells))
            try:
                with announced(folder):
                    for stage in stages:
                        task = _task(cell, stage, seed, folder, whole_hash, options)
                        run_stage(task, folder / stage.name, session)
            except StageFailed as error:
                if len(request.cells) == 1:
                    raise
                failures[folder] = error
                observer.note(f"{folder} failed, and the grid goes on: {error}")
    grid.write_tables(root, inputs.truth, failures)
    return failures


def run_named_stage(inputs: Inputs, options: Options, observer: Observer) -> StageRecord:
    """`camdl fit scout`, `refine` or `validate`: one stage, written straight into the output directory."""
    if inputs.plan.synthetic:
        raise CamdlError(
            "A single stage needs real data.",
            inputs.plan.place("synthetic"),
            "Use `camdl fit run` for a grid.",
        )
    whole_hash, inputs = bundle.fit_hash(inputs), inputs.overridden(options.overrides)
    (stage,) = _chosen_stages(inputs, options)
    folder = inputs.output_dir / stage.name
    task = _task(inputs, stage, options.seed or 0, inputs.output_dir, whole_hash, options)
    if options.seed is None:
        task = replace(task, seed=_unfinished_seed(task, folder))
    observer.fit_started(inputs, inputs.output_dir, [stage.name])
    with _session(options, observer, lambda cell: _check(cell, options)) as session:
        return run_stage(task, folder, session)


@contextmanager
def _session(
    options: Options, observer: Observer, before_running: Callable[[Inputs], None]
) -> Iterator[Session]:
    with open_executor(options.threads, options.client) as executor:
        yield Session(
            executor, observer, options.force, options.label, options.argv, functools.cache(before_running)
        )


def _unfinished_seed(task: Task, folder: Path) -> int:
    """The seed of an interrupted run of the same inputs, so that it resumes; otherwise a new one."""
    begun = read_folder(layout.partial_folder(folder))
    if begun and begun.state != "failed" and replace(task, seed=begun.setup.seed).hash == begun.hash:
        return begun.setup.seed
    return secrets.randbelow(1_000_000)


def _chosen_stages(inputs: Inputs, options: Options) -> list[Stage]:
    return [stage for stage in inputs.plan.stages if options.overrides.stage in (None, stage.name)]


def _check(inputs: Inputs, options: Options) -> None:
    threads = thread_count(options.threads) if options.client is None else 1
    for stage in _chosen_stages(inputs, options):
        algorithms.find(stage.algorithm).check(inputs, stage, threads)


def _task(inputs: Inputs, stage: Stage, seed: int, beside: Path, whole_hash: str, options: Options) -> Task:
    handoff = None
    if stage.starts_from:
        is_stage = any(stage.starts_from == each.name for each in inputs.plan.stages)
        handoff = read_handoff(beside / stage.starts_from if is_stage else inputs.locate(stage.starts_from))
    return Task(inputs, stage, seed, handoff, whole_hash, options.allow_nonconverged)


def _cells(request: Request, inputs: Inputs) -> Iterator[tuple[Path, Inputs, int]]:
    datasets = write_datasets(inputs, request.root) if inputs.plan.synthetic else {}
    for (dataset, seed), folder in zip(request.cells, request.folders, strict=True):
        yield folder, inputs.with_dataset(datasets[dataset]) if dataset else inputs, seed


@contextmanager
def _tidily(request: Request) -> Iterator[None]:
    """If the fit ends early, tabulate what it finished; and leave no directory if it began nothing."""
    root, is_new = request.root, not request.root.exists()
    try:
        yield
    except BaseException:
        with suppress(CamdlError):
            if layout.seed_folders(root):
                grid.write_tables(root, request.inputs.truth, {})
            elif is_new and not any(root.rglob("*.partial")):
                shutil.rmtree(root, ignore_errors=True)
        raise
