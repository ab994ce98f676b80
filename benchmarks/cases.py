"""The workloads that the benchmarks share, and how they are timed."""

import os
import platform
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from language import spatial_loader

from camdl_nb.inference.if2 import Cooling, If2, If2Settings, first_positions
from camdl_nb.inference.pfilter import run_filter
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.search import Estimand, default_transform
from camdl_nb.inference.simulation import simulate
from camdl_nb.language.load import load_model
from camdl_nb.tables.series import Series
from camdl_nb.workflow.observations.data import load_data

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
IF2_STEP = 0.01


@dataclass(frozen=True)
class Case:
    problem: Problem
    params: dict[str, float]
    estimated: tuple[str, ...]
    particles: int
    repeats: int

    @property
    def particle_steps(self) -> int:
        return self.particles * self.problem.timeline.steps

    def filter(self, key: int, threads: int = 1) -> float:
        return run_filter(self.problem, self.params, self.particles, key, threads).loglik

    def if2(self):
        """A function that runs one iteration of IF2."""
        declared = [self.problem.model.parameters[name] for name in self.estimated]
        estimands = tuple(Estimand(p.name, *p.limits, default_transform(p.kind, *p.limits)) for p in declared)
        cooling = Cooling(0.9, len(self.problem.times))
        settings = If2Settings(estimands, (IF2_STEP,) * len(estimands), self.params, self.particles, cooling)
        search, positions = If2(self.problem, settings), first_positions(settings, self.params)
        return lambda key: search.iterate(positions, 0, key)[1].loglik


def _problem(model: str, data: str, dt: float) -> Problem:
    flat = load_model(CASES / model)
    return Problem(flat, load_data(flat, CASES / data), dt=dt)


def school(dt: float = 0.1) -> Case:
    params = {"beta": 1.876705, "gamma": 0.500594, "N0": 763, "I0": 3}
    return Case(_problem("school/sir.camdl", "school/in_bed.tsv", dt), params, ("beta", "gamma"), 4000, 40)


def london() -> Case:
    params = tomllib.loads((CASES / "london/params.toml").read_text())
    estimated = ("R0", "amplitude", "rho", "psi", "sigma", "gamma")
    return Case(_problem("london/measles.camdl", "london/cases.tsv", 1.0), params, estimated, 2000, 4)


def patches() -> Case:
    params = tomllib.loads((CASES / "patches/truth.toml").read_text())
    return Case(
        _problem("patches/sir_patches.camdl", "patches/cases.tsv", 0.5), params, tuple(params), 4000, 8
    )


def spatial(count: int = 774, particles: int = 256) -> Case:
    """Patches × 2 ages with 8 neighbours each, for eight weeks, on its own simulated data."""
    model = spatial_loader(count)()
    params = dict.fromkeys(model.parameters, 0.4) | {"leak": 0.05, "sigma": 0.5, "gamma": 0.25, "move": 0.01}
    weeks = {stream.name: 7.0 * np.arange(1, 9) for stream in model.streams}
    streams = simulate(model, params, times=(), stream_times=weeks).streams
    data = {name: Series(stream.times, stream.values[:, 0]) for name, stream in streams.items()}
    return Case(Problem(model, data), params, ("leak", "sigma", "gamma"), particles, 3)


def timed(work, repeats: int) -> tuple[float, list]:
    """The mean wall time of work(k) after one warm-up call, and its results."""
    work(repeats)
    began = time.perf_counter()
    results = [work(k) for k in range(repeats)]
    return (time.perf_counter() - began) / repeats, results


def use_one_core() -> None:
    """Child processes inherit this."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def processor() -> str:
    from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

    features = get_host_cpu_features()
    vectors = "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else platform.machine()
    return f"{get_host_cpu_name()} with {vectors}"
