"""The `camdl` command: its list of subcommands, and errors without tracebacks."""

import atexit
import gc
import sys
import warnings

import typer

from camdl_nb.cli import batch, fit, joint
from camdl_nb.cli.check import check
from camdl_nb.cli.compare import compare
from camdl_nb.cli.demo import demo
from camdl_nb.cli.pfilter import pfilter
from camdl_nb.cli.profile import profile
from camdl_nb.cli.simulate import simulate
from camdl_nb.cli.uq import surrogate, uq
from camdl_nb.cli.viewing import dashboard, lab
from camdl_nb.support.errors import CamdlError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def camdl() -> None:
    """Fit stochastic epidemic models to data."""


app.command()(demo)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(lab)
app.command()(dashboard)
app.command()(check)
app.command()(simulate)
app.command("sim", hidden=True)(simulate)
app.command()(pfilter)
app.command()(profile)
app.command()(compare)
app.add_typer(fit.app, name="fit")
app.add_typer(batch.app, name="batch")
app.add_typer(batch.voi_app, name="voi")
app.add_typer(joint.app, name="joint")
app.command()(uq)
app.command()(surrogate)


def main() -> None:
    # Looking for cycles among the libraries, as they load and again at exit, is a fifth of a quick command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    arguments = sys.argv[1:]
    if arguments[:2] in (["simulate", "batch"], ["sim", "batch"]):
        arguments[:2] = ["batch", "run"]
    try:
        app(arguments, prog_name="camdl")
    except CamdlError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
