"""The files of `camdl demo`."""

from importlib import resources
from pathlib import Path

from camdl_nb.support.files import write_atomically
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.planning.defaults import QUICK_STAGES


def write_demo(folder: Path) -> Path:
    """Give the path of the fit file. Files that are already there may have been edited, and are kept."""
    for name in ("sir.camdl", "in_bed.tsv", "fit.toml"):
        if not (folder / name).exists():
            stages = "\n" + toml_text({"stages": QUICK_STAGES}) if name == "fit.toml" else ""
            write_atomically(
                folder / name, resources.files(__name__).joinpath(name).read_text("utf-8") + stages
            )
    return folder / "fit.toml"
