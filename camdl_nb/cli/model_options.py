"""The options that choose a model's parameters, scenario and backend."""

from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.support.errors import CamdlError

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A .camdl file.", show_default=False)]
ParamsFile = Annotated[
    Path | None, typer.Option("--params", help="A TOML file of values, such as mle_params.toml.")
]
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
    overrides = {}
    for setting in settings or []:
        name, _, value = setting.partition("=")
        try:
            overrides[name.strip()] = float(value)
        except ValueError:
            raise CamdlError(
                f"--param {setting} is not understood.", hint="Write it as --param beta=1.5."
            ) from None
    return overrides
