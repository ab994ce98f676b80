"""A model with every stratum written out and every quantity in the model's time unit."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from camdl_nb.language.expr import Curve, Expr
from camdl_nb.support.errors import Place

Strata = tuple[tuple[str, str], ...]  # (dimension, level) pairs, such as (("patch", "ash"),)

# Each family's arguments. Draws from the families in COUNT_FAMILIES are whole numbers.
FAMILIES = {
    "poisson": ("rate",),
    "neg_binomial": ("mean", "r"),
    "normal": ("mean", "sd"),
    "binomial": ("n", "p"),
    "beta_binomial": ("n", "alpha", "beta"),
    "bernoulli": ("p",),
    "gaussian": ("mean", "sd"),
    "log_normal": ("median", "sdlog"),
}
COUNT_FAMILIES = frozenset(FAMILIES) - {"gaussian", "log_normal"}


@dataclass(frozen=True, slots=True)
class Prior:
    """A prior family with camdl's argument names. A hierarchical prior's arguments name parameters."""

    family: str
    args: Mapping[str, Expr]


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str  # "beta_ash"
    base: str  # "beta"
    strata: Strata
    kind: Literal["rate", "probability", "positive", "count", "real"]
    bounds: tuple[float, float] | None = None  # as declared
    default: float | None = None
    prior: Prior | None = None
    description: str = ""  # the comment beside its declaration
    place: Place | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The declared bounds, or else those that its kind implies."""
        implied = {"probability": (0.0, 1.0), "real": (-math.inf, math.inf)}
        return self.bounds or implied.get(self.kind, (0.0, math.inf))


@dataclass(frozen=True, slots=True)
class Compartment:
    name: str
    base: str
    strata: Strata
    initial: Expr
    derivative: Expr | None = None  # set for a real compartment, and only for one
    place: Place | None = None  # of its initial value, or else its declaration


@dataclass(frozen=True, slots=True)
class Transition:
    name: str
    base: str
    strata: Strata
    changes: tuple[tuple[str, int], ...]  # net and non-zero; the first loss is the source
    rate: Expr  # a total propensity
    noise: Expr | None = None  # the variance of `overdispersed`
    deterministic: bool = False
    text: str = ""  # the rate as written
    place: Place | None = None


@dataclass(frozen=True, slots=True)
class Schedule:
    """The listed `times`, or else start, start + every, ... up to and including `end`."""

    times: tuple[float, ...] = ()
    every: float | None = None
    start: float = 0.0
    end: float = math.inf

    def between(self, first: float, last: float) -> list[float]:
        if self.every is None:
            return sorted(time for time in self.times if first <= time <= last)
        low = max(0, math.ceil((first - self.start) / self.every - 1e-9))
        high = math.floor((min(last, self.end) - self.start) / self.every + 1e-9)
        return [self.start + k * self.every for k in range(low, high + 1)]


@dataclass(frozen=True, slots=True)
class Action:
    """`add` and `set` change `target`; `fraction` and `count` move people from `source` to it."""

    kind: Literal["add", "set", "fraction", "count"]
    target: str
    amount: Expr
    source: str | None = None


@dataclass(frozen=True, slots=True)
class Pulse:
    """An event or an intervention: actions at scheduled times."""

    name: str
    base: str
    kind: Literal["event", "intervention"]
    enabled: bool  # events start enabled, interventions disabled
    schedule: Schedule
    actions: tuple[Action, ...]
    place: Place | None = None


@dataclass(frozen=True, slots=True)
class Stream:
    name: str
    base: str
    strata: Strata
    projected: Expr  # incidence appears as `flow` leaves
    family: str  # a key of FAMILIES
    args: Mapping[str, Expr]  # with `projected` already in place
    schedule: Schedule | None  # None: the data give the times
    projection_text: str = ""
    likelihood_text: str = ""
    place: Place | None = None


@dataclass(frozen=True, slots=True)
class Balance:
    target: str
    value: Expr
    place: Place | None = None


@dataclass(frozen=True, slots=True)
class Scenario:
    """A named set of changes, with whatever it extends or composes already merged in."""

    name: str
    label: str = ""
    set: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    enable: tuple[str, ...] = ()
    disable: tuple[str, ...] = ()
    end: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FlatModel:
    name: str
    text: str
    files: Mapping[str, bytes]  # every table and covariate read, by the path as the text spells it
    digest: str  # SHA-256 of the text and the files
    time_unit: str  # "days"
    origin: datetime.date | None
    dimensions: Mapping[str, tuple[str, ...]]
    parameters: Mapping[str, Parameter]
    compartments: tuple[Compartment, ...]
    transitions: tuple[Transition, ...]
    curves: Mapping[str, Curve]
    pulses: tuple[Pulse, ...]
    balance: Balance | None
    streams: tuple[Stream, ...]
    scenarios: Mapping[str, Scenario]
    start: float
    end: float
    output: Schedule  # when a trajectory is recorded
    warnings: tuple[str, ...] = ()
