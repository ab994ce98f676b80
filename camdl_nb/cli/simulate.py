"""`camdl simulate`: trajectories and synthetic observations as TSV."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from camdl_nb.cli import draws as draw_options
from camdl_nb.cli import model_options as options
from camdl_nb.cli.options import ProgressStyle, Seed, Threads
from camdl_nb.support.errors import CamdlError

if TYPE_CHECKING:
    import polars as pl


def simulate(
    model: options.ModelFile,
    params: options.ParamsFile = None,
    param: options.Overrides = None,
    scenario: options.Scenario = None,
    enable: options.Enable = None,
    disable: options.Disable = None,
    backend: options.Backend = None,
    dt: options.Dt = None,
    seed: Seed = 1,
    replicates: Annotated[int, typer.Option(help="More than one adds a replicate column.")] = 1,
    draws: draw_options.Source = None,
    fit: draw_options.FitFile = None,
    n_draws: draw_options.Count = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write trajectories here.")] = None,
    obs: Annotated[Path | None, typer.Option(help="Also write noisy observations here.")] = None,
    obs_dir: Annotated[Path | None, typer.Option(help="Also write one file for each stream here.")] = None,
    obs_only: Annotated[Path | None, typer.Option(help="Write observations here, and no trajectory.")] = None,
    threads: Threads = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Simulate a model, and print its trajectory."""
    from camdl_nb.display.progress.gauge import counting
    from camdl_nb.inference import simulation
    from camdl_nb.support.cpus import thread_count
    from camdl_nb.support.files import write_atomically
    from camdl_nb.support.version import __version__
    from camdl_nb.workflow.simulating.frames import observation_frame, trajectory_frame

    if draws:
        flat, overrides = options.read_model(model), options.parse_overrides(param)
        at, varied, count = draw_options.drawn(flat, draws, fit, n_draws, params, overrides, seed).settled(
            flat, replicates, backend=backend, dt=dt, scenario=scenario,
            enable=enable or (), disable=disable or (), overrides=overrides,
        )  # fmt: skip
    elif fit or n_draws is not None:
        raise CamdlError(
            "--fit and --n-draws go only with --draws.", hint="Add --draws prior, or leave them out."
        )
    else:
        at, varied, count = (
            options.conditions(model, params, param, scenario, enable, disable, backend, dt),
            {},
            1,
        )
    if (obs or obs_dir or obs_only) and not at.model.streams:
        raise CamdlError("The model observes nothing.", hint="Add an observations { ... } block to it.")
    if obs_only and (obs or output):
        raise CamdlError("--obs-only goes with neither --obs nor --output.", hint="Use --obs with --output.")
    with counting("simulating", simulation.PROGRESS_STEPS, progress) as advance:
        simulated = simulation.simulate(
            at.model, {**at.params, **varied}, backend=at.backend, dt=at.dt,
            replicates=count * replicates, seed=seed,
            times=() if obs_only else None, stream_times=None if obs or obs_dir or obs_only else {},
            threads=thread_count(threads), on_progress=advance,
        )  # fmt: skip
    observations = observation_frame(simulated)
    files = {path: observations for path in (obs, obs_only) if path}
    for stream in simulated.streams if obs_dir else ():
        assert obs_dir is not None
        files[obs_dir / f"{stream}.tsv"] = observations.select("replicate", "time", stream).drop_nulls()
    if not obs_only:
        trajectory = trajectory_frame(simulated).rename({"time": "t"})
        text = _text(trajectory, replicates, bool(draws), f"camdl_nb {__version__}")
        if output:
            write_atomically(output, text)
        else:
            sys.stdout.write(text)
    for path, frame in files.items():
        write_atomically(path, _text(frame, replicates, bool(draws)))
        print(f"observations written to {path}", file=sys.stderr)


def _text(frame: "pl.DataFrame", replicates: int, by_draw: bool, *comments: str) -> str:
    from camdl_nb.tables.writer import tsv_text
    from camdl_nb.workflow.simulating.frames import by_draw_and_replicate

    frame = by_draw_and_replicate(frame, replicates) if by_draw else frame
    return tsv_text(frame if replicates > 1 else frame.drop("replicate"), comments)
