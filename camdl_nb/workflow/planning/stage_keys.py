"""The stages of a fit file: [stages.NAME] tables, or else scout, refine and validate."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from camdl_nb.engine.backends import BACKENDS
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow import algorithms
from camdl_nb.workflow.formats.keys import Table, merged
from camdl_nb.workflow.planning.defaults import DEFAULT_SCOUT_COOLING, NAMED_STAGE_KEYS
from camdl_nb.workflow.planning.plan import NAMED_STAGES, Stage

_STAGE_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,63}", re.ASCII)
_TAKEN_NAMES = {"random", "inputs", "fits"}


@dataclass(frozen=True)
class Overrides:
    """Stage keys that come from the command line or from Python, and win over the file's."""

    stage: str | None = None  # the one stage that `keys` are for
    keys: Mapping[str, Any] = field(default_factory=dict)
    if2_keys: Mapping[str, Any] = field(default_factory=dict)  # for every IF2 stage


def read_stages(
    top: Table, backend: str, overrides: Overrides, strays: Mapping[str, str]
) -> tuple[Stage, ...]:
    tables = _stage_tables(top)
    if overrides.stage in NAMED_STAGES and overrides.stage not in tables:
        tables[overrides.stage] = _named_table(top, overrides.stage, None)
    if overrides.stage and overrides.stage not in tables:
        hint = did_you_mean(overrides.stage, tables)
        raise CamdlError(f"The fit has no stage '{overrides.stage}'.", top.place(), hint)
    stages: list[Stage] = []
    for name, table in tables.items():
        if table.values.get("algorithm") == "if2":
            table.values = merged(table.values, overrides.if2_keys)
        if name == overrides.stage:
            table.values = merged(table.values, overrides.keys)
        stages.append(_read_stage(name, table, backend, [stage.name for stage in stages]))
        table.finish(strays)
    return tuple(stages)


def _stage_tables(top: Table) -> dict[str, Table]:
    declared = top.table("stages")
    if not declared.values:
        befores = (None, *NAMED_STAGES[:-1])
        return {
            name: _named_table(top, name, before) for name, before in zip(NAMED_STAGES, befores, strict=True)
        }
    for name in NAMED_STAGES:
        if name in top:
            raise top.error(name, f"The fit has both [{name}] and [stages].", f"Move it to [stages.{name}].")
    folders: set[str] = set()
    for name in declared.names():
        if not _STAGE_NAME.fullmatch(name) or name.lower() in _TAKEN_NAMES | folders:
            raise declared.error(
                name,
                f"A stage cannot be called '{name}'.",
                "Its name becomes a folder: use letters, digits, - and _, and a name that nothing else has.",
            )
        folders.add(name.lower())
    return {name: declared.table(name) for name in declared.names()}


def _named_table(top: Table, name: str, before: str | None) -> Table:
    table = top.table(name)
    defaults = {"algorithm": "if2", **NAMED_STAGE_KEYS[name], **({"starts_from": before} if before else {})}
    if "cooling_fraction" in table:
        del defaults["cooling"]
    if name == "scout" and not {"iterations", "cooling", "cooling_fraction"} & set(table.names()):
        defaults |= DEFAULT_SCOUT_COOLING
    table.values = merged(defaults, table.values)
    return table


def _read_stage(name: str, table: Table, backend: str, earlier: list[str]) -> Stage:
    algorithm = table.text("algorithm", None)
    if algorithm is None:
        meant = next(iter(difflib.get_close_matches("algorithm", table.names())), "method")
        raise table.error(meant, f"Stage '{name}' has no algorithm.", 'Write algorithm = "if2".')
    module = algorithms.find(algorithm, table.place("algorithm"))
    backend = table.choice("backend", BACKENDS, backend)
    if backend not in module.BACKENDS:
        raise table.error(
            "backend",
            f"The algorithm {algorithm} does not run on the {backend} backend.",
            f'Set backend = "{module.BACKENDS[0]}", or choose another algorithm.',
        )
    starts_from = table.text("starts_from", "random")
    if starts_from not in ("random", *earlier) and not re.search(r"[/\\]", starts_from):
        raise table.error(
            "starts_from",
            f"Stage '{name}' starts from '{starts_from}', which is not an earlier stage.",
            f"{did_you_mean(starts_from, ['random', *earlier])} A directory is recognised by its slash.",
        )
    settings = module.read_settings(table)
    return Stage(
        name, algorithm, backend, None if starts_from == "random" else starts_from, settings, table.resolved
    )
