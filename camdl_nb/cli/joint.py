"""`camdl joint`: fit, forecast and backtest hidden infections from several signals."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from camdl_nb.cli.options import ProgressStyle
from camdl_nb.cli.pairs import named_numbers

if TYPE_CHECKING:
    from camdl_nb.joint.settings import Settings

app = typer.Typer(
    no_args_is_help=True, help="Infer hidden infections from wastewater, hospital, cases and deaths."
)


def _setting(text: str, default: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, show_default=default, rich_help_panel="Settings", **options)


DataDir = Annotated[
    Path, typer.Argument(metavar="DATA_DIR", help="A folder with observations.tsv and regions.tsv.")
]
Out = Annotated[Path | None, typer.Option(help="The folder to write.", show_default="under results/joint")]
Force = Annotated[bool, typer.Option("--force", help="Start afresh, replacing a result in that folder.")]
Steps = Annotated[int | None, _setting("Training steps in the curriculum.", "2000")]
Seed = Annotated[int | None, _setting("The seed of every random choice.", "1")]
Weights = Annotated[
    list[str] | None, _setting("A term's weight; repeatable.", "1; physics 0.1", metavar="TERM=W")
]
Kernels = Annotated[str | None, _setting("The kernels to learn, or none.", "cases,deaths", metavar="HEADS")]
Graph = Annotated[bool | None, _setting("Let regions inform each other.", "graph", "--graph/--no-graph")]
InfectiousDays = Annotated[float | None, _setting("The usual days of being infectious.", "7")]
HospitalRisk = Annotated[float | None, _setting("Admissions per infection, of the first variant.", "0.01")]
HospitalStay = Annotated[float | None, _setting("The mean days in hospital.", "10")]
Width = Annotated[int | None, _setting("The encoder's width.", "32")]
Layers = Annotated[int | None, _setting("The encoder's depth.", "2")]


@app.command()
def fit(
    context: typer.Context,
    data: DataDir,
    out: Out = None,
    force: Force = False,
    progress: ProgressStyle = "auto",
    steps: Steps = None,
    seed: Seed = None,
    weights: Weights = None,
    learn_kernels: Kernels = None,
    graph: Graph = None,
    infectious_days: InfectiousDays = None,
    hospital_risk: HospitalRisk = None,
    hospital_stay: HospitalStay = None,
    width: Width = None,
    layers: Layers = None,
) -> None:
    """Infer infections and R_t, and forecast 28 days. Run it again to resume."""
    from camdl_nb.display.joint.text import terminal_observer
    from camdl_nb.joint.launch import launch_fit
    from camdl_nb.joint.reading import read_folder

    _summarise(launch_fit(read_folder(data), _settings(context), out, force, terminal_observer(progress)))


@app.command()
def backtest(
    context: typer.Context,
    data: DataDir,
    out: Out = None,
    start: Annotated[str | None, typer.Option(help="The first test date.", show_default="half way")] = None,
    force: Force = False,
    progress: ProgressStyle = "auto",
    steps: Steps = None,
    seed: Seed = None,
    weights: Weights = None,
    learn_kernels: Kernels = None,
    graph: Graph = None,
    infectious_days: InfectiousDays = None,
    hospital_risk: HospitalRisk = None,
    hospital_stay: HospitalStay = None,
    width: Width = None,
    layers: Layers = None,
) -> None:
    """Score weekly forecasts of later dates against two simple methods, in scores.tsv."""
    from camdl_nb.display.joint.text import terminal_observer
    from camdl_nb.joint.launch import launch_backtest
    from camdl_nb.joint.reading import read_folder
    from camdl_nb.joint.settings import start_date

    arguments = read_folder(data), _settings(context), start_date(start), out, force
    _summarise(launch_backtest(*arguments, terminal_observer(progress)))


@app.command()
def forecast(
    folder: Annotated[
        Path, typer.Argument(metavar="FIT_DIR", help="The folder that `camdl joint fit` wrote.")
    ],
    data: Annotated[Path | None, typer.Option(help="A folder of newer data to forecast from.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The TSV file to write.", show_default="print it")
    ] = None,
) -> None:
    """Give each signal's next 28 days, with 50% and 90% intervals."""
    from camdl_nb.joint.launch import launch_forecast
    from camdl_nb.joint.reading import read_folder
    from camdl_nb.joint.store import Stored
    from camdl_nb.support.files import write_atomically
    from camdl_nb.tables.writer import tsv_text

    stored = Stored(folder, "fit")
    text = tsv_text(launch_forecast(folder, read_folder(data)) if data else stored.table("forecast"))
    if output:
        write_atomically(output, text)
    else:
        sys.stdout.write(text)


def _settings(context: typer.Context) -> Settings:
    from camdl_nb.joint.settings import Settings

    others = ("data", "out", "start", "force", "progress")
    given = {
        name: value for name, value in context.params.items() if name not in others and value is not None
    }
    pairs = [pair for text in given.get("weights", ()) for pair in text.split(",")]
    given["weights"] = named_numbers(
        pairs, "--weights has {!r}.", "Give a term and a number, as in cases=0.5."
    )
    if "learn_kernels" in given:
        heads = [head.strip() for head in given["learn_kernels"].split(",")]
        given["learn_kernels"] = [head for head in heads if head not in ("", "none")]
    return Settings.of(given)


def _summarise(folder: Path) -> None:
    from camdl_nb.display.joint.text import result_lines
    from camdl_nb.joint.store import Stored

    print("\n".join(result_lines(Stored(folder))))
