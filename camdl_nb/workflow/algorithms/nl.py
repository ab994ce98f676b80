"""The nl-sbplx and nl-bobyqa stages: NLopt's Subplex or BOBYQA, from several starts, on the ode backend."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.convergence import DECIBANS_PER_NAT
from camdl_nb.inference.optimising import METHODS, climb
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.workflow.algorithms.checks import Checks, check_fits, checked, read_checks
from camdl_nb.workflow.formats.keys import Table
from camdl_nb.workflow.planning.inputs import Inputs
from camdl_nb.workflow.planning.plan import Stage
from camdl_nb.workflow.stages import appraisal, estimands, notices
from camdl_nb.workflow.stages.chains import Chains
from camdl_nb.workflow.stages.files import fitted_params_text, mle_params_text, table_text
from camdl_nb.workflow.stages.job import Job, Task
from camdl_nb.workflow.store.checkpoints import Row, State
from camdl_nb.workflow.store.reading import StageRecord
from camdl_nb.workflow.store.records import ChainResult, Notice, Result, Setup

BACKENDS = ("ode",)
GROWTH = 1.4  # of the evaluations allowed, from one step to the next


@dataclass(frozen=True)
class Settings:
    chains: int
    init_method: str
    tolerance: float
    max_evals: int
    decibans_thresh: float
    checks: Checks


def read_settings(table: Table) -> Settings:
    return Settings(
        chains=table.integer("chains", 4, most=100_000),
        init_method=table.choice("init_method", estimands.INIT_METHODS, "lhs"),
        tolerance=table.number("tolerance", 1e-6, above=0),
        max_evals=table.integer("max_evals", 5000),
        decibans_thresh=table.table("gate").number("decibans_thresh", 30.0, above=0),
        checks=read_checks(table),
    )


def check(inputs: Inputs, stage: Stage, threads: int) -> None:
    estimands.check_searchable(inputs, stage)
    check_fits(inputs, stage, 1, threads)


def prepare(task: Task) -> Setup:
    return task.setup(estimands.searched_from(task.inputs, estimands.base_point(task)))


class Climbers(Chains):
    """Each step lets a chain climb further, and its trace shows the best point so far."""

    def __init__(self, task: Task) -> None:
        settings: Settings = task.stage.settings
        self.problem, self.fixed, self.estimands = (
            task.problem(),
            task.inputs.fixed,
            estimands.estimands_of(task.inputs),
        )
        self.method, self.settings = task.stage.algorithm, settings
        self.starts = estimands.starting_points(task, settings.chains, settings.init_method)
        self.allowances = [min(20, settings.max_evals)]
        while self.allowances[-1] < settings.max_evals:
            self.allowances.append(min(settings.max_evals, math.ceil(GROWTH * self.allowances[-1])))
        self.count, self.steps = settings.chains, len(self.allowances)
        self.columns = ("evaluations", "loglik", *task.inputs.estimated)

    def _loglik(self, estimates: Mapping[str, float]) -> float:
        with suppress(ModelFault):  # scoring reports it, if the chain finds nothing better
            return run_filter(self.problem, {**self.fixed, **estimates}, 1, 0).loglik
        return -math.inf

    def begin(self, chain: int) -> State:
        return {"logliks": np.empty(0)}

    def step(self, chain: int, index: int, state: State) -> tuple[State, Row]:
        found = climb(
            self._loglik, self.estimands, self.starts[chain - 1], method=self.method,
            tolerance=self.settings.tolerance, max_evals=self.allowances[index],
            known=state["logliks"].tolist(),
        )  # fmt: skip
        best = list(found.best.values())
        state = {"logliks": found.logliks, "best": np.array(best), "status": np.array(found.status)}
        return state, (len(found.logliks), found.logliks.max(), *best)

    def ended(self, state: State) -> bool:
        return bool(state["status"] != "max_evals")


def run(job: Job) -> Result:
    task, problem = job.task, job.task.problem()
    settings: Settings = task.stage.settings
    job.tracker.expect({"chains": settings.chains * settings.max_evals, **settings.checks.costs(job)})
    ends = job.run_chains(Climbers(task))
    estimates = [
        ChainResult(end.chain, dict(zip(job.setup.estimated, end.state["best"].tolist(), strict=True)))
        for end in ends
    ]
    rescored = appraisal.rescore(job, problem, estimates, settings.checks.scoring)
    best = appraisal.best_of(job, problem, rescored, settings.checks.scoring).chain
    chains, statuses = tuple(each.chain for each in rescored), [str(end.state["status"]) for end in ends]
    result = Result(
        params=task.all_params(best.params),
        loglik=best.loglik,
        best_chain=best.chain,
        chains=chains,
        details={
            "optimiser": f"NLopt {version('nlopt')} {METHODS[task.stage.algorithm]}",
            "statuses": statuses,
            "n_evals": [len(end.state["logliks"]) for end in ends],
            "n_good_chains": sum(status != "max_evals" for status in statuses),
        },
    )
    return checked(
        job, replace(result, notices=tuple(_notices(task, best, chains, statuses))), settings.checks
    )


def _notices(
    task: Task, best: ChainResult, chains: Sequence[ChainResult], statuses: Sequence[str]
) -> Iterator[Notice]:
    settings: Settings = task.stage.settings
    if statuses[best.chain - 1] == "max_evals":
        message = f"The best chain was still climbing after {settings.max_evals:,} evaluations."
        yield Notice("gate", message, "Raise max_evals, or loosen the tolerance.")
    if sum((best.loglik - each.loglik) * DECIBANS_PER_NAT < settings.decibans_thresh for each in chains) < 2:
        message = f"No other chain came within {settings.decibans_thresh:g} dB of the best."
        yield Notice("gate", message, "A higher peak may exist: run more chains.")
    yield from notices.chain_notices(chains)
    yield from notices.bound_notices(task.inputs.model, estimands.estimands_of(task.inputs), best.params, {})


def files(stage: StageRecord) -> dict[str, str]:
    result = stage.finished()
    rows = [
        {
            "chain": chain.chain,
            "loglik": chain.loglik,
            "status": "failed" if chain.error else status,
            "n_evals": count,
        }
        | {name: chain.params.get(name) for name in stage.setup.estimated}
        for chain, status, count in zip(
            result.chains, result.details["statuses"], result.details["n_evals"], strict=True
        )
    ]
    return {
        "mle_params.toml": mle_params_text(stage),
        "final_params.toml": fitted_params_text(stage),
        "chain_results.tsv": table_text(rows),
    }
