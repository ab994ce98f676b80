"""`camdl compare`: fits of the same data, side by side."""

from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.cli.options import ProgressStyle, Scheduler, Seed, Threads
from camdl_nb.support.errors import CamdlError


def compare(
    fits: Annotated[
        list[Path] | None, typer.Argument(help="Directories of fits or stages, or prequential .json files.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file that names the fits.")] = None,
    baseline: Annotated[
        str | None, typer.Option(help="Take differences from this model.", show_default="the highest loglik")
    ] = None,
    metric: Annotated[
        str | None, typer.Option("--metric", "--metrics", help="Some of loglik,aic,crps,pit_cov90,holdout.")
    ] = None,
    format: Annotated[str | None, typer.Option(help="table, md or json.", show_default="table")] = None,
    allow_mismatched_horizon: Annotated[
        bool, typer.Option("--allow-mismatched-horizon", help="List fits of different stretches, unranked.")
    ] = False,
    particles: Annotated[int, typer.Option(help="In each filter.")] = 4000,
    replicates: Annotated[int, typer.Option(help="Filters for each fit.")] = 8,
    seed: Seed = 1,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Compare fits by log-likelihood, AIC and one-step-ahead scores."""
    from camdl_nb.display.progress.gauge import gauge
    from camdl_nb.display.text.comparison import check_presentation, comparison_text
    from camdl_nb.workflow.parallel.executors import open_executor
    from camdl_nb.workflow.review import comparing

    if config and fits:
        raise CamdlError("There are both fits and --config.", hint="Name the fits in one place.")
    filed = comparing.read_config(config) if config else comparing.Config({})
    format = format or filed.format or "table"
    metrics = check_presentation(format, metric.replace(" ", "").split(",") if metric else filed.metrics)
    with open_executor(threads, scheduler) as executor, gauge("comparing", progress) as advance:
        comparison = comparing.compare(
            filed.entrants or comparing.named(fits or []), executor, baseline=baseline or filed.baseline,
            particles=particles, replicates=replicates, seed=seed,
            allow_mismatched_horizon=allow_mismatched_horizon, advance=advance,
        )  # fmt: skip
    print(comparison_text(comparison, format, metrics), end="")
