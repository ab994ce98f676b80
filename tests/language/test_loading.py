import pickle
import subprocess
import sys

import pytest

from camdl_nb.language import limits
from camdl_nb.language.load import load_model, parse_model
from camdl_nb.language.show import show
from camdl_nb.support.errors import CamdlError
from tests.language.models import SIR, evaluate, formula, load, refusal
from tests.paths import CASES

LONDON = CASES / "london" / "measles.camdl"


def test_a_model_loads_again_from_its_own_text_and_files(tmp_path):
    model = load_model(LONDON)
    assert (model.name, list(model.files)) == ("measles", ["demography.tsv"])
    assert parse_model(model.text, folder=tmp_path, files=model.files).digest == model.digest
    edited = {"demography.tsv": model.files["demography.tsv"] + b"\n"}
    assert parse_model(model.text, files=edited).digest != model.digest


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_byte_order_marks_and_line_ends_change_nothing(tmp_path, encoding, newline):
    path = tmp_path / "a model.camdl"
    path.write_bytes(SIR.replace("\n", newline).encode(encoding))
    assert load_model(path).digest == load("\ufeff" + SIR.replace("\n", newline)).digest == load(SIR).digest


def test_an_error_shows_the_cells_own_line():
    with pytest.raises(CamdlError) as caught:
        parse_model("compartments { S }\ninit { Z = 1 }", name="cell", first_line=2)
    assert str(caught.value).splitlines()[:3] == [
        "cell:3:8: Undeclared compartment 'Z'.",
        "  3 | init { Z = 1 }",
        "    |        ^",
    ]


def test_a_missing_file_is_reported_where_the_model_names_it(tmp_path):
    (tmp_path / "towns.tsv").touch()
    with pytest.raises(CamdlError, match=r"(?s)model:1:\d+: Cannot read 'town.tsv'.*mean 'towns.tsv'"):
        parse_model('compartments { S } dimensions { p = read("town.tsv", column = "p") }', folder=tmp_path)


def levels(count):
    return f"dimensions {{ d = [{', '.join(f'x{k}' for k in range(count))}] }}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no compartments"),
        ('{"ir_version": "0.4"}', "JSON"),
        ("#" * (limits.MODEL_BYTES + 1), "limit is 5,000,000"),
        (SIR + "let x = " + "exp(" * 5000 + "1" + ")" * 5000, "nested more than"),
        (SIR + "let x = " + "-" * 5000 + "1", "nested more than"),
        (SIR + "init { S = " + " * ".join(["rho"] * 500) + "}", "nested more than"),
        (SIR + "init { S = x0 }" + "".join(f"let x{k} = x{k + 1} " for k in range(500)), "nested more than"),
        (SIR + levels(300) + "transitions { x[a in d, b in d, c in d] : S --> @ beta * S }", "27,000,000"),
        (SIR + levels(300) + "parameters { x[d, d, d] : rate }", "27,000,000"),
        (
            SIR + levels(300) + "init { S = sum(a in d, sum(b in d, sum(c in d, (a == b) * (b == c)))) }",
            "27,000,000",
        ),
        (
            SIR + "".join(levels(300).replace("d =", f"{d} =") + f"stratify(by = {d})" for d in "abc"),
            "27,000,000",
        ),
        (SIR + "events { x : add(I, 1) { every = 1e-9 } }", "limit is 1,000,000"),
        (SIR + "forcing { f : periodic 'ratio { period = 1  step = 1e-9  on = [] } }", "limit is 1,000,000"),
    ],
    ids=range(13),
)
def test_limits(text, words):
    assert words in str(refusal(text))


def test_an_excess_hidden_behind_lets_is_foretold(monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 20_000)
    lets = "let x[a in d, b in d] = sum(c in d, (a == c) + (b == c))"
    error = refusal(SIR + levels(40) + lets + "init { S = sum(a in d, sum(b in d, x[a, b])) }")
    assert "about 65,600 parts" in error.cause


def test_a_long_sum_is_not_deep():
    assert evaluate(formula(" + ".join(["S"] * 3000))[0], S=2) == 6000


def test_the_deepest_model_allowed_can_be_pickled_from_deep_in_a_stack():
    model = load(SIR + "init { S = " + " * ".join(["rho"] * (limits.NESTING + 1)) + "}")

    def copy(frames):
        return copy(frames - 1) if frames else pickle.loads(pickle.dumps(model))

    assert show(copy(200).compartments[0].initial, 9999) == show(model.compartments[0].initial, 9999)


def check(path):
    command = [sys.executable, "-m", "camdl_nb", "check", str(path)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_check_lists_what_a_model_expands_to():
    result = check(CASES / "patches" / "sir_patches.camdl")
    assert (result.returncode, result.stderr) == (0, "")
    assert "12: infection ×6, recovery ×6" in result.stdout


def test_check_fails_without_a_traceback(tmp_path):
    (tmp_path / "m.camdl").write_text(SIR.replace("gamma * I", "gama * I"))
    result = check(tmp_path / "m.camdl")
    assert result.returncode == 1
    assert result.stderr.startswith("error: ")
    assert result.stderr.endswith("^^^^\n  Did you mean 'gamma'?\n")
