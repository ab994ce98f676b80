"""Noticing early that no particle can explain the data."""

import math

import polars as pl

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.filtering import explain_impossible
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import stream_key
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.algorithms.if2.settings import Settings
from camdl_nb.workflow.stages.job import Job, NothingFound

WARN_AFTER = 3  # iterations
GIVE_UP_AFTER = 20  # or a quarter of them, if that is more
FEWEST_CHAINS = 4


class Lookout:
    """A chain can climb out of a region where the data are impossible, so at first it only warns.

    It gives up on a search that began all over the bounds. Each look is at a fixed iteration, so
    the order in which the chains ran cannot change what it finds.
    """

    def __init__(self, job: Job, problem: Problem) -> None:
        self._job, self._problem = job, problem
        self._settings: Settings = job.task.stage.settings
        self._last_look = max(GIVE_UP_AFTER, self._settings.iterations // 4)
        spread = self._settings.chains - self._settings.start_chains + 1
        is_wide = not job.task.handoff and self._settings.init_method != "single" and spread >= FEWEST_CHAINS
        looks = [WARN_AFTER, self._last_look] if is_wide else [WARN_AFTER]
        self._looks = [each for each in looks if each < self._settings.iterations]

    def __call__(self, iterations: int) -> None:
        while self._looks and iterations >= self._looks[0]:
            look = self._looks.pop(0)
            if not (reason := self._reason(look)):
                self._looks.clear()
            elif look == self._last_look:
                cause = f"{reason.cause} No chain of stage '{self._job.setup.name}' did better"
                raise NothingFound(f"{cause} in {look} iterations.", reason.place, reason.hint)
            else:
                self._job.observer.note(
                    f"no chain can explain the data yet, and the search goes on: {reason}"
                )

    def _reason(self, iterations: int) -> CamdlError | None:
        """None if any chain has had a likelihood so far, or has one where it then stood."""
        job, particles = self._job, self._settings.particles
        traces = job.stage.traces().filter(pl.col("iteration") < iterations)
        if (traces["if2_perturbed_loglik"] > -math.inf).any():
            return None
        reasons = []
        for row in traces.filter(iteration=iterations - 1).to_dicts():
            params = job.task.all_params({name: row[name] for name in job.setup.estimated})
            key = stream_key(job.task.seed, "lookout", job.setup.name, row["chain"])
            try:
                reasons.append(explain_impossible(self._problem, params, particles, key))
            except ModelFault:
                return None
        return reasons[0] if all(reasons) else None
