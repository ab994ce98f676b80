"""One seed gives the same bytes on threads and on a worker in another process."""

import pytest

import camdl_nb as cn
from tests.decisions.models import PARAMS, entry, run_folder

distributed = pytest.importorskip("distributed")

TRAVELLING = """
import os
import numpy as np
from neighbour import scaled

HERE = os.path.dirname(__file__)
FACTOR = float(open(os.path.join(HERE, "..", "data", "factor.txt")).read())

def outcome_fn(params):
    if params["share"] > 0.38:
        raise ValueError("too high")
    cases = scaled(params["mask_rr"], FACTOR) + np.random.random()
    return {"cases": cases, "best": str(params["share"] > 0.3)}
"""


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


def test_an_outcome_file_travels_with_its_neighbours_and_data(client, tmp_path):
    folder = run_folder(tmp_path / "run", code=TRAVELLING)
    (folder / "models" / "neighbour.py").write_text("def scaled(x, factor): return x * factor")
    (folder / "data").mkdir()
    (folder / "data" / "factor.txt").write_text("1000")
    written = []
    for where in {"threads": 1}, {"threads": 3}, {"client": client}:
        assert 0 < cn.uq(folder, **where).report["n_errors"] < 50
        written.append([path.read_bytes() for path in sorted(folder.glob("uncertainty_*"))])
    assert written[0] == written[1] == written[2]
    assert str(folder) not in client.submit(lambda: __import__("sys").modules["neighbour"].__file__).result()


def test_a_plain_function_runs_on_a_worker(client):
    registry = [entry("a", 2, 1, 4)]
    reports = [
        cn.uq(lambda p: {"y": p["a"] ** 2}, registry=registry, client=each).report for each in (None, client)
    ]
    assert reports[0] == reports[1]


def test_a_batch_and_its_value_of_information(client, sir):
    design = {"method": "lhs", "n": 64, "parameters": {"cover": (0.1, 0.9)}}
    options = {"scenarios": {"none": {}, "vaccine": {"enable": ["campaign"]}}, "designs": {"d": design}}
    study = {"parameter": "cover", "likelihood": "binomial", "sample_sizes": [10]}
    written = []
    for name, each in ("local", None), ("remote", client):
        batch = cn.batch(sir, PARAMS, **options, replicates=4, client=each, output_dir=name)
        cn.voi(batch, utility="total_infection", cost={"vaccine": 270}, studies={"s": study}, client=each)
        written.append([path.read_bytes() for path in sorted(batch.path.rglob("*.tsv"))])
    assert written[0] == written[1] and len(written[0]) == 10
