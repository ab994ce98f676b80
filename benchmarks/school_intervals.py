"""Run scout, refine and validate with their defaults on the school case, and hold them to the exact answers.

Usage, from the repository's root: python -m benchmarks.school_intervals [SEED ...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

import camdl_nb as cn
from tests.exact import school_loglik
from tests.paths import CASES

MAXIMUM, MOST_SHORTFALL = -58.578, 0.1
INTERVALS = {"beta": (1.643, 2.128, 0.05), "gamma": (0.450, 0.537, 0.01)}  # low, high and the tolerance
FIT = f"""
[fit]
model = '{CASES / "school/sir.camdl"}'
[data]
in_bed = '{CASES / "school/in_bed.tsv"}'
[config]
dt = 0.1
[estimate]
beta = {{}}
gamma = {{}}
[fixed]
N0 = 763
I0 = 3
"""


def children_seconds() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


def meets_targets(seed: str, folder: Path) -> bool:
    (folder / "fit.toml").write_text(FIT)
    began, start = children_seconds(), []
    for stage in ("scout", "refine", "validate"):
        command = [sys.executable, "-m", "camdl_nb", "fit", stage, "fit.toml", "--seed", seed, *start]
        subprocess.run([*command, "--progress", "none"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        start = ["--starts-from", f"results/{stage}/"]
    fit = cn.load(folder / "results")
    shortfall = MAXIMUM - school_loglik(fit.params["beta"], fit.params["gamma"], 0.1)
    passed, line = shortfall < MOST_SHORTFALL, f"seed {seed}: {shortfall:.3f} below the maximum"
    for name, (low, high, tolerance) in INTERVALS.items():
        found = fit.intervals[name]
        passed &= max(abs(found.low - low), abs(found.high - high)) < tolerance
        line += f", {name} {found.low:.4f} to {found.high:.4f}"
    print(f"{line}, Â {fit.gate.a_hat:.3f}, {children_seconds() - began:.0f} CPU-seconds", flush=True)
    return passed


if __name__ == "__main__":
    results = []
    for each in sys.argv[1:] or ["1"]:
        with tempfile.TemporaryDirectory() as scratch:
            results.append(meets_targets(each, Path(scratch)))
    sys.exit(not all(results))
