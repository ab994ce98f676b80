"""The [[scenario]] tables of an experiment file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from camdl_nb.decisions.batches.plan import BASELINE, Scenario
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.scenarios import under_scenario
from camdl_nb.support.errors import blaming, did_you_mean
from camdl_nb.workflow.formats.keys import Source, Table

_HEADER = re.compile(r"^\s*\[\[\s*scenario\s*\]\]", re.MULTILINE)


def scenario_tables(document: Table) -> Iterator[Table]:
    entries = document.raw("scenario") or [{"name": BASELINE}]
    if not (isinstance(entries, list) and all(isinstance(entry, Mapping) for entry in entries)):
        raise document.error("scenario", "scenario is not a list of tables.", "Head each with [[scenario]].")
    source = document.source
    starts = [header.start() for header in _HEADER.finditer(source.text)] if source else []
    for number, entry in enumerate(entries):
        own = source
        if source and len(starts) == len(entries):
            # A key is looked up at its first line, so the earlier scenarios are blanked out.
            blank = "\n" * source.text.count("\n", 0, starts[number])
            own = Source(source.name, blank + source.text[starts[number] :])
        yield Table(entry, own, ("scenario",))


def read_scenario(table: Table, model: FlatModel) -> Scenario:
    name, extends = table.text("name"), table.text("extends", None)
    enable, disable = table.texts("enable"), table.texts("disable")
    own = _numbers(table.table("params"), model), _numbers(table.table("scale"), model)
    table.finish(dict.fromkeys(["set", *model.parameters], "A scenario's values go under params."))
    with blaming(table.place()):
        switched = under_scenario(model, extends, enable, disable)
    inherited = [(model.scenarios[extends].set, model.scenarios[extends].scale)] if extends else []
    return Scenario(name, switched, (*inherited, own))


def _numbers(table: Table, model: FlatModel) -> dict[str, float]:
    for name in table.names():
        if name not in model.parameters:
            raise table.error(
                name, f"The model has no parameter '{name}'.", did_you_mean(name, model.parameters)
            )
    return {name: table.number(name) for name in table.names()}


def label_note(entry: Mapping[str, Any], model: FlatModel) -> str | None:
    """For an entry that seems to mean the model's scenario of the same name."""
    if set(entry) == {"name"} and (name := entry["name"]) in model.scenarios and name != BASELINE:
        return (
            f"'{name}' is only a label here. For the model's scenario of that name, add extends = \"{name}\"."
        )
    return None
