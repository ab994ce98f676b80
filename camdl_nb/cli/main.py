"""The `camdl` command: its list of subcommands, and errors without tracebacks."""

import sys
import warnings

import typer

from camdl_nb.cli.check import check
from camdl_nb.support.errors import CamdlError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def camdl() -> None:
    """Fit stochastic epidemic models to data."""


app.command()(check)


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        app(prog_name="camdl")
    except CamdlError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
