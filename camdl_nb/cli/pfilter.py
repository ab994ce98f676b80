"""`camdl pfilter`: the log-likelihood of data at given parameters."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.cli import model_options as options
from camdl_nb.cli.options import ProgressStyle, Scheduler, Seed, Threads


def pfilter(
    model: options.ModelFile,
    data: options.Data,
    params: options.ParamsFile = None,
    param: options.Overrides = None,
    scenario: options.Scenario = None,
    enable: options.Enable = None,
    disable: options.Disable = None,
    backend: options.Backend = None,
    dt: options.Dt = None,
    particles: Annotated[int, typer.Option(help="In each filter.")] = 4000,
    replicates: Annotated[int, typer.Option(help="Independent filters, which give the standard error.")] = 8,
    seed: Seed = 1,
    trace: Annotated[Path | None, typer.Option(help="Write each observation's loglik and ESS here.")] = None,
    save_filtering: Annotated[Path | None, typer.Option(help="Write the filtered states here.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Estimate the log-likelihood with a particle filter."""
    from camdl_nb.display.progress.gauge import counting
    from camdl_nb.display.text.score import score_text
    from camdl_nb.inference.filtering import filtered_states
    from camdl_nb.inference.problem import Problem
    from camdl_nb.support.files import write_atomically
    from camdl_nb.tables.writer import tsv_text
    from camdl_nb.workflow.observations.data import describe_streams, load_data
    from camdl_nb.workflow.parallel.executors import open_executor
    from camdl_nb.workflow.parallel.scoring import Point, score_points, why_impossible
    from camdl_nb.workflow.simulating.frames import filter_frame, states_frame

    at = options.conditions(model, params, param, scenario, enable, disable, backend, dt)
    problem = Problem(at.model, load_data(at.model, options.data_sources(data)), at.backend, at.dt)
    print(*describe_streams(at.model, problem.data), sep="\n", file=sys.stderr)
    point = Point(problem, at.params)
    with (
        open_executor(threads, scheduler) as executor,
        counting("filtering", replicates, progress) as advance,
    ):
        [score] = score_points(
            executor, [point], particles=particles, replicates=replicates, seed=seed, on_filter=advance
        )
    print(score_text(problem, score))
    if reason := why_impossible(point, score, seed):
        raise reason
    if trace:
        write_atomically(trace, tsv_text(filter_frame(score)))
    if save_filtering:
        states = filtered_states(problem, at.params, particles, point.key(seed, 0))
        write_atomically(save_filtering, tsv_text(states_frame(states)))
