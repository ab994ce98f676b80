"""Run notebooks afresh, and save them small and readable on GitHub.

    python docs/refresh_notebooks.py tutorials/*.ipynb

Each runs in a scratch copy of its folder. Plots, dashboards and sliders are kept as their static
pictures; scripts, timings and this machine's paths are dropped.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from camdl_nb.display.kit.interactive import STILL_MARKER

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def without_paths(text: str, folder: Path) -> str:
    text = re.sub(r"^\S+\.py:\d+: (\w*Warning: .*)\n  .*$", r"\1", text, flags=re.MULTILINE)
    return text.replace(f"{folder}/", "").replace(str(folder), ".")


def static(output: nbformat.NotebookNode, folder: Path) -> nbformat.NotebookNode | None:
    """The output as a reader without a kernel should see it, or None if that is nothing."""
    if output.output_type == "stream":
        output.text = without_paths(output.text, folder)
    if "data" not in output:
        return output
    page = output.data.get("text/html", "")
    if STILL_MARKER in page:
        page = page.partition(STILL_MARKER)[2].removesuffix("</div>")
    elif "<script" in page or "application/javascript" in output.data:
        return None
    kept = {"text/html": page} | {
        kind: output.data.get(kind) for kind in ("image/png", "text/markdown", "text/plain")
    }
    output.data = {kind: without_paths(content, folder) for kind, content in kept.items() if content}
    output.metadata = {}
    return output if output.data else None


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve() / path.parent.resolve().name
        shutil.copytree(path.parent, folder, ignore=shutil.ignore_patterns("results"))
        for neighbour in path.parent.resolve().parent.iterdir():  # for paths that begin with ../
            if neighbour.is_dir() and neighbour.name != folder.name:
                (folder.parent / neighbour.name).symlink_to(neighbour)
        resources = {"metadata": {"path": str(folder)}}
        NotebookClient(
            notebook, timeout=None, kernel_name="python3", record_timing=False, resources=resources
        ).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [kept for output in cell.outputs if (kept := static(output, folder))]
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNEL, "language_info": {"name": "python"}})
    nbformat.write(notebook, path)
    print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name))
