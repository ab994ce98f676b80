"""Profiles that are asked of a finished stage. They are kept in its profiles/, round by round."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from camdl_nb.inference.profile import Profile
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.support.files import write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import json_text, rebuild
from camdl_nb.workflow.formats.provenance import digest
from camdl_nb.workflow.parallel.executors import Executor
from camdl_nb.workflow.planning.inputs import load_copies
from camdl_nb.workflow.profiles.findings import profile_frame
from camdl_nb.workflow.profiles.options import budget_from, check_request
from camdl_nb.workflow.profiles.tracing import Points, Subject, Tracer
from camdl_nb.workflow.stages.estimands import estimands_of
from camdl_nb.workflow.store import layout
from camdl_nb.workflow.store.reading import StageRecord


@dataclass(frozen=True)
class Saved:
    rounds: Mapping[str, Points] = field(default_factory=dict)  # until it is finished
    profile: Profile | None = None


class StageProfiler:
    def __init__(
        self, stage: StageRecord, names: Sequence[str], sweep: Any, options: Mapping[str, Any], force: bool
    ) -> None:
        result, setup, inputs = stage.finished(), stage.setup, load_copies(stage.path)
        problem = inputs.problem(setup.backend)
        self.stage, self.force = stage, force
        self.subject = Subject(problem, estimands_of(inputs), result.params, result.loglik, result.se)
        self.sweep = check_request(self.subject, names, sweep)
        self.names = list(self.sweep or names)
        self.budget = budget_from(options, setup.keys, self.names)
        # With nothing particular asked for, a profile that the stage itself made will do.
        particular = (
            force or self.sweep or len(names) > 1 or any(each is not None for each in options.values())
        )
        self._own = None if particular else result.profiles.get(self.names[0])

    def run(self, seed: int | None, executor: Executor, advance: Callable[[float], None]) -> Profile:
        if self._own and seed is None:
            return self._own
        seed = whole_number("seed", self.stage.setup.seed if seed is None else seed, least=0)
        identity = digest([self.stage.hash, self.names, self.sweep, self.budget, seed, __version__])
        store = _Store(
            self.stage.path / layout.PROFILES / f"{'-'.join(self.names)[:100]}-{identity[:8]}.json",
            self.force,
        )
        if store.saved.profile:
            return store.saved.profile
        tracer = Tracer(self.subject, self.budget, seed, executor, store.remember, advance)
        store.finish(profile := tracer.trace(self.names, self.sweep))
        return profile


def saved_profiles(stage: StageRecord) -> list[Profile]:
    """One profile for each set of parameters: the stage's own, or else the one with most points."""
    stored = [
        profile
        for path in sorted(stage.path.glob(f"{layout.PROFILES}/*.json"))
        if (profile := _read(path).profile)
    ]
    own = stage.result.profiles.values() if stage.result else ()
    by_names = {each.names: each for each in (*sorted(stored, key=lambda each: len(each.points)), *own)}
    return sorted(by_names.values(), key=lambda each: (len(each.names), each.names))


def _read(path: Path) -> Saved:
    """A damaged file only misses the cache."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        document = json.loads(path.read_bytes())
        layout.check_format(document["format"], path)
        if document["seal"] == digest(document["saved"]):
            return rebuild(Saved, document["saved"])
    return Saved()


class _Store:
    def __init__(self, path: Path, force: bool) -> None:
        self.path, self.saved = path, Saved() if force else _read(path)
        self._writable = True
        self._keep_rounds = not (force and path.exists())  # the earlier profile stays until this one is whole

    def remember(self, name: str, compute: Callable[[], Points]) -> Points:
        if name not in self.saved.rounds:
            self.saved = Saved({**self.saved.rounds, name: compute()})
            if self._keep_rounds:
                self._save()
        return self.saved.rounds[name]

    def finish(self, profile: Profile) -> None:
        self.saved = Saved(profile=profile)
        self._write(self.path.with_suffix(".tsv"), tsv_text(profile_frame(profile)))
        self._save()

    def _save(self) -> None:
        saved = json.loads(json_text(self.saved))
        self._write(self.path, json_text({"format": layout.FORMAT, "seal": digest(saved), "saved": saved}))

    def _write(self, path: Path, text: str) -> None:
        try:
            if self._writable:
                write_atomically(path, text)
        except CamdlError as error:
            self._writable = False
            warnings.warn(f"The profile goes on, but will not be saved. {error}", CamdlWarning, stacklevel=2)
