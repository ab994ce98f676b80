"""The same work on a real Dask scheduler and two worker processes, all on loopback."""

import os
import signal
import threading
import time

import pytest

import camdl_nb as cn
from tests.paths import CASES

distributed = pytest.importorskip("distributed")

SCHOOL = CASES / "school/sir.camdl", CASES / "school/in_bed.tsv"
PARAMS = {"beta": 1.9, "gamma": 0.5, "N0": 763, "I0": 3}
FIT = {
    "estimate": ["beta", "gamma"],
    "fixed": {"N0": 763, "I0": 3},
    "dt": 0.1,
    "seed": 3,
    "progress": "none",
    "stages": {"scout": {"chains": 6, "particles": 1000, "iterations": 120}},
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        # Workers that cannot see the driver's relative paths stand in for no shared file system.
        client.run(os.chdir, str(tmp_path_factory.mktemp("elsewhere")))
        yield client


def test_replicates_by_address_equal_those_on_threads(client):
    model = cn.Model.load(SCHOOL[0])
    remote = model.pfilter(SCHOOL[1], PARAMS, dt=0.1, client=client.scheduler.address)
    assert remote.logliks == model.pfilter(SCHOOL[1], PARAMS, dt=0.1).logliks


def test_a_workers_error_arrives_as_ours(client):
    with pytest.raises(cn.CamdlError, match="initial value of 'S'"):
        cn.Model.load(SCHOOL[0]).pfilter(SCHOOL[1], PARAMS | {"N0": 1}, client=client)


def test_a_fit_equals_the_threaded_one_although_a_worker_is_killed(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    victim, rows_at_death = next(iter(client.run(os.getpid).values())), []

    def kill_once_traces_grow():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not rows_at_death:
            rows = sum(path.read_text().count("\n") for path in tmp_path.rglob("parameter_traces.tsv"))
            if rows > 40:
                os.kill(victim, signal.SIGKILL)
                rows_at_death.append(rows)
            time.sleep(0.01)

    killer = threading.Thread(target=kill_once_traces_grow)
    killer.start()
    remote = cn.fit(*SCHOOL, **FIT, client=client, output_dir="remote")
    killer.join()
    local = cn.fit(*SCHOOL, **FIT, output_dir="local")
    assert rows_at_death[0] < 6 * 120, "the traces grew while the fit ran, and the worker died midway"
    assert (remote.params, remote.loglik) == (local.params, local.loglik)
    assert remote["scout"].traces.equals(local["scout"].traces)


def test_something_that_is_no_client_is_refused():
    with pytest.raises(cn.CamdlError, match="client is a"):
        cn.Model.load(SCHOOL[0]).pfilter(SCHOOL[1], PARAMS, client=4)
