"""A registry, a fit or both as one set of beliefs, with where each parameter's uncertainty comes from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from camdl_nb.decisions.fitted import Evidence, find_evidence, profile_law
from camdl_nb.decisions.laws import Beliefs, Law
from camdl_nb.decisions.uncertainty.registry import Registry, load_registry
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.seeds import generator
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.formats.provenance import digest
from camdl_nb.workflow.planning.inputs import load_copies
from camdl_nb.workflow.store.draws import read_draws

PRIOR, PROFILE, POSTERIOR = "registry prior", "profile likelihood", "posterior draws"
HEURISTIC = "heuristic draws"  # from a sampler that does not target the posterior


@dataclass(frozen=True, eq=False)
class Sources:
    beliefs: Beliefs
    origins: Mapping[str, str]  # by uncertain parameter: PRIOR, PROFILE, POSTERIOR or HEURISTIC
    constants: Mapping[str, float]
    hashes: Mapping[str, str]  # of the registry and of the fit
    notes: tuple[str, ...]

    def draw(self, n_draws: int, seed: int) -> dict[str, Floats]:
        """Each parameter has a stream of its own, so adding entries or draws changes no earlier number."""
        return self.beliefs.at({name: generator(seed, "uq", name).random(n_draws) for name in self.origins})

    def medians(self) -> dict[str, Floats]:
        return self.beliefs.at({name: np.array([0.5]) for name in self.origins}, independent=True)

    def rows(self, draws: Mapping[str, Floats], count: int) -> list[dict[str, float]]:
        """What the function is given for each of `count` draws."""
        columns = {name: values.tolist() for name, values in draws.items()}
        return [
            {**self.constants, **{name: each[at] for name, each in columns.items()}} for at in range(count)
        ]


def gather_sources(registry: Any, fit: Any) -> Sources:
    """A registry's entry replaces a value that the fit held fixed."""
    if registry is None and fit is None:
        raise CamdlError("There is nothing to draw parameters from.", hint="Give registry=, fit= or both.")
    read = Registry({}, {}) if registry is None else load_registry(registry)
    laws = {name: read.entries[name].law for name in read.uncertain}
    origins = dict.fromkeys(laws, PRIOR)
    constants = {name: entry.value for name, entry in read.entries.items() if name not in laws}
    hashes, notes = {"registry": read.hash} if read.entries else {}, list(read.notes)
    sample: dict[str, Floats] = {}
    if fit is not None:
        evidence = find_evidence(fit)
        setup = evidence.stage.setup
        if both := [name for name in setup.estimated if name in read.entries]:
            cause = f"{both[0]} is in the registry, and the fit also estimated it."
            raise CamdlError(cause, hint="Take it out of the registry, or rename that entry.")
        fitted, sample = _fitted(evidence)
        laws |= fitted
        exact = (posterior := evidence.stage.finished().posterior) and posterior.exact
        origins |= dict.fromkeys(fitted, PROFILE) | dict.fromkeys(sample, POSTERIOR if exact else HEURISTIC)
        constants = {name: v for name, v in setup.fixed.items() if name not in laws} | constants
        hashes["fit"] = digest([fitted, sample, setup.fixed])[:16]
        notes += evidence.doubts()
    if not origins:
        notes.append("No parameter has an interval, so the outputs' intervals say nothing about uncertainty.")
    beliefs = Beliefs(laws, read.correlations, (sample,) if sample else ())
    return Sources(beliefs, origins, constants, hashes, tuple(notes))


def _fitted(evidence: Evidence) -> tuple[dict[str, Law], dict[str, Floats]]:
    names = evidence.stage.setup.estimated
    if evidence.draws:
        draws = read_draws(evidence.stage)
        return {}, {name: draws[name].to_numpy() for name in names}
    parameters = load_copies(evidence.stage.path).model.parameters
    path = evidence.stage.path
    return {name: profile_law(evidence.profile_text(name), path, parameters[name]) for name in names}, {}
