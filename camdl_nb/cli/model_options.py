"""The options that choose a model's parameters, scenario and backend."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from camdl_nb.cli.pairs import named_numbers
from camdl_nb.support.errors import CamdlError, CamdlWarning

if TYPE_CHECKING:
    from camdl_nb.language.flat import FlatModel
    from camdl_nb.workflow.simulating.params import Conditions

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A .camdl file.", show_default=False)]
ParamsFile = Annotated[
    Path | None, typer.Option("--params", help="A TOML file of values, such as mle_params.toml.")
]
Data = Annotated[list[str], typer.Option(metavar="FILE", help="The data; or STREAM=FILE for each stream.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="Set one parameter.")
]
Scenario = Annotated[str | None, typer.Option(help="One of the model's scenarios.")]
Enable = Annotated[list[str] | None, typer.Option(help="Switch an intervention on.")]
Disable = Annotated[list[str] | None, typer.Option(help="Switch an event or intervention off.")]
Backend = Annotated[
    str | None,
    typer.Option(
        help="chain_binomial, tau_leap, gillespie or ode.", show_default="the fit's, or chain_binomial"
    ),
]
Dt = Annotated[
    float | None, typer.Option(help="The step, in the model's time unit.", show_default="the fit's, or 1")
]


def parse_overrides(settings: list[str] | None) -> dict[str, float]:
    return named_numbers(settings or [], "--param {} is not understood.", "Write it as --param beta=1.5.")


def data_sources(data: list[str]) -> str | dict[str, str]:
    """What `load_data` takes, from the values of --data."""
    if len(data) == 1 and ("=" not in data[0] or Path(data[0]).exists()):
        return data[0]
    sources = {stream: path for stream, _, path in (source.partition("=") for source in data) if path}
    if len(sources) != len(data):
        raise CamdlError(
            "--data is given more than once.", hint="Name a different stream in each: STREAM=FILE."
        )
    return sources


def read_model(path: Path) -> "FlatModel":
    from camdl_nb.language.load import load_model

    flat = load_model(path)
    for message in flat.warnings:
        warnings.warn(message, CamdlWarning, stacklevel=1)
    return flat


def conditions(
    model: Path,
    params: Path | None,
    overrides: list[str] | None,
    scenario: str | None,
    enable: list[str] | None,
    disable: list[str] | None,
    backend: str | None,
    dt: float | None,
) -> "Conditions":
    from camdl_nb.workflow.simulating.params import settle_conditions

    return settle_conditions(
        read_model(model), params, backend=backend, dt=dt, scenario=scenario,
        enable=enable or (), disable=disable or (), overrides=parse_overrides(overrides),
    )  # fmt: skip
