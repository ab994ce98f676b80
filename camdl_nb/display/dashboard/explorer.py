"""Sliders beside a card that follows them."""

from collections.abc import Callable, Mapping, Sequence

import ipywidgets as widgets

from camdl_nb.display.cards.results import VERDICT_STATUS
from camdl_nb.display.charts.series import predictive_charts
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html, number
from camdl_nb.language.flat import FlatModel
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.simulating.exploring import Dial, Trial

_STEPS = 400


def trial_card(model: FlatModel, trial: Trial | CamdlError, best: float) -> Html:
    if isinstance(trial, CamdlError):
        problem = html.verdict("fail", "The model cannot run at these values.", *str(trial).splitlines())
        return html.card("Explore", model.name, problem)
    check, gap = trial.check, best - trial.loglik
    numbers = {
        "log-likelihood": (
            number(trial.loglik, decimals=1),
            f"{number(gap, decimals=1)} below your best" if gap > 0.05 else "your best so far",
        ),
        "misses": (
            f"{check.misses} of {check.observations}",
            html.badge(VERDICT_STATUS[check.verdict], f"{check.expected_misses:.1f} expected"),
        ),
        "lowest ESS": (number(trial.lowest_ess, decimals=0), f"of {trial.particles:,} particles"),
    }
    charts = predictive_charts(model, check)[:6]
    return html.card("Explore", model.name, html.key_numbers(numbers), html.row(*charts))


def _slider(name: str, dial: Dial, value: float) -> widgets.Widget:
    # A browser snaps the handle to a step, which a fourth digit would show.
    look = {"description": name, "readout_format": ".3g", "style": {"description_width": "80px"}}
    if dial.whole:
        look["readout_format"] = "d"
        return widgets.IntSlider(round(value), min=dial.low, max=dial.high, **look)
    if dial.log:
        low, high = dial.exponents
        return widgets.FloatLogSlider(value, min=low, max=high, step=(high - low) / _STEPS, **look)
    return widgets.FloatSlider(
        value, min=dial.low, max=dial.high, step=(dial.high - dial.low) / _STEPS, **look
    )


class Controls:
    """`render` is called after each move, and reads the sliders' values."""

    def __init__(
        self,
        dials: Mapping[str, Dial],
        values: Mapping[str, float],
        steps: Sequence[float],
        dt: float,
        render: Callable[[], str],
    ) -> None:
        self.sliders = {name: _slider(name, dial, values[name]) for name, dial in dials.items()}
        self.dt = widgets.SelectionSlider(
            options=[(f"{step:g}", step) for step in steps],
            value=dt,
            description="dt",
            style={"description_width": "80px"},
        )
        self.card = widgets.HTML(layout={"flex": "1 1 470px", "max_width": "920px"})
        self._render = render
        every = [*self.sliders.values(), self.dt]
        for slider in every:
            slider.layout.width = "340px"
            slider.observe(lambda _: self.redraw(), "value")
        column = widgets.VBox(every, layout={"flex": "none", "padding": "12px 0"})
        self.box = widgets.HBox([column, self.card], layout={"flex_flow": "row wrap"})

    def redraw(self) -> None:
        self.card.value = str(self._render())
