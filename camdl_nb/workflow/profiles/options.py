"""What a user may ask of a profile, from a fit file, Python or the command line."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from camdl_nb.inference.profile_search import Effort
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.profiles.tracing import Budget, Subject
from camdl_nb.workflow.stages.estimands import INIT_METHODS

POINTS, PAIR_POINTS = 21, 11
MOST_GRID_POINTS = 100_000


def read_budget(table: Table, stage_keys: Mapping[str, Any], points: int = POINTS) -> Budget:
    """The defaults follow the stage's own budget, so that a hard filter gets more and a quick trial less."""
    fitted = stage_keys.get("particles", 1000)
    particles = table.integer("particles", max(min(fitted, 1000), fitted // 5), least=2)
    effort = Effort(
        particles=particles,
        iterations=table.integer("iterations", min(stage_keys.get("iterations", 30), 30)),
        cooling=table.number("cooling", 0.95, above=0, most=1),
        scoring_particles=4 * particles,
    )
    return Budget(
        points=table.integer("points", points, least=5, most=300),
        starts=table.integer("starts", 2, most=1000),
        init_method=table.choice("init_method", INIT_METHODS, "lhs"),
        effort=effort,
    )


def budget_from(options: Mapping[str, Any], stage_keys: Mapping[str, Any], names: Sequence[str]) -> Budget:
    """`options` are arguments, which are None where they were not given."""
    given = {key: value.item() if hasattr(value, "item") else value for key, value in options.items()}
    table = Table({key: value for key, value in given.items() if value is not None})
    budget = read_budget(table, stage_keys, PAIR_POINTS if len(names) > 1 else POINTS)
    table.finish()
    return budget


def check_request(subject: Subject, names: Sequence[Any], sweep: Any) -> dict[str, list[float]]:
    """Gives the sweep with its values in increasing order, or nothing if the grid is to adapt."""
    estimated = [each.name for each in subject.estimands]
    if sweep is not None and not isinstance(sweep, Mapping):
        raise CamdlError(f"sweep is a {type(sweep).__name__}.", hint='Write sweep={"beta": [1.5, 2, 2.5]}.')
    for name in (*names, *(sweep or ())):
        if not isinstance(name, str) or name not in subject.params:
            raise CamdlError(
                f"The model has no parameter {name!r}.", hint=did_you_mean(str(name), subject.params)
            )
    if sweep:
        if names and sorted(names) != sorted(sweep):
            raise CamdlError(
                f"The profile is of {', '.join(names)}, but the sweep is of {', '.join(sweep)}.",
                hint="Give a sweep for every profiled parameter, or for none.",
            )
        grid = {name: _sweep_values(subject, name, sweep[name]) for name in names or sweep}
        if (size := math.prod(map(len, grid.values()))) > MOST_GRID_POINTS:
            raise CamdlError(f"The sweep has {size:,} points.", hint=f"Use at most {MOST_GRID_POINTS:,}.")
        return grid
    if not 1 <= len(set(names)) == len(names) <= 2:
        raise CamdlError(
            "A profile is of one parameter, or of two different ones.",
            hint=f"Choose from: {', '.join(estimated)}.",
        )
    for name in set(names) - set(estimated):
        raise CamdlError(
            f"'{name}' was fixed, so it has no bounds to search.", hint="Give its values as a sweep."
        )
    return {}


def _sweep_values(subject: Subject, name: str, given: Any) -> list[float]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values or not all(isinstance(value, Real) and math.isfinite(value) for value in values):
        raise CamdlError(f"The sweep of '{name}' is {given!r:.80}.", hint="Give a list of finite numbers.")
    low, high = subject.problem.model.parameters[name].limits
    low, high = next(((each.low, each.high) for each in subject.estimands if each.name == name), (low, high))
    for value in values:
        if not low <= value <= high:
            raise CamdlError(
                f"The sweep has {name} = {value:g}, outside its bounds [{low:g}, {high:g}].",
                hint="Narrow the sweep, or widen the bounds.",
            )
    return sorted(set(map(float, values)))
