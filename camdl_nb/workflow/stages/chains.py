"""Running an algorithm's chains side by side, as short tasks, with only the driver touching files."""

import heapq
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from camdl_nb.engine.faults import ModelFault
from camdl_nb.support.stopping import check_stop
from camdl_nb.workflow.parallel.executors import Executor, first_finished
from camdl_nb.workflow.store.checkpoints import ChainStore, Row, State
from camdl_nb.workflow.store.layout import CHECKPOINTS, chain_folder

TASK_SECONDS = 0.3
FEWEST_TURNS = 6  # even quick chains take turns, so that a live view sees them advance together


class ChainSet(ABC):
    """What an algorithm supplies. It must be picklable. Chains count from 1 and steps from 0.

    A step's result may depend only on this object, the chain, the step's number and the state.
    """

    count: int
    steps: int  # the most that a chain takes
    columns: Sequence[str]  # of its trace
    together = 1  # how many consecutive chains share each step's work

    @abstractmethod
    def take_turns(self, group: Sequence[int], done: int, states: Sequence[State | None]) -> list["Turn"]: ...


class Chains(ChainSet):
    """Chains that step one by one."""

    @abstractmethod
    def begin(self, chain: int) -> State: ...

    @abstractmethod
    def step(self, chain: int, index: int, state: State) -> tuple[State, Row | None]:
        """The next state, and a row for the trace if there is one. A ModelFault fails this chain alone."""

    def ended(self, state: State) -> bool:
        """Whether the chain is over before its last step, as when an optimiser has converged."""
        return False

    def keep(self, state: State) -> State:
        """The part of a chain's last state that the stage needs. All chains' are held in memory at once."""
        return state

    def take_turns(self, group: Sequence[int], done: int, states: Sequence[State | None]) -> list["Turn"]:
        return [take_turn(self, chain, done, state) for chain, state in zip(group, states, strict=True)]


@dataclass(frozen=True)
class ChainEnd:
    chain: int
    steps: int
    state: State  # empty if the chain failed
    error: str | None


@dataclass(frozen=True)
class Turn:
    state: State
    rows: list[Row]
    steps: int
    ended: bool
    error: str | None = None


def take_turn(chains: Chains, chain: int, done: int, state: State | None) -> Turn:
    """Advance one chain for about TASK_SECONDS. Where a turn ends never changes a number."""
    deadline = time.monotonic() + TASK_SECONDS
    last = min(chains.steps, done + math.ceil(chains.steps / FEWEST_TURNS))
    rows: list[Row] = []
    try:
        state = chains.begin(chain) if state is None else state
        while True:
            check_stop()
            state, row = chains.step(chain, done, state)
            done += 1
            if row is not None:
                rows.append(row)
            if done == chains.steps or chains.ended(state):
                return Turn(chains.keep(state), rows, done, ended=True)
            if done == last or time.monotonic() >= deadline:
                return Turn(state, rows, done, ended=False)
    except ModelFault as error:
        return Turn({}, rows, done, ended=True, error=str(error))


def run_chains(
    chains: ChainSet,
    folder: Path,
    trace_name: str,
    executor: Executor,
    on_progress: Callable[[float, tuple[int, ...]], None],
    on_turn: Callable[[int, Turn], None],
) -> list[ChainEnd]:
    """Run or resume every chain, the least advanced first. Between turns a chain waits on disk."""
    stores = {
        chain: ChainStore(
            folder / CHECKPOINTS / f"chain_{chain}.npz",
            chain_folder(folder, chain) / trace_name,
            chains.columns,
        )
        for chain in range(1, chains.count + 1)
    }
    waiting = sorted((store.mark.steps, chain) for chain, store in stores.items() if not store.mark.ended)
    running: dict[Future[list[Turn]], list[int]] = {}
    while True:
        while waiting and len(running) < 2 * executor.workers:
            done, group = _next_group(waiting, chains.together)
            states = [stores[chain].state() for chain in group]
            running[executor.submit(type(chains).take_turns, chains, group, done, states)] = group
        marks = [store.mark for store in stores.values()]
        behind_us = sum(chains.steps if mark.ended else mark.steps for mark in marks)
        on_progress(behind_us / (chains.count * chains.steps), tuple(mark.steps for mark in marks))
        if not running:
            return [
                ChainEnd(chain, store.mark.steps, store.state() or {}, store.mark.error)
                for chain, store in stores.items()
            ]
        for future in first_finished(running):
            for chain, turn in zip(running.pop(future), future.result(), strict=True):
                stores[chain].save(turn.state, turn.rows, turn.steps, turn.ended, turn.error)
                on_turn(chain, turn)
                if not turn.ended:
                    heapq.heappush(waiting, (turn.steps, chain))


def _next_group(waiting: list[tuple[int, int]], together: int) -> tuple[int, list[int]]:
    """The least advanced chain, with those that share its steps and have come as far."""
    done, first = heapq.heappop(waiting)
    group = [first]
    while waiting and waiting[0][0] == done and (waiting[0][1] - 1) // together == (first - 1) // together:
        group.append(heapq.heappop(waiting)[1])
    return done, group
