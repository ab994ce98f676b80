"""The reference cases as problems."""

import tomllib

from camdl_nb.inference.problem import Problem
from camdl_nb.language.load import load_model
from camdl_nb.workflow.observations.data import load_data
from tests.paths import CASES

SCHOOL_FIXED = {"N0": 763.0, "I0": 3.0}


def case(model, data, dt, **options):
    flat = load_model(CASES / model)
    return Problem(flat, load_data(flat, CASES / data), dt=dt, **options)


def school(dt=0.1, **options):
    return case("school/sir.camdl", "school/in_bed.tsv", dt, **options)


def params(path):
    return tomllib.loads((CASES / path).read_text())
