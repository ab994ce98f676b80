"""A stream at a stop: its projection, its log density and its draw."""

from camdl_nb.engine.families import FAMILIES
from camdl_nb.engine.graph import Blame, Node
from camdl_nb.engine.scope import Context, Scope
from camdl_nb.engine.steps import NOT_FINITE
from camdl_nb.language.expr import Expr, nodes
from camdl_nb.language.flat import Stream


class Reading(Scope):
    """The scope of one stream. Each sum of flows that it reads gets a row, which its window resets."""

    def __init__(self, context: Context, stream: Stream) -> None:
        super().__init__(context)
        self.stream, self.due = stream, self.graph.clock("due", stream.name)
        self.tallies: dict[Node, tuple[str, ...]] = {}
        for root in (stream.projected, *stream.args.values()):
            self._find_tallies(root)
        self.family = FAMILIES[stream.family](**{name: self(expr) for name, expr in stream.args.items()})

    def _find_tallies(self, root: Expr) -> None:
        for expr in nodes([root]):
            if expr.op == "sum" and expr.args and all(arg.op == "flow" for arg in expr.args):
                self._nodes[expr] = self._tally(tuple(arg.name for arg in expr.args))

    def _tally(self, transitions: tuple[str, ...]) -> Node:
        row = self.graph.row("window", self.stream.name, transitions)
        self.tallies[row] = transitions
        return row

    def flow(self, transition: str) -> Node:
        return self._tally((transition,))

    def checks(self, when: Node) -> list[Node]:
        stream = self.stream
        return [
            self.graph.require(
                self(expr), self._blame(f"'{name}' in the likelihood", expr, NOT_FINITE), when=when
            )
            for name, expr in stream.args.items()
        ]

    def log_density(self) -> Node:
        return self.due.choose(self.family.log_density(self.graph.clock("value", self.stream.name)), 0.0)

    def draw(self) -> tuple[Node, list[Node]]:
        """A draw, which means nothing where the stream is not due, and the checks that it needs."""
        args = {name: self.due.choose(self(expr), 1.0) for name, expr in self.stream.args.items()}
        family = FAMILIES[self.stream.family](**args)
        blame = self._blame("The likelihood", self.stream.projected, "cannot be drawn from")
        checks = [self.graph.require(arg, blame, least=1e-300) for arg in family.positive()]
        return family.draw(f"observe {self.stream.name}", blame), checks

    def resets(self) -> dict[Node, Node]:
        opens = self.graph.clock("opens", self.stream.name)
        return {row: opens.choose(0.0, row) for row in self.tallies}

    def _blame(self, what: str, expr: Expr, problem: str) -> Blame:
        return Blame(f"{what} of '{self.stream.name}'", expr, self.stream.place, problem)
