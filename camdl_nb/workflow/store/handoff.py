"""fit_state.toml: what one stage hands to the next. Users may edit it, so it is read with care."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import parse_toml, read_source
from camdl_nb.workflow.formats.keys import Source, Table
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import Origin

STATE = "fit_state.toml"


@dataclass(frozen=True)
class Handoff:
    origin: Origin
    values: Mapping[str, float]
    rw_sd: Mapping[str, float]
    rw_sd_automatic: Mapping[str, float]  # those that we chose, so that an edit to [rw_sd] shows
    rw_sd_in_fit_file: Mapping[str, float]  # what [estimate] said at the time
    agreement: Mapping[str, float]
    ivp: tuple[str, ...]
    logliks: tuple[float, ...]
    ses: tuple[float, ...]
    likelihood_hash: str | None
    text: str = field(compare=False)
    path: Path = field(compare=False)

    def identity(self) -> list[Any]:
        """Everything in it that can change the next stage."""
        return [value for name, value in vars(self).items() if name not in ("text", "path")]


def budget(keys: Mapping[str, Any]) -> dict[str, int]:
    return {key: keys[key] for key in ("chains", "particles", "iterations") if key in keys}


def budgets(stage: StageRecord) -> dict[str, Mapping[str, int]]:
    """Those of the stages that led to this one, and its own."""
    origin = stage.setup.starts_from
    return {**(origin.budgets if origin else {}), stage.name: budget(stage.setup.keys)}


def state_document(stage: StageRecord) -> dict[str, Any]:
    setup, result = stage.setup, stage.finished()
    scored = [chain for chain in result.chains if chain.error is None]
    check = result.dt_check
    return {
        "stage": stage.name,
        "seed": setup.seed,
        "timestamp": stage.created_at,
        "camdl_version": stage.version,
        "input_hash": stage.hash[:8],
        "likelihood_hash": setup.likelihood_hash,
        "best_loglik": result.loglik,
        "initial_loglik": result.initial_loglik,
        "best_chain": None
        if result.best_chain is None
        else result.best_chain - 1,  # camdl counts from 0 here
        "n_chains": len(result.chains),
        "n_good_chains": result.details.get("n_good_chains", len(scored)),
        "loglik_type": setup.algorithm,
        "ivp_params": [name for name, each in setup.estimated.items() if each.ivp],
        "chain_eval_logliks": [chain.loglik for chain in scored],
        "chain_eval_ses": [chain.se for chain in scored],
        "chain_init_source": setup.starts_from.stage if setup.starts_from else setup.keys.get("init_method"),
        "start_values": result.params,
        "rw_sd": result.next_rw_sd,
        "rw_sd_automatic": {
            name: sd for name, sd in result.next_rw_sd.items() if setup.estimated[name].automatic
        },
        "rw_sd_in_fit_file": {name: each.rw_sd_in_fit_file for name, each in setup.estimated.items()},
        "tail_chain_agreement": result.agreement,
        "budgets": budgets(stage),
        "resolved_gate": setup.keys.get("gate"),
        "resolved_loglik_eval": setup.keys.get("loglik_eval"),
        "dt_check": {
            "verdict": check.verdict,
            "leg1_delta_nats": check.leg1,
            "leg2_delta_nats": check.leg2,
            "threshold_nats": check.threshold_nats,
            "threshold_se_aware_nats": check.tolerance,
            "pf_se_inflation": check.se_inflated,
            "notes": " ".join(each.message for each in result.notices if each.kind == "dt"),
            "ladder": check.ladder,
        }
        if check
        else {"verdict": "skipped"},
    }


def read_handoff(folder: Path) -> Handoff:
    path = folder if folder.name == STATE else folder / STATE
    if not path.is_file():
        raise CamdlError(
            f"There is no finished stage to start from: {STATE} is missing.",
            Place(str(folder)),
            "Run the earlier stage first, and give its own folder, such as results/scout.",
        )
    text = read_source(path)
    table = Table(parse_toml(text, str(path)), Source(str(path), text))
    if "start_values" not in table:
        raise table.error(None, "It has no [start_values].", "Run the earlier stage again with --force.")
    logliks, ses = _scores(table, "chain_eval_logliks"), _scores(table, "chain_eval_ses")
    if len(logliks) != len(ses):
        raise table.wrong("chain_eval_ses", "one standard error for each of chain_eval_logliks")
    past, agreement = table.table("budgets"), table.table("tail_chain_agreement")
    return Handoff(
        origin=Origin(
            stage=table.text("stage", folder.name),
            stage_hash=table.text("input_hash", None),
            loglik=_score(table, "best_loglik"),
            budgets={name: budget(past.table(name).values) for name in past.names()},
        ),
        values=_numbers(table.table("start_values")),
        rw_sd=_numbers(table.table("rw_sd"), above=0),
        rw_sd_automatic=_numbers(table.table("rw_sd_automatic")),
        rw_sd_in_fit_file=_numbers(table.table("rw_sd_in_fit_file")),
        agreement={name: _score(agreement, name) for name in agreement.names()},
        ivp=table.texts("ivp_params"),
        logliks=logliks,
        ses=ses,
        likelihood_hash=table.text("likelihood_hash", None),
        text=text,
        path=path,
    )


def _numbers(table: Table, above: float = -math.inf) -> dict[str, float]:
    return {name: table.number(name, above=above) for name in table.names()}


def _score(table: Table, key: str) -> float:
    """A number that may be infinite or undefined."""
    value = table.raw(key, math.nan)
    return value if isinstance(value, float) else table.number(key)


def _scores(table: Table, key: str) -> tuple[float, ...]:
    values = table.raw(key, [])
    if not (isinstance(values, list) and all(isinstance(value, int | float) for value in values)):
        raise table.wrong(key, "a list of numbers")
    return tuple(map(float, values))
