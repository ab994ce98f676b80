"""IF2's chains, one iteration to a step."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from camdl_nb.engine.faults import ModelFault
from camdl_nb.inference.if2 import If2, If2Settings, first_positions
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.seeds import stream_key
from camdl_nb.workflow.stages.chains import Chains
from camdl_nb.workflow.store.checkpoints import Row, State

CLEAN_EVERY = 10  # iterations between the trace's unperturbed scores
CLEAN_PARTICLES = 500


class If2Chains(Chains):
    def __init__(
        self,
        problem: Problem,
        settings: If2Settings,
        starts: Sequence[Mapping[str, float]],
        iterations: int,
        seed: int,
        stage: str,
        threads: int = 1,
    ) -> None:
        self.problem, self.settings, self.starts = problem, settings, starts
        self.seed, self.stage, self.threads = seed, stage, threads
        self.count, self.steps = len(starts), iterations
        names = [estimand.name for estimand in settings.estimands]
        self.columns = ("iteration", "loglik", "if2_perturbed_loglik", *names, "ess_mean", "ess_min")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_if2"}

    @cached_property
    def _if2(self) -> If2:
        return If2(self.problem, self.settings)

    def begin(self, chain: int) -> State:
        return {"positions": first_positions(self.settings, self.starts[chain - 1])}

    def step(self, chain: int, index: int, state: State) -> tuple[State, Row]:
        key = stream_key(self.seed, "if2", self.stage, chain, index)
        positions, done = self._if2.iterate(state["positions"], index, key, self.threads)
        due = index % CLEAN_EVERY == 0 or index == self.steps - 1
        clean = self._clean_loglik(done.params, chain, index) if due else math.nan
        row = (index, clean, done.loglik, *done.params.values(), done.ess_mean, done.ess_min)
        return {"positions": positions}, row

    def keep(self, state: State) -> State:
        return {}  # the estimate is the trace's last row

    def _clean_loglik(self, estimates: Mapping[str, float], chain: int, index: int) -> float:
        key = stream_key(self.seed, "trace", self.stage, chain, index)
        particles = min(self.settings.particles, CLEAN_PARTICLES)
        with suppress(ModelFault):
            return run_filter(self.problem, {**self.settings.fixed, **estimates}, particles, key).loglik
        return math.nan
