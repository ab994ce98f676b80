"""`camdl profile`: a profile likelihood, of a finished fit or straight from a model and its data."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from camdl_nb.cli import model_options as options
from camdl_nb.cli.fit_run import parse_steps
from camdl_nb.cli.options import ProgressStyle, Scheduler, Threads
from camdl_nb.cli.sweeps import parse_seeds, parse_sweeps
from camdl_nb.support.errors import CamdlError

_FOR_MODEL = "With a model"


def profile(
    target: Annotated[Path, typer.Argument(help="A fit's directory, or a .camdl file.", show_default=False)],
    names: Annotated[
        list[str] | None, typer.Argument(help="One or two parameters, on a grid that adapts.")
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SPEC", help="Your own grid: 1,2,5 or lin(a,b,n) or log10(a,b,n)."),
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="On an adaptive grid.", show_default="21, or 11 × 11")
    ] = None,
    particles: Annotated[int | None, typer.Option(help="In each search; scores use 4 times as many.")] = None,
    iterations: Annotated[
        int | None, typer.Option(help="In each search.", show_default="30; model: 50")
    ] = None,
    starts: Annotated[
        int | None, typer.Option(help="Searches at each point.", show_default="2; model: 3")
    ] = None,
    init_method: Annotated[
        str | None, typer.Option("--init-method", "--init", help="Further starts: lhs, uniform or single.")
    ] = None,
    cooling: Annotated[float | None, typer.Option(help="Steps left halfway.", show_default="0.95")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed.", show_default="the fit's, or 1")] = None,
    seeds: Annotated[str | None, typer.Option(help="Repeat a sweep with each of 1,2,3 or 1:5.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the table here.")] = None,
    label: Annotated[str | None, typer.Option(help="A comment to head the table.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Ignore a saved profile.")] = False,
    data: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Or STREAM=FILE.", rich_help_panel=_FOR_MODEL)
    ] = None,
    fixed: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Do not refit these.", rich_help_panel=_FOR_MODEL)
    ] = None,
    rw_sd: Annotated[
        str | None,
        typer.Option(help="auto, or NAME=SD,NAME=auto to refit only those.", rich_help_panel=_FOR_MODEL),
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="if2; on the ode backend, nl-sbplx.", rich_help_panel=_FOR_MODEL)
    ] = None,
    params: options.ParamsFile = None,
    param: options.Overrides = None,
    scenario: options.Scenario = None,
    enable: options.Enable = None,
    disable: options.Disable = None,
    backend: options.Backend = None,
    dt: options.Dt = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Profile the likelihood: a table of points on stdout, and the 95% interval on stderr."""
    from camdl_nb.display.cards.profile import profile_text
    from camdl_nb.display.progress.gauge import gauge
    from camdl_nb.support.files import write_atomically
    from camdl_nb.tables.writer import tsv_text
    from camdl_nb.workflow.parallel.executors import open_executor
    from camdl_nb.workflow.profiles.findings import profile_frame, seeds_frame
    from camdl_nb.workflow.profiles.of_model import ModelProfiler
    from camdl_nb.workflow.profiles.of_stage import StageProfiler
    from camdl_nb.workflow.store.reading import read_fit

    grid, names = parse_sweeps(sweep), names or []
    budget: dict[str, Any] = {
        "points": points,
        "particles": particles,
        "iterations": iterations,
        "starts": starts,
        "init_method": init_method,
        "cooling": cooling,
    }
    if seeds and (seed is not None or not grid):
        raise CamdlError("--seeds repeats a sweep.", hint="Give it with --sweep, and without --seed.")
    profiler: ModelProfiler | StageProfiler
    if target.suffix == ".camdl":
        if not data:
            raise CamdlError(
                "A model's profile needs data.", hint="Add --data FILE, or give a fit's directory."
            )
        at = options.conditions(target, params, param, scenario, enable, disable, backend, dt)
        held = fixed.replace(" ", "").split(",") if fixed else []
        profiler = ModelProfiler(
            at, options.data_sources(data), names, grid, budget, held, _walks(rw_sd), algorithm
        )
        print(f"refitting: {', '.join(profiler.refitted) or 'nothing'}", file=sys.stderr)
    else:
        settled = {
            "data": data,
            "fixed": fixed,
            "rw-sd": rw_sd,
            "algorithm": algorithm,
            "params": params,
            "param": param,
            "scenario": scenario,
            "enable": enable,
            "disable": disable,
            "backend": backend,
            "dt": dt,
        }
        for flag in (flag for flag, value in settled.items() if value not in (None, [])):
            raise CamdlError(
                f"A fit has already settled --{flag}.", hint="Leave it out, or give a .camdl file."
            )
        profiler = StageProfiler(read_fit(target).final, names, grid, budget, force)
    profiles = []
    with open_executor(threads, scheduler) as executor:
        for each in parse_seeds(seeds) if seeds else [seed]:
            with gauge("profiling", progress) as advance:
                profiles.append(profiler.run(each, executor, advance))
            print(profile_text(profiles[-1]), file=sys.stderr)
    frame = seeds_frame(profiles) if len(profiles) > 1 else profile_frame(profiles[0])
    table = tsv_text(frame, [label] if label else [])
    write_atomically(output, table) if output else print(table, end="")


def _walks(rw_sd: str | None) -> dict[str, float | None] | None:
    """The parameters to refit, with their steps where given; None for all that are not fixed."""
    if rw_sd in (None, "auto"):
        return None
    items = str(rw_sd).replace(" ", "").split(",")
    automatic = dict.fromkeys(item.removesuffix("=auto") for item in items if item.endswith("=auto"))
    return {**automatic, **parse_steps([item for item in items if not item.endswith("=auto")])}
