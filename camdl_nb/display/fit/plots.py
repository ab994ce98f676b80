"""The charts behind `fit.plot`."""

from collections.abc import Sequence

from camdl_nb.display.charts.diagnostics import ladder_chart
from camdl_nb.display.fit.registry import TOPICS
from camdl_nb.display.kit.chart import Chart
from camdl_nb.inference.convergence import DtCheck
from camdl_nb.support.errors import CamdlError, did_you_mean
from camdl_nb.workflow.review.evidence import Evidence, current_stage
from camdl_nb.workflow.store.reading import FitRecord, StageRecord


def fit_charts(fit: FitRecord, kind: str, chain: int | None, against: FitRecord | None) -> Sequence[Chart]:
    if not isinstance(kind, str) or kind not in TOPICS:
        raise CamdlError(f"There is no plot {kind!r}.", hint=did_you_mean(str(kind), TOPICS))
    if against:
        if kind != "dt":
            raise CamdlError(
                f"Two fits cannot share the plot '{kind}'.", hint='Use fit.plot("dt", against=other).'
            )
        return [ladder_chart([_ladder(fit.final), _ladder(against.final)])]
    stage = current_stage(fit) if kind == "traces" else fit.final
    chains = stage.setup.keys.get("chains", 0)
    if chain is not None and chain not in range(1, chains + 1):
        raise CamdlError(f"Stage '{stage.name}' has no chain {chain!r}.", hint=f"Choose from 1 to {chains}.")
    topic = TOPICS[kind].make(Evidence(stage))
    if topic and (charts := topic.charts(chain)):
        return charts
    raise _nothing(stage, kind)


def _ladder(stage: StageRecord) -> DtCheck:
    if check := stage.finished().dt_check:
        return check
    raise _nothing(stage, "dt")


def _nothing(stage: StageRecord, kind: str) -> CamdlError:
    stage.finished()  # an unfinished stage has a better message of its own
    return CamdlError(
        f"Stage '{stage.name}' has no plot of '{kind}'.", hint="The fit's card shows all that the stage has."
    )
