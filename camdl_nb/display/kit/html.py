"""The blocks of a card. Text is escaped; there are no scripts, ids or clocks.

Layout is in `style` attributes, which survive where style sheets are stripped. Colours are the
text's own or translucent, so no block needs to know the theme.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import TYPE_CHECKING

from markupsafe import Markup as Html
from markupsafe import escape

from camdl_nb.display.kit.palette import BLUE, FONT, STATUS_COLOURS, Status

if TYPE_CHECKING:
    import polars as pl

SIGNS: dict[Status, str] = {"pass": "✓", "warn": "!", "fail": "✗", "info": "i"}
MAX_ROWS = 60
_RULE = "1px solid #8884"
_MUTED = "opacity:.72"
_STYLE = Html(
    "<style>"
    "div.camdl.camdl table{border-collapse:collapse;margin:4px 0;font-size:13px;color:inherit;"
    "table-layout:auto;font-variant-numeric:tabular-nums}"
    "div.camdl.camdl tr,div.camdl.camdl tbody tr:nth-child(n){background:none;color:inherit;border:0}"
    "div.camdl.camdl td,div.camdl.camdl th{padding:3px 22px 3px 0;border:0;border-bottom:1px solid #8882;"
    "text-align:left;vertical-align:top;max-width:none;overflow-wrap:break-word}"
    "div.camdl.camdl th{font-weight:500;opacity:.72}div.camdl.camdl thead{border:0}"
    "div.camdl.camdl .n{text-align:right;white-space:nowrap}"
    "div.camdl.camdl code,div.camdl.camdl pre{font:12.5px/1.5 ui-monospace,Menlo,Consolas,monospace;"
    "background:none;color:inherit;padding:0;margin:0;white-space:pre-wrap}"
    "div.camdl.camdl summary{cursor:pointer;display:list-item}"
    "</style>"
)


def join(parts: Iterable[object]) -> Html:
    """The parts one after another, leaving out None."""
    return Html().join(part for part in parts if part is not None)  # type: ignore[misc]


def _div(style: str, *body: object) -> Html:
    return Html('<div style="{}">{}</div>').format(style, join(body))


def themed(*body: object) -> Html:
    """Blocks with our type and table styles, but without a card's frame."""
    # The two ignore classes keep MathJax off a user's dollar signs.
    classes, style = "camdl mathjax_ignore tex2jax_ignore", f"font:13.5px/1.45 {FONT};text-align:left"
    return Html('<div class="{}" style="{}">{}{}</div>').format(classes, style, _STYLE, join(body))


def card(kind: str, title: object, *body: object, note: object = None) -> Html:
    """A framed card, headed by the kind of object, its name and, on the right, a quiet note."""
    header = _div(
        "display:flex;flex-wrap:wrap;gap:2px 10px;align-items:baseline;margin-bottom:10px",
        _div(f"font-size:11px;font-weight:700;letter-spacing:.08em;color:{BLUE}", kind.upper()),
        _div("font-size:16px;font-weight:600;flex:1 1 auto;overflow-wrap:anywhere", title),
        _div(f"font-size:12px;{_MUTED}", note) if note else None,
    )
    frame = f"border:{_RULE};border-radius:10px;padding:14px 18px 10px;max-width:920px;box-sizing:border-box"
    return themed(_div(frame, header, *body))


def verdict(status: Status, headline: object, *advice: object) -> Html:
    """The conclusion in words, and under it what to do next, a line each."""
    colour = STATUS_COLOURS[status]
    sign = _div(
        f"flex:none;width:22px;height:22px;line-height:22px;border-radius:11px;text-align:center;"
        f"font-weight:700;color:#fff;background-color:{colour}",
        SIGNS[status],
    )
    lines = [_div("margin-top:2px", line) for line in advice if line]
    return _div(
        f"display:flex;gap:10px;padding:10px 12px;margin:8px 0;border-radius:8px;background-color:{colour}1f",
        sign,
        _div("min-width:0", _div("font-size:14.5px;font-weight:600;line-height:22px", headline), *lines),
    )


def badge(status: Status, text: object = "") -> Html:
    """A coloured sign before a few words. The sign's shape carries the meaning too."""
    return Html('<b style="color:{}">{}</b>\u00a0{}').format(STATUS_COLOURS[status], SIGNS[status], text)


def key_numbers(items: Mapping[str, object]) -> Html:
    """Large figures by name. A value may be a pair: the figure and a small note below it."""
    tiles = []
    for name, item in items.items():
        value, note = item if isinstance(item, tuple) else (item, None)
        tiles.append(
            _div(
                "min-width:64px",
                _div(f"font-size:12px;{_MUTED}", name),
                _div("font-size:21px;font-weight:600;line-height:1.25", _shown(value)),
                _div("font-size:12px;opacity:.85", note) if note else None,
            )
        )
    return _div("display:flex;flex-wrap:wrap;gap:8px 32px;margin:12px 0", *tiles)


def table(headers: Sequence[object], rows: Iterable[Sequence[object]], *, limit: int = MAX_ROWS) -> Html:
    """A table of the first `limit` rows. Numbers are formatted, and columns of figures align right."""
    remaining = iter(rows)
    shown = [[_shown(cell) for cell in row] for row in islice(remaining, limit)]
    figures = [all(map(_is_figure, column)) for column in zip(*shown, strict=True)] or [False] * len(headers)

    def line(tag: str, cells: Sequence[object]) -> Html:
        opening = [f'<{tag} class="n">' if right else f"<{tag}>" for right in figures]
        inner = "".join(f"{start}{escape(cell)}</{tag}>" for start, cell in zip(opening, cells, strict=True))
        return Html(f"<tr>{inner}</tr>")

    head = Html("<thead>{}</thead>").format(line("th", headers)) if headers else ""
    whole = Html("<table>{}<tbody>{}</tbody></table>").format(head, join(line("td", row) for row in shown))
    more = sum(1 for _ in remaining)
    return _div("overflow-x:auto", whole, explain(f"and {more:,} more") if more else None)


def frame(data: "pl.DataFrame", *, limit: int = MAX_ROWS) -> Html:
    return table(data.columns, data.iter_rows(), limit=limit)


def facts(items: Mapping[str, object]) -> Html:
    """Names and their values, one a line."""
    return table([], [(muted(name), Html("<span>{}</span>").format(_shown(v))) for name, v in items.items()])


def fold(
    title: object, *body: object, note: object = None, status: Status | None = None, opened: bool = False
) -> Html:
    """A section that folds away. Its status and note stay in view."""
    heading = Html('<span style="font-weight:600">{}</span>').format(title)
    aside = badge(status, muted(note or "")) if status else muted(note or "")
    return Html(
        '<details{} style="border-top:{};padding:6px 0;margin:0"><summary>{}\u2002 {}</summary>{}</details>'
    ).format(" open" * opened, _RULE, heading, aside, _div("padding:4px 0 4px 15px", *body))


def explain(text: object) -> Html:
    """One line that tells a newcomer what they are looking at."""
    return _div(f"font-size:12.5px;margin:2px 0 6px;{_MUTED}", text)


def row(*items: object, gap: int = 14) -> Html:
    """Charts or blocks side by side, wrapping when the page is narrow."""
    cells = [_div("min-width:0;max-width:100%", item) for item in items if item is not None]
    if not cells:
        return Html()
    return _div(f"display:flex;flex-wrap:wrap;gap:6px {gap}px;align-items:flex-start;margin:6px 0", *cells)


def meter(fraction: float, colour: str = BLUE) -> Html:
    """A progress bar."""
    filled = f"width:{100 * min(1.0, max(0.0, fraction)):.1f}%;height:6px;border-radius:3px"
    return _div(
        "border-radius:3px;margin:6px 0;background-color:#8883", _div(f"{filled};background-color:{colour}")
    )


def muted(text: object) -> Html:
    return Html('<span style="{}">{}</span>').format(_MUTED, text)


def code(text: object) -> Html:
    return Html("<code>{}</code>").format(text)


def listing(text: str) -> Html:
    """Several lines of source."""
    return _div(
        "padding:8px 10px;border-radius:6px;background-color:#8881", Html("<pre>{}</pre>").format(text)
    )


def swatch(colour: str, text: object = "") -> Html:
    return Html('<span style="color:{}">●</span>\u00a0{}').format(colour, text)


def number(value: float | None, digits: int = 4, *, decimals: int | None = None) -> str:
    """`digits` significant figures, or a fixed count of `decimals`. A missing value is a dash.

    >>> number(1.87671), number(12345.6), number(-58.578, decimals=1), number(float("nan"))
    ('1.877', '12,346', '−58.6', '–')
    """
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif decimals is not None:
        text = f"{value:z,.{decimals}f}"
    elif isinstance(value, Integral) or 10 ** (digits - 1) <= abs(value) < 1e12:
        text = f"{value:,.0f}"
    else:
        text = f"{value:z.{digits}g}"
        text = text if float(text) == value else f"{value:z#.{digits}g}".rstrip(".")  # 1.9 is not 1.9001
    return text.replace("-", "−")


def _shown(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, Real) else value  # type: ignore[arg-type]


def _is_figure(cell: object) -> bool:
    return not str(cell).strip("0123456789.,e+−-–∞±% ")
