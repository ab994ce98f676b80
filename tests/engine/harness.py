"""Ways to run the engine on small pieces: one operation, or a model from a few lines of text."""

import numpy as np

from camdl_nb.engine.course import in_blocks, no_fault
from camdl_nb.engine.kernel.cache import load_kernel
from camdl_nb.engine.kernel.layout import WIDTH, Clock, Particles, Section, Special, Tape
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.simulation import simulate
from camdl_nb.language.load import parse_model
from camdl_nb.tables.series import Series

SITE = 77
STRIDE, MIXERS = np.uint64(0x9E3779B97F4A7C15), (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


def run_op(op, *operands, key=0):
    """One operation on arrays, with each element as a particle. None if it faults."""
    inputs = np.array(np.broadcast_arrays(*operands, *[0.0] * (3 - len(operands))), float)
    count, blocks = inputs.shape[1], in_blocks(inputs)
    a, b, c, out = (WIDTH * (Special.STATE + row) for row in range(4))
    starts = np.array([0] * (Section.STOP + 1) + [6])
    tape = Tape(np.array([op, out, a, b, c, SITE]), starts, np.array([out]), 3)
    padded, none, zero = len(blocks) * WIDTH, np.empty(0), np.zeros(1, np.int64)
    states = np.concatenate([blocks.ravel(), blocks.ravel()])
    particles = Particles(count, key, 0, states, np.empty(padded), zero, np.zeros(2), none, none)
    records, fault = np.empty(padded), no_fault()
    clock, workspace = Clock(none, 0, zero, none, 0, zero, zero), np.zeros(out + WIDTH)
    load_kernel().advance(tape, clock, particles, workspace, 0, 1, 0, len(blocks), False, records, fault)
    return None if fault[0] >= 0 else records[:count]


def _substream(stream, labels):
    z = np.uint64(stream) + np.asarray(labels, np.int64).astype(np.uint64).reshape(-1) * STRIDE
    z = (z ^ (z >> np.uint64(30))) * MIXERS[0]
    z = (z ^ (z >> np.uint64(27))) * MIXERS[1]
    return z ^ (z >> np.uint64(31))


def uniforms_behind(count, key=0):
    """The uniforms that `run_op`'s count draws invert, computed apart from the kernel."""
    [stream], particles = _substream(_substream(key, 0)[0], SITE), np.arange(count)
    leading = (_substream(stream, particles // 2) >> (32 * (particles % 2)).astype(np.uint64)) % 2**32
    return (leading * 2.0**20 + (_substream(stream, -1 - particles) >> np.uint64(44)) + 0.5) / 2**52


def run(text, params=None, **options):
    return simulate(parse_model(text), params or {}, **options)


def problem(text, dt=1.0, backend="chain_binomial", **streams):
    """Each stream is a {time: value} mapping."""
    data = {
        name: Series(
            np.array([*rows], float), np.array([*rows.values()], float), "rows.tsv", 2 + np.arange(len(rows))
        )
        for name, rows in streams.items()
    }
    return Problem(parse_model(text), data, backend, dt)


def assert_mean(draws, expected):
    draws = np.asarray(draws)
    assert abs(draws.mean() - expected) < 4.5 * draws.std(ddof=1) / np.sqrt(draws.size)
