"""Where a profile should look next: outwards until it has fallen on both sides, and then in the gaps."""

import math
from dataclasses import dataclass

import numpy as np

from camdl_nb.engine.kernel.layout import Floats

DEPTH = 3.5  # nats below the top at which a side has gone far enough, if the scores are exact
TOO_DEEP = 2.5  # times the depth; such a point would bend the smoother
GROWTH = 3.0  # the most that one stride multiplies the distance from the top
FINEST = 1e-3  # of the first stride; no gap under this is split
FILL_BATCH = 8


@dataclass(frozen=True, eq=False)
class Terrain:
    """The points so far, by increasing position."""

    positions: Floats
    logliks: Floats
    ses: Floats

    @property
    def depth(self) -> float:
        """Noise lifts the top and widens the cutoff, so noisy scores must fall further."""
        return DEPTH + 4 * float(np.median(self.ses[self.drops < TOO_DEEP * DEPTH]))

    @property
    def drops(self) -> Floats:
        return self.logliks.max() - self.logliks

    def edge(self, side: int) -> tuple[int, int | None]:
        """On the side −1 or 1: the outermost point that is not yet deep, and the one beyond it."""
        inner = int(np.flatnonzero(self.drops < self.depth)[-1 if side > 0 else 0])
        return inner, inner + side if 0 <= inner + side < len(self.positions) else None

    def too_deep(self, index: int) -> bool:
        return bool(self.drops[index] > TOO_DEEP * self.depth)

    def around_peak(self) -> list[int]:
        """The points that describe the peak."""
        edges = self.edge(-1), self.edge(1)
        first, last = (inner if outer is None or self.too_deep(outer) else outer for inner, outer in edges)
        return [index for index in range(first, last + 1) if math.isfinite(self.logliks[index])]


def next_positions(terrain: Terrain, limits: tuple[float, float], stride: float, count: int) -> list[float]:
    """Nothing, once both sides have fallen or met their `limits` and `count` points describe the peak."""
    if not math.isfinite(terrain.logliks.max()):
        return []
    probes = [_probe(terrain, side, limit, stride) for side, limit in zip((-1, 1), limits, strict=True)]
    return [probe for probe in probes if probe is not None] or _fill(terrain, count, FINEST * stride)


def _probe(terrain: Terrain, side: int, limit: float, stride: float) -> float | None:
    """Near a peak the root of the drop is linear in the position, which says how far to go."""
    inner, outer = terrain.edge(side)
    positions, roots, goal = terrain.positions, np.sqrt(terrain.drops), math.sqrt(1.3 * terrain.depth)
    if outer is None:
        if positions[inner] == limit:
            return None
        # From the middle of the high ground, since on a plateau the top is wherever noise puts it.
        high = positions[terrain.drops < 0.5]
        distance = abs(positions[inner] - (high[0] + high[-1]) / 2)
        further = distance * (goal / max(roots[inner], goal / GROWTH) - 1)
        if not distance:  # still climbing, or just setting out
            further = 2 * abs(positions[inner] - positions[inner - side]) if len(positions) > 1 else stride
        return float((min if side > 0 else max)(positions[inner] + side * further, limit))
    gap = positions[outer] - positions[inner]
    if not terrain.too_deep(outer) or abs(gap) < FINEST * stride:
        return None
    share = (goal - roots[inner]) / (roots[outer] - roots[inner]) if math.isfinite(roots[outer]) else 0.5
    return float(positions[inner] + gap * min(max(share, 0.3), 0.8))


def _fill(terrain: Terrain, count: int, finest: float) -> list[float]:
    """Split the longest gaps, measured along the curve so that steep stretches get their share."""
    chosen = terrain.around_peak()
    if len(chosen) < 2:
        return []
    positions = terrain.positions[chosen]
    gaps, rises = np.diff(positions), np.abs(np.diff(np.sqrt(terrain.drops[chosen] + 0.5)))
    lengths = np.where(gaps > finest, gaps / gaps.sum() + rises / 3, 0)
    pieces = np.ones(len(gaps), int)
    for _ in range(min(FILL_BATCH, count - len(chosen)) if lengths.any() else 0):
        pieces[np.argmax(lengths / pieces)] += 1
    inside = [
        float(start + gap * piece / parts)
        for start, gap, parts in zip(positions, gaps, pieces, strict=False)
        for piece in range(1, parts)
    ]
    return [position for position in inside if np.abs(terrain.positions - position).min() > finest / 100]
