import pytest

from camdl_nb.inference.simulation import simulate
from camdl_nb.language import limits
from camdl_nb.language.load import parse_model
from camdl_nb.support.errors import CamdlError
from tests.language.manual import FILES, MODELS, PAGE, REFUSALS


@pytest.mark.parametrize("text", MODELS, ids=range(len(MODELS)))
def test_examples_load_without_warnings(text):
    model = parse_model(text, files=FILES)
    assert model.transitions
    assert model.warnings == ()


@pytest.mark.parametrize("text", MODELS, ids=range(len(MODELS)))
def test_examples_simulate(text):
    model = parse_model(text, files=FILES)
    middling = {
        name: min(max(0.2, each.limits[0]), each.limits[1]) for name, each in model.parameters.items()
    }
    states = simulate(model, middling).states
    assert sum(states[each.name][-1, 0] for each in model.compartments) > 0


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_errors_read_as_shown(text, message):
    with pytest.raises(CamdlError) as caught:
        parse_model(text, name="sir.camdl")
    assert f"{caught.value}\n" == message


def test_every_limit_is_listed():
    section = PAGE.partition("## Limits")[2]
    assert all(f"| {value:,} " in section for name, value in vars(limits).items() if name.isupper())
