"""Continuous draws, put together from the kernel's operations."""

from camdl_nb.engine.graph import Graph, Node
from camdl_nb.engine.kernel.layout import Op


def normal(graph: Graph, site: str, index: int = 0) -> Node:
    """A site's `index`-th standard normal. Each two are one Box-Muller pair."""
    pair, second = divmod(index, 2)
    angle = graph.draw(Op.UNIFORM, f"{site} angle {pair}") + 0.25 * second
    return graph.draw(Op.RAYLEIGH, f"{site} radius {pair}") * angle.apply(Op.SINE_OF_TURNS)


def gamma_parts(site: str, shape: Node) -> tuple[Node, Node]:
    """g and b such that g × exp(b) is Gamma(shape, 1). They stay apart because exp(b) can underflow."""
    graph, d = shape.graph, shape + 2 / 3
    raised = graph.draw(Op.GAMMA, site, d, 1.0 / (9.0 * d).apply(Op.SQRT))
    return raised, graph.draw(Op.UNIFORM, f"{site} boost").apply(Op.LOG) * (1.0 / shape)


def gamma(site: str, shape: Node) -> Node:
    raised, boost = gamma_parts(site, shape)
    return raised * boost.apply(Op.EXP)
