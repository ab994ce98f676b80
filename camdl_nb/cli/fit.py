"""`camdl fit`: its list of subcommands, and those that only read results."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.cli.fit_run import FitFile, named_stage, run
from camdl_nb.cli.viewing import report
from camdl_nb.support.errors import CamdlError

app = typer.Typer(no_args_is_help=True, help="Fit a model to data, and inspect the results.")
app.command()(run)
app.command("scout", help="Search the bounds with many short chains.")(named_stage("scout"))
app.command("refine", help="Converge on the best point that scout found.")(named_stage("refine"))
app.command("validate", help="Polish the estimate, profile it and write its report.")(named_stage("validate"))

NoColor = Annotated[bool, typer.Option("--no-color", help="Print no colours.")]
FitOrDirectory = Annotated[Path, typer.Argument(help="A fit.toml or a fit's directory.")]


def show(text: str, plain: bool = False) -> None:
    from camdl_nb.display.text import words

    print(text if plain or not words.wants_colour(sys.stdout) else words.coloured(text), end="")


@app.command()
def status(path: FitOrDirectory, no_color: NoColor = False) -> None:
    """Say which stages are done, and whether their results or inputs have changed since."""
    from camdl_nb.display.text.status import status_text
    from camdl_nb.workflow.review.status import statuses_at

    texts = [status_text(each) for each in statuses_at(path)]
    unrun = f"{path}: no stage has been run.\n\n  Next: camdl fit run {shlex.quote(str(path))}\n"
    show("\n".join(texts) or unrun, no_color)


@app.command()
def summary(
    directory: Annotated[Path, typer.Argument(help="A fit's directory, or a zip of one.")],
    stage: Annotated[str | None, typer.Option(help="Show only this stage.")] = None,
    format: Annotated[str, typer.Option(help="text, json or md.")] = "text",
    params_only: Annotated[bool, typer.Option("--params-only", help="Print only a params file.")] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail if any result file has been edited.")
    ] = False,
    no_color: NoColor = False,
) -> None:
    """Show a fit's estimates and diagnostics, stage by stage."""
    from camdl_nb.display.text.formats import summary as summary_of
    from camdl_nb.workflow.review.status import status_of
    from camdl_nb.workflow.stages.files import fitted_params_text
    from camdl_nb.workflow.store.reading import read_fit, read_fits

    fits = [read_fit(directory)] if params_only else read_fits(directory)
    statuses = [status_of(replace(fit.only(stage), path=fit.path) if stage else fit) for fit in fits]
    if params_only:
        show(fitted_params_text(statuses[0].fit.final), plain=True)
    else:
        show(summary_of(statuses, format), plain=no_color or format != "text")
    if strict and not all(status.intact for status in statuses):
        raise CamdlError(
            "Some result files are not as the fit wrote them.", hint="`camdl fit status` shows how."
        )


app.command()(report)


@app.command()
def where(
    fit: FitFile, seed: Annotated[int | None, typer.Option(help="Name this seed's own folder.")] = None
) -> None:
    """Print the directory that `camdl fit run` uses for a fit file."""
    from camdl_nb.workflow.planning.inputs import load_inputs
    from camdl_nb.workflow.running.fit import Options, request_for

    request = request_for(load_inputs(fit), Options(seed))
    print(*([request.root] if seed is None else request.folders), sep="\n")


@app.command()
def diff(first: FitOrDirectory, second: FitOrDirectory) -> None:
    """List the settings, and the results, in which two fits differ."""
    from camdl_nb.display.text.status import diff_text
    from camdl_nb.workflow.review.status import diff as diff_of

    show(diff_text(diff_of(first, second)), plain=True)
