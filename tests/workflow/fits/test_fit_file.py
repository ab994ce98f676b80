import contextlib
import copy
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb import CamdlError
from camdl_nb.workflow.formats.keys import Source
from camdl_nb.workflow.planning import bundle
from camdl_nb.workflow.planning.fit_file import read_plan
from camdl_nb.workflow.planning.inputs import load_inputs
from tests.paths import CASES
from tests.workflow.fits.project import FIT, TINY

SHORT_DIALECT = """\
[fit]
model = "sir.camdl"
output_dir = "out"
scenario = "baseline"

[data]
in_bed = "in_bed.tsv"

[estimate]
beta = { rw_sd = 0.1, start = 1.5 }
gamma = {}

[fixed]
N0 = true
I0 = true

[scout]
chains = 5
cooling_fraction = 0.7
"""


def plan_of(text):
    return read_plan(tomllib.loads(text), Source("fit.toml", text))


def test_a_file_without_stages_has_the_three_named_ones():
    stages = plan_of(SHORT_DIALECT).stages
    found = [
        (s.name, s.starts_from, s.settings.chains, s.settings.particles, s.settings.cooling) for s in stages
    ]
    assert found == [
        ("scout", None, 5, 500, 0.7),
        ("refine", "scout", 4, 1000, 0.95),
        ("validate", "refine", 4, 5000, 0.95),
    ]
    assert {stage.settings.gate.a_thresh for stage in stages} == {1.1}


def test_both_dialects_and_the_standard_copy_are_one_fit(project):
    project.file.write_text(SHORT_DIALECT)
    inputs = load_inputs(project.file)
    assert inputs.fixed == {"N0": 763, "I0": 3}
    assert inputs.estimated["gamma"].bounds == (0.1, 1.0)
    bundle.write_copies(project.folder, bundle.copies(inputs))
    assert bundle.fit_hash(load_inputs(project.folder / "inputs" / "fit.toml")) == bundle.fit_hash(inputs)


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("rw_sd", "rwsd", 10, "Did you mean 'rw_sd'"),
        ("output_dir", "outputdir", 3, "Did you mean 'output_dir'"),
        ("[estimate]", "[estimates]", 9, "Did you mean 'estimate'"),
        ("chains", "chain", 18, "Did you mean 'chains'"),
        ("chains = 5", "chains = 2.5", 18, "whole number"),
        ("chains = 5", "chains = true", 18, "whole number"),
        ("chains = 5", "fit_seeds = [1, 2]", 18, "top of the file"),
        ("0.7", "1.5", 19, "at most 1"),
        ("start = 1.5", "bounds = [3, 1]", 10, "lower less than upper"),
        ("start = 1.5", "start = nan", 10, "a number"),
        ("start = 1.5", 'transform = "lgo"', 10, "Did you mean 'log'"),
        ("gamma = {}", "gamma = 0.5", 11, "a table"),
        ("I0 = true", "I0 = false", 15, "a number, or true"),
    ],
)
def test_a_wrong_key_is_an_error_at_its_line(old, new, line, said):
    with pytest.raises(CamdlError, match=said) as caught:
        plan_of(SHORT_DIALECT.replace(old, new))
    assert caught.value.place.line == line


SYNTHETIC = {"true_params": "truth.toml", "sim_seeds": "1:3"}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"synthetic": SYNTHETIC}, r"both \[data\] and \[synthetic\]"),
        ({"data": None}, "neither"),
        ({"data": None, "synthetic": {**SYNTHETIC, "sim_seeds": [1, 1]}}, "more than once"),
        ({"data": None, "synthetic": {**SYNTHETIC, "sim_seeds": "5:1"}}, "a range"),
        ({"data": None, "synthetic": {**SYNTHETIC, "datasets": 4}}, "datasets is 4"),
        ({"fit_seeds": [7, 7]}, "more than once"),
        ({"fit_seeds": 7}, "a list"),
        ({"ic_free": True}, "ivp = true"),
        ({"fixed": {"I0": None}}, "not assigned: I0"),
        ({"fixed": {"beta": 2}}, "in both"),
        ({"fixed": {"I0": True}}, "neither the model nor the scenario"),
        ({"fixed": {"I0": -1}}, "outside the model's bounds"),
        ({"fixed": {"n0": 1}}, "Did you mean 'N0'"),
        ({"estimate": {"beta": {"bounds": [0.1, 3]}}}, "extend below"),
        ({"estimate": {"beta": {"start": 4}}}, "outside its bounds"),
        ({"estimate": {"I0": {}}, "fixed": {"I0": None}}, "neither finite bounds nor a start"),
        ({"estimate": None, "fixed": {"beta": 2, "gamma": 0.5}}, "nothing to estimate"),
        ({"scenario": "basline"}, "Did you mean 'baseline'"),
        ({"holdout": {"cases": "in_bed.tsv"}}, "stream 'cases'"),
        ({"holdout": {"in_bed": "in_bed.tsv"}}, "must come after"),
        ({"data": {"holdout_after": 13}}, "leaves no data"),
        ({"config": {"dt": 0.3}}, "multiple of dt"),
        ({"stages": {"refine": {"starts_from": "scuot"}}}, "Did you mean 'scout'"),
        ({"stages": {"refine": {"rw_sd": {"N0": 1}}}}, "not estimated"),
        ({"stages": {"refine": {"particles": None}}}, "lacks particles"),
        ({"stages": {"refine": {"particles": 10**9}}}, "fewer particles"),
        ({"stages": {"refine": {"backend": "ode"}}}, "does not run on the ode"),
        ({"stages": {"../up": TINY}}, "cannot be called"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_before_anything_is_written(project, changes, said):
    with pytest.raises(CamdlError, match=said):
        project.write(**changes).fit()
    assert not list(project.folder.glob("results/fits/*"))


def test_an_indexed_parameter_stands_for_its_members(project):
    case = CASES / "patches"
    project.write(
        model={"camdl": str(case / "sir_patches.camdl")},
        data={"observations": None, "file": str(case / "cases.tsv")},
        estimate={"beta": {"bounds": None}, "gamma": None},
        fixed={"N0": None, "I0": None, "from_file": str(case / "truth.toml")},
    )
    truth = tomllib.loads((case / "truth.toml").read_text())
    members = [name for name in truth if name.startswith("beta_")]
    assert sorted(load_inputs(project.file).estimated) == sorted(members)
    project.edit("fit.toml", "[fixed]", f"[fixed]\n{members[0]} = {truth[members[0]]}")
    assert sorted(load_inputs(project.file).estimated) == sorted(members[1:])


def paths_in(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from paths_in(value, (*path, key))


scalars = st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates() | st.just(10**400)
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(max_size=3), scalars, max_size=2)
KEYS = [
    *paths_in(FIT),
    ("fit_seeds",),
    ("synthetic",),
    ("holdout",),
    ("enable",),
    ("data", "holdout"),
    ("scout",),
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(KEYS), values)
def test_any_value_anywhere_gives_a_plan_or_our_error(path, value):
    document = table = copy.deepcopy(FIT)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    with contextlib.suppress(CamdlError):
        assert read_plan(document).stages
