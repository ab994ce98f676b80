"""A kernel's fault report, in words: the expression, the time, the state and the parameters."""

from camdl_nb.engine.kernel.layout import MOST_EVENTS_PER_STEP, Fault, Floats, Integers, Section, Special
from camdl_nb.engine.program import Program
from camdl_nb.engine.timeline import Timeline
from camdl_nb.language.expr import names_in
from camdl_nb.language.show import show
from camdl_nb.support.errors import CamdlError

MOST_LISTED = 16


class ModelFault(CamdlError):
    """The model has no meaning at these parameter values. At others it may."""


def _listed(values: dict[str, float], relevant: list[str]) -> str:
    names = (
        list(values) if len(values) <= MOST_LISTED or not relevant else [n for n in relevant if n in values]
    )
    listed = ", ".join(f"{name} = {values[name]:.8g}" for name in names[:MOST_LISTED])
    return listed + (", ..." if len(names) < len(values) or len(names) > MOST_LISTED else "")


def explain(program: Program, timeline: Timeline, workspace: Floats, fault: Integers) -> ModelFault:
    model, layout, lane = program.model, program.layout, workspace[:, fault[Fault.LANE]]
    time = model.start + fault[Fault.STEP] * timeline.dt
    if fault[Fault.LINE] == len(layout.blames):
        return ModelFault(
            f"The step from t = {time:g} holds over {MOST_EVENTS_PER_STEP:,} events, too many for gillespie.",
            hint="Use the chain_binomial backend, or a smaller dt.",
        )
    section, blame = layout.blames[fault[Fault.LINE]]
    assert blame is not None
    if section == Section.STOP_TABLE:
        time = timeline.times[fault[Fault.STOP]]
    exprs = [blame.expr] if blame.expr else []
    lines = [f"Expression: {show(expr)}" for expr in exprs]
    if section > Section.OPEN:
        rows = {c.name: program.state_index("pop", c.name) for c in model.compartments}
        state = {name: lane[Special.STATE + row] for name, row in rows.items()}
        lines.append(f"State: {_listed(state, names_in(exprs, 'pop'))}")
    params = {name: lane[program.params[name]] for name in model.parameters if name in program.params}
    if section >= Section.OPEN:
        params |= program.own_values(lane)
    if params:
        lines.append(f"Parameters: {_listed(params, names_in(exprs, 'param'))}")
    when = "" if section in (Section.CONSTANTS, Section.OPEN) else f" at t = {time:.10g}"
    return ModelFault(f"{blame.subject} {blame.problem}{when}.", blame.place, "\n".join([*lines, blame.hint]))
