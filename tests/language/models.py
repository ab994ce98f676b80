"""Small models to test with, and a plain evaluator of flat expressions."""

import math
import operator

import numpy as np
import pytest

from camdl_nb.language.expr import nodes
from camdl_nb.language.load import parse_model
from camdl_nb.support.errors import CamdlError

SIR = """
compartments { S, I, R }
parameters { beta : rate  gamma : rate  rho : probability }
transitions {
  infection : S --> I @ beta * S * I / (S + I + R)
  recovery  : I --> R @ gamma * I
}
"""
AGES = """
compartments { S, I, R }
dimensions { age = [young, old]  patch = [east, mid, west] }
stratify(by = age)
stratify(by = patch)
parameters { beta : rate  gamma[age] : rate }
transitions { recovery[a in age, p in patch] : I[a, p] --> R[a, p] @ gamma[a] * I[a, p] }
"""

_OPS = {
    **{op: getattr(math, op) for op in ("exp", "log", "sqrt", "floor", "ceil", "sin", "cos", "tanh")},
    **{op: getattr(operator, op) for op in ("neg", "abs", "add", "sub", "mul", "pow", "mod")},
    **{op: getattr(operator, op) for op in ("eq", "ne", "lt", "gt", "le", "ge")},
    "div": operator.truediv,
    "min": min,
    "max": max,
    "sum": lambda *terms: math.fsum(terms),
    "if": lambda test, then, otherwise: then if test > 0 else otherwise,
    "pick": lambda index, *options: options[int(index)] if 0 <= index < len(options) else math.nan,
}


def evaluate(expr, curves=None, /, **values):
    """`values` gives t, dt, and the parameters, compartments and flows by name."""
    known = {}
    for node in nodes([expr]):
        if node.op == "const":
            known[node] = node.value
        elif node.op == "curve":
            known[node] = curves[node.name].at(np.array([float(values["t"])]))[0]
        elif not node.args:
            known[node] = values[node.name or {"time": "t", "dt": "dt"}[node.op]]
        else:
            known[node] = float(_OPS[node.op](*(known[arg] for arg in node.args)))
    return known[expr]


def load(text, **files):
    """Each keyword is a file that the model can read, as read("name")."""
    return parse_model(text, files={name: content.encode() for name, content in files.items()})


def formula(text, declarations=SIR, **files):
    """The flat form of an expression, free of dimension checks, and the model that holds it."""
    stream = f"observations {{ probe : {{ projected = {text}  likelihood = poisson(rate = 1) }} }}"
    model = load(f"{declarations}\n{stream}", **files)
    return model.streams[-1].projected, model


def refusal(text, **files):
    with pytest.raises(CamdlError) as caught:
        load(text, **files)
    return caught.value


def by_name(items):
    return {item.name: item for item in items}
