"""The datasets of a [synthetic] fit, simulated at known parameter values."""

from pathlib import Path

from camdl_nb.inference.simulation import simulate
from camdl_nb.support.files import write_atomically
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.simulating.frames import observation_frame
from camdl_nb.workflow.store.grid import dataset_names, text_at


def write_datasets(inputs: Inputs, root: Path) -> dict[str, Path]:
    """Each dataset's file by its name. A seed gives the same data here as in `camdl simulate`."""
    plan, folder = inputs.plan, root / "synthetic"
    assert plan.synthetic is not None
    seeds, model = plan.synthetic.sim_seeds, inputs.generating_model
    paths = {name: folder / "data" / f"{name}.tsv" for name in dataset_names(len(seeds))}
    for path, seed in zip(paths.values(), seeds, strict=True):
        simulated = simulate(model, inputs.truth, backend=plan.backend, dt=plan.dt, seed=seed)
        _ensure(path, tsv_text(observation_frame(simulated).drop("replicate")))
    _ensure(folder / "truth.toml", toml_text(inputs.truth))
    return paths


def _ensure(path: Path, text: str) -> None:
    if text_at(path) != text:
        write_atomically(path, text)
