"""Fit six parameters of the London measles model with automatic steps, from a start that is 30% off.

Usage: python benchmarks/london_fit.py [SEED [OUTPUT_DIR]]
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import camdl_nb as cn

LONDON = Path(__file__).parents[1] / "tests/cases/london"
TARGET = -3810
OFF = {"R0": 0.7, "amplitude": 1.3, "rho": 0.7, "psi": 1.3, "sigma": 1.3, "gamma": 0.7}
CHECKS = {"loglik_eval": {"n_particles": 4000, "n_replicates": 2}, "dt_check": {"enabled": False}}
# The chains drift along a ridge, so each stage sets out again from the best of several.
STAGES = {
    "scout": {"chains": 8, "particles": 1000, "iterations": 25, "cooling": 0.1, "init_method": "single"},
    "refine": {"chains": 6, "particles": 4000, "iterations": 20, "cooling": 0.3},
}


def main(seed: int, folder: str) -> None:
    published = tomllib.loads((LONDON / "params.toml").read_text())
    model, began = cn.Model.load(LONDON / "measles.camdl"), time.process_time()
    fit = cn.fit(
        model,
        LONDON / "cases.tsv",
        estimate={name: {"start": published[name] * factor} for name, factor in OFF.items()},
        fixed={name: value for name, value in published.items() if name not in OFF},
        stages={name: keys | CHECKS for name, keys in STAGES.items()},
        allow_nonconverged_scout=True,
        seed=seed,
        output_dir=folder,
    )
    seconds = time.process_time() - began
    # A fresh score, because the best chain's own owes something to luck.
    score = model.pfilter(LONDON / "cases.tsv", fit, particles=5000, replicates=4, seed=seed)
    for name in OFF:
        print(f"{name:<10} {fit.params[name]:<8.4g} (published {published[name]:.4g})")
    print(
        f"log-likelihood {score.loglik:.1f} ± {score.se:.1f} (target {TARGET}), in {seconds:.0f} CPU-seconds"
    )
    sys.exit(score.loglik < TARGET)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 1, sys.argv[2] if sys.argv[2:] else scratch)
