"""`camdl dashboard`, `camdl fit report` and `camdl lab`."""

import os
import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from camdl_nb.support.files import write_atomically

Directory = Annotated[Path, typer.Argument(help="A fit's directory, or a zip of one.")]
Browser = Annotated[bool, typer.Option(help="Open it in a web browser.")]


def dashboard(
    directory: Directory,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
    host: Annotated[str, typer.Option(help="The address to listen on. There is no password.")] = "127.0.0.1",
    browser: Browser = True,
) -> None:
    """Serve a fit's dashboard. It follows a fit that is still running."""
    from camdl_nb.notebook.fit import Fit
    from camdl_nb.workflow.store.reading import read_fit

    fit = Fit(read_fit(directory.absolute()))
    from camdl_nb.display.dashboard.server import serve

    serve(
        fit.dashboard,
        host,
        port,
        browser,
        lambda url: print(f"Dashboard at {url} (Ctrl-C ends it)", flush=True),
    )


def report(
    directory: Directory,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("fit.html"),
) -> None:
    """Write a fit's diagnostics as one HTML file that opens offline."""
    from camdl_nb.display.fit.report import write_report
    from camdl_nb.workflow.store.reading import read_fit

    print(f"report written to {write_report(read_fit(directory), output)}")


def lab(
    context: typer.Context,
    folder: Annotated[Path, typer.Option(help="Where the tutorials go.")] = Path("camdl-tutorials"),
    browser: Browser = True,
) -> None:
    """Copy the tutorials to a working folder and open JupyterLab there. Other options go to JupyterLab."""
    kept = " Files that were already there have been kept." if any(folder.glob("*")) else ""
    notebooks = copy_tutorials(folder)
    print(f"Tutorials are in {folder}.{kept}", flush=True)
    command = [sys.executable, "-m", "jupyterlab", f"--LabApp.default_url=/lab/tree/{notebooks[0].name}"]
    # The lessons call `camdl`, so it must be on the kernel's path even if the environment is not active.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    os.chdir(folder)
    os.execv(sys.executable, [*command, *["--no-browser"] * (not browser), *context.args])


def copy_tutorials(folder: Path) -> list[Path]:
    """Gives the notebooks, in order. A file that is there already may have been edited, and is kept."""
    package = Path(str(resources.files("camdl_nb")))
    shipped = package / "tutorials" if (package / "tutorials").is_dir() else package.parent / "tutorials"
    for source in shipped.rglob("*"):
        relative = source.relative_to(shipped)
        is_output = any(part.startswith((".", "results", "__")) for part in relative.parts)
        if source.is_file() and not is_output and not (folder / relative).exists():
            write_atomically(folder / relative, source.read_bytes())
            if source.suffix == ".ipynb":
                _trust(folder / relative)
    return [folder / source.name for source in sorted(shipped.glob("*.ipynb"))]


def _trust(path: Path) -> None:
    """JupyterLab hides the figures in the saved outputs of a notebook that is not signed."""
    import nbformat
    from nbformat.sign import NotebookNotary

    NotebookNotary().sign(nbformat.read(path, as_version=nbformat.NO_CONVERT))
