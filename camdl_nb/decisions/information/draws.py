"""The draws that a decision is judged on: those of a batch's design, or of a propagation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from camdl_nb.decisions.batches import store
from camdl_nb.decisions.batches.summaries import parameter_column
from camdl_nb.decisions.information.question import Decision, read_decision
from camdl_nb.decisions.uncertainty.running import Propagation
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow.formats.keys import Table

FEWEST_DRAWS = 20


@dataclass(frozen=True, eq=False)
class Draws:
    decision: Decision
    parameters: Mapping[str, Floats]
    runs: Floats  # utilities by [draw, run, action]
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        if len(self.runs) < FEWEST_DRAWS:
            cause = f"There are only {len(self.runs)} draws of the parameters."
            raise CamdlError(cause, hint=f"Use at least {FEWEST_DRAWS}, and preferably a thousand.")


def choose_design(head: Table, designs: list[str]) -> str:
    name = head.text("design", designs[0] if len(designs) == 1 else None)
    if not designs:
        hint = "Add a design to the batch, with a range or a prior for each uncertain parameter."
        raise head.error("design", "The batch has no design, so nothing in it is uncertain.", hint)
    if name not in designs:
        cause = (
            f"There is no design '{name}'." if name else "The batch has several designs, and none is named."
        )
        raise head.error("design", cause, did_you_mean(name or "", designs))
    return name


def from_batch(batch: store.StoredBatch, name: str, decision: Decision) -> Draws:
    summary = batch.summary
    count = summary.designs[name].independent_points()
    outputs = batch.table(store.OUTPUTS).filter(pl.col("design") == name, pl.col("point_id") < count)
    weighted = sum(outputs[outcome].to_numpy() * weight for outcome, weight in decision.weights.items())
    if not np.isfinite(weighted).all():
        raise CamdlError("The utility is missing in some runs.", hint="Use outcomes that every run has.")
    by_action = [
        np.compress(outputs["scenario"] == each, weighted).reshape(count, -1) for each in decision.actions
    ]
    points = batch.table(store.points_file(name)).head(count)
    parameters = {
        each: points[parameter_column(each, summary.outcomes)].to_numpy()
        for each in summary.designs[name].laws
    }
    notes = list(summary.notes)
    if by_action[0].shape[1] == 1 and summary.backend != "ode":
        notes.append(
            "Each point was simulated once, so the EVPI includes foreseeing chance, which no study can do. "
            "Give the batch more replicates. The values by parameter and by study are not affected."
        )
    return Draws(decision, parameters, decision.utilities(np.stack(by_action, axis=-1)), tuple(notes))


def from_propagation(propagation: Propagation, table: Table) -> Draws:
    scalars = propagation.outputs.scalars
    decision = read_decision(table, list(scalars), None)
    values = np.column_stack([scalars[action] for action in decision.actions])
    kept = ~np.isnan(values).any(axis=1)
    notes = [
        f"{(~kept).sum():,} of {len(values):,} draws failed and are left out, which may bias every figure."
    ]
    return Draws(
        decision,
        {name: drawn[kept] for name, drawn in propagation.parameters.items()},
        decision.utilities(values[kept, None]),
        (*propagation.report["notes"], *notes * (not kept.all())),
    )
