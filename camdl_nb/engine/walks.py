"""IF2's random walk, as part of the tape. Each particle carries its own position on each walk's scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from camdl_nb.engine import draws
from camdl_nb.engine.graph import Graph, Node, Varies
from camdl_nb.engine.kernel.layout import Op


@dataclass(frozen=True)
class Walk:
    """A parameter that differs between particles. Its step and bounds arrive as `settings`."""

    name: str
    transform: Literal["log", "logit", "identity"]
    opening_only: bool = False

    def settings(self, sd: float, low: float, high: float) -> dict[str, float]:
        """Values to run with. Bounds are on the walk's scale, or natural for a logit."""
        return {f"{self.name} sd": sd, f"{self.name} low": low, f"{self.name} high": high}

    def position(self, graph: Graph) -> Node:
        return graph.row("own", self.name, varies=Varies.BY_PARTICLE)

    def value(self, position: Node) -> Node:
        if self.transform == "logit":
            low, high = self._bounds(position.graph)
            return low + (high - low) / (1.0 + (-position).apply(Op.EXP))
        return position.apply(Op.EXP) if self.transform == "log" else position

    def natural(self, position: float, settings: Mapping[str, float]) -> float:
        """`value` for a plain number."""
        if self.transform == "logit":
            low, high = (settings.get(f"{self.name} {end}", math.nan) for end in ("low", "high"))
            return low + (high - low) * (0.5 + 0.5 * math.tanh(position / 2))
        return math.exp(min(position, 709.0)) if self.transform == "log" else position

    def moved(self, graph: Graph, site: str, index: int) -> Node:
        step = graph.param(f"{self.name} sd") * graph.row("scale")
        position = draws.normal(graph, site, index) * step + self.position(graph)
        return position if self.transform == "logit" else position.apply(Op.REFLECT, *self._bounds(graph))

    def _bounds(self, graph: Graph) -> tuple[Node, Node]:
        return graph.param(f"{self.name} low"), graph.param(f"{self.name} high")
