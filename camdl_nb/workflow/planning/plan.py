"""What a fit file asks for, whichever dialect it is written in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from camdl_nb.support.errors import CamdlError, Place, did_you_mean
from camdl_nb.workflow.formats.keys import Source

NAMED_STAGES = ("scout", "refine", "validate")
ALL_STREAMS = "*"  # stands for the stream's name when one wide file holds them all


@dataclass(frozen=True)
class Estimate:
    """An entry of [estimate] as written; None leaves the choice to the model or to us."""

    bounds: tuple[float, float] | None = None
    start: float | None = None
    rw_sd: float | None = None
    transform: str | None = None
    ivp: bool = False
    prior: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Synthetic:
    true_params: str
    sim_seeds: tuple[int, ...]
    scenario: str | None = None


@dataclass(frozen=True)
class Stage:
    name: str
    algorithm: str
    backend: str
    starts_from: str | None  # an earlier stage's name, or else a directory
    settings: Any  # what the algorithm's `read_settings` returned
    keys: Mapping[str, Any]  # the stage's table, with every default filled in


@dataclass(frozen=True)
class Plan:
    """Paths are as the file spells them, and so relative to its folder."""

    model: str
    data: Mapping[str, str]  # stream to path; empty when the data are synthetic
    estimate: Mapping[str, Estimate]
    fixed: Mapping[str, float | None]  # None: the value comes from the model or its scenario
    stages: tuple[Stage, ...]
    backend: str = "chain_binomial"
    dt: float = 1.0
    ic_free: bool = False
    scenario: str | None = None
    enable: tuple[str, ...] = ()
    disable: tuple[str, ...] = ()
    model_files: Mapping[str, str] = field(default_factory=dict)  # where the model's tables now are
    holdout: Mapping[str, str] = field(default_factory=dict)
    holdout_after: float | None = None
    synthetic: Synthetic | None = None
    fixed_from_file: str | None = None
    fixed_from_scenario: str | None = None
    fit_seeds: tuple[int, ...] = ()
    output_dir: str | None = None
    provenance: Mapping[str, str] = field(default_factory=dict)
    source: Source | None = None

    def place(self, *path: str) -> Place | None:
        return self.source.place(path) if self.source else None

    def stage(self, name: str) -> Stage:
        by_name = {stage.name: stage for stage in self.stages}
        if name not in by_name:
            raise CamdlError(f"The fit has no stage '{name}'.", self.place(), did_you_mean(name, by_name))
        return by_name[name]
