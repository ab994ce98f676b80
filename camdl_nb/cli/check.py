"""`camdl check`: load a model, and say what it holds or what is wrong with it."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from camdl_nb.language.flat import FlatModel


def check(path: Annotated[Path, typer.Argument(metavar="MODEL", help="A .camdl file.")]) -> None:
    """Check a model's syntax, names and units, and list what it expands to."""
    from camdl_nb.language.load import load_model

    model = load_model(path)
    for warning in model.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    count = len(model.warnings)
    print(f"{path}: no errors" + (f", {count} warning{'s' * (count > 1)}" if count else ""))
    for label, text in _contents(model):
        if text:
            print(f"  {label:<14} {text}")


def _contents(model: FlatModel) -> Iterator[tuple[str, str]]:
    origin = f", counted from {model.origin}" if model.origin else ""
    yield "time", f"{model.start:g} to {model.end:g} {model.time_unit}{origin}"
    yield "dimensions", ", ".join(f"{name} ({len(levels):,})" for name, levels in model.dimensions.items())
    yield "compartments", _tally(each.base for each in model.compartments)
    yield "transitions", _tally(each.base for each in model.transitions)
    yield "parameters", _tally(each.base for each in model.parameters.values())
    for kind in ("event", "intervention"):
        yield f"{kind}s", _tally(each.base for each in model.pulses if each.kind == kind)
    yield "streams", _tally(each.base for each in model.streams)
    yield "scenarios", _tally(model.scenarios)
    yield "files", ", ".join(model.files)


def _tally(bases: Iterable[str]) -> str:
    """As in "7: infection ×6, birth"."""
    counts = Counter(bases)
    listed = ", ".join(base if count == 1 else f"{base} ×{count:,}" for base, count in counts.items())
    return f"{counts.total():,}: {listed}" if counts else ""
