"""`camdl uq` and `camdl surrogate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from camdl_nb.cli.fit import show
from camdl_nb.cli.options import ProgressStyle, Scheduler, Seed, Threads

if TYPE_CHECKING:
    from camdl_nb.decisions.uncertainty.gate import Gate

BLOCKED = 3  # the exit status; 1 is an error in the inputs, and 2 one in the command

RunDir = Annotated[
    Path, typer.Argument(metavar="RUN_DIR", help="Holds citations.md and models/outcome_fn.py.")
]
OutcomeFn = Annotated[str, typer.Option(metavar="FILE::NAME", help="The function, within RUN_DIR.")]
FitDir = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also draw the parameters that this fit estimated.")
]
_DEFAULT_FN = "models/outcome_fn.py::outcome_fn"


def uq(
    run_dir: RunDir,
    n_draws: Annotated[int, typer.Option(help="How many times to call the function.")] = 200,
    seed: Seed = 42,
    fit: FitDir = None,
    replicates: Annotated[int, typer.Option(help="More calls, to measure replicate noise.")] = 0,
    outcome_fn: OutcomeFn = _DEFAULT_FN,
    surrogate: Annotated[
        bool, typer.Option("--surrogate", help="Call the stored surrogate instead.")
    ] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the report here.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    gate_only: Annotated[bool, typer.Option("--gate-only", help="Judge the report that is there.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Let medium findings block too.")] = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Carry parameter uncertainty through outcome_fn. The exit status is 3 if the gate blocks."""
    from contextlib import redirect_stdout

    from camdl_nb.decisions.uncertainty.report import REPORT
    from camdl_nb.notebook import uncertainty
    from camdl_nb.workflow.formats.codec import json_text

    report = output or run_dir / REPORT
    if gate_only:
        gate = _judge(run_dir, outcome_fn, report, json)
    else:
        with redirect_stdout(sys.stderr):  # what the function prints must not get into the JSON
            result = uncertainty.uq(
                run_dir, fit=fit, n_draws=n_draws, seed=seed, replicates=replicates, outcome_fn=outcome_fn,
                surrogate=surrogate, output=output, progress=progress, threads=threads, client=scheduler,
            )  # fmt: skip
        gate = result.gate
        show(
            json_text(result.report) if json else f"{result!r}\n\n{result.advice.text}\n{report}\n",
            plain=json,
        )
    if not gate.passed or (strict and gate.findings):
        raise typer.Exit(BLOCKED)


def _judge(run_dir: Path, outcome_fn: str, report: Path, json: bool) -> "Gate":
    from camdl_nb.decisions.uncertainty.outcome_file import OutcomeFile
    from camdl_nb.decisions.uncertainty.running import checked_run_dir, judge_folder
    from camdl_nb.display.decisions.sheet import Sheet
    from camdl_nb.display.decisions.uncertainty import gate_verdict
    from camdl_nb.workflow.formats.codec import json_text

    gate = judge_folder(OutcomeFile(checked_run_dir(run_dir), outcome_fn), report)
    sheet = Sheet("Gate", str(run_dir), report.name, [gate_verdict(gate)], [])
    show(json_text(gate) if json else sheet.text() + "\n", plain=json)
    return gate


def surrogate(
    run_dir: RunDir,
    n_points: Annotated[
        int | None,
        typer.Option(help="Calls of the function.", show_default="10 a parameter, and at least 30"),
    ] = None,
    method: Annotated[str, typer.Option(help="gp or quadratic.")] = "gp",
    seed: Seed = 42,
    fit: FitDir = None,
    outcome_fn: OutcomeFn = _DEFAULT_FN,
    threads: Threads = None,
    scheduler: Scheduler = None,
    progress: ProgressStyle = "auto",
) -> None:
    """Fit a quick stand-in for a slow outcome_fn, for `camdl uq --surrogate`."""
    from camdl_nb.decisions.uncertainty.surrogate_files import CALIBRATION
    from camdl_nb.notebook import uncertainty

    built = uncertainty.surrogate(
        run_dir, fit=fit, n_points=n_points, method=method, seed=seed, outcome_fn=outcome_fn,
        progress=progress, threads=threads, client=scheduler,
    )  # fmt: skip
    show(f"{built!r}\n\n{built.path / CALIBRATION}\n")
