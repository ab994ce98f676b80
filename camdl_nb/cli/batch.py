"""`camdl batch` and `camdl voi`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.cli.fit import show
from camdl_nb.cli.fit_run import Force
from camdl_nb.cli.options import ProgressStyle, Scheduler, Threads

app = typer.Typer(no_args_is_help=True, help="Simulate scenarios, sweeps and designs.")
voi_app = typer.Typer(no_args_is_help=True, help="Choose an action, and value further information.")

Experiment = Annotated[Path, typer.Argument(metavar="EXPERIMENT", help="An experiment.toml.")]
Params = Annotated[
    list[Path] | None,
    typer.Option("--params", help="Use these, such as mle_params.toml, in place of the experiment's own."),
]
OutputDir = Annotated[Path | None, typer.Option(help="Write under this folder.")]


@app.command()
def run(
    experiment: Experiment,
    params: Params = None,
    output_dir: OutputDir = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and count the runs, and stop.")] = False,
    force: Force = False,
    threads: Annotated[int | None, typer.Option("--threads", "--parallel", help="Threads to use.")] = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Run an experiment file. `camdl simulate batch` is the same."""
    from camdl_nb.decisions.batches.batch_file import Given, read_experiment
    from camdl_nb.decisions.batches.running import run_batch
    from camdl_nb.display.decisions.batch import batch_sheet
    from camdl_nb.display.progress.gauge import counter

    if dry_run:
        return status(experiment, params, output_dir)
    plan = read_experiment(experiment, Given(None, params or None, output_dir))
    stored, was_cached = run_batch(
        plan, force=force, threads=threads, client=scheduler, counting=counter(progress)
    )
    if was_cached:
        print(f"batch already complete for these inputs (input_hash: {plan.hash[:8]}).", file=sys.stderr)
        print("  Use --force to re-run.", file=sys.stderr)
    show(
        batch_sheet(stored).text()
        + "\n\n"
        + "".join(f"{stored.path / name}\n" for name in sorted(stored.files))
    )


@app.command()
def status(experiment: Experiment, params: Params = None, output_dir: OutputDir = None) -> None:
    """Say what an experiment would run, where it goes, and whether it is done."""
    from camdl_nb.decisions.batches.batch_file import Given, read_experiment
    from camdl_nb.decisions.batches.running import cached
    from camdl_nb.display.decisions.batch import plan_text

    plan = read_experiment(experiment, Given(None, params or None, output_dir))
    show(plan_text(plan, complete=cached(plan) is not None) + "\n")


@voi_app.command("run")
def run_voi(
    file: Annotated[Path, typer.Argument(metavar="VOI", help="A voi.toml.")],
    params: Params = None,
    seed: Annotated[int | None, typer.Option(help="For the simulated studies.", show_default="1")] = None,
    output_dir: Annotated[Path | None, typer.Option(help="Write evsi.tsv and the rest here.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Find the EVPI, and the EVSI by study and sample size. The experiment is run first if need be."""
    from camdl_nb.decisions.information.running import Options, run_file
    from camdl_nb.display.decisions.information import information_sheet
    from camdl_nb.display.progress.gauge import counter

    appraisal, folder = run_file(
        file, params or None, Options(seed, output_dir, threads, scheduler, counter(progress))
    )
    show(f"{information_sheet(appraisal).text()}\n\n{folder / 'evsi.tsv'}\n")
