"""`cn.voi`, and what it returns."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.decisions.batches.compose import as_written
from camdl_nb.decisions.batches.store import read_batch
from camdl_nb.decisions.information import running
from camdl_nb.decisions.information.appraisal import Appraisal
from camdl_nb.display.decisions.information import information_charts, information_sheet
from camdl_nb.display.progress.gauge import counter
from camdl_nb.notebook.batch import Batch
from camdl_nb.notebook.sheets import PathLike, Shown, optional_path, plotted, warn_of
from camdl_nb.notebook.uncertainty import Uncertainty
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import user_path
from camdl_nb.workflow.formats.keys import Table


class ValueOfInformation(Shown):
    """What `cn.voi` returns. Every value is in the units of the utility.

    voi.best, voi.evpi, voi.evsi, voi.evppi, voi.actions, voi.plot()
    """

    def __init__(self, appraisal: Appraisal, folder: Path) -> None:
        super().__init__(folder, lambda: information_sheet(appraisal))
        self._appraisal = appraisal

    @property
    def best(self) -> str:
        """The action with the greatest expected utility on what is known now."""
        return self._appraisal.best

    @property
    def actions(self) -> pl.DataFrame:
        """Each action's expected utility `EU`, its 95% interval, and `P_best`, how often it is best."""
        return self._appraisal.actions.clone()

    @property
    def evpi(self) -> float:
        """The expected value of perfect information: no study is worth more."""
        return self._appraisal.evpi

    @property
    def evpi_se(self) -> float:
        """The Monte Carlo standard error of `evpi`."""
        return self._appraisal.evpi_se

    @property
    def evppi(self) -> pl.DataFrame:
        """The worth of knowing each parameter exactly, the greatest first."""
        return self._appraisal.evppi.clone()

    @property
    def evsi(self) -> pl.DataFrame:
        """By study and sample size: EVSI, EVSI_se, cost, net_benefit and P_switch."""
        return self._appraisal.evsi.clone()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the values."""
        return self._appraisal.notes

    def plot(self, kind: str | None = None) -> Any:
        """A HoloViews plot of "actions", "parameters" or "studies", or of them all."""
        return plotted(information_charts(self._appraisal, kind))


def voi(
    source: Batch | Uncertainty | PathLike,
    *,
    utility: str | Mapping[str, float] | None = None,
    actions: Iterable[str] | None = None,
    reference: str | None = None,
    direction: str | None = None,
    cost: Mapping[str, float] | None = None,
    studies: Mapping[str, Mapping[str, Any]] | None = None,
    design: str | None = None,
    params: Any = None,
    seed: int | None = None,
    output_dir: PathLike | None = None,
    progress: str = "auto",
    threads: int | None = None,
    client: Any = None,
) -> ValueOfInformation:
    """Find the best action, and what more information would be worth before choosing.

    For a batch with a design, the actions are scenarios, and `utility` is an outcome, or a weight for each
    of several. For a result of `cn.uq`, the actions are the outputs that hold each one's value. Lower is
    better unless `direction` is "maximize". `params` replace those of the experiment that a voi.toml names.

    >>> scenarios = {"open": {}, "masks": {"scale": {"beta": 0.6}}}
    >>> doubt = {"method": "lhs", "n": 128, "parameters": {"beta": (1.6, 2.1)}}
    >>> batch = cn.batch(model, fit, scenarios=scenarios, designs={"doubt": doubt}, replicates=32)
    >>> cn.voi(batch, utility={"total_infection": 300}, cost={"masks": 10_000}).best
    'masks'
    """
    keys = {
        "utility": utility,
        "actions": actions,
        "reference": reference,
        "direction": direction,
        "cost": cost,
    }
    decision = {key: value for key, value in keys.items() if value is not None}
    document = {"voi": {"design": design} if design else {}, "decision": decision, "study": studies or {}}
    options = running.Options(seed, optional_path(output_dir), threads, client, counter(progress))
    appraisal, folder = _answer(source, as_written(document), params, options)
    warn_of(appraisal.notes)
    return ValueOfInformation(appraisal, folder)


def _answer(
    source: Any, document: Mapping[str, Any], params: Any, options: running.Options
) -> running.Written:
    path = user_path(source) if isinstance(source, str | os.PathLike) else None
    if path and not path.is_dir():
        if any(document.values()):
            raise CamdlError("A voi.toml describes the whole decision.", hint=f"Set the rest in {path}.")
        return running.run_file(path, params, options)
    if params is not None:
        raise CamdlError(
            "These draws are already made, so params cannot change them.", hint="Leave params out."
        )
    question = running.Question(Table(document), "voi")
    if isinstance(source, Uncertainty):
        return running.run_on_propagation(question, source._propagation, source.path, options)
    if not (path or isinstance(source, Batch)):
        hint = "Give a result of cn.batch or cn.uq, or the path of a voi.toml."
        raise CamdlError(f"The source is a {type(source).__name__}.", hint=hint)
    return running.run_on_batch(question, read_batch(path or source.path), options)
