import numpy as np
import pytest

from camdl_nb.language.scenarios import resolve_params, under_scenario
from camdl_nb.support.errors import CamdlError
from tests.language.models import AGES, load

MODEL = load(
    AGES
    + """let cover : probability = 0.5
    events { seed : add(I[old, mid], 1) at [1] }
    interventions { jab[a in age] : transfer(fraction = cover, from = S[a], to = R[a]) at [5] }
    scenarios {
      base    { label = "As now"  set = { beta = 1, gamma = 0.1, gamma[old] = 0.2 } }
      faster  { extends = base  set = { beta = beta * 3 }  simulate { to = 2 'weeks } }
      half    { scale = { beta = 0.5 } }
      tenth   { extends = half  scale = { beta = 0.1 } }
      jabs    { enable = [jab]  disable = [jab_young, seed]  cover = 0.8 }
      all     { compose = [base, half, tenth, jabs] }
      absurd  { scale = { cover = 3 } }
    }"""
)
GIVEN = {"beta": 4, "gamma_young": 5, "gamma_old": np.float32(6)}


def enabled(model):
    return [pulse.name for pulse in model.pulses if pulse.enabled]


def test_extending_inherits_and_overrides():
    faster = MODEL.scenarios["faster"]
    assert (faster.label, faster.set) == ("As now", {"beta": 3, "gamma_young": 0.1, "gamma_old": 0.2})
    assert (MODEL.scenarios["tenth"].label, MODEL.scenarios["tenth"].scale) == ("tenth", {"beta": 0.1})


def test_composing_multiplies_scales():
    assert resolve_params(MODEL, scenario="all") == {
        "beta": 0.05,
        "gamma_young": 0.1,
        "gamma_old": 0.2,
        "cover": 0.8,
    }
    assert enabled(under_scenario(MODEL, "all")) == ["jab_old"]


def test_the_order_is_default_then_file_then_scenario_then_override():
    assert resolve_params(MODEL, GIVEN) == {**GIVEN, "cover": 0.5}
    assert resolve_params(MODEL, {**GIVEN, "cover": 0.1})["cover"] == 0.1
    assert resolve_params(MODEL, GIVEN, scenario="base")["beta"] == 1
    assert resolve_params(MODEL, GIVEN, scenario="half")["beta"] == 2
    assert resolve_params(MODEL, GIVEN, scenario="half", overrides={"beta": 9})["beta"] == 9
    assert resolve_params(MODEL, scenario="half", partial=True) == {"cover": 0.5}


def test_switches_and_the_end_leave_the_original_alone():
    assert enabled(under_scenario(MODEL, enable=["jab"], disable=["seed"])) == ["jab_young", "jab_old"]
    assert enabled(under_scenario(MODEL, "jabs", enable="seed")) == ["seed", "jab_old"]
    faster = under_scenario(MODEL, "faster")
    assert (faster.end, faster.digest) == (14, MODEL.digest)
    assert (MODEL.end, enabled(MODEL)) == (100, ["seed"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: resolve_params(MODEL, {"bet": 1}, source="p.toml"), "p.toml: .*'bet'.*\n.*mean 'beta'"),
        (lambda: resolve_params(MODEL, {"gamma": 1}), "gamma_young, gamma_old"),
        (
            lambda: resolve_params(MODEL, {"beta": 1}),
            "No value is given for gamma_young, gamma_old.*\n.*base",
        ),
        (lambda: resolve_params(MODEL, {**GIVEN, "beta": -1}), r"beta is -1, outside .*\[0, inf\]"),
        (lambda: resolve_params(MODEL, GIVEN, scenario="absurd"), "cover is 1.5 under the scenario 'absurd'"),
        (lambda: resolve_params(MODEL, scenario="fastr"), "mean 'faster'"),
        (lambda: under_scenario(MODEL, enable=["jub"]), "mean 'jab'"),
        (lambda: under_scenario(MODEL, enable=["jab"], disable=["jab"]), "both enabled and disabled"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(CamdlError, match=words):
        call()


@pytest.mark.parametrize("value", ["0.3", True, None, [1], float("nan"), float("inf"), 10**400])
def test_only_finite_numbers_are_values(value):
    with pytest.raises(CamdlError, match="not a finite number"):
        resolve_params(MODEL, GIVEN, overrides={"beta": value})
