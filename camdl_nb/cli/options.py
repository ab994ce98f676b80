"""The options that say how work is run and shown. None of them changes a number."""

from typing import Annotated

import typer

ProgressStyle = Annotated[str, typer.Option("--progress", help="auto, pretty, plain or none.")]
Threads = Annotated[int | None, typer.Option(help="Threads to use.", show_default="all cores")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same numbers.")]
