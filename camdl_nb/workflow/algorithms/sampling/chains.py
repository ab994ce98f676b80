"""A sampler's chains. Those that share simulations advance as one stack, and are stored one by one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.chimeric import CHIMERIC
from camdl_nb.inference.mcmc.likelihoods import ModelLikelihood
from camdl_nb.inference.mcmc.metropolis import Sampler
from camdl_nb.inference.mcmc.proposal import Tuning
from camdl_nb.inference.mcmc.target import Points, Target
from camdl_nb.inference.priors import Priors
from camdl_nb.inference.seeds import generator
from camdl_nb.workflow.algorithms.sampling.settings import TRACE_COLUMNS, Settings
from camdl_nb.workflow.stages.chains import Chains, ChainSet, Turn, take_turn
from camdl_nb.workflow.stages.job import Job
from camdl_nb.workflow.store.checkpoints import State

FAULT_TEXT = "U600"


@dataclass(frozen=True)
class Method:
    """What sets one sampler apart. It must be picklable."""

    likelihood: Callable[[], ModelLikelihood]
    sampler: Callable[[Target, Tuning], Sampler]
    together: int  # chains that cost no more than one
    cost: float  # of one iteration of them, in particles
    locations: Sequence[str] = ()
    exact: bool = True  # a heuristic also has a chimeric chain of its own to record


def location_column(chain: str, location: str) -> str:
    """Of a trace: how often the "global" or the "chimeric" chain moved there."""
    return f"accepted_{chain}[{location}]"


class SamplerChains(ChainSet):
    def __init__(self, job: Job, settings: Settings, priors: Priors, method: Method, starts: Floats) -> None:
        self.priors, self.method, self.starts = priors, method, starts
        self.labels, self.thin = (job.task.seed, "sampler", job.setup.name), settings.thin
        self.count, self.steps, self.together = settings.chains, settings.iterations, method.together
        steps = tuple(each.step or 0.0 for each in job.setup.estimated.values())
        self.tuning = Tuning(steps, settings.adapt_start, settings.burn_in, settings.adapt)
        by_location = [
            location_column(chain, at) for chain in ("global", "chimeric") for at in method.locations
        ]
        chimeric = [] if method.exact else [f"chimeric[{name}]" for name in priors.names]
        self.columns = (*TRACE_COLUMNS, *priors.names, *by_location, *chimeric)

    def take_turns(self, group: Sequence[int], done: int, states: Sequence[State | None]) -> list[Turn]:
        first = group[0] - (group[0] - 1) % self.together
        stored = {chain: state["all"] for chain, state in zip(group, states, strict=True) if state}
        stack = None
        if (
            stored
        ):  # a chain that is not here, after a crash, has a stand-in, which keeps the others in their lanes
            chains = range(first, min(first + self.together, self.count + 1))
            stack = _unpacked(np.stack([stored.get(chain, stored[group[0]]) for chain in chains]))
        turn = take_turn(_Stack(self), first, done, stack)
        records, rows = _packed(turn.state), np.array(turn.rows)
        return [
            replace(
                turn,
                state={"all": records[chain - first, ...]},
                rows=[(int(row[0]), *row[1:]) for row in rows[:, chain - first].tolist()]
                if len(rows)
                else [],
            )
            for chain in group
        ]


def _packed(state: State) -> np.ndarray:
    """One record for each chain, which is far quicker to save than a dozen arrays."""
    records = np.empty(
        len(state["position"]), [(name, each.dtype, each.shape[1:]) for name, each in state.items()]
    )
    for name, each in state.items():
        records[name] = each
    return records


def _unpacked(records: np.ndarray) -> State:
    return _contiguous({name: records[name] for name in records.dtype.names or ()})


def _contiguous(state: State) -> State:
    """Sums round according to the layout in memory, which therefore must not depend on where a turn ended."""
    return {name: np.ascontiguousarray(each) for name, each in state.items()}


class _Stack(Chains):
    """The chains from `first` on, for one turn, as if they were one."""

    def __init__(self, chains: SamplerChains) -> None:
        self._chains, self.steps, self._likelihood = chains, chains.steps, chains.method.likelihood()
        self._target = Target(chains.priors, self._likelihood)
        self._sampler = chains.method.sampler(self._target, chains.tuning)

    def begin(self, chain: int) -> State:
        chains = self._chains
        starts = chains.starts[chain - 1 : chain - 1 + chains.together]
        state = self._sampler.begin(starts, generator(*chains.labels, chain, "begin"))
        tally = np.zeros((len(starts), 1 + 2 * len(chains.method.locations)))
        return _contiguous(
            state
            | {
                "tally": tally,
                "faults": np.zeros(len(starts), int),
                "fault": np.zeros(len(starts), FAULT_TEXT),
            }
        )

    def step(self, chain: int, index: int, state: State) -> tuple[State, Any]:
        self._likelihood.faults.clear()
        state, decisions = self._sampler.step(state, index, generator(*self._chains.labels, chain, index))
        state = _contiguous(state | {"tally": state["tally"] + decisions})
        for point, text in self._likelihood.faults:
            state["faults"][point % len(decisions)] += 1
            state["fault"][point % len(decisions)] = text
        if (self.steps - 1 - index) % self._chains.thin:  # the last step always has a row
            return state, None
        return state | {"tally": np.zeros_like(decisions)}, self._rows(state, index + 1)

    def _rows(self, state: State, step: int) -> Floats:
        points, values = Points.restored(state), self._target.scales.values
        loglik, shares = points.loglik.sum(axis=1), state["tally"] / min(step, self._chains.thin)
        scores = np.full(len(loglik), step), loglik, loglik + points.prior.sum(axis=1), shares[:, 0]
        chimeric = [] if self._chains.method.exact else [values(Points.restored(state, CHIMERIC).position)]
        return np.column_stack([*scores, values(points.position), shares[:, 1:], *chimeric])
