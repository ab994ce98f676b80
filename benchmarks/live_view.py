"""What watching costs: python benchmarks/live_view.py

The school fit runs in a real Jupyter kernel with no view, with the live card of `cn.fit`, and with
the dashboard of `cn.start`, in turns. Then a slider is moved, and a dashboard of 48 chains and 400
iterations is clicked through. No browser is attached, so its drawing is not counted.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import camdl_nb as cn

SCHOOL = Path(__file__).resolve().parents[1] / "tests/cases/school"
KNOWN = {"N0": 763, "I0": 3}
ROUNDS = 3


def school(**options):
    return {
        "model": cn.Model.load(SCHOOL / "sir.camdl"),
        "data": SCHOOL / "in_bed.tsv",
        "estimate": ["beta", "gamma"],
        "fixed": KNOWN,
        "seed": 28,
        **options,
    }


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Wall and CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def compare_views() -> None:
    """Runs inside the kernel."""
    fit = school(dt=0.1, force=True, allow_nonconverged_scout=True)
    ways = {
        "no view": lambda: cn.fit(**fit, progress="none"),
        "cn.fit's card": lambda: cn.fit(**fit),
        "cn.start's dashboard": lambda: cn.start(**fit).wait(),
    }
    fit["model"].explore(fit["data"], KNOWN)  # loads the engine and the widgets
    rounds = [{name: timed(way) for name, way in ways.items()} for _ in range(ROUNDS)]
    medians = {name: [statistics.median(each[name][k] for each in rounds) for k in (0, 1)] for name in ways}
    plain_wall, plain_cpu = medians["no view"]
    for name, (wall, cpu) in medians.items():
        print(
            f"{name:<22} wall {wall:.1f} s, {wall / plain_wall:.3f}×; CPU {cpu:.1f} s, {cpu / plain_cpu:.3f}×"
        )


def in_a_kernel(folder: str) -> None:
    code = f"import runpy; runpy.run_path({__file__!r})['compare_views']()"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": folder}}).execute()
    sys.stdout.writelines(output.text for output in notebook.cells[0].outputs if "text" in output)


def slider_moves() -> None:
    fit = school()
    slider = fit["model"].explore(fit["data"], KNOWN, dt=0.1)._controls.sliders["beta"]
    moves = [timed(lambda k=k: setattr(slider, "value", 1.5 + k / 40))[1] for k in range(20)]
    print(f"a slider's move: {1000 * statistics.median(moves):.0f} ms CPU, at worst {1000 * max(moves):.0f}")


def large_dashboard(folder: str) -> None:
    stages = {"scout": {"chains": 48, "iterations": 400, "particles": 64}}
    dashboard = cn.fit(**school(dt=1, stages=stages, output_dir=folder, progress="none")).dashboard()
    dashboard._layout.get_root()  # from now on each click builds its Bokeh models
    tabs = [*list(dashboard._tab.options.values())[1:], "traces"]
    clicks = {tab: timed(lambda tab=tab: setattr(dashboard._tab, "value", tab))[1] for tab in tabs}
    clicks["one chain"] = timed(lambda: setattr(dashboard._chain, "value", 7))[1]
    print(
        "48 × 400 dashboard, ms CPU a click:",
        ", ".join(f"{name} {1000 * cpu:.0f}" for name, cpu in clicks.items()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        slider_moves()
        large_dashboard(scratch)
        in_a_kernel(scratch)
