"""What every card and plot is built from.

A card is nested calls from `html`. A plain `str` is always escaped; only `Html` passes through.
A figure is described once, as a `Chart`, which draws itself as inline SVG inside any block, and
becomes a HoloViews plot through `chart.plot`.

>>> from camdl_nb.display.kit import html
>>> from camdl_nb.display.kit.chart import Axis, Band, Chart, Line, Points, Threshold
>>> chart = Chart(
...     [Band([0, 1], [1, 2], [3, 6], label="5–95%"), Line([0, 1], [2, 4]), Threshold(y=5, label="capacity")],
...     x=Axis("day"), y=Axis("beds"), title="Occupancy",
... )
>>> card = html.card(
...     "Forecast", "<ward 3>",
...     html.verdict("warn", "Beds may run out.", "Open the second ward."),
...     html.key_numbers({"peak": (html.number(4.0), "beds")}),
...     html.row(chart),
...     html.fold("By day", html.explain("The median of 200 runs."), html.table(["day", "beds"], [(1, 4.0)])),
... )
>>> "&lt;ward 3&gt;" in card
True

- `html`: card, verdict, key_numbers, table, frame, facts, fold, explain, row, badge, meter, code, number.
- `chart`: Line, Lines, Band, Points, Segments, Boxes, HeatMap, Threshold, Zone; bar_chart, histogram.
- `palette`: the colours. They, and all of the above, read on light and dark themes alike.
- `chart.plot(*charts)`: a themed HoloViews object. Its notebook output carries an SVG still for GitHub.
- `live.LiveView`: a throttled output, updated in place, that ends as a static card.

Before committing a notebook, `python docs/refresh_notebooks.py NOTEBOOK` runs it and keeps only the stills.
A new section of a fit's card, report and dashboard is one line in `display/fit/registry.py`.
"""
