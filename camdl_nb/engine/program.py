"""Compiles a model into a tape for one purpose. Parameter values and data come later, so tapes are reused."""

import math
import threading
from dataclasses import dataclass
from typing import Literal

from camdl_nb.engine import backends
from camdl_nb.engine.assembler import Assembler
from camdl_nb.engine.graph import Node, Varies
from camdl_nb.engine.kernel.layout import Floats, Section, Special
from camdl_nb.engine.scope import Context
from camdl_nb.engine.steps import Body, Stepper
from camdl_nb.engine.streams import Reading
from camdl_nb.engine.walks import Walk
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.collector import collector_paused

Record = Literal["state", "flow", "projected", "draw"]
PROGRAMS_KEPT = 16


@dataclass(frozen=True)
class Purpose:
    backend: str
    dt: float
    streams: tuple[str, ...]
    scoring: Literal["weights", "totals"] | None = None  # weigh at each stop, or sum each stream's logs
    records: tuple[Record, ...] = ()  # flows are cumulative
    own: tuple[str, ...] = ()  # parameters with a value for each particle
    walks: tuple[Walk, ...] = ()


class Program:
    def __init__(self, model: FlatModel, purpose: Purpose) -> None:
        backends.check_backend(model, purpose.backend)
        self.model, self.purpose = model, purpose
        self.outputs: list[tuple[Record, str]] = []
        self._context = Context(model, purpose.dt, whole=purpose.backend != "ode")
        self._graph = self._context.graph
        bodies = self._bodies()
        own = [self._graph.row("own", name) for name in (*purpose.own, *(w.name for w in purpose.walks))]
        changed = [row for body in bodies.values() for row in body.commits]
        special = self._graph.row("log weight"), self._graph.row("busy")
        state = [row for row in dict.fromkeys([*own, *changed]) if row not in special]
        self.layout = Assembler(state, bodies)
        self.params = {str(node.key): row for node, row in self.layout.rows.items() if node.op == "param"}

    def state_index(self, *key: str) -> int:
        """Where a row, such as ("pop", "S"), lies among the rows of state."""
        return self.layout.rows[self._graph.row(*key)] - Special.STATE

    def own_values(self, lane: Floats) -> dict[str, float]:
        """The parameters of the particle in one lane of a workspace. They lead the state."""
        values = dict(zip(self.purpose.own, lane[Special.STATE :], strict=False))
        shared = {name: lane[row] for name, row in self.params.items()}
        for walk, position in zip(self.purpose.walks, lane[Special.STATE + len(values) :], strict=False):
            values[walk.name] = walk.natural(position, shared)
        return values

    def _bodies(self) -> dict[Section, Body]:
        context, graph, purpose = self._context, self._graph, self.purpose
        given = {name: graph.row("own", name, varies=Varies.BY_PARTICLE) for name in purpose.own}
        context.own_params = given | {walk.name: walk.value(walk.position(graph)) for walk in purpose.walks}
        wanted = set(purpose.streams)
        readings = [Reading(context, stream) for stream in self.model.streams if stream.name in wanted]
        tallies = {row: names for reading in readings for row, names in reading.tallies.items()}
        if "flow" in purpose.records:
            tallies |= {graph.row("flow", t.name): (t.name,) for t in self.model.transitions}
        stepper = Stepper(context, tallies, forgiving=purpose.scoring is not None)
        bodies = self._steps(stepper)
        moving = [walk for walk in purpose.walks if not walk.opening_only]
        bodies[Section.MOVE] = Body(
            {w.position(graph): w.moved(graph, "move", i) for i, w in enumerate(moving)}
        )

        opened = {walk: walk.moved(graph, "opening", i) for i, walk in enumerate(purpose.walks)}
        context.own_params = given | {walk.name: walk.value(position) for walk, position in opened.items()}
        bodies[Section.OPEN] = stepper.initial_state()
        bodies[Section.OPEN].commits |= {walk.position(graph): position for walk, position in opened.items()}
        bodies[Section.STOP] = self._stop(readings, stepper.dead)
        return bodies

    def _steps(self, stepper: Stepper) -> dict[Section, Body]:
        """The same steps serve simulation and filtering."""
        context, graph, bodies = self._context, self._graph, {}
        restart: dict[Node, Node] = {}
        if self.purpose.backend == "gillespie":
            clock = graph.row("elapsed")
            event, elapsed = backends.gillespie_event(context, clock)
            bodies[Section.EVENT] = stepper.step(event, closing=False)
            bodies[Section.EVENT].commits |= {clock: elapsed, graph.row("busy"): elapsed < 1.0}
            motion, restart = backends.after_gillespie_events(context), {clock: graph.lift(0.0)}
        else:
            motion = (backends.ode if self.purpose.backend == "ode" else backends.chain_binomial)(context)
        bodies[Section.STEP] = stepper.step(motion)
        if any(pulse.enabled for pulse in self.model.pulses):
            bodies[Section.PULSE_STEP] = stepper.step(motion, pulses=True)
        for section in bodies.keys() - {Section.EVENT}:
            bodies[section].commits |= restart
        return bodies

    def _stop(self, readings: list[Reading], dead: Node | None) -> Body:
        graph, body, records = self._graph, Body(), self.purpose.records
        killed = dead or graph.lift(0.0)

        def record(kind: Record, name: str, value: Node) -> None:
            self.outputs.append((kind, name))
            body.outputs.append(graph.snapshot(value))

        for compartment in self.model.compartments if "state" in records else ():
            record("state", compartment.name, self._context.opening[compartment.name])
        for transition in self.model.transitions if "flow" in records else ():
            record("flow", transition.name, graph.row("flow", transition.name))
        for reading in readings:
            body.checks += reading.checks(killed.choose(0.0, reading.due))
            if "projected" in records:
                record("projected", reading.stream.name, reading(reading.stream.projected))
            if "draw" in records:
                draw, checks = reading.draw()
                body.checks += checks
                record("draw", reading.stream.name, draw)
            if self.purpose.scoring == "totals":
                total = graph.row("loglik", reading.stream.name)
                body.commits[total] = killed.choose(-math.inf, total + reading.log_density())
            body.commits |= reading.resets()
        if self.purpose.scoring == "weights":
            log_weight = graph.total(reading.log_density() for reading in readings)
            body.commits[graph.row("log weight")] = killed.choose(-math.inf, log_weight)
        return body


_programs: dict[object, Program] = {}  # the most recently used last
_compiling = threading.Lock()


def compile_model(model: FlatModel, purpose: Purpose) -> Program:
    """Keyed by content, not identity, because a remote worker gets a new copy with each task."""
    key = model.digest, model.name, tuple(pulse.enabled for pulse in model.pulses), purpose
    with _compiling, collector_paused():
        _programs[key] = _programs.pop(key) if key in _programs else Program(model, purpose)
        if len(_programs) > PROGRAMS_KEPT:
            del _programs[next(iter(_programs))]
        return _programs[key]
