"""A program on a timeline, and the tables that a set of parameter values gives it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.faults import explain
from camdl_nb.engine.kernel.layout import WIDTH, Clock, Fault, Floats, Integers, Section
from camdl_nb.engine.memory import aligned_zeros, check_fits
from camdl_nb.engine.program import Program
from camdl_nb.engine.timeline import Timeline


def no_fault() -> Integers:
    return np.full(len(Fault), -1, np.int64)


def in_blocks(rows: Floats) -> Floats:
    """[row, item] to [block, row, lane]. The last item fills the last block."""
    count = rows.shape[1]
    items = np.minimum(np.arange(-(-count // WIDTH) * WIDTH), count - 1)
    return rows[:, items].reshape(len(rows), len(items) // WIDTH, WIDTH).transpose(1, 0, 2)


@dataclass(frozen=True)
class _Tabulation:
    section: Section
    count: int
    inputs: Floats
    input_rows: Integers
    output_rows: Integers


@dataclass(frozen=True, eq=False)
class Setting:
    """A course with values for its shared parameters. Read-only, so threads can share it."""

    course: "Course"
    workspace: Floats  # [row, lane], with every constant in place
    clock: Clock


class Course:
    def __init__(self, program: Program, timeline: Timeline) -> None:
        self.program, self.timeline = program, timeline
        layout, nothing = program.layout, np.empty(0, np.int64)
        self._literals = np.zeros(layout.row_count)
        for node, row in layout.rows.items():
            self._literals[row] = node.literal or 0.0
        self._tabulations = [
            _Tabulation(Section.CONSTANTS, 1, np.empty(0), nothing, nothing),
            self._tabulation(Section.STEP_TABLE, timeline.steps),
            self._tabulation(Section.STOP_TABLE, len(timeline.stop_steps)),
        ]

    def _tabulation(self, section: Section, count: int) -> _Tabulation:
        table = self.program.layout.tables[section]
        needed = 8 * count * (3 * len(table.inputs) + len(table.columns))
        check_fits(needed, "Tabulating what depends on time", "Use a larger dt or a shorter run.")
        inputs = np.zeros((len(table.inputs), count))
        for values, node in zip(inputs, table.inputs, strict=True):
            assert isinstance(node.key, tuple)
            values[:] = self.timeline.column(node.key, by_step=section == Section.STEP_TABLE)
        input_rows, output_rows = (
            WIDTH * np.array([*rows.values()], np.int64) for rows in (table.inputs, table.columns)
        )
        return _Tabulation(section, count, in_blocks(inputs).ravel(), input_rows, output_rows)

    def at(self, params: Mapping[str, float]) -> Setting:
        from camdl_nb.engine.kernel.cache import load_kernel  # Numba is slow to import

        program, timeline = self.program, self.timeline
        values = self._literals.copy()
        values[list(program.params.values())] = [params[name] for name in program.params]
        workspace, fault, tables = aligned_zeros(len(values), WIDTH), no_fault(), []
        workspace[:] = values[:, None]
        for job in self._tabulations:
            tables.append(np.empty(job.count * len(job.output_rows)))
            load_kernel().tabulate(
                program.layout.tape, int(job.section), workspace.reshape(-1),
                job.inputs, job.input_rows, tables[-1], job.output_rows, job.count, fault,
            )  # fmt: skip
            if fault[Fault.LINE] >= 0:
                raise explain(program, timeline, workspace, fault)
        _, by_step, by_stop = self._tabulations
        weighed = timeline.observed * (program.purpose.scoring == "weights")
        clock = Clock(
            tables[1], len(by_step.output_rows), timeline.pulses,
            tables[2], len(by_stop.output_rows), timeline.stop_steps, weighed,
        )  # fmt: skip
        return Setting(self, workspace, clock)
