"""Hoisting, fusing and the reuse of rows never change a value: random models against plain Python."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.inference.simulation import simulate
from camdl_nb.language.expr import TIME, Expr, apply, const
from camdl_nb.language.flat import Compartment, FlatModel, Schedule, Transition

NAMES = "ABC"
MEANINGS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "min": min,
    "max": max,
    "gt": lambda a, b: float(a > b),
    "ne": lambda a, b: float(a != b),
    "if": lambda test, a, b: a if test > 0 else b,
    "sum": lambda *terms: sum(terms),
    "neg": lambda a: -a,
    "mod": lambda a, b: a % b,
}
LEAVES = [TIME, const(0), const(1), const(3), *(Expr("param", name=name) for name in ("shared", "own"))]
LEAVES += [Expr("pop", name=name) for name in NAMES]


def grow(children):
    def of(ops, count):
        return st.builds(apply, st.sampled_from(ops), *[children] * count)

    return of(["neg"], 1) | of(["add", "sub", "mul", "min", "max", "gt", "ne"], 2) | of(["if", "sum"], 3)


# Whole numbers throughout, so that the comparison is exact however the compiler regroups them.
RATES = st.recursive(st.sampled_from(LEAVES), grow, max_leaves=7).map(lambda e: apply("mod", e, 11))
MOVES = st.sampled_from([(("A", -1), ("B", 1)), (("B", -1), ("A", 1)), (("B", -1), ("C", 1)), (("C", 1),)])


def evaluate(expr, values):
    if not expr.args:
        return expr.value if expr.op == "const" else values[expr.name or expr.op]
    return MEANINGS[expr.op](*(evaluate(arg, values) for arg in expr.args))


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(MOVES, RATES), min_size=1, max_size=4))
def test_deterministic_models_match_plain_python(moves):
    transitions = [Transition(f"t{k}", "t", (), *move, deterministic=True) for k, move in enumerate(moves)]
    compartments = tuple(Compartment(name, name, (), const(20)) for name in NAMES)
    model = FlatModel(
        "random", "", {}, repr(moves), "days", None, {}, {}, compartments, tuple(transitions),
        {}, (), None, (), {}, 0.0, 6.0, Schedule(every=3.0),
    )  # fmt: skip
    ours = simulate(model, {"shared": 2.0, "own": np.array([5.0, 7.0])}, replicates=2)
    state = dict.fromkeys(NAMES, 20.0)
    for time in range(6):
        values, left = state | {"time": time, "shared": 2.0, "own": 7.0}, dict(state)
        for transition in transitions:
            source = next((name for name, change in transition.changes if change < 0), None)
            flow = min(evaluate(transition.rate, values), left.get(source, math.inf))
            left |= {source: left[source] - flow} if source else {}
            for name, change in transition.changes:
                state[name] += change * flow
    assert {name: counts[-1, 1] for name, counts in ours.states.items()} == state
