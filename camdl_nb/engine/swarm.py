"""Particles on their way through a course. Python owns the loop, so that a run can be stopped."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from itertools import pairwise

import numpy as np

from camdl_nb.engine.course import Setting, in_blocks, no_fault
from camdl_nb.engine.faults import ModelFault, explain
from camdl_nb.engine.kernel.layout import LINE, WIDTH, Fault, Floats, Particles, Section
from camdl_nb.engine.memory import aligned_zeros, check_fits
from camdl_nb.engine.program import Program
from camdl_nb.support.stopping import check_stop

LINES_PER_CALL = 2_000_000  # tape lines × blocks: at most about 0.1 s
LINES_WORTH_A_THREAD = 40_000
RECORDS_PER_CALL = 2**20


def bytes_needed(program: Program, count: int) -> int:
    layout = program.layout
    return 8 * (count * (2 * layout.state_rows + 2 + len(program.outputs)) + 2 * WIDTH * layout.row_count)


class Swarm:
    """`own` holds [parameter, particle] values for the purpose's `own` parameters, then its walks.

    `first` numbers the first particle, a multiple of WIDTH, when this is one batch of many.
    """

    def __init__(
        self,
        setting: Setting,
        count: int,
        key: int,
        *,
        own: Floats | None = None,
        scales: Floats | None = None,
        first: int = 0,
    ) -> None:
        from camdl_nb.engine.kernel.cache import load_kernel  # Numba is slow to import

        self._kernel, self._setting, self._program = load_kernel(), setting, setting.course.program
        check_fits(
            bytes_needed(self._program, count), f"A run of {count:,} particles", "Use fewer particles."
        )
        self.count, self._blocks, self._stops = count, -(-count // WIDTH), len(setting.clock.stop_steps)
        self._states = aligned_zeros(2, self._blocks, self._program.layout.state_rows, WIDTH)
        if own is not None:
            self._states[0, :, : len(own)] = in_blocks(own)
        self.logliks, self.ess = np.zeros(self._stops), np.zeros(self._stops)
        self._particles = Particles(
            count,
            key,
            first,
            self._states.reshape(-1),
            aligned_zeros(self._blocks * WIDTH),
            np.empty(self._blocks * WIDTH + 1, np.int64),
            np.zeros(self._stops + 1) if scales is None else scales,
            self.logliks,
            self.ess,
        )
        self._workspaces: list[Floats] = []
        self._next_stop = 0

    @property
    def weights(self) -> Floats:
        """At the last stop reached, if it was weighed. The largest is 1."""
        return self._particles.weights[: self.count]

    def state(self, rows: list[int]) -> Floats:
        """[row, particle] at the last stop reached, after its resampling."""
        values = self._states[self._next_stop % 2][:, rows].transpose(1, 0, 2).reshape(len(rows), -1)
        if self._setting.clock.weighed[self._next_stop - 1]:
            return np.take(values, self._particles.ancestors[: self.count], axis=1)
        return values[:, : self.count]

    def run(self, threads: int = 1) -> None:
        for _ in self.stages(threads):
            pass

    def stages(self, threads: int = 1, *, singly: bool = False) -> Iterator[tuple[int, Floats]]:
        """Go to the end, yielding the first of some stops and their records [stop, output, particle]."""
        sizes = np.diff(self._program.layout.tape.starts) // LINE
        per_block = sizes[Section.STEP] * self._setting.clock.stop_steps + sizes.sum() * np.arange(
            1, self._stops + 1
        )
        work = np.concatenate([[0], per_block]) * self._blocks
        outputs = len(self._program.outputs)
        most = (
            1 if singly or sizes[Section.EVENT] else max(1, RECORDS_PER_CALL // max(1, outputs * self.count))
        )
        threads = min(threads, self._blocks, max(1, int(work[-1] / self._stops / LINES_WORTH_A_THREAD)))
        self._workspaces = [aligned_zeros(*self._setting.workspace.shape) for _ in range(threads)]
        for workspace in self._workspaces:
            workspace[:] = self._setting.workspace
        while (stop := self._next_stop) < self._stops:
            check_stop()
            reach = int(np.searchsorted(work, work[stop] + LINES_PER_CALL, side="right")) - 1
            whole = threads == 1 and reach > stop and not sizes[Section.EVENT]
            end = min(reach, stop + most) if whole else stop + 1
            records = np.empty((end - stop, outputs, self._blocks * WIDTH))
            if whole:
                self._advance(0, stop, end, range(self._blocks), records, weighing=True)
            else:
                slices = (
                    self._blocks if sizes[Section.EVENT] else (work[end] - work[stop]) // LINES_PER_CALL + 1
                )
                self._advance_in_slices(stop, int(slices), records)
            self._next_stop = end
            yield stop, records[:, :, : self.count]

    def _advance_in_slices(self, stop: int, slices: int, records: Floats) -> None:
        """One stop, as short calls that the threads take in turn."""
        threads = len(self._workspaces)
        edges = np.linspace(0, self._blocks, min(self._blocks, max(slices, 8 * (threads - 1))) + 1).astype(
            int
        )
        waiting = iter([range(low, high) for low, high in pairwise(edges.tolist())])
        faults: dict[int, ModelFault] = {}

        def take_turns(thread: int) -> None:
            for blocks in waiting:
                check_stop()
                try:
                    self._advance(thread, stop, stop + 1, blocks, records, weighing=False)
                except ModelFault as fault:
                    faults[blocks.start] = fault
                    return

        helpers = [_helpers().submit(copy_context().run, take_turns, thread) for thread in range(1, threads)]
        try:
            take_turns(0)
        finally:
            deque(waiting, maxlen=0)  # leave nothing for the others after an interrupt
            for helper in helpers:
                helper.result()
        if faults:
            raise faults[min(faults)]  # the one that a single thread would have met
        self._advance(0, stop, stop + 1, range(0), records, weighing=True)

    def _advance(
        self, thread: int, stop: int, end: int, blocks: range, records: Floats, *, weighing: bool
    ) -> None:
        setting, workspace, fault = self._setting, self._workspaces[thread], no_fault()
        self._kernel.advance(
            self._program.layout.tape, setting.clock, self._particles, workspace.reshape(-1),
            stop, end, blocks.start, blocks.stop, weighing, records.reshape(-1), fault,
        )  # fmt: skip
        if fault[Fault.LINE] >= 0:
            raise explain(self._program, setting.course.timeline, workspace, fault)


@cache
def _helpers() -> ThreadPoolExecutor:
    """Threads start only as they are needed, and then wait for the next stop."""
    return ThreadPoolExecutor(max_workers=1024, thread_name_prefix="camdl-blocks")
