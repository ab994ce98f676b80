"""The `camdl` command: its list of subcommands, and errors without tracebacks."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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
from camdl_nb.support.version import __version__

SECTIONS: dict[str, dict[str, Any]] = {
    "Get started": {"demo": demo, "lab": lab},
    "Try a model": {"check": check, "simulate": simulate, "pfilter": pfilter},
    "Fit it": {"fit": fit.app, "dashboard": dashboard, "profile": profile, "compare": compare},
    "Make a decision": {"batch": batch.app, "uq": uq, "surrogate": surrogate, "voi": batch.voi_app},
    "Forecast without a model": {"joint": joint.app},
}
_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}


class InOrderOfUse(TyperGroup):
    """Typer itself lists every plain command before any that has subcommands."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for commands in SECTIONS.values() for name in commands]


app = typer.Typer(
    cls=InOrderOfUse, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for section, commands in SECTIONS.items():
    for name, command in commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=section)
        else:
            settings = _PASS_ON if command is lab else None
            app.command(name, rich_help_panel=section, context_settings=settings)(command)
app.command("sim", hidden=True)(simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"camdl_nb {__version__}")
        raise typer.Exit


@app.callback()
def camdl(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit stochastic epidemic models to data."""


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
