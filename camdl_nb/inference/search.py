"""An estimated parameter: its bounds, the scale that it moves on, its step and its starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

Transform = Literal["log", "logit", "identity"]

EDGE = 1e-10  # keeps a value on a bound finite on the logit scale
NEAR_BOUND = 0.01
IN_REACH = 0.1  # of the range, or in logs if that is more

# Automatic steps, in logs or logits, and for an identity in quarters of its range.
WIDEST_STEP = 0.25
SHORT_SERIES = 16  # moves per iteration beyond which steps shrink
REFINING_SHRINK = 10
WIDEST_REFINING_WALK = 0.045  # over one whole iteration
REFINING_SHRINK_OF_IVP = 2.5  # an ivp moves only once in an iteration


def default_transform(kind: str, low: float, high: float) -> Transform:
    if kind == "probability":
        return "logit"
    return "log" if kind in ("rate", "positive", "count") and low >= 0 and high > 0 else "identity"


@dataclass(frozen=True)
class Estimand:
    name: str
    low: float
    high: float
    transform: Transform
    ivp: bool = False

    def position(self, value: float) -> float:
        """The value on the walk's scale."""
        if self.transform == "logit":
            share = min(max((value - self.low) / (self.high - self.low), EDGE), 1 - EDGE)
            return math.log(share / (1 - share))
        if self.transform == "log":
            return math.log(value) if value > 0 else -math.inf
        return value

    def value(self, position: float) -> float:
        if self.transform == "logit":
            position = self.low + (self.high - self.low) * (0.5 + 0.5 * math.tanh(position / 2))
        elif self.transform == "log":
            position = math.exp(min(position, 709.0))
        return min(max(position, self.low), self.high)

    def slope(self, value: float) -> float:
        """d value / d position. A natural `rw_sd` is this times the step on the walk's scale."""
        if self.transform == "logit":
            return max((value - self.low) * (self.high - value) / (self.high - self.low), EDGE)
        return value if self.transform == "log" else 1.0

    @property
    def middle(self) -> float | None:
        """The centre of the bounds on the walk's scale, if they have one."""
        if not math.isfinite(self.high - self.low):
            return None
        geometric = self.transform == "log" and self.low > 0
        return math.sqrt(self.low * self.high) if geometric else (self.low + self.high) / 2

    def near_bound(self, value: float) -> Literal["lower", "upper"] | None:
        """The bound that the value is within 1% of the range from, on the log scale where it has one."""
        low, high = self.low, self.high
        if self.transform == "log" and low > 0:
            low, high, value = math.log(low), math.log(high), math.log(value)
        reach = NEAR_BOUND * (
            high - low if math.isfinite(high - low) else 1.0 if low != self.low else abs(value)
        )
        return "lower" if value - low <= reach else "upper" if high - value <= reach else None

    def bound_in_reach(self, value: float) -> float | None:
        """A bound that may be holding the value back. A reflected swarm's mean stays well inside one."""
        scale = replace(self, transform="identity") if self.transform == "logit" else self
        width = scale.position(self.high) - scale.position(self.low)
        unit = 1.0 if self.transform == "log" else 0.0 if math.isfinite(width) else abs(value)
        reach = IN_REACH * max(unit, width if math.isfinite(width) else 0.0)
        distance, bound = min(
            (abs(scale.position(end) - scale.position(value)), end) for end in (self.low, self.high)
        )
        is_natural = bound == 0 or (bound == 1 and self.transform == "logit")
        return bound if distance <= reach and not is_natural else None

    def automatic_step(self, value: float, observations: int, depth: int = 0) -> float:
        """The step on the walk's scale for a stage that starts at `value` after `depth` earlier ones.

        A first stage takes a twentieth of the range in logs, or a sixth of it otherwise. That
        finds the peak but cannot settle on it: parameters that wander within one pass over the
        data fit it better than any fixed ones. So later stages take far smaller steps.
        """
        width, unit = self.high - self.low, 1.0
        if self.transform == "identity":
            unit = width / 4 if math.isfinite(width) else max(abs(value), 1.0)
        bounded_log = self.transform == "log" and self.low > 0
        step = min(math.log(self.high / self.low) / 20 if bounded_log else 4 / 6, WIDEST_STEP)
        if self.ivp:
            return unit * (step / REFINING_SHRINK_OF_IVP if depth else step)
        moves = observations + 1
        shortness = min(1.0, SHORT_SERIES / moves)
        if depth:
            return unit * min(
                step * shortness**0.5 / REFINING_SHRINK, WIDEST_REFINING_WALK / math.sqrt(moves)
            )
        # A square root would hold an iteration's wandering level, but a long series forgives less of it.
        return unit * step * shortness**0.75

    def spread(self, share: float, base: float | None) -> float:
        """The value `share` of the way across the bounds, or across 0.5 to 1.5 times `base` without them."""
        if not math.isfinite(self.high - self.low):
            assert base is not None, "an unbounded parameter needs a start"
            return min(max(base * (0.5 + share) if base else share - 0.5, self.low), self.high)
        if self.transform == "log" and self.low > 0:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)


def chain_starts(
    estimands: Sequence[Estimand], starts: Sequence[float | None], chains: int, random: np.random.Generator
) -> list[dict[str, float]]:
    """Chain 1 begins at whatever starts are given. The rest fill the bounds by Latin hypercube."""
    seeded = any(start is not None for start in starts)
    count = chains - seeded
    points: list[dict[str, float]] = [{} for _ in range(chains)]
    for estimand, start in zip(estimands, starts, strict=True):
        shares = (random.permutation(count) + random.random(count)) / max(count, 1)
        values = [estimand.spread(share, start) for share in shares.tolist()]
        if seeded:
            values.insert(0, estimand.spread(0.5, None) if start is None else start)
        for point, value in zip(points, values, strict=True):
            point[estimand.name] = value
    return points
