"""The two functions that Python calls. They hold no lock and report faults as a status."""

import numpy as np

from camdl_nb.engine.kernel.interpreter import NO_FAULT, Pointer, run_lines
from camdl_nb.engine.kernel.lanes import compiled, inline, lane_bits, load, pointer, splat, store
from camdl_nb.engine.kernel.layout import (
    LINE,
    MOST_EVENTS_PER_STEP,
    WIDTH,
    Clock,
    Fault,
    Floats,
    Integers,
    Particles,
    Section,
    Special,
    Tape,
)
from camdl_nb.engine.kernel.resampling import resample, weigh
from camdl_nb.engine.kernel.uniforms import substream, uniform

SCALE, LOG_WEIGHT, BUSY, STATE = (row.value * WIDTH for row in Special)
OPEN, MOVE, SETUP, EVENT, STEP, PULSE_STEP, STOP = (
    section.value for section in list(Section)[Section.OPEN :]
)
RESAMPLING_SITE = 1
LANE_BITS = WIDTH.bit_length() - 1


@inline
def _live_lanes(count: int, block: int) -> int:
    return (1 << min(WIDTH, count - block * WIDTH)) - 1


@inline
def _report(fault: Integers, status: int, step: int, stop: int, block: int) -> None:
    fault[Fault.LINE.value], fault[Fault.LANE.value] = status // WIDTH // LINE, status % WIDTH
    fault[Fault.STEP.value], fault[Fault.STOP.value], fault[Fault.BLOCK.value] = step, stop, block


def tabulate(
    tape: Tape,
    section: int,
    workspace: Floats,
    inputs: Floats,
    input_rows: Integers,
    table: Floats,
    output_rows: Integers,
    count: int,
    fault: Integers,
) -> None:
    """Run a section with `count` times for lanes, from inputs [block, row, lane] to table [time, row]."""
    code, rows, source = pointer(tape.code, 0), pointer(workspace, 0), pointer(inputs, 0)
    for block in range((count + WIDTH - 1) // WIDTH):
        for k in range(len(input_rows)):
            store(rows, input_rows[k], load(source, (block * len(input_rows) + k) * WIDTH))
        start, end = tape.starts[section], tape.starts[section + 1]
        status = run_lines(
            code, start, end, rows, source, np.uint64(0), np.int64(0), _live_lanes(count, block)
        )
        if status != NO_FAULT:
            time = block * WIDTH + status % WIDTH
            _report(fault, status, time, time, block)
            return
        for lane in range(min(WIDTH, count - block * WIDTH)):
            for k in range(len(output_rows)):
                table[(block * WIDTH + lane) * len(output_rows) + k] = rows[output_rows[k] + lane]


@compiled
def _fetch(
    rows: Pointer, states: Pointer, size: int, block: int, ancestors: Pointer, resampled: bool
) -> None:
    """Bring a block's state into the workspace, from its ancestors if there was a resampling."""
    if not resampled:
        for at in range(0, size, WIDTH):
            store(rows, STATE + at, load(states, block * size + at))
        return
    for lane in range(WIDTH):
        ancestor = ancestors[block * WIDTH + lane]
        source = (ancestor >> LANE_BITS) * size + (ancestor & (WIDTH - 1))
        for at in range(0, size, WIDTH):
            rows[STATE + at + lane] = states[source + at]


@inline
def _to_stop(
    tape: Tape, clock: Clock, particles: Particles, rows: Pointer, stop: int, block: int
) -> tuple[int, int]:
    """Take the block in the workspace from the last stop to this one. Returns a status and the step."""
    code, starts = pointer(tape.code, 0), pointer(tape.starts, 0)
    first, live = particles.first + block * WIDTH, _live_lanes(particles.size, block)
    begin, end = clock.stop_steps[max(stop - 1, 0)], clock.stop_steps[stop]
    stop_row = pointer(clock.stop_table, stop * clock.stop_columns)
    for section in range(OPEN if stop == 0 else MOVE, SETUP + 1):
        scale = particles.scales[stop + (section != OPEN)]
        if section != MOVE or scale > 0.0:
            store(rows, SCALE, splat(scale))
            tick = substream(particles.key, begin if stop else -1)
            status = run_lines(code, starts[section], starts[section + 1], rows, stop_row, tick, first, live)
            if status != NO_FAULT:
                return status, begin
    for step in range(begin, end):
        step_row, tick = pointer(clock.step_table, step * clock.step_columns), substream(particles.key, step)
        events, busy = 0, starts[EVENT] < starts[EVENT + 1]
        while busy:
            events += 1
            status = run_lines(
                code, starts[EVENT], starts[STEP], rows, step_row, substream(tick, events), first, live
            )
            if status != NO_FAULT:
                return status, step
            if events > MOST_EVENTS_PER_STEP:
                return starts[STOP + 1] * WIDTH, step  # no line is at fault
            busy = (lane_bits(load(rows, BUSY) > 0.0) & live) != 0
        section = STEP + clock.pulses[step]
        status = run_lines(code, starts[section], starts[section + 1], rows, step_row, tick, first, live)
        if status != NO_FAULT:
            return status, step
    tick = substream(particles.key, end)
    return run_lines(code, starts[STOP], starts[STOP + 1], rows, stop_row, tick, first, live), end


def advance(
    tape: Tape,
    clock: Clock,
    particles: Particles,
    workspace: Floats,
    first_stop: int,
    end_stop: int,
    first_block: int,
    end_block: int,
    weighing: bool,
    records: Floats,
    fault: Integers,
) -> None:
    """Move some blocks through some stops, writing outputs to records [stop, output, particle].

    Weighing needs every block at the stop. Threads therefore each move their blocks without it,
    and a call with no blocks then weighs.
    """
    rows, weights = pointer(workspace, 0), pointer(particles.weights, 0)
    ancestors, size = pointer(particles.ancestors, 0), tape.state_rows * WIDTH
    half, padded = len(particles.states) // 2, len(particles.weights)
    for stop in range(first_stop, end_stop):
        before = pointer(particles.states, stop % 2 * half)
        after = pointer(particles.states, (stop + 1) % 2 * half)
        for block in range(first_block, end_block):
            _fetch(rows, before, size, block, ancestors, stop > 0 and clock.weighed[stop - 1] == 1)
            status, step = _to_stop(tape, clock, particles, rows, stop, block)
            if status != NO_FAULT:
                _report(fault, status, step, stop, block)
                return
            for at in range(0, size, WIDTH):
                store(after, block * size + at, load(rows, STATE + at))
            store(weights, block * WIDTH, load(rows, LOG_WEIGHT))
            for k in range(len(tape.outputs)):
                at = ((stop - first_stop) * len(tape.outputs) + k) * padded + block * WIDTH
                store(pointer(records, 0), at, load(rows, tape.outputs[k]))
        if weighing and clock.weighed[stop]:
            total, particles.logliks[stop], particles.ess[stop] = weigh(weights, particles.size, rows)
            u = uniform(substream(substream(particles.key, clock.stop_steps[stop]), RESAMPLING_SITE), 0)
            resample(weights, particles.size, total, u, ancestors)
