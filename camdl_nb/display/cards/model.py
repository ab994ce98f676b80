"""A model as a card and as plain text."""

from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

from camdl_nb.display.cards.diagram import flow_diagram
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html
from camdl_nb.display.kit.svg import shortened
from camdl_nb.display.text import words
from camdl_nb.language.flat import FlatModel, Parameter, Stream, Transition
from camdl_nb.language.show import show, show_prior
from camdl_nb.support.wording import printable, span

Declared = TypeVar("Declared", Parameter, Stream, Transition)
_ROWS_IN_VIEW = 8
_LONGEST_SOURCE = 20_000


def _declarations(items: Iterable[Declared]) -> list[Declared]:
    """One stratum of each, to stand for the rest."""
    firsts: dict[str, Declared] = {}
    for item in items:
        firsts.setdefault(item.base, item)
    return list(firsts.values())


def _indexed(item: Parameter | Stream | Transition) -> str:
    dimensions = ", ".join(dimension for dimension, _ in item.strata)
    return f"{item.base}[{dimensions}]" if dimensions else item.base


def _flow(transition: Transition, bases: dict[str, str]) -> str:
    sides = (
        " + ".join(bases[name] for name, change in transition.changes if sign * change > 0)
        for sign in (-1, 1)
    )
    return " → ".join(sides).strip()


def _rate(transition: Transition) -> str:
    return " ".join((transition.text or show(transition.rate)).split())


def _transition_rows(model: FlatModel) -> list[tuple[str, str, str]]:
    bases = {compartment.name: compartment.base for compartment in model.compartments}
    return [(_indexed(each), _flow(each, bases), _rate(each)) for each in _declarations(model.transitions)]


def _size(model: FlatModel) -> str:
    counts = {
        "compartment": model.compartments,
        "transition": model.transitions,
        "parameter": model.parameters,
    }
    return ", ".join(words.counted(len(items), noun) for noun, items in counts.items())


def model_text(model: FlatModel) -> str:
    lines = [f"Model {printable(model.name)}: {_size(model)}"]
    lines += [
        f"  {name}: {flow} @ {shortened(rate, 80)}" for name, flow, rate in _transition_rows(model)[:20]
    ]
    lines += [f"  observes {_indexed(stream)}" for stream in _declarations(model.streams)[:20]]
    return "\n".join(lines)


def _parameters(model: FlatModel) -> Html:
    declared = _declarations(model.parameters.values())
    columns: dict[str, list[object]] = {
        "parameter": [html.code(_indexed(each)) for each in declared],
        "kind": [each.kind for each in declared],
        "bounds": [span(each.bounds) if each.bounds else "" for each in declared],
        "value": [
            "" if each.default is None or each.strata else html.number(each.default) for each in declared
        ],
        "prior": [show_prior(each.prior) if each.prior else "" for each in declared],
        "meaning": [each.description for each in declared],
    }
    used = {name: cells for name, cells in columns.items() if any(cells)}
    return html.table(list(used), zip(*used.values(), strict=True))


def _observations(model: FlatModel) -> Html:
    rows = [
        (
            _indexed(stream),
            html.code(" ".join(stream.projection_text.split())),
            html.code(" ".join(stream.likelihood_text.split()) or stream.family),
            f"every {stream.schedule.every:g}"
            if stream.schedule and stream.schedule.every
            else "given times",
        )
        for stream in _declarations(model.streams)
    ]
    if not rows:
        return html.explain("None yet. A model needs an observations block before it can be fitted.")
    return html.table(["stream", "reads", "with the law", f"when ({model.time_unit})"], rows)


def _extras(model: FlatModel) -> list[Html]:
    pulses = Counter((pulse.base, pulse.kind, pulse.enabled) for pulse in model.pulses)
    sections = {
        "Strata": {name: shortened(", ".join(levels), 200) for name, levels in model.dimensions.items()},
        "Events and interventions": {
            name: f"{kind}, {'on' if on else 'off'} by default" for name, kind, on in pulses
        },
        "Scenarios": {
            name: ", ".join(
                [
                    *[each.label] * bool(each.label),
                    *(f"{key} = {value:g}" for key, value in each.set.items()),
                    *(f"{key} × {value:g}" for key, value in each.scale.items()),
                    *(f"{pulse} on" for pulse in each.enable),
                    *(f"{pulse} off" for pulse in each.disable),
                ]
            )
            for name, each in model.scenarios.items()
        },
    }
    return [
        html.fold(title, html.facts(items), note=shortened(", ".join(items), 60))
        for title, items in sections.items()
        if items
    ]


def _rates_and_parameters(model: FlatModel) -> list[Html]:
    """Short tables stand side by side, and long ones fold away."""
    rates = [(name, flow, html.code(shortened(rate, 300))) for name, flow, rate in _transition_rows(model)]
    tables = {
        "Transitions": (html.table(["transition", "flow", "rate"], rates), [name for name, _, _ in rates]),
        "Parameters": (_parameters(model), list(map(_indexed, _declarations(model.parameters.values())))),
    }
    short = html.row(*(table for table, names in tables.values() if 0 < len(names) <= _ROWS_IN_VIEW), gap=36)
    return [short] + [
        html.fold(title, table, note=shortened(", ".join(names), 100))
        for title, (table, names) in tables.items()
        if len(names) > _ROWS_IN_VIEW
    ]


def model_card(model: FlatModel) -> Html:
    streams = shortened(", ".join(map(_indexed, _declarations(model.streams))), 60)
    return html.card(
        "Model",
        model.name,
        html.verdict("warn", "The model loads, with a warning.", *model.warnings[:5])
        if model.warnings
        else None,
        html.row(flow_diagram(model)),
        *_rates_and_parameters(model),
        html.fold("Observations", _observations(model), note=streams or "none"),
        *_extras(model),
        html.fold(
            "Source",
            html.listing(shortened(model.text.strip(), _LONGEST_SOURCE)),
            note=f"simulated from {model.start:g} to {model.end:g} {model.time_unit}",
        ),
        note=_size(model),
    )
