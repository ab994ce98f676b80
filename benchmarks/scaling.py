"""How the filter's time and memory grow, and what threads and narrower vectors do.

Run: python benchmarks/scaling.py
"""

import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace

import cases

from camdl_nb.inference.problem import Problem
from camdl_nb.tables.series import Series
from camdl_nb.workflow.parallel.executors import open_executor
from camdl_nb.workflow.parallel.scoring import Point, score_points


def peak_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(what: str, small: cases.Case, large: cases.Case, repeats: int) -> None:
    seconds = [cases.timed(case.filter, repeats)[0] for case in (small, large)]
    memory = [peak_megabytes(lambda case=case: case.filter(0)) for case in (small, large)]
    print(
        f"10× {what}: time {seconds[1] / seconds[0]:.1f}× ({seconds[0]:.3g} to {seconds[1]:.3g} s), "
        f"memory {memory[1] / memory[0]:.1f}× ({memory[0]:.1f} to {memory[1]:.1f} MB)"
    )


def first_year(case: cases.Case) -> cases.Case:
    data = {name: Series(rows.times[:73], rows.values[:73]) for name, rows in case.problem.data.items()}
    return replace(case, problem=Problem(case.problem.model, data))


def speed_up(what: str, work) -> None:
    """The best of five alternating rounds, because a second core is not always free."""
    rounds = [[cases.timed(lambda k, n=threads: work(n), 1)[0] for threads in (1, 2)] for _ in range(5)]
    one, two = map(min, zip(*rounds, strict=True))
    print(f"two threads, {what}: {one / two:.2f}× one")


def replicates(case: cases.Case, threads: int) -> None:
    with open_executor(threads) as executor:
        score_points(executor, [Point(case.problem, case.params)], particles=4000, replicates=200, seed=1)


def report_speed() -> None:
    for name, case in ("school", cases.school()), ("london", cases.london()):
        seconds, logliks = cases.timed(case.filter, case.repeats)
        print(f"  {name}: {1e9 * seconds / case.particle_steps:.1f} ns per particle-step, {logliks[0].hex()}")


def main() -> None:
    school, london = cases.school(), cases.london()
    large = replace(school, particles=1_000_000)
    speed_up("200 filters of 4000 particles", lambda threads: replicates(school, threads))
    speed_up("one filter of a million particles", lambda threads: large.filter(0, threads))
    speed_up(
        "one london filter of 10,000", lambda threads: replace(london, particles=10_000).filter(0, threads)
    )
    growth("particles, to a million", replace(school, particles=100_000), large, 3)
    growth("steps, by a smaller dt", cases.school(0.01), cases.school(0.001), 3)
    growth("observations and steps", first_year(london), london, 3)
    growth("transitions, to 774 patches", cases.spatial(77, 64), cases.spatial(774, 64), 3)
    began, largest = time.perf_counter(), cases.spatial(7740, 64)
    print(f"7740 patches: loaded, compiled and simulated in {time.perf_counter() - began:.0f} s")
    growth("transitions, from 774 patches", cases.spatial(774, 64), largest, 2)
    for vectors, settings in (
        (cases.processor(), {}),
        ("AVX2", {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}),
    ):
        print(f"{vectors}, with the first log-likelihood's bits:", flush=True)
        subprocess.run([sys.executable, __file__, "speed"], env=os.environ | settings, check=True)


if __name__ == "__main__":
    report_speed() if sys.argv[1:] == ["speed"] else main()
