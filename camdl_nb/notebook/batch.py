"""`cn.batch`, and the batch that it returns."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.decisions.batches import store
from camdl_nb.decisions.batches.batch_file import STANDARD, Given, read_experiment, read_plan
from camdl_nb.decisions.batches.compose import compose
from camdl_nb.decisions.batches.plan import Plan
from camdl_nb.decisions.batches.running import run_batch
from camdl_nb.display.decisions.batch import batch_sheet
from camdl_nb.display.decisions.batch_charts import batch_charts
from camdl_nb.display.decisions.batch_view import view_of
from camdl_nb.display.progress.gauge import counter
from camdl_nb.language.load import load_model
from camdl_nb.notebook.model import Model
from camdl_nb.notebook.sheets import PathLike, Shown, optional_path, plotted, warn_of
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import user_path
from camdl_nb.workflow.formats.keys import Table


class Batch(Shown):
    """A read-only view of a batch's directory. Get one from `cn.batch` or `cn.load`.

    batch.outputs, batch.intervals, batch.differences, batch.sobol_indices, batch.plot("differences")
    """

    def __init__(self, stored: store.StoredBatch) -> None:
        super().__init__(stored.path, lambda: batch_sheet(stored))
        self._stored = stored

    @property
    def outputs(self) -> pl.DataFrame:
        """A row for each run: point_id, scenario, seed, replicate, the varied parameters and the outcomes."""
        return self._stored.table(store.OUTPUTS)

    @property
    def intervals(self) -> pl.DataFrame:
        """Each outcome's mean, se and quantiles, by scenario. q025 to q975 is the 95% prediction interval."""
        return self._stored.table(store.INTERVALS)

    @property
    def differences(self) -> pl.DataFrame:
        """The same for each later scenario less the first, run by run, with p_lower and p_higher."""
        return self._stored.table(store.DIFFERENCES)

    @property
    def bands(self) -> pl.DataFrame:
        """The quantiles of each compartment and stream over time."""
        return self._stored.table(store.BANDS)

    @property
    def sobol_indices(self) -> pl.DataFrame:
        """S1 and ST with 95% intervals. Rows with a `reference` are for the difference from that scenario."""
        return self._stored.table(store.SOBOL)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the results."""
        return self._stored.summary.notes

    def plot(self, kind: str = "trajectories", name: str | None = None, *, design: str | None = None) -> Any:
        """A HoloViews plot of "trajectories", "outcomes", "differences" or "sobol".

        `name` picks one series or outcome, as in batch.plot("sobol", "peak_I").
        """
        return plotted(batch_charts(view_of(self._stored, design), kind, name))


def batch(
    model: Model | PathLike,
    params: Any = None,
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | Iterable[str] | None = None,
    sweep: Mapping[str, Any] | None = None,
    designs: Mapping[str, Mapping[str, Any]] | None = None,
    seeds: Iterable[int] | None = None,
    replicates: int | None = None,
    outcomes: Iterable[str] | None = None,
    dt: float | None = None,
    backend: str | None = None,
    trajectories: bool | None = None,
    output_dir: PathLike | None = None,
    force: bool = False,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> Batch:
    """Simulate a model under scenarios, sweeps or designs, or run an experiment file. Results are cached.

    `params` is a mapping, a params file, a fit, or a list of them in which later ones win. A scenario has
    any of params, scale, enable, disable and extends; a list of names stands for the model's own scenarios.
    `sweep` maps parameters to their values. A design has a method ("sobol", "lhs" or "random"), n and
    parameters, each of which is (min, max), a fit, or a mapping with range, transform and prior.

    >>> scenarios = {"open": {}, "masks": {"scale": {"beta": 0.6}}}
    >>> cn.batch(model, fit, scenarios=scenarios, replicates=100).outputs.height
    200
    """
    config = {"seeds": seeds, "replicates": replicates, "outcomes": outcomes, "dt": dt, "backend": backend}
    document = compose(scenarios, sweep, designs, config | {"trajectories": trajectories})
    if isinstance(model, str | os.PathLike) and (folder := user_path(model)).is_dir():
        if force or params is not None or any(document.values()):
            hint = f"To change or repeat it, run {folder / 'inputs' / STANDARD}."
            raise CamdlError("A finished batch can only be opened.", hint=hint)
        return Batch(store.read_batch(folder.absolute()))
    plan = _plan(model, params, document, optional_path(output_dir))
    warn_of(plan.notes)
    stored, _ = run_batch(plan, force=force, threads=threads, client=client, counting=counter(progress))
    return Batch(store.read_batch(stored.path.absolute()))


def _plan(model: Any, params: Any, document: Mapping[str, Any], output_dir: Path | None) -> Plan:
    if isinstance(model, Model):
        flat = model._flat
    elif not isinstance(model, str | os.PathLike):
        hint = "Give a cn.Model or the path of an experiment file."
        raise CamdlError(f"The model is a {type(model).__name__}.", hint=hint)
    elif (path := user_path(model)).suffix == ".camdl":
        flat = load_model(path)
    elif any(document.values()):
        cause = "An experiment file describes the whole batch, so only params can be given beside it."
        raise CamdlError(cause, hint=f"Set the rest in {path}, or pass a model in its place.")
    else:
        return read_experiment(path, Given(None, params, output_dir))
    return read_plan(Table(document), Path(), Path(flat.name).stem, Given(flat, params, output_dir))
