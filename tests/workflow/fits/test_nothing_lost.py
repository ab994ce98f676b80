import errno
import itertools
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import camdl_nb as cn
from camdl_nb import CamdlError, CamdlWarning
from camdl_nb.support.stopping import Stopped, stoppable
from camdl_nb.workflow.algorithms.if2.chains import If2Chains
from camdl_nb.workflow.running.fit import Options, request_at, run_fit
from camdl_nb.workflow.stages.observer import Observer
from tests.workflow.fits.project import camdl, contents, edit


class Crash(BaseException):
    pass


class StopAfter(Observer):
    """Asks for a stop after some turns, having first looked at the directory as a dashboard would."""

    def __init__(self, turns):
        self.turns, self.event = turns, threading.Event()

    def chain_advanced(self, *_):
        self.turns -= 1
        if self.turns == 0:
            fit = cn.load("results")
            self.seen = fit.state, fit.traces
            self.event.set()


def stopped_fit(project, turns, **options):
    watcher = StopAfter(turns)
    with stoppable(watcher.event), pytest.raises(Stopped):
        run_fit(request_at(project.file, Options(threads=1, **options)), watcher)
    return cn.load("results"), watcher.seen


@pytest.fixture
def steps(monkeypatch):
    """The IF2 iterations that have really been computed."""
    taken, step = [], If2Chains.step
    monkeypatch.setattr(If2Chains, "step", lambda self, *args: taken.append(args[:2]) or step(self, *args))
    return taken


def test_a_stopped_fit_keeps_its_work_and_resumes(project, undisturbed, steps):
    fit, (state, traces) = stopped_fit(project, 7)
    assert (state, fit.state) == ("running", "stopped")
    assert traces["ess_min"].min() >= 1
    kept = len(fit.traces)
    assert kept >= len(traces) >= 7
    with pytest.raises(CamdlError, match="resume"):
        _ = fit.params
    steps.clear()
    project.fit()
    assert len(steps) == 72 - kept
    assert contents(project.folder / "results") == undisturbed
    assert fit.state == "complete"


def test_damaged_checkpoints_and_torn_traces_are_redone(project, undisturbed):
    fit, _ = stopped_fit(project, 9)
    partial = fit.path / "scout.partial"
    checkpoint = partial / "checkpoints" / "chain_1.npz"
    damaged = bytearray(checkpoint.read_bytes())
    damaged[400] ^= 1
    checkpoint.write_bytes(damaged)
    edit(partial / "chain_2" / "parameter_traces.tsv", "\n1\t", "\n7\t")
    with (partial / "chain_3" / "parameter_traces.tsv").open("a") as trace:
        trace.write("99\tNA\t-6")
    assert 99 not in fit.traces["iteration"]
    project.fit()
    assert contents(project.folder / "results") == undisturbed


def fail_from(patch, number, error):
    """Make the `number`th opening for writing or move of a file fail, and all those after it."""
    count = itertools.count(1)

    def failing(method):
        def wrapper(path, *args, **options):
            reads = method.__name__ == "open" and not set(args[0] if args else options.get("mode", "")) & set(
                "wa"
            )
            if not reads and "results" in path.parts and next(count) >= number:
                raise error
            return method(path, *args, **options)

        return wrapper

    for name in ("open", "rename", "replace"):
        patch.setattr(Path, name, failing(getattr(Path, name)))


@pytest.mark.parametrize("number", range(1, 200, 15))
def test_a_full_disk_is_a_clear_error_and_loses_nothing(project, undisturbed, monkeypatch, number):
    with monkeypatch.context() as patch:
        fail_from(patch, number, OSError(errno.ENOSPC, "No space left on device"))
        with pytest.raises(CamdlError, match="Free some disk space"):
            project.fit()
    project.fit()
    assert contents(project.folder / "results") == undisturbed


@pytest.mark.parametrize("move", [1, 2])
def test_a_crash_while_replacing_a_result_leaves_one_to_read(project, undisturbed, monkeypatch, move):
    params, moves, rename = project.fit()["scout"].params, itertools.count(1), Path.rename

    def crashing(path, target):
        if next(moves) == move:
            raise Crash
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Path, "rename", crashing)
        project.fit(force=True)
    assert cn.load("results")["scout"].params == params
    project.fit()
    assert contents(project.folder / "results") == undisturbed


def test_a_failed_force_leaves_the_earlier_result_and_a_good_one_keeps_the_users_files(project):
    fit = project.fit()
    before = contents(fit.path / "scout")
    stopped, (state, _) = stopped_fit(project, 2, force=True)
    assert (state, stopped.params) == ("running", fit.params)
    assert contents(fit.path / "scout") == before
    (fit.path / "scout" / "notes.txt").write_text("mine")
    project.fit(force=True)
    assert contents(fit.path / "scout") == {**before, "notes.txt": b"mine"}


def test_a_folder_that_is_not_ours_is_never_replaced(project):
    (project.folder / "results" / "scout").mkdir(parents=True)
    (project.folder / "results" / "scout" / "thesis.txt").write_text("mine")
    with pytest.raises(CamdlError, match="in the way"):
        camdl("fit", "scout", "fit.toml")


def test_two_runs_at_once_do_the_work_once(project, undisturbed, steps):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: project.fit(threads=1), range(2))
    assert first.params == second.params
    assert len(steps) == 72
    assert contents(project.folder / "results") == undisturbed


def start_fit(*flags):
    command = [sys.executable, "-m", "camdl_nb", "fit", "run", "fit.toml", "--progress", "plain", *flags]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
    next((line for line in process.stderr if "fit chain" in line), None)
    return process


def test_a_fit_killed_at_random_moments_ends_with_the_same_files(project):
    project.write(stages={"scout": {"iterations": 150}, "refine": {"iterations": 150}})
    camdl("fit", "run", "fit.toml")
    expected = {
        name: text for name, text in contents(project.folder / "results").items() if "run.json" not in name
    }
    shutil.rmtree("results")
    delays, states = random.Random(1), []
    for _ in range(3):
        with start_fit() as process:
            time.sleep(delays.uniform(0, 0.15))
            process.kill()
        states.append(cn.load("results").state)
    assert states[0] == "stopped"
    with start_fit() as first, start_fit() as second:
        first.communicate(), second.communicate()
    assert first.returncode == second.returncode == 0
    found = contents(project.folder / "results")
    assert {name: text for name, text in found.items() if "run.json" not in name} == expected


def test_ctrl_c_says_how_to_resume(project):
    project.write(stages={"scout": {"iterations": 10**6}})
    with start_fit() as process:
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, "Traceback" in said, "to resume" in said) == (130, False, True)
    assert len(cn.load("results").traces)


@pytest.fixture
def interrupt_halfway(monkeypatch):
    """Ctrl-C, once."""
    step, pending = If2Chains.step, [KeyboardInterrupt]

    def interrupted(self, chain, index, state):
        if index == 6 and pending:
            raise pending.pop()
        return step(self, chain, index, state)

    monkeypatch.setattr(If2Chains, "step", interrupted)


def test_an_interrupted_call_returns_what_it_has(project, interrupt_halfway):
    with pytest.warns(CamdlWarning, match="stopped"):
        fit = project.fit(threads=1)
    assert (fit.state, len(fit.traces) > 0) == ("stopped", True)


def test_an_interrupted_stage_without_a_seed_resumes_under_the_one_it_drew(project, interrupt_halfway):
    camdl("fit", "scout", "fit.toml", "--threads", 1)
    seed = cn.load("results").seed
    assert "resuming scout" in camdl("fit", "scout", "fit.toml").stderr
    assert cn.load("results").seed == seed
