"""The options of `camdl simulate` that give each run its own parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from camdl_nb.language.flat import FlatModel
    from camdl_nb.workflow.simulating.drawn_params import Drawn

Source = Annotated[
    str | None,
    typer.Option(
        "--draws",
        metavar="SOURCE",
        help="Simulate each of many draws: a draws.tsv, a fit's directory, 'prior' or 'uniform'.",
    ),
]
FitFile = Annotated[
    Path | None, typer.Option("--fit", help="The fit file whose priors or bounds to draw from.")
]
Count = Annotated[
    int | None,
    typer.Option("--n-draws", "-n", help="How many draws.", show_default="all of a file's, or 200"),
]


def drawn(
    model: "FlatModel", source: str, fit: Path | None, count: int | None, params: Path | None,
    overrides: dict[str, float], seed: int,
) -> "Drawn":  # fmt: skip
    from dataclasses import replace

    from camdl_nb.support.errors import CamdlError
    from camdl_nb.workflow.planning.inputs import load_inputs
    from camdl_nb.workflow.simulating import drawn_params
    from camdl_nb.workflow.simulating.params import read_params

    given = read_params(params)
    given = replace(given, values={**given.values, **overrides})
    if source in ("prior", "uniform"):
        inputs = load_inputs(fit) if fit else None
        return drawn_params.from_priors(model, inputs, given, count, seed, uniform=source == "uniform")
    if fit:
        raise CamdlError("--fit goes only with --draws prior or --draws uniform.", hint="Leave it out.")
    return drawn_params.from_file(model, Path(source), given, count)
