"""Model text to a flat, checked model."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from camdl_nb.language import limits
from camdl_nb.language.algebra import Unbuildable
from camdl_nb.language.compartments import declare_compartments, expand_balance, expand_compartments
from camdl_nb.language.dimensions import declare_dimensions
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.forcing import declare_forcings
from camdl_nb.language.lets import declare_lets
from camdl_nb.language.lints import lint
from camdl_nb.language.lookup_tables import declare_tables
from camdl_nb.language.lowering import Lowering
from camdl_nb.language.measure_check import check_measures
from camdl_nb.language.model_files import ModelFiles
from camdl_nb.language.parameters import declare_parameters, expand_parameters
from camdl_nb.language.parser import parse
from camdl_nb.language.pulses import expand_pulses
from camdl_nb.language.scenario_blocks import ScenarioReader
from camdl_nb.language.schedules import output_schedule, simulated_span
from camdl_nb.language.scope import COMPARTMENTS, Scope
from camdl_nb.language.streams import expand_streams
from camdl_nb.language.syntax import Mistake, Program, Source
from camdl_nb.language.transitions import expand_transitions
from camdl_nb.language.units import DAYS_IN
from camdl_nb.language.vocabulary import read_date
from camdl_nb.support.collector import collector_paused
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import decode_source, read_source, user_path


def load_model(path: str | os.PathLike[str]) -> FlatModel:
    """The model in a file. The files that it reads are found beside it."""
    path = user_path(path)
    return parse_model(read_source(path, limits.MODEL_BYTES), name=str(path), folder=path.parent)


def parse_model(
    text: str,
    *,
    name: str = "model",
    folder: str | os.PathLike[str] | None = None,
    files: Mapping[str, bytes] | None = None,
    first_line: int = 1,
) -> FlatModel:
    """The model in `text`, which messages call `name` and number from `first_line`.

    Its tables and covariates come from `files` if that is given, and else from `folder`.

    >>> parse_model("compartments { S, I } transitions { fall : S --> I @ 0.1 'per_day * S }").end
    100.0
    """
    if len(text) > limits.MODEL_BYTES:
        cause = f"The model has {len(text):,} characters, and the limit is {limits.MODEL_BYTES:,}."
        raise CamdlError(cause, Place(name), "Move large tables into files, and read( ) them.")
    if text.lstrip().startswith("{"):
        cause = "This looks like JSON, such as camdl's compiled form, and not like a model."
        raise CamdlError(cause, Place(name), "Give the .camdl file that it was compiled from.")
    source = Source(decode_source(text.encode(errors="replace"), name), name, first_line)
    try:
        return _compile(parse(source.text), source, ModelFiles(Path(folder or ""), files))
    except Mistake as mistake:
        raise CamdlError(mistake.cause, source.place(mistake.node), mistake.hint) from None
    except Unbuildable as fault:
        raise CamdlError(fault.args[0], Place(name), fault.args[1]) from None
    except RecursionError:
        raise CamdlError("The model is nested too deeply.", Place(name), "Write it more simply.") from None


@collector_paused()
def _compile(program: Program, source: Source, files: ModelFiles) -> FlatModel:
    if not program.compartments:
        raise CamdlError(
            "The model has no compartments.", Place(source.name), "Add compartments { S, I, R }."
        )
    scope, origin = Scope(source), program.value("origin")
    lowering = Lowering(scope, _time_unit(program), read_date(origin) if origin else None)

    declare_dimensions(program, scope, files)
    declare_compartments(program, lowering)
    declare_parameters(program, lowering)
    declare_lets(program, lowering)
    declare_tables(program, lowering, files)
    curves = declare_forcings(program, lowering, files)

    span = simulated_span(program, lowering)
    parameters = expand_parameters(program, lowering)
    transitions = expand_transitions(program, lowering)
    compartments = expand_compartments(program, lowering)
    balance = expand_balance(program, lowering)
    pulses = expand_pulses(program, lowering, span)
    streams = expand_streams(program, lowering, transitions, span)
    scenarios = ScenarioReader(program, lowering, parameters, pulses, span[0]).read_all()
    output = output_schedule(program, lowering, span)

    check_measures(program, lowering)
    lint(program, lowering)
    return FlatModel(
        name=Path(source.name).stem,
        text=source.text,
        files=files.contents,
        digest=_digest(source.text, files.contents),
        time_unit=lowering.time_unit,
        origin=lowering.origin,
        dimensions={name: tuple(levels) for name, levels in scope.dimensions.items() if name != COMPARTMENTS},
        parameters=parameters,
        compartments=compartments,
        transitions=transitions,
        curves=curves,
        pulses=pulses,
        balance=balance,
        streams=streams,
        scenarios=scenarios,
        start=span[0],
        end=span[1],
        output=output,
        warnings=source.warnings,
    )


def _time_unit(program: Program) -> str:
    if (unit := program.value("time_unit")) is None:
        return "days"
    if unit.kind != "unit" or unit.text not in DAYS_IN:
        raise Mistake(
            unit, "This is not a unit of time.", "Write 'days, 'weeks, 'months or 'years, with the quote."
        )
    return unit.text


def _digest(text: str, files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256(text.encode())
    for name, content in sorted(files.items()):
        digest.update(b"\0" + name.encode() + b"\0" + hashlib.sha256(content).digest())
    return digest.hexdigest()
