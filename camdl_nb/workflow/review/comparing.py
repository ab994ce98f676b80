"""From fits, or saved one-step-ahead scores, to a comparison. Each fit is scored afresh at its estimate."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from camdl_nb.inference.pfilter import combine_logliks
from camdl_nb.inference.prequential import Prequential, pool, run_prequential
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import stream_key
from camdl_nb.language.flat import COUNT_FAMILIES
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.formats.keys import Table, read_document
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.planning.inputs import load_copies, locate
from camdl_nb.workflow.review.comparison import Comparison, Contender, check_baseline, check_comparable
from camdl_nb.workflow.store.prequential import read_prequential
from camdl_nb.workflow.store.reading import FitRecord, StageRecord, read_fit

NOISY_SE = 1.0  # nats

Entrant = FitRecord | Path


@dataclass(frozen=True, eq=False)
class _Fitted:
    stage: StageRecord
    problem: Problem  # with the holdout, which the filter runs on through

    @classmethod
    def of(cls, fit: FitRecord) -> "_Fitted":
        stage = fit.final
        stage.finished()
        return cls(stage, load_copies(stage.path).problem(stage.setup.backend, with_holdout=True))

    def filter(self, particles: int, key: int) -> Prequential:
        return run_prequential(self.problem, self.stage.finished().params, particles, key)

    @property
    def fitted_rows(self) -> slice:
        return slice(self.stage.setup.n_times - self.stage.setup.ic_free)

    @property
    def counts(self) -> bool:
        streams = [each for each in self.problem.model.streams if each.name in self.problem.streams]
        return all(stream.family in COUNT_FAMILIES for stream in streams)

    def contender(self, name: str, runs: Sequence[Prequential]) -> Contender:
        whole, seen = pool(runs), self.fitted_rows
        _, se = combine_logliks([run.rows(seen).loglik for run in runs])
        holdout = whole.rows(slice(seen.stop, None)) if seen.stop < len(whole.times) else None
        estimated = len(self.stage.setup.estimated)
        return Contender(name, whole.rows(seen), se, estimated, holdout, tuple(self._doubts(name, se)))

    def _doubts(self, name: str, se: float) -> Iterator[str]:
        result = self.stage.finished()
        if result.gate and not result.gate.passed:
            yield f"The chains of '{name}' did not converge, so its score may be too low."
        if result.posterior:
            yield f"'{name}' is scored at its draws' medians, not at a maximum, so its AIC may be too high."
        if result.posterior and result.posterior.verdict == "fail":
            yield f"The chains of '{name}' have not mixed, so those medians may be far off."
        if result.dt_check and result.dt_check.verdict == "fail":
            yield f"'{name}' fails its dt check, so its score depends on dt."
        if se > NOISY_SE:
            yield f"The score of '{name}' has a Monte Carlo error of {se:.1f} nats. Use more particles."


def _filter(task: tuple[Problem, Mapping[str, float], int, int]) -> Prequential:
    return run_prequential(*task)


def named(entrants: Sequence[Entrant]) -> dict[str, Entrant]:
    """By label, or else by the model's or the file's name. Where those repeat, the paths tell them apart."""
    opened = [_opened(each) for each in entrants]
    names = [
        (each.parent.name if each.stem == "prequential" else each.stem) or each.stem
        if isinstance(each, Path)
        else each.label or each.final.sources.model_name
        for each in opened
    ]
    paths = [(each if isinstance(each, Path) else each.path).absolute().parts for each in opened]
    unique = []
    for number, (name, path) in enumerate(zip(names, paths, strict=True), 1):
        others = [paths[k] for k, other in enumerate(names) if other == name and k != number - 1]
        own = [part for k, part in enumerate(path) if any(other[k : k + 1] != (part,) for other in others)]
        mark = f"({'/'.join(own)})" if own and path not in others else f"#{number}"
        unique.append(f"{name} {mark}" if others else name)
    return dict(zip(unique, opened, strict=True))


def _opened(entrant: Entrant) -> Entrant:
    return read_fit(entrant) if isinstance(entrant, Path) and entrant.suffix != ".json" else entrant


def compare(
    entrants: Mapping[str, Entrant],
    executor: Executor,
    *,
    baseline: str | None,
    particles: int,
    replicates: int,
    seed: int,
    allow_mismatched_horizon: bool,
    advance: Callable[[float], None],
) -> Comparison:
    if len(entrants) < 2:
        raise CamdlError(
            f"A comparison needs two fits or more, and has {len(entrants)}.", hint="Add another."
        )
    check_baseline(baseline, list(entrants))
    particles, replicates = (
        whole_number("particles", particles, least=2),
        whole_number("replicates", replicates),
    )
    opened = {name: _opened(each) for name, each in entrants.items()}
    fits = {name: _Fitted.of(each) for name, each in opened.items() if isinstance(each, FitRecord)}
    found = {
        name: Contender(name, read_prequential(each))
        for name, each in opened.items()
        if isinstance(each, Path)
    }
    # A filter of two particles lays out the data, so that a refusal comes before any real work.
    layouts = {
        name: found[name].scores if name in found else fits[name].filter(2, 0).rows(fits[name].fitted_rows)
        for name in opened
    }
    paired = check_comparable(layouts, allow_mismatched_horizon)

    keys = [stream_key(seed, "compare", replicate) for replicate in range(replicates)]
    for fit in fits.values():
        fit.problem.check_memory(particles, executor.workers)
    tasks = [
        (fit.problem, fit.stage.finished().params, particles, key) for fit in fits.values() for key in keys
    ]
    done = itertools.count(1)
    runs = iter(executor.map(_filter, tasks, lambda *_: advance(next(done) / len(tasks))))
    found |= {
        name: fit.contender(name, list(itertools.islice(runs, replicates))) for name, fit in fits.items()
    }

    contenders = tuple(found[name] for name in entrants)
    base = max(contenders, key=lambda each: each.scores.loglik) if baseline is None else found[baseline]
    return Comparison(contenders, base, paired, tuple(_warnings(contenders, fits)))


def _warnings(contenders: Sequence[Contender], fits: Mapping[str, _Fitted]) -> Iterator[str]:
    for each in contenders:
        if each.scores.loglik == -math.inf:
            time = each.scores.times[each.scores.log_scores.argmin()]
            yield f"No particle of '{each.name}' explains the observation at t = {time:g}."
        yield from each.warnings
    if len({fit.counts for fit in fits.values()}) > 1:
        yield "Some likelihoods are chances of counts and others are densities. Trust the CRPS over the AIC."


@dataclass(frozen=True)
class Config:
    entrants: Mapping[str, Path]
    baseline: str | None = None
    metrics: tuple[str, ...] = ()
    format: str | None = None


def read_config(path: Path) -> Config:
    """A compare.toml: [[model]] entries with a name and a path, under optional settings."""
    top = read_document(path)
    entries, entrants = top.raw("model", []), {}
    settings = top.text("baseline", None), top.texts("metrics"), top.text("format", None)
    top.finish()
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise top.wrong("model", "a [[model]] table for each fit")
    for entry in (Table(each, top.source, ("model",)) for each in entries):
        name, spelled = entry.text("name"), entry.text("path")
        entry.finish()
        if name in entrants:
            raise entry.error(None, f"Two models are called '{name}'.", "Rename one.")
        entrants[name] = locate(path, spelled)
    return Config(entrants, *settings)
