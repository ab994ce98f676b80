"""`camdl demo`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.cli.fit import show
from camdl_nb.cli.fit_run import argv, interruptible
from camdl_nb.cli.options import ProgressStyle, Seed, Threads


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path("camdl-demo"),
    seed: Seed = 1,
    progress: ProgressStyle = "auto",
    threads: Threads = None,
) -> None:
    """Write the model and data of a school's flu outbreak into a folder, fit them, and show the summary."""
    from camdl_nb.display.progress.fit_log import Log, terminal_observer
    from camdl_nb.display.text.status import brief_text
    from camdl_nb.display.text.summary import summary_text
    from camdl_nb.workflow.demo import write_demo
    from camdl_nb.workflow.review.status import status_of
    from camdl_nb.workflow.running.fit import Options, request_at, run_fit
    from camdl_nb.workflow.store.reading import read_fit

    piped = progress == "auto" and not sys.stderr.isatty()  # a line for each chain would bury the answer
    observer, fit_file = Log(sys.stderr) if piped else terminal_observer(progress), write_demo(folder)
    request = request_at(fit_file, Options(seed, threads=threads, argv=argv()))
    with interruptible():
        run_fit(request, observer)
    fit, quoted = read_fit(request.folders[0]), shlex.quote(str(fit_file))
    show(f"\n{summary_text(status_of(fit))}\n{brief_text(fit)}\n")
    print(f"\nThe model, the data and fit.toml are in {folder}. Edit them, then run: camdl fit run {quoted}")
