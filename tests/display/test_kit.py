import re

import holoviews as hv
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from camdl_nb import CamdlWarning
from camdl_nb.display.kit import chart, html, live
from camdl_nb.display.kit.chart import Axis, Chart
from camdl_nb.display.kit.scale import scales
from tests.display.markup import Page

NASTY = '"><script>x</script> {0} $$a$$'
quick = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def every_mark(x, y, label=""):
    return [
        chart.Line(x, y, label=label),
        chart.Lines({label: (x, y, "#123456")}),
        chart.Points(x, y, label=label, hollow=True),
        chart.Band(x, y, y),
        chart.Segments(x, y, x, 0),
        chart.Boxes(x, 0, x, y),
        chart.Threshold(y=1.0, label=label),
        chart.Zone(x=(1.0, 2.0)),
    ]


@pytest.mark.parametrize(
    "block",
    [
        html.card(NASTY.lower(), NASTY, NASTY, note=NASTY),
        html.verdict("fail", NASTY, NASTY),
        html.key_numbers({NASTY: (NASTY, NASTY)}),
        html.table([NASTY], [[NASTY]]),
        html.facts({NASTY: NASTY}),
        html.fold(NASTY, NASTY, note=NASTY, status="warn"),
        html.listing(NASTY),
        html.row(Chart(every_mark([1, 2], [1, 2], NASTY), x=Axis(NASTY), title=NASTY)),
        html.row(chart.bar_chart([NASTY], [1], x=Axis(NASTY))),
    ],
    ids=range(9),
)
def test_text_stays_text(block):
    assert NASTY in Page(block).text


@quick
@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=6), st.booleans())
def test_any_numbers_can_be_drawn(points, log):
    x, y = np.array(points).reshape(-1, 2).T
    with np.errstate(all="ignore"):
        assert Page(html.row(Chart(every_mark(x, y), y=Axis(log=log)))).tags


@quick
@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e9))
def test_each_tick_is_labelled_with_its_own_value(low, span):
    scale, _ = scales(Chart([chart.Line([low, low + span], [0, 1])]))
    ticks = scale.ticks(6)
    assert len(ticks) >= 2
    for at, label in ticks.items():
        read = float(label.replace("−", "-").replace(",", "").replace("M", "e6"))
        assert read == pytest.approx(at, abs=1e-3 * (scale.high - scale.low))


def test_a_long_line_is_thinned_but_keeps_its_spike():
    y = np.zeros(100_000)
    y[54_321] = 1
    drawn = html.row(Chart([chart.Line(np.arange(len(y)), y)], y=Axis(limits=(0, 1))))
    [path] = [each["d"] for tag, each in Page(drawn).tags if each.get("stroke-linejoin")]
    heights = np.cumsum([float(number) for number in re.findall(r"-?[\d.]+", path)][1::2])
    assert len(drawn) < 20_000 and heights.min() == pytest.approx(0, abs=0.1)


def test_a_table_says_how_many_rows_it_left_out():
    assert Page(html.table(["n"], ([n] for n in range(1500)), limit=2)).text == "n 0 1 and 1,498 more"


def test_every_mark_renders_in_bokeh_with_its_data():
    heat = chart.HeatMap([1, 2], [1, 10, 100], [[1, 2], [3, np.nan], [5, 6]])
    figure = hv.render(
        chart.plot(Chart([*every_mark([1, 2], [3, 4], NASTY), heat], title=NASTY)), backend="bokeh"
    )
    assert list(figure.renderers[0].data_source.data["y"]) == [3, 4]
    assert list(figure.renderers[-1].data_source.data["value"]) == [1, 2, 3, 5, 6]
    assert figure.title.text.replace("\u200b", "") == NASTY


@pytest.fixture
def shown(monkeypatch):
    pages = []

    class Handle:
        def update(self, bundle, **_):
            pages.append(bundle["text/html"])
            return self

    monkeypatch.setattr(live, "in_notebook", lambda: True)
    monkeypatch.setattr(live, "SECONDS_BETWEEN", 3600)
    monkeypatch.setattr("IPython.display.display", Handle().update)
    return pages


def test_a_live_view_skips_frames_but_never_the_last(shown):
    view = live.LiveView()
    for frame in range(100):
        view.update(lambda frame=frame: str(frame))
    view.finish(lambda: "done")
    assert shown == ["0", "done"]


def test_a_fault_in_drawing_warns_once_and_is_not_raised(shown):
    view = live.LiveView()
    with pytest.warns(CamdlWarning, match="live view stopped") as caught:
        view.update(lambda: 1 / 0)
        view.finish(lambda: 1 / 0)
    assert len(caught) == 1
