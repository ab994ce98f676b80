"""The top of a fit's directory: its name, its run.json and the copies of its inputs."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.formats.provenance import timestamp
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.handoff import read_handoff


def fit_root(inputs: Inputs, output_dir: Path | None = None) -> Path:
    return (output_dir or inputs.output_dir) / "fits" / f"{inputs.path.stem}-{bundle.fit_hash(inputs)[:8]}"


def mark_root(inputs: Inputs, root: Path, argv: Sequence[str], label: str | None) -> None:
    """Write the top of the fit's directory, once."""
    plan = inputs.plan
    if layout.kind_of(root) == "fit":
        return
    names = [stage.name for stage in plan.stages]
    outside = {
        stage.name: stage.starts_from for stage in plan.stages if stage.starts_from not in (None, *names)
    }
    starts = {}
    for name, spelled in outside.items():
        with suppress(CamdlError):  # that stage says so when its turn comes
            starts[name] = read_handoff(inputs.locate(str(spelled))).text
    bundle.write_copies(root, bundle.copies(inputs, starts=starts))
    write_atomically(root / bundle.ORIGINAL, inputs.text)
    sources = bundle.sources(inputs, bundle.fit_hash(inputs))
    kind = {
        "kind": "fit",
        "model": sources.model.path,
        "model_hash": sources.model.hash,
        "fit_toml_path": sources.fit_file.path,
        "fit_toml_hash": sources.fit_file.hash,
        "data_hashes": {stream: file.hash for stream, file in sources.data.items()},
        "estimated": list(inputs.estimated),
        "fixed": inputs.fixed,
        "stages_declared": names,
        "ic_free": plan.ic_free,
    }
    run = {
        "format": layout.FORMAT,
        "hash": sources.fit_hash,
        "version": __version__,
        "created_at": timestamp(),
    }
    extras = {"argv": argv, "label": label, "kind": kind}
    write_atomically(root / layout.RUN, json_text(run | extras))
