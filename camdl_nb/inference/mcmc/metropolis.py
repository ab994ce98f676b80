"""Adaptive Metropolis. On a particle filter's estimate it is PMMH (Andrieu, Doucet & Holenstein 2010)."""

from typing import Protocol

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.proposal import Proposal, Tuning
from camdl_nb.inference.mcmc.target import Points, State, Target, chance

RESCORE_EVERY = 10


class Sampler(Protocol):
    """A state holds the chains' `Points`. A step also gives its decisions [chain, decision], as 0 or 1."""

    def begin(self, position: Floats, random: np.random.Generator) -> State: ...

    def step(self, state: State, index: int, random: np.random.Generator) -> tuple[State, Floats]: ...


class Metropolis:
    """One decision for each step.

    A point keeps its score for as long as the chain stays there, which makes a noisy one exact.
    But far from the peak one lucky score can hold a chain for good, so until step `rescore_until`,
    which must lie within the burn-in, the point is scored afresh every so often.
    """

    def __init__(self, target: Target, proposal: Proposal, rescore_until: int = 0) -> None:
        self._target, self._proposal, self._rescore_until = target, proposal, rescore_until

    def begin(self, position: Floats, random: np.random.Generator) -> State:
        return self._target.score(position, random).stored() | self._proposal.begin(position)

    def step(self, state: State, index: int, random: np.random.Generator) -> tuple[State, Floats]:
        old = Points.restored(state)
        if index < self._rescore_until and index % RESCORE_EVERY == 0:
            again = self._target.score(old.position, random)
            old = again.where(np.isfinite(again.height), old)
        new = self._target.score(old.position + self._proposal.jump(state, random), random)
        chances = chance(new.height, old.height)
        accepted = random.random(len(chances)) < chances
        now = new.where(accepted, old)
        tuned = self._proposal.tuned(state, index, now.position, chances[:, None])
        return state | now.stored() | tuned, accepted[:, None].astype(float)


def plain_metropolis(target: Target, tuning: Tuning, noisy: bool = False) -> Metropolis:
    """Every estimand moves at once."""
    proposal = Proposal("walk", [range(len(tuning.steps))], tuning, noisy)
    return Metropolis(target, proposal, rescore_until=noisy * tuning.burn_in // 2)
