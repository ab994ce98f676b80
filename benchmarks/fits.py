"""Whole fits of the school case as a user runs them: start-up, time, memory and how often they are right.

Run: python benchmarks/fits.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import cases
import psutil

import camdl_nb as cn

sys.path.insert(0, str(cases.ROOT))
from tests.exact import school_loglik

EXACT_MAXIMUM = -58.578
SCHOOL = cases.CASES / "school"
FIT_FILE = f"""
[model]
camdl = '{SCHOOL / "sir.camdl"}'
[data.observations]
in_bed = '{SCHOOL / "in_bed.tsv"}'
[config]
dt = 0.1
[estimate]
beta = {{ bounds = [0.5, 5.0], start = 1.5 }}
gamma = {{ bounds = [0.1, 1.0], start = 0.4 }}
[fixed]
N0 = 763
I0 = 3
"""
STAGE = '[stages.{}]\nalgorithm = "if2"\nchains = {}\nparticles = {}\niterations = {}\ncooling = {}\n'
FULL_BUDGET = (
    STAGE.format("scout", 48, 2000, 250, 0.9)
    + STAGE.format("refine", 12, 4000, 400, 0.98)
    + 'starts_from = "scout"\ngate = { a_thresh = 1.05 }\n'
)


def command(folder: Path, *arguments: str) -> str:
    """The wall time and peak memory of one camdl command, with a compiler cache of its own."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "camdl_nb", *arguments],
        cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
    )  # fmt: skip
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, psutil.Process(process.pid).memory_info().rss)
        time.sleep(0.02)
    assert process.returncode == 0, arguments
    return f"{time.perf_counter() - began:.1f} s, {peak / 1e6:.0f} MB"


def shortfall(fit: cn.Fit) -> float:
    return EXACT_MAXIMUM - school_loglik(fit.params["beta"], fit.params["gamma"], 0.1)


def start_up(folder: Path) -> None:
    simulate = [
        "simulate",
        str(SCHOOL / "sir.camdl"),
        "--scenario=baseline",
        "--param=beta=2",
        "--param=gamma=0.5",
    ]
    print(f"first command ever, which compiles: {command(folder, *simulate)}")
    print(f"the same command again: {command(folder, *simulate)}")
    text = (SCHOOL / "sir.camdl").read_text()
    for edit in range(2):  # the first loads the engine
        began = time.perf_counter()
        cn.Model.parse(text.replace("gamma * I", f"gamma * I * 1.{edit}")).simulate(
            cases.school().params, dt=0.1
        )
    print(
        f"a new model's first simulation, in a running process: {1e3 * (time.perf_counter() - began):.0f} ms"
    )


def full_budget(folder: Path) -> None:
    (folder / "full.toml").write_text(FIT_FILE + FULL_BUDGET)
    print(f"48 × 2000 × 250, then 12 × 4000 × 400: {command(folder, 'fit', 'run', 'full.toml', '--seed=28')}")
    print(f"the same, cached: {command(folder, 'fit', 'run', 'full.toml', '--seed=28')}")
    fit = cn.fit(folder / "full.toml", seed=28, output_dir=folder / "results", progress="none")
    print(
        f"  {shortfall(fit):.3f} below the exact maximum; gate {fit.gate.passed}; dt {fit.dt_check.verdict}"
    )


def many_chains(folder: Path) -> None:
    for chains in 8, 80:
        (folder / "chains.toml").write_text(FIT_FILE + STAGE.format("scout", chains, 50_000, 2, 0.9))
        print(f"{chains} chains of 50,000 particles: {command(folder, 'fit', 'run', 'chains.toml')}")


def default_budget(folder: Path, seeds: int = 20) -> None:
    seconds, shortfalls, passes = [], [], 0
    for seed in range(1, seeds + 1):
        began = time.perf_counter()
        fit = cn.fit(
            SCHOOL / "sir.camdl", SCHOOL / "in_bed.tsv", estimate={"beta": (0.5, 5), "gamma": (0.1, 1)},
            fixed={"N0": 763, "I0": 3}, dt=0.1, seed=seed, output_dir=folder / "results", progress="none",
        )  # fmt: skip
        seconds.append(time.perf_counter() - began)
        shortfalls.append(shortfall(fit))
        passes += fit.gate.passed and shortfalls[-1] < 0.2
    print(f"no budget given: {statistics.median(seconds):.1f} s")
    print(f"  {passes} of {seeds} seeds pass the gate within 0.2 of the exact maximum")
    print(f"  median {statistics.median(shortfalls):.3f} below it, worst {max(shortfalls):.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in start_up, full_budget, many_chains, default_budget:
            part(Path(scratch))
