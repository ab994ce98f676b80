"""The topics of a stage, in the order that they are shown.

To add one, write a function from `Evidence` to a `Topic`, or to None where it does not apply, and
list it here. It then appears in the card, the report and the dashboard, and as `fit.plot(key)`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from camdl_nb.display.fit import checks, particulars, sampling
from camdl_nb.display.fit.profiles import profiles_topic
from camdl_nb.display.fit.topic import Topic
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.review.evidence import Evidence


@dataclass(frozen=True)
class Entry:
    make: Callable[[Evidence], Topic | None]
    # A topic that runs the model can be slow. The card then leaves it out, and the dashboard makes it
    # only when its tab, which is called `slow_title` until then, is opened.
    is_slow: Callable[[Evidence], bool] = lambda evidence: False
    slow_title: str = ""


TOPICS = {
    "traces": Entry(particulars.traces),
    "posterior": Entry(sampling.marginals),
    "pairs": Entry(sampling.pairs),
    "mixing": Entry(sampling.mixing),
    "acceptance": Entry(sampling.acceptance),
    "particles": Entry(sampling.noise),
    "estimates": Entry(particulars.estimates),
    "profiles": Entry(profiles_topic),
    "gate": Entry(checks.gate),
    "chains": Entry(particulars.chains),
    "ess": Entry(checks.ess),
    "dt": Entry(checks.dt_ladder),
    "predictive": Entry(
        checks.predictive, lambda evidence: not evidence.predicts_quickly, "Predictive check"
    ),
    "prior": Entry(sampling.prior, lambda evidence: not evidence.predicts_quickly),
    "states": Entry(particulars.states, lambda evidence: True, "Filtered states"),
    "provenance": Entry(checks.provenance),
}


def topics(evidence: Evidence, *, quick: bool = False) -> dict[str, Topic]:
    """Those that apply. One that cannot be made, say from a damaged file, reports why in its place."""
    found = {}
    for key, entry in TOPICS.items():
        try:
            topic = None if quick and entry.is_slow(evidence) else entry.make(evidence)
        except CamdlError as error:
            topic = Topic(
                key.capitalize(), str(error), "cannot be shown", "warn", "Part of this fit cannot be shown."
            )
        if topic:
            found[key] = topic
    return found


def slow_titles(evidence: Evidence) -> dict[str, str]:
    return {key: entry.slow_title for key, entry in TOPICS.items() if entry.slow_title and evidence.result}
