"""What a user can choose about a joint fit, checked once."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from camdl_nb.joint.dataset import HEADS
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError, did_you_mean

DEFAULT_WEIGHTS = {"wastewater": 1.0, "hospital": 1.0, "cases": 1.0, "deaths": 1.0, "physics": 0.1}


@dataclass(frozen=True)
class Settings:
    steps: int = 2000
    seed: int = 1
    weights: Mapping[str, float] = field(default_factory=dict)
    learn_kernels: tuple[str, ...] = ("cases", "deaths")
    graph: bool = True
    infectious_days: float = 7.0
    hospital_risk: float = 0.01
    hospital_stay: float = 10.0
    width: int = 32
    layers: int = 2

    def __post_init__(self) -> None:
        for name, least in {"steps": 10, "seed": 0, "width": 4, "layers": 1}.items():
            self._keep(name, whole_number(name, getattr(self, name), least=least))
        ranges = {"infectious_days": (2.5, 15), "hospital_risk": (1e-5, 1), "hospital_stay": (1, 30)}
        for name, (low, high) in ranges.items():
            self._keep(name, number_between(name, getattr(self, name), low, high))
        if self.width % 2:
            raise CamdlError(f"width is {self.width}.", hint="Give an even number: two heads share it.")
        if not isinstance(self.graph, bool):
            raise CamdlError(f"graph is {self.graph!r}.", hint="Give True or False.")
        self._keep("weights", _weights(self.weights))
        self._keep("learn_kernels", _heads(self.learn_kernels))

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        known = [each.name for each in fields(cls)]
        for name in given:
            if name not in known:
                raise CamdlError(f"There is no setting {name!r}.", hint=did_you_mean(name, known))
        return cls(**given)

    def _keep(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def number_between(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise CamdlError(f"{name} is {value!r}.", hint=f"Give a number from {low:g} to {high:g}.")
    return float(value)


def _weights(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise CamdlError(f"weights is {given!r}.", hint="Give a mapping such as {'cases': 0.5}.")
    for name in given:
        if name not in DEFAULT_WEIGHTS:
            raise CamdlError(f"The loss has no term {name!r}.", hint=did_you_mean(str(name), DEFAULT_WEIGHTS))
    chosen = DEFAULT_WEIGHTS | dict(given)
    return {name: number_between(f"The weight of {name}", value, 0, 1000) for name, value in chosen.items()}


def _heads(given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | set):
        raise CamdlError(f"learn_kernels is {given!r}.", hint=f"Give a list out of {', '.join(HEADS)}.")
    for name in names:
        if name not in HEADS:
            raise CamdlError(f"There is no kernel {name!r}.", hint=did_you_mean(str(name), HEADS))
    return tuple(head for head in HEADS if head in names)


def start_date(given: Any) -> datetime.date | None:
    """The first test date of a backtest, from a date or its ISO text."""
    if isinstance(given, datetime.datetime):
        return given.date()
    try:
        return given if isinstance(given, datetime.date | None) else datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise CamdlError(f"start is {given!r}.", hint="Give a date, as in 2022-01-31.") from None
