"""A value-of-information analysis, from voi.toml or the same keys to its files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from camdl_nb.decisions.batches.batch_file import Given, read_experiment
from camdl_nb.decisions.batches.inputs import locate
from camdl_nb.decisions.batches.running import run_batch
from camdl_nb.decisions.batches.store import StoredBatch, read_batch
from camdl_nb.decisions.information.appraisal import Appraisal, appraise, write_appraisal
from camdl_nb.decisions.information.draws import Draws, choose_design, from_batch, from_propagation
from camdl_nb.decisions.information.question import Study, read_decision, read_study
from camdl_nb.decisions.progress import Counting, silently
from camdl_nb.decisions.uncertainty.running import Propagation
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.wording import slug
from camdl_nb.workflow.formats.keys import Table, read_document
from camdl_nb.workflow.parallel.executors import open_executor

Written = tuple[Appraisal, Path]


@dataclass(frozen=True)
class Options:
    seed: int | None = None
    output_dir: Path | None = None  # for the analysis, in place of analysis/NAME beside its draws
    threads: int | None = None
    client: Any = None
    counting: Counting = silently


class Question:
    """The tables of voi.toml."""

    def __init__(self, document: Table, name: str) -> None:
        self.document, self.name = document, name
        self.head, self.decision, self._studies = map(document.table, ("voi", "decision", "study"))
        self._seed = self.head.integer("seed", 1, least=0)

    def studies(self, parameters: Mapping[str, Floats]) -> list[Study]:
        found = [read_study(name, self._studies.table(name), parameters) for name in self._studies.names()]
        self.document.finish()
        return found

    def answer(self, draws: Draws, home: Path, options: Options) -> Written:
        studies, seed = self.studies(draws.parameters), self._seed if options.seed is None else options.seed
        with open_executor(options.threads, options.client) as executor:
            appraisal = appraise(self.name, draws, studies, seed, executor, options.counting)
        folder = options.output_dir or home / "analysis" / slug(self.name)
        write_appraisal(appraisal, folder)
        return appraisal, folder


def run_file(path: Path, params: Any, options: Options) -> Written:
    """Runs the experiment first, unless it is on disk. `params` replace the experiment's own."""
    question = Question(read_document(path), path.stem)
    head = question.head
    named = {key: spelled for key in ("experiment", "batch") if (spelled := head.text(key, None))}
    if len(named) != 1:
        raise head.error(
            None, "[voi] must name one experiment.", 'Write experiment = "experiment.toml" once.'
        )
    [(key, spelled)] = named.items()
    if (source := locate(path.parent, spelled)).is_dir():
        if params is not None:
            raise head.error(
                key, "A finished batch cannot take other parameters.", "Name its experiment file."
            )
        return run_on_batch(question, read_batch(source), options)
    plan = read_experiment(source, Given(params=params))
    # A mistake in this file should not wait for the simulations.
    spaces = {space.name: space for space in plan.spaces if space.name}
    points = spaces[choose_design(head, list(spaces))].points
    read_decision(question.decision, [scenario.name for scenario in plan.scenarios], plan.outcomes)
    question.studies(points)
    batch, _ = run_batch(plan, threads=options.threads, client=options.client, counting=options.counting)
    return run_on_batch(question, batch, options)


def run_on_batch(question: Question, batch: StoredBatch, options: Options) -> Written:
    design = choose_design(question.head, list(batch.summary.designs))
    decision = read_decision(question.decision, batch.summary.scenarios, batch.summary.outcomes)
    return question.answer(from_batch(batch, design, decision), batch.path, options)


def run_on_propagation(question: Question, propagation: Propagation, home: Path, options: Options) -> Written:
    return question.answer(from_propagation(propagation, question.decision), home, options)
