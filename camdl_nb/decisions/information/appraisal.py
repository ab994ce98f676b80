"""A decision's draws and the candidate studies, turned into the tables of a value-of-information analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.decisions.information import value
from camdl_nb.decisions.information.draws import Draws
from camdl_nb.decisions.information.question import Decision, Study
from camdl_nb.decisions.progress import Counting
from camdl_nb.decisions.uncertainty.outputs import stability
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.files import write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.store.layout import FORMAT

FEWEST_EFFECTIVE = 20  # draws left with weight after a typical study
NOISY_EVPI = 0.25  # the share of the EVPI that may vanish out of sample without a note
_STUDIES = {
    "study": pl.String,
    "sample_size": pl.Int64,
    "EVSI": pl.Float64,
    "EVSI_se": pl.Float64,
    "current_EU": pl.Float64,
    "optimal_action_current": pl.String,
    "ess_warning": pl.String,
    "parameter": pl.String,
    "cost": pl.Float64,
    "net_benefit": pl.Float64,
    "P_switch": pl.Float64,
    "most_common_switch": pl.String,
    "marginal_EVSI": pl.Float64,
}
_SWITCHES, _RETURNS = ("P_switch", "most_common_switch"), ("EVSI", "marginal_EVSI")


@dataclass(frozen=True, eq=False)
class Appraisal:
    name: str
    decision: Decision
    studies: Sequence[Study]
    seed: int
    utilities: Floats  # [draw, action]
    best: str
    p_best: float
    stability: str
    evpi: float
    evpi_se: float
    actions: pl.DataFrame
    evppi: pl.DataFrame
    evsi: pl.DataFrame
    notes: tuple[str, ...]

    def best_buy(self) -> dict | None:
        """The row of `evsi` with the greatest net benefit, or the greatest EVSI if no study has a price."""
        priced = self.evsi.drop_nulls("net_benefit")
        ranked = priced.sort("net_benefit") if len(priced) else self.evsi.sort("EVSI")
        return ranked.row(-1, named=True) if len(ranked) else None


def appraise(
    name: str, draws: Draws, studies: Sequence[Study], seed: int, executor: Executor, counting: Counting
) -> Appraisal:
    decision, utilities = draws.decision, draws.runs.mean(axis=1)
    actions = _action_frame(decision, utilities)
    best = actions.row(int(utilities.mean(axis=0).argmax()), named=True)
    expected = {each: value.conditional_gains(drawn, utilities) for each, drawn in draws.parameters.items()}
    partial = [(each, *value.evppi(gains, utilities)) for each, gains in expected.items()]
    evppi = pl.DataFrame(partial, ["parameter", "EVPPI", "EVPPI_se"], orient="row")
    cases = [(study, size) for study in studies for size in study.sample_sizes]
    trials = [
        value.Trial(
            study.likelihood, size, study.observation_sd, seed,
            draws.parameters[study.parameter], expected[study.parameter], utilities,
        )
        for study, size in cases
    ]  # fmt: skip
    with counting("simulating studies", len(trials)) as advance:
        worths = executor.map(value.evsi, trials, lambda *_: advance())
    evpi, evpi_se = value.evpi(utilities)
    return Appraisal(
        name=name,
        decision=decision,
        studies=studies,
        seed=seed,
        utilities=utilities,
        best=best["action"],
        p_best=best["P_best"],
        stability=stability(best["P_best"]),
        evpi=evpi,
        evpi_se=evpi_se,
        actions=actions,
        evppi=evppi.sort("EVPPI", descending=True, maintain_order=True),
        evsi=_study_frame(decision, best, list(zip(cases, worths, strict=True))),
        notes=(*draws.notes, *_noise_notes(draws, evpi)),
    )


def _action_frame(decision: Decision, utilities: Floats) -> pl.DataFrame:
    low, high = np.quantile(utilities, [0.025, 0.975], axis=0)
    order = np.argsort(-utilities.mean(axis=0), kind="stable")  # a tie goes to the action that is best today
    winners = order[utilities[:, order].argmax(axis=1)]
    return pl.DataFrame(
        {
            "action": decision.actions,
            "EU": utilities.mean(axis=0),
            "EU_se": [value.mean_and_se(column)[1] for column in utilities.T],
            "q025": low,
            "q975": high,
            "P_best": np.bincount(winners, minlength=len(order)) / len(winners),
        }
    )


def _study_frame(
    decision: Decision, best: dict, results: list[tuple[tuple[Study, int], value.Worth]]
) -> pl.DataFrame:
    rows = []
    for study, group in groupby(results, lambda result: result[0][0]):
        last_size, last_evsi = 0, 0.0
        for (_, size), worth in group:
            switches = {a: share for a, share in zip(decision.actions, worth.choices, strict=True) if share}
            switches.pop(best["action"], None)
            price = study.price(size)
            rows.append((
                study.name, size, worth.evsi, worth.se, best["EU"], best["action"],
                "yes" if worth.median_ess < FEWEST_EFFECTIVE else "no",
                study.parameter, price, None if price is None else worth.evsi - price,
                float(sum(switches.values())), max(switches, key=switches.__getitem__, default=None),
                (worth.evsi - last_evsi) / (size - last_size),
            ))  # fmt: skip
            last_size, last_evsi = size, worth.evsi
    return pl.DataFrame(rows, _STUDIES, orient="row")


def _noise_notes(draws: Draws, evpi: float) -> list[str]:
    if draws.runs.shape[1] < 2 or (least := value.evpi_out_of_sample(draws.runs)) >= (1 - NOISY_EVPI) * evpi:
        return []
    return [
        f"Replicate noise inflates the EVPI: its true value may be as little as {least / evpi:.0%} of this. "
        "Give the batch more replicates. The values by parameter and by study are not affected."
    ]


def write_appraisal(appraisal: Appraisal, folder: Path) -> None:
    studies, key = appraisal.evsi, ("study", "sample_size")
    tables = {
        "actions.tsv": appraisal.actions,
        "evppi.tsv": appraisal.evppi,
        "evsi.tsv": studies.drop(*_SWITCHES, "marginal_EVSI").with_columns(EVPI=appraisal.evpi),
        "action_sensitivity.tsv": studies.select(*key, *_SWITCHES),
        "diminishing_returns.tsv": studies.select(*key, *_RETURNS),
    }
    for name, table in tables.items():
        write_atomically(folder / name, tsv_text(table))
    summary = {
        "format": FORMAT,
        "version": __version__,
        "seed": appraisal.seed,
        "n_draws": len(appraisal.utilities),
        "decision": appraisal.decision,
        "studies": appraisal.studies,
        "optimal_action_current": appraisal.best,
        "EVPI": appraisal.evpi,
        "EVPI_se": appraisal.evpi_se,
        "notes": appraisal.notes,
    }
    write_atomically(folder / "voi_summary.json", json_text(summary))
