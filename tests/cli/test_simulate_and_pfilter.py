import io
import sys

import polars as pl
import pytest

import camdl_nb as cn
from camdl_nb.cli.main import main
from tests.paths import CASES

MODEL, DATA = CASES / "school/sir.camdl", CASES / "school/in_bed.tsv"
VALUES = {"beta": 1.876705, "gamma": 0.500594, "N0": 763, "I0": 3}
SET = [f"--param={name}={value}" for name, value in VALUES.items()]


@pytest.fixture
def camdl(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", lambda *_: None)  # main replaces it

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["camdl", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def table(source):
    return pl.read_csv(source, separator="\t", comment_prefix="#")


def test_one_seed_gives_one_dataset_by_every_route(camdl):
    simulate = ["simulate", MODEL, *SET, "--dt=0.1", "--seed=17"]
    status, out, _ = camdl(*simulate, "--obs=a.tsv", "--obs-dir=streams")
    assert status == 0 and table(io.StringIO(out)).columns == [
        "t",
        "S",
        "I",
        "R",
        "flow_infection",
        "flow_recovery",
    ]
    assert camdl(*simulate)[1] == out and camdl(*simulate, "--obs-only=b.tsv", "--replicates=40")[1] == ""
    python = cn.Model.load(MODEL).simulate(VALUES, dt=0.1, seed=17).observations["in_bed"].to_list()
    routes = table("a.tsv"), table("streams/in_bed.tsv"), table("b.tsv").filter(replicate=1)
    assert len(python) == 15 and all(route["in_bed"].to_list() == python for route in routes)


def test_a_params_file_brings_its_dt_and_yields_to_scenario_and_flags(camdl, tmp_path):
    text = "beta = 4\ngamma = 0.500594\nN0 = 5\nI0 = 1\n[provenance]\nbackend = 'chain_binomial'\ndt = 0.1\n"
    (tmp_path / "mle.toml").write_text(text)
    carried = camdl("simulate", MODEL, "--params=mle.toml", "--scenario=baseline", "--param=beta=1.876705")
    assert carried == camdl("simulate", MODEL, *SET, "--dt=0.1")
    with pytest.warns(cn.CamdlWarning, match="fitted with dt = 0.1"):
        cn.Model.load(MODEL).simulate("mle.toml", dt=1)


def test_pfilter_lists_its_streams_and_matches_python(camdl):
    status, out, err = camdl(
        "pfilter", MODEL, f"--data=in_bed={DATA}", *SET, "--dt=0.1", "--trace=t.tsv", "--save-filtering=f.tsv"
    )
    score = cn.Model.load(MODEL).pfilter(DATA, VALUES, dt=0.1)
    assert status == 0 and "prevalence(I)" in err and f"{score.loglik:.3f} ± {score.se:.3f}" in out
    assert table("t.tsv")["ess"].to_list() == score.ess["ess"].to_list()
    assert table("f.tsv")["mean"].to_list() == score.states["mean"].to_list()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (SET[1:], "No value is given for beta"),
        ([*SET, "--param=bta=1"], "Did you mean 'beta'"),
        ([*SET, "--param=beta"], "--param beta=1.5"),
        ([*SET, "--dt=0.3"], "in_bed.tsv:3: The observation at t = 1 is not a multiple of dt = 0.3"),
        ([*SET, "--backend=odes"], "Did you mean 'ode'"),
        ([*SET, "--particles=0"], "particles is 0"),
        ([*SET, "--seed=-1"], "seed is -1"),
        ([*SET, "--param=I0=0"], "in_bed.tsv:2: No particle can explain in_bed = 3 at t = 0"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(camdl, tmp_path, arguments, message):
    status, _, err = camdl("pfilter", MODEL, "--data", DATA, "--trace=t.tsv", *arguments)
    assert status == 1 and message in err and "Traceback" not in err and not any(tmp_path.iterdir())
