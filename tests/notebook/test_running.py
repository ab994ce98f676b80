import _thread
import inspect
import subprocess
import sys
import threading

import polars as pl
import pytest

import camdl_nb as cn
from tests.display.markup import Page
from tests.notebook.school import ENDLESS, QUICK, arguments, under_way


def test_start_takes_the_arguments_of_fit_and_checks_them_at_once(tmp_path):
    assert inspect.signature(cn.start).parameters == inspect.signature(cn.fit).parameters
    with pytest.raises(cn.CamdlError, match="I0"):
        cn.start(**arguments(tmp_path, fixed={"N0": 763}))


def test_a_stopped_run_keeps_its_work_and_resumes_to_the_same_answer(tmp_path):
    stages = {"scout": QUICK | {"iterations": 300}}
    run = under_way(cn.start(**arguments(tmp_path / "a", stages=stages, threads=1)))
    run.stop()
    stopped = run.wait()
    assert run.state == stopped.state == "stopped" and 0 < stopped.traces.height < 1200
    assert "What was done is saved" in Page(run._repr_html_()).text
    resumed = cn.start(**arguments(tmp_path / "a", stages=stages))
    assert resumed.wait().params == cn.fit(**arguments(tmp_path / "b", stages=stages)).params
    assert resumed.state == "complete"


def test_a_timeout_leaves_it_running_and_an_interrupt_stops_it(tmp_path):
    run = under_way(cn.start(**arguments(tmp_path, stages=ENDLESS)))
    with pytest.raises(TimeoutError):
        run.wait(timeout=0.01)
    assert run.state == "running" and "FITTING" in Page(cn.load(run.path)._repr_html_()).text
    assert cn.start(**arguments(tmp_path, stages=ENDLESS)) is run
    threading.Timer(0.3, _thread.interrupt_main).start()
    assert run.wait().state == "stopped"


def test_a_failure_is_raised_by_wait_and_shown_on_the_card(tmp_path):
    impossible = pl.DataFrame({"time": [0, 1], "in_bed": [3, 8]})
    run = cn.start(**arguments(tmp_path, data=impossible, fixed={"N0": 763, "I0": 0}))
    with pytest.raises(cn.CamdlError, match="No particle"):
        run.wait()
    assert run.state == "failed" and "No particle" in Page(run._repr_html_()).text


def test_a_script_that_ends_leaves_its_run_stopped_and_has_shown_progress(tmp_path):
    script = f"""
import camdl_nb as cn
from tests.notebook.school import ENDLESS, arguments, under_way
under_way(cn.start(**arguments({str(tmp_path)!r}, stages=ENDLESS, progress="auto")))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "fit chain" in ended.stderr and "Traceback" not in ended.stderr
    assert cn.load(next((tmp_path / "fits").iterdir())).state == "stopped"
