"""What a fit's directory holds, as frozen records. They are stored in each stage's run.json."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from camdl_nb.inference.convergence import DtCheck, Gate
from camdl_nb.inference.mcmc.posterior import Posterior
from camdl_nb.inference.profile import Interval, Profile


@dataclass(frozen=True)
class Searched:
    """How a stage treats one estimated parameter."""

    bounds: tuple[float, float]
    transform: str  # "log", "logit" or "identity"
    start: float
    ivp: bool = False
    rw_sd: float | None = None  # on the natural scale; None where the algorithm has no random walk
    step: float | None = None  # the same on the transformed scale
    automatic: bool = True  # whether we chose rw_sd
    rw_sd_in_fit_file: float | None = None


@dataclass(frozen=True)
class Origin:
    """The stage that another started from."""

    stage: str
    stage_hash: str | None
    loglik: float
    budgets: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # of it and the stages before it


@dataclass(frozen=True)
class InputFile:
    path: str  # as the fit file spells it
    hash: str  # SHA-256
    n_observations: int | None = None
    time_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Sources:
    """The files that a stage was computed from. It has copies of them in inputs/."""

    fit_hash: str  # of them all together, without the seed
    fit_file: InputFile
    model: InputFile
    model_name: str
    tables: Mapping[str, InputFile]  # that the model reads
    data: Mapping[str, InputFile]  # by stream
    holdout: Mapping[str, InputFile]
    params: Mapping[str, InputFile]  # the files of fixed and of true values


@dataclass(frozen=True)
class Setup:
    """What is known of a stage before it runs."""

    name: str
    algorithm: str
    backend: str
    dt: float
    seed: int
    ic_free: bool
    scenario: str | None
    likelihood_hash: str  # scores can be compared between stages that share it
    keys: Mapping[str, Any]  # the stage's table with its defaults: chains, particles, iterations, ...
    estimated: Mapping[str, Searched]
    fixed: Mapping[str, float]
    n_times: int  # observation times that the fit sees
    streams: tuple[str, ...]  # each stream's projection and likelihood, in words
    trace_name: str = "parameter_traces.tsv"  # in each chain's folder
    starts_from: Origin | None = None
    cooling: tuple[tuple[int, float], ...] = ()  # (iteration, fraction of rw_sd left): first, halfway, last


@dataclass(frozen=True)
class ChainResult:
    """A chain's estimate and its clean score. A chain that failed has only `error`."""

    chain: int  # from 1
    params: Mapping[str, float] = field(default_factory=dict)  # the estimated ones
    loglik: float = math.nan
    se: float = math.nan
    ess_mean: float = math.nan
    ess_min: float = math.nan
    ess_min_step: int | None = None
    n_neg_inf_incr: int | None = None
    error: str | None = None


@dataclass(frozen=True)
class Ess:
    """The clean filter at the estimate, by observation time and over all replicates.

    Its effective sample size, out of `particles`, has a `mean`, and a `min` at the index `min_step` of
    `times`. `by_time` and `loglik_by_time` are means over the replicates. `verdict` is "healthy",
    "strained" or "degenerate".
    """

    particles: int
    mean: float
    min: float
    min_step: int
    times: tuple[float, ...]
    by_time: tuple[float, ...]
    loglik_by_time: tuple[float, ...]
    verdict: Literal["healthy", "strained", "degenerate"]


@dataclass(frozen=True)
class Regression:
    """A stage's best score against that of the stage it started from."""

    earlier_stage: str
    change: float
    tolerance: float
    passed: bool


@dataclass(frozen=True)
class Holdout:
    """The score of data that the fitting never saw, given the data that it did.

    `loglik` and its `se` are of those `n_observations`, and `train_loglik` is of the rest.
    """

    train_loglik: float
    loglik: float
    se: float
    n_observations: int


@dataclass(frozen=True)
class Notice:
    """Something that the user should know about a result, and what to do about it."""

    kind: str  # such as "lower_bound", "ess", "gate", "dt", "chain" or "unsettled"
    message: str
    advice: str = ""
    parameter: str | None = None

    @property
    def text(self) -> str:
        return " ".join(f"{self.message} {self.advice}".split())


@dataclass(frozen=True)
class Result:
    """What a finished stage found. An algorithm leaves out whatever does not apply to it."""

    params: Mapping[str, float]  # every parameter, in the model's order
    loglik: float
    se: float = 0.0
    best_chain: int | None = None  # from 1
    chains: tuple[ChainResult, ...] = ()
    initial_loglik: float = math.nan  # at the starting values
    agreement: Mapping[str, float] = field(default_factory=dict)  # Â by parameter; NaN where undefined
    gate: Gate | None = None
    regression: Regression | None = None
    ess: Ess | None = None
    dt_check: DtCheck | None = None
    holdout: Holdout | None = None
    intervals: Mapping[str, Interval] = field(default_factory=dict)
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    posterior: Posterior | None = None
    notices: tuple[Notice, ...] = ()
    next_rw_sd: Mapping[str, float] = field(default_factory=dict)  # handed to a stage that starts from this
    details: Mapping[str, Any] = field(default_factory=dict)  # the algorithm's own, as plain values
