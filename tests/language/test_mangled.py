"""Whatever is done to a model's text or files, loading gives a sound model or a CamdlError."""

import math
import re

from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb.language.expr import nodes
from camdl_nb.language.load import parse_model
from camdl_nb.support.errors import CamdlError
from tests.language.manual import FILES, MODELS

TOKEN = re.compile(r'"[^"]*"|\'?[\w.]+|-->|[=!<>]=|\S')
SPLIT = [TOKEN.findall(re.sub("#.*", "", text)) for text in MODELS]
WORDS = sorted({token for tokens in SPLIT for token in tokens})
ODD_VALUES = [
    *("0", "-1", "1e308", "1e-320", "0.5", "t", "dt", "[]", "[[]]", "[1:2]", "{ }", "'days", '""', "S[0]"),
    *("sum()", "exp()", "sum(a in age)", "f(x = 1)", "read(1)", "date(1)", "(S)", "S[a in age]", "1 / 0"),
]


def load_or_refuse(text, files):
    try:
        model = parse_model(text, files=files)
    except CamdlError as error:
        assert error.place and error.hint and str(error)
        return
    known = {
        "pop": {each.name for each in model.compartments},
        "param": model.parameters,
        "curve": model.curves,
    }
    for node in nodes(each.rate for each in model.transitions):
        assert math.isfinite(node.value)
        assert node.op != "flow"
        assert node.name in known.get(node.op, [""])
    assert {name for each in model.transitions for name, _ in each.changes} <= known["pop"]


def mangle(rng):
    """Most edits swap a word for another of its kind, so that they get past the parser."""
    tokens = list(rng.choice(SPLIT))
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(tokens))
        alike = [
            word for word in tokens if word[0].isalpha() == tokens[at][0].isalpha() and word[-1].isalnum()
        ]
        edits = [
            [],
            [tokens[at]] * 2,
            [rng.choice(WORDS)],
            [rng.choice(ODD_VALUES)],
            [rng.choice(alike or WORDS)],
        ]
        tokens[at : at + 1] = rng.choices(edits, weights=[1, 1, 1, 4, 4])[0]
    return " ".join(tokens)


@settings(max_examples=800, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=True))
def test_mangled_words(rng):
    load_or_refuse(mangle(rng), FILES)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.sampled_from(MODELS), st.integers(0, 1500), st.integers(0, 40), st.text(st.characters(), max_size=5)
)
def test_mangled_characters(text, at, length, junk):
    load_or_refuse(text[:at] + junk + text[at + length :], FILES)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(FILES)), st.integers(0, 70), st.integers(0, 9), st.binary(max_size=3))
def test_mangled_files(name, at, length, junk):
    text = next(text for text in MODELS if name in text)
    load_or_refuse(text, {**FILES, name: FILES[name][:at] + junk + FILES[name][at + length :]})
