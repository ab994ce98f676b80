import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import camdl_nb as cn
from camdl_nb.decisions.uncertainty.kinds import KINDS, SHARES
from camdl_nb.decisions.uncertainty.registry import load_registry, parse_registry
from tests.decisions.models import REGISTRY, entry

QUICK = settings(max_examples=150, deadline=None, derandomize=True, database=None)
UNIT = np.array([0, 1e-9, 0.025, 0.5, 0.975, 1])


def parse(text):
    return parse_registry(text, "citations.md")


def test_each_kind_has_its_law():
    entries = parse(REGISTRY).entries
    assert entries["mask_rr"].law.quantile(UNIT[2:5]) == pytest.approx([0.45, 0.6, 0.8], rel=1e-4)
    assert entries["share"].law.quantile(UNIT[2:5]) == pytest.approx(
        stats.beta(23.9, 55.8).ppf(UNIT[2:5]), rel=1e-3
    )
    assert entries["dose_cost"].law.family == "fixed"
    count, signed = load_registry(
        [entry("n", 2, 0, 4, "count"), entry("x", 0, -1, 1, "dimensionless")]
    ).entries.values()
    assert count.law.quantile(UNIT)[1:4].tolist() == pytest.approx([0, 0, 2], abs=1e-3)
    assert signed.law.quantile(UNIT)[2] == pytest.approx(-1, rel=1e-4)


def test_other_layouts_are_read():
    text = """## PARAMETER REGISTRY
- name: people
  value: 2e6
  kind: population
  source: [C1, C2]
  units: heads
- {name: no, value: 1, ci_low: 0.5, kind: rate, source: C1}

### people
- **ci_95**: [1e6, 3e6]
- **notes**: from: a census
"""
    registry = parse(text)
    assert registry.entries["people"].law.args == {"mean": 2e6, "sd": 2e6 / 3.92} and registry.uncertain == [
        "people"
    ]
    assert "'units' is not used" in registry.notes[0] and "no has ci_low alone" in registry.notes[1]
    commented = REGISTRY.replace("```yaml\n", "```python\nx = {\n```\n```yaml\n## not a heading\n")
    assert parse(commented).hash == parse(REGISTRY).hash


def test_a_lopsided_interval_is_pointed_out():
    [note] = load_registry([entry("cost", 10, 9, 40, "cost_usd")]).notes
    assert "stated as 9 to 40" in note and "4.74 to 21.1" in note


TIED = "correlations:\n  - {between: [%s], rho: %s}\n```\n\n##"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("## Parameter Registry", "## Parameters", "no '## Parameter Registry'"),
        ("source: C1}", "source: C1", r"citations.md:10:\d+: .*not valid YAML"),
        ("ci_low", "ci_lo", r"citations.md:9:34: Unknown key 'ci_lo'(.|\n)*ci_low"),
        ("value: 0.30", "value: 30", "Write 35% as 0.35"),
        ("value: 0.60", "value: 0.9", "outside its interval"),
        ("value: 0.60", "value: .nan", "not a usable number"),
        ("value: 12", "value: $12", "not a usable number"),
        ("value: 12", "value: 12, value: 13", "value twice"),
        ("[0.20, 0.40]", "[0.40, 0.20]", "lower end first"),
        ("[0.20, 0.40]", "0.2", "not a pair"),
        ("ci_low: 0.45", "ci_low: 0", "log scale"),
        ("relative_risk", "relative risk", "Did you mean 'relative_risk'"),
        ("name: share", "name: mask_rr", "citations.md:10.*twice"),
        (", source: C1", "", "lacks source"),
        ("parameters:", "params:", "Did you mean 'parameters'"),
        ("```\n\n##", TIED % ("mask_rr, shar", 0.5), "Did you mean 'share'"),
        ("```\n\n##", TIED % ("mask_rr, dose_cost", 0.5), "held constant"),
        ("```\n\n##", TIED % ("mask_rr, share", 1.5), "-1 to 1"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(cn.CamdlError, match=message):
        parse(REGISTRY.replace(old, new, 1))


def test_impossible_correlations_are_refused():
    pairs = [{"between": list(pair), "rho": 0.9} for pair in ("ab", "bc")]
    with pytest.raises(cn.CamdlError, match="cannot all hold"):
        load_registry({"parameters": [entry(name, 1, 0.5, 2) for name in "abc"], "correlations": pairs})


@QUICK
@given(
    st.sampled_from(KINDS),
    st.lists(st.floats(-0.2, 1.2).map(lambda x: round(x, 3)), min_size=3, max_size=3).map(sorted),
)
def test_draws_are_finite_and_probabilities_stay_within_bounds(kind, numbers):
    low, value, high = numbers
    try:
        drawn = load_registry([entry("x", value, low, high, kind)]).entries["x"].law.quantile(UNIT)
    except cn.CamdlError:
        return
    assert np.isfinite(drawn).all() and (np.diff(drawn) >= 0).all()
    assert kind not in SHARES or (drawn[0] >= 0 and drawn[-1] <= 1)


@QUICK
@given(st.integers(0, len(REGISTRY)), st.integers(0, 12), st.text("{}[]:,-&*!#`\n \t\0'\"a1~?", max_size=4))
def test_a_mangled_registry_is_read_or_refused(at, cut, inserted):
    try:
        assert parse(REGISTRY[:at] + inserted + REGISTRY[at + cut :]).entries
    except cn.CamdlError as error:
        assert error.hint and str(error).startswith("citations.md")
