"""Chimeric MCMC, in which each location decides on its own parameters.

Both samplers' decisions are the global one, then whether each location moved in the global chain,
then whether it did in the chimeric chain.
"""

import math
from collections.abc import Sequence

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.inference.mcmc.metropolis import Metropolis
from camdl_nb.inference.mcmc.proposal import Leading, Proposal, Tuning
from camdl_nb.inference.mcmc.target import Mask, Points, State, Target, chance

CHIMERIC = "chimeric_"  # prefixes the chimeric chain's part of a state


class Locations:
    """Which location, counted from 0, owns each estimand and each part of the likelihood. -1 is none."""

    def __init__(self, names: Sequence[str], of_estimands: Sequence[int], of_parts: Sequence[int]) -> None:
        self.names, self.of_estimands, self.of_parts = (
            tuple(names),
            np.array(of_estimands),
            np.array(of_parts),
        )
        self.blocks = [np.flatnonzero(self.of_estimands == place).tolist() for place in range(len(names))]
        self.shared = np.flatnonzero(self.of_estimands < 0).tolist()

    def totals(self, terms: Floats, owners: np.ndarray) -> Floats:
        """[chain, location] sums of [chain, term]."""
        width = len(self.names) + 1
        cells = np.arange(len(terms))[:, None] * width + owners + 1
        sums = np.bincount(cells.ravel(), terms.ravel(), len(terms) * width)
        return np.asarray(sums, float).reshape(-1, width)[:, 1:]

    def logliks(self, points: Points) -> Floats:
        return self.totals(points.loglik, self.of_parts)

    def heights(self, points: Points) -> Floats:
        """Each location's own log posterior: its data, and its parameters' priors."""
        return self.logliks(points) + self.totals(points.prior + points.slope, self.of_estimands)


def _owned(chosen: Mask, owners: np.ndarray) -> Mask:
    """[chain, term]: whether the term belongs to a chosen location."""
    return chosen[:, owners] & (owners >= 0)


class GlobalFirst:
    """flepiMoP's algorithm. It is a heuristic: its global chain does not have the posterior as its law.

    Proposals start from the chimeric chain but are judged against the global one, and the chimeric
    chain's likelihoods come from different simulations.

    A step that suits one location is far too long to be accepted for all of them at once. So the
    locations' steps are in turn full, for the chimeric chain, and short, for the global one.
    """

    def __init__(self, target: Target, tuning: Tuning, locations: Locations) -> None:
        self._target, self._locations = target, locations
        self._local = Proposal("local", locations.blocks, tuning, noisy=True)
        self._shared = Proposal("shared", [locations.shared], tuning, noisy=True)
        self._short = 0.25 / math.sqrt(len(locations.names))

    def begin(self, position: Floats, random: np.random.Generator) -> State:
        first = self._target.score(position, random)
        return (
            first.stored()
            | first.stored(CHIMERIC)
            | self._local.begin(position)
            | self._shared.begin(position)
        )

    def step(self, state: State, index: int, random: np.random.Generator) -> tuple[State, Floats]:
        old, chimera = Points.restored(state), Points.restored(state, CHIMERIC)
        position, moved = self._proposed(state, chimera.position, self._short if index % 2 else 1.0, random)
        new = self._target.score(position, random)
        global_chance = chance(new.height, old.height)
        accepted = random.random(len(position)) < global_chance
        chances = chance(self._merit(new), self._merit(chimera))
        taken = random.random(chances.shape) < chances
        chimera = new.where(accepted, self._mixed(taken, new, chimera))
        state = (
            state
            | new.where(accepted, old).stored()
            | chimera.stored(CHIMERIC)
            | self._local.tuned(state, index, chimera.position, None if index % 2 else chances * moved)
            | self._shared.tuned(
                state, index, chimera.position, global_chance[:, None] if index % 2 else None
            )
        )
        everywhere = accepted[:, None]
        return state, np.hstack([everywhere, everywhere & moved, (everywhere | taken) & moved], dtype=float)

    def _proposed(
        self, state: State, centre: Floats, length: float, random: np.random.Generator
    ) -> tuple[Floats, Mask]:
        """A block that would leave its prior's range stays put, or it would spoil every location's chance."""
        places, owners = self._locations, self._locations.of_estimands
        position = centre + length * self._local.jump(state, random) + self._shared.jump(state, random)
        outside = np.isneginf(self._target.log_priors(position))
        moved = places.totals(outside.astype(float), owners) == 0
        shared_moved = ~outside[:, places.shared].any(axis=1, keepdims=True)
        return np.where(np.where(owners < 0, shared_moved, moved[:, owners]), position, centre), moved

    def _merit(self, points: Points) -> Floats:
        """A location's likelihood times the whole prior, with the Jacobian of its own walk."""
        places = self._locations
        whole_prior = points.prior.sum(axis=1, keepdims=True)
        return places.logliks(points) + whole_prior + places.totals(points.slope, places.of_estimands)

    def _mixed(self, taken: Mask, new: Points, old: Points) -> Points:
        places = self._locations
        own = _owned(taken, places.of_estimands)
        position = np.where(own, new.position, old.position)
        loglik = np.where(_owned(taken, places.of_parts), new.loglik, old.loglik)
        return Points(
            position, loglik, self._target.log_priors(position), np.where(own, new.slope, old.slope)
        )


class SharedSteps:
    """Two Metropolis steps of the shared estimands.

    All of them together, leading the local ones, can follow a ridge. But that move is learned from the
    chain, so it needs the other, in which they take turns to move alone, to get the chain going.
    """

    def __init__(self, target: Target, tuning: Tuning, shared: Sequence[int]) -> None:
        self._target = target
        alone = [Proposal(f"alone{k}", [[k]], tuning.one_step_in(len(shared))) for k in shared]
        self._proposals = [Leading("shared", [shared], tuning), *alone] if shared else []

    def begin(self, position: Floats) -> State:
        return {key: array for each in self._proposals for key, array in each.begin(position).items()}

    def step(self, state: State, index: int, random: np.random.Generator) -> State:
        if not self._proposals:
            return state
        together, *alone = self._proposals
        turn, whose = divmod(index, len(alone))
        state, _ = Metropolis(self._target, alone[whose]).step(state, turn, random)
        return Metropolis(self._target, together).step(state, index, random)[0]


class ChimericFirst:
    """The locations decide first, and one Metropolis-Hastings decision then corrects for their coupling.

    Swapping the takers' parameters between x and y is its own inverse and keeps the density of a
    symmetric proposal. So the ratio needs only the chance that the same locations take the way back.
    """

    def __init__(self, target: Target, tuning: Tuning, locations: Locations) -> None:
        self._target, self._locations = target, locations
        self._local = Proposal("local", locations.blocks, tuning)
        self._shared = SharedSteps(target, tuning, locations.shared)

    def begin(self, position: Floats, random: np.random.Generator) -> State:
        first = self._target.score(position, random)
        return first.stored() | self._local.begin(position) | self._shared.begin(position)

    def step(self, state: State, index: int, random: np.random.Generator) -> tuple[State, Floats]:
        places, x = self._locations, Points.restored(state)
        y = self._target.score(x.position + self._local.jump(state, random), random)
        forward = chance(places.heights(y), places.heights(x))
        taken = random.random(forward.shape) < forward
        swapped_x, swapped_y = self._swapped(x, y, taken, random)
        back = chance(places.heights(swapped_y), places.heights(swapped_x))
        overall = chance(
            swapped_x.height + _log_chance_of(taken, back), x.height + _log_chance_of(taken, forward)
        )
        accepted = random.random(len(overall)) < overall
        now = swapped_x.where(accepted, x)
        state = state | now.stored() | self._local.tuned(state, index, now.position, forward)
        state = self._shared.step(state, index, random)
        return state, np.hstack([accepted[:, None], accepted[:, None] & taken, taken], dtype=float)

    def _swapped(
        self, x: Points, y: Points, taken: Mask, random: np.random.Generator
    ) -> tuple[Points, Points]:
        own, count = _owned(taken, self._locations.of_estimands), len(taken)
        positions = np.where(own, y.position, x.position), np.where(own, x.position, y.position)
        both = self._target.score(np.concatenate(positions), random)
        return both.rows(slice(count)), both.rows(slice(count, None))


@np.errstate(divide="ignore")
def _log_chance_of(taken: Mask, chances: Floats) -> Floats:
    """That exactly these locations take their proposals."""
    return np.log(np.where(taken, chances, 1 - chances)).sum(axis=1)
