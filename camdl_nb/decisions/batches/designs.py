"""A [design.NAME] table: what each parameter is drawn from, and the points that are drawn."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from camdl_nb.decisions.batches.inputs import Copies, locate
from camdl_nb.decisions.batches.plan import Design, Space
from camdl_nb.decisions.batches.sweeps import MOST_POINTS
from camdl_nb.decisions.fitted import find_evidence, profile_law, read_columns
from camdl_nb.decisions.laws import Beliefs, Law, fixed
from camdl_nb.decisions.uncertainty.registry import load_registry
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.seeds import generator
from camdl_nb.language.flat import FlatModel, Parameter
from camdl_nb.language.parameters import PRIORS
from camdl_nb.support.errors import CamdlError, blaming, did_you_mean
from camdl_nb.support.files import read_bytes
from camdl_nb.support.wording import slug
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.prior_keys import read_prior

METHODS = ("sobol", "lhs", "random")
FILE_PRIORS = ("fit", "profile", "draws", "registry")
NOTABLE_DEPENDENCE = 0.3
NOTABLE_CUT = 0.05  # of a prior's probability


class DesignReader:
    """`standard` is the design as it is stored, with its priors pointing at the copies."""

    def __init__(self, model: FlatModel, folder: Path, copies: Copies) -> None:
        self._model, self._folder, self._copies = model, folder, copies
        self._laws: dict[str, Law] = {}
        self._samples: dict[str, dict[str, Floats]] = {}
        self._correlations: dict[tuple[str, str], float] = {}
        self._registered: set[str] = set()
        self._words: dict[str, str] = {}
        self.standard: dict[str, Any] = {}
        self.notes: list[str] = []

    def read(self, name: str, table: Table) -> Space:
        method, n = table.choice("method", METHODS), table.integer("n", least=2, most=MOST_POINTS)
        seed, parameters = table.integer("seed", 1, least=0), table.table("parameters")
        entries = {each: self._add(each, parameters) for each in parameters.names()}
        table.finish()
        if not entries:
            raise table.error(
                None, f"The design '{name}' varies nothing.", "Add a table under its parameters."
            )
        if method == "sobol" and n * (len(entries) + 2) > MOST_POINTS:
            raise table.wrong("n", f"at most {MOST_POINTS // (len(entries) + 2):,} for this Sobol design")
        self.standard = {"method": method, "n": n, "seed": seed, "parameters": entries}
        pairs = {pair: rho for pair, rho in self._correlations.items() if self._registered.issuperset(pair)}
        beliefs = Beliefs(self._laws, pairs, tuple(self._samples.values()))
        if method == "sobol" and (rho := beliefs.strongest_dependence()) > NOTABLE_DEPENDENCE:
            self.notes.append(
                f"Sobol indices need independent parameters, so '{name}' ignores a correlation of {rho:.2f}. "
                "Take intervals and the value of information from an lhs design, which keeps it."
            )
        unit = unit_points(method, n, len(entries), generator(seed, "design"))
        points = beliefs.at(dict(zip(entries, unit.T, strict=True)), independent=method == "sobol")
        return Space(name, points, Design(method, n, self._words))

    def _add(self, name: str, parameters: Table) -> dict[str, Any]:
        if name not in self._model.parameters:
            hint = did_you_mean(name, self._model.parameters)
            raise parameters.error(name, f"The model has no parameter '{name}'.", hint)
        parameter, entry = self._model.parameters[name], parameters.table(name)
        ends = _read_range(entry, parameter)
        transform, prior = entry.choice("transform", ("log", "logit", "identity"), None), entry.raw("prior")
        entry.finish()
        standard = {"range": ends and dict(zip(("min", "max"), ends, strict=True)), "transform": transform}
        if prior is None:
            self._laws[name] = law = _flat_law(entry, ends, transform)
            self._words[name] = str(law)
            return standard
        forms = [*PRIORS, "fixed", *FILE_PRIORS]
        if not (isinstance(prior, Mapping) and len(prior) == 1):
            raise entry.wrong(
                "prior", 'one entry, as in { beta = { alpha = 2, beta = 5 } } or { fit = "DIR" }'
            )
        if (form := next(iter(prior))) not in forms:
            raise entry.error("prior", f"There is no prior '{form}'.", did_you_mean(str(form), forms))
        with blaming(entry.place("prior")):
            spelled = self._read_prior(parameter, entry.table("prior"), form)
            self._confine(name, ends or parameter.limits, by_range=ends is not None)
        return standard | {"prior": spelled}

    def _read_prior(self, parameter: Parameter, prior: Table, form: str) -> dict[str, Any]:
        if form in FILE_PRIORS:
            path = locate(self._folder, prior.text(form))
            if form == "fit":
                return self._from_fit(parameter, path)
            if form == "profile":
                return self._from_profile(parameter, read_bytes(path), path)
            return (self._from_draws if form == "draws" else self._from_registry)(parameter.name, path)
        law = fixed(prior.number(form)) if form == "fixed" else _family_law(prior, parameter.limits)
        self._laws[parameter.name], self._words[parameter.name] = law, str(law)
        return {form: law.args["value"] if form == "fixed" else law.args}

    def _from_fit(self, parameter: Parameter, path: Path) -> dict[str, str]:
        evidence = find_evidence(path)
        evidence.check_estimated(parameter.name)
        self.notes += evidence.doubts()
        if evidence.draws:
            return self._from_draws(parameter.name, evidence.draws)
        return self._from_profile(parameter, evidence.profile_text(parameter.name), path)

    def _from_draws(self, name: str, path: Path) -> dict[str, str]:
        copy = self._copies.keep("priors/draws.tsv", path)
        self._samples.setdefault(copy, {}).update(read_columns(path, [name]))
        self._words[name] = f"{len(self._samples[copy][name]):,} stored draws"
        return {"draws": copy}

    def _from_profile(self, parameter: Parameter, text: bytes, path: Path) -> dict[str, str]:
        self._laws[parameter.name] = law = profile_law(text, path, parameter)
        self._words[parameter.name] = f"its profile likelihood, as {law}"
        return {"profile": self._copies.keep(f"priors/{slug(parameter.name)}_profile.tsv", text)}

    def _from_registry(self, name: str, path: Path) -> dict[str, str]:
        registry = load_registry(path)
        if name not in registry.entries:
            raise CamdlError(f"{name} is not in {path}.", hint=did_you_mean(name, registry.entries))
        self._laws[name] = law = registry.entries[name].law
        self._words[name] = f"registry prior, {law}"
        self._registered.add(name)
        self._correlations |= registry.correlations
        return {"registry": self._copies.keep(f"priors/citations{path.suffix or '.md'}", path)}

    def _confine(self, name: str, limits: tuple[float, float], *, by_range: bool) -> None:
        if name not in self._laws:
            if by_range:
                raise CamdlError(
                    f"Stored draws of {name} cannot be cut to a range.", hint="Leave the range out."
                )
            return
        law = self._laws[name]
        low, high = max(law.limits[0], limits[0]), min(law.limits[1], limits[1])
        if law.floor >= low:
            low = -math.inf  # the floor already keeps it inside
        self._laws[name] = cut = replace(law, limits=(low, high))
        within, span = cut.mass() / law.mass(), f"[{limits[0]:g}, {limits[1]:g}]"
        if within < 1e-6:
            raise CamdlError(
                f"The prior of {name} lies outside {span}.", hint="Move it, or widen those limits."
            )
        if within < 1 - NOTABLE_CUT:
            self.notes.append(f"{1 - within:.0%} of the prior of {name} lies outside {span} and is cut off.")


def _read_range(entry: Table, parameter: Parameter) -> tuple[float, float] | None:
    if entry.raw("range") is None:
        return None
    table = entry.table("range")
    low, high = table.number("min"), table.number("max")
    table.finish()
    least, most = parameter.limits
    if not least <= low < high <= most:
        raise entry.wrong(
            "range", f"min below max, both within {parameter.name}'s limits, [{least:g}, {most:g}]"
        )
    return low, high


def _flat_law(entry: Table, ends: tuple[float, float] | None, transform: str | None) -> Law:
    if ends is None:
        raise entry.error(None, f"{entry.path[-1]} has neither a range nor a prior.", "Give it one, or both.")
    if transform in (None, "identity"):
        return Law("uniform", {"lower": ends[0], "upper": ends[1]})
    if ends[0] <= 0 or (transform == "logit" and ends[1] >= 1):
        raise entry.wrong(
            "range", f"ends {'above 0' if transform == 'log' else 'between 0 and 1'} for {transform}"
        )
    return Law(f"{transform}_uniform", {"lower": ends[0], "upper": ends[1]})


def _family_law(prior: Table, limits: tuple[float, float]) -> Law:
    [(family, args)] = read_prior(prior).items()
    if not (args or np.isfinite(limits).all()):
        raise prior.error(family, "A uniform prior needs finite ends.", "Give it lower and upper.")
    return Law(family, args or {"lower": limits[0], "upper": limits[1]})


def unit_points(method: str, n: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """[point, parameter] in the unit cube. For "sobol", Saltelli's blocks A, B, AB_1, ..., AB_k.

    AB_j is A with its column j from B.
    """
    from scipy.stats import qmc

    if method == "random":
        return rng.random((n, dimensions))
    if method == "lhs":
        return qmc.LatinHypercube(dimensions, rng=rng).random(n)
    a, b = np.hsplit(qmc.Sobol(2 * dimensions, rng=rng).random_base2(math.ceil(math.log2(n)))[:n], 2)
    return np.vstack([a, b, *(np.where(np.arange(dimensions) == j, b, a) for j in range(dimensions))])
