"""An axis's range and ticks, and where a value falls on it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from camdl_nb.display.kit.chart import Axis, Chart, Floats, floats
from camdl_nb.display.kit.html import number

_PADDING = 0.04


@dataclass(frozen=True)
class Scale:
    axis: Axis
    low: float
    high: float

    def fraction(self, values: ArrayLike) -> Floats:
        """0 at the start of the axis and 1 at its end; NaN for a value that has no place."""
        low, high = _warp(self.axis, floats(self.low, self.high))
        along = (_warp(self.axis, floats(values)) - low) / (high - low)
        along = np.where(np.isfinite(along), along.clip(-50, 50), np.nan)
        return 1 - along if self.axis.flipped else along

    def ticks(self, most: int) -> dict[float, str]:
        if self.axis.ticks is not None:
            return {at: text for at, text in self.axis.ticks.items() if self.low <= at <= self.high}
        if self.axis.log and self.high > 5 * self.low:
            return {at: _tick_text(at, at) for at in self._decades(most)}
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        step = max(step, 1.0) if self.axis.whole else step
        multiples = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return {k * step: _tick_text(k * step, step) for k in multiples}

    def _decades(self, most: int) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for factors in ((1, 2, 5), (1, 3), (1,)):
            ticks = [at for p in powers for f in factors if self.low <= (at := f * 10.0**p) <= self.high]
            if len(ticks) <= most:
                break
        return ticks[:: math.ceil(len(ticks) / most) or 1]


def _tick_text(value: float, step: float) -> str:
    if value == 0:
        return "0"
    if step >= 1e5 and abs(value) < 1e9:
        return f"{number(round(value / 1e6, 6))}M"
    if not 1e-5 <= step < 1e9:
        return f"{value:.6g}".replace("-", "−")
    return number(value, decimals=max(0, -math.floor(math.log10(step) + 1e-9)))


def _warp(axis: Axis, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.log10(values) if axis.log else values


def _scale(axis: Axis, values: Floats) -> Scale:
    given = [None if end is None else float(_warp(axis, floats(end))[0]) for end in axis.limits]
    warped = floats(_warp(axis, values), [end for end in given if end is not None])
    warped = warped[np.abs(warped) < 1e300]
    low, high = (warped.min(), warped.max()) if len(warped) else (0.0, 1.0)
    low, high = (low if given[0] is None else given[0]), (high if given[1] is None else given[1])
    if not high - low > max(1e-9 * abs(high), 1e-290):
        margin = max(0.05 * abs(high), 1e-280) if high else 1.0
        low, high = low - margin * (given[0] is None), low + margin
    margin = _PADDING * (high - low)
    low, high = low - margin * (given[0] is None), high + margin * (given[1] is None)
    if axis.log:
        low, high = 10 ** max(low, -300), 10 ** min(high, 300)
    return Scale(axis, float(low), float(high))


def scales(chart: Chart) -> tuple[Scale, Scale]:
    """The x and y scales that take in all of the chart's marks."""
    reaches = [mark.reach() for mark in chart.marks]
    return _scale(chart.x, floats(*(x for x, _ in reaches))), _scale(
        chart.y, floats(*(y for _, y in reaches))
    )
