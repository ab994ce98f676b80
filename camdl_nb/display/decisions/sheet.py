"""A result laid out once, for both a card and a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text.words import aligned
from camdl_nb.support.wording import printable

MOST_ROWS = 24
_MARKS: dict[Status, str] = {"pass": "✓", "warn": "⚠", "fail": "✗", "info": "•"}


@dataclass(frozen=True)
class Section:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    explanation: str = ""
    note: str = ""
    charts: Sequence[Chart] = ()
    opened: bool = True


@dataclass(frozen=True)
class Sheet:
    """A terminal gets the verdicts and the sections that are open. A card gets everything."""

    kind: str
    title: str
    note: str
    verdicts: Sequence[tuple[Status, str, Sequence[str]]]
    sections: Sequence[Section]
    charts: Sequence[Chart] = ()
    figures: Mapping[str, object] = field(default_factory=dict)

    def card(self) -> str:
        folds = [
            html.fold(
                each.title,
                html.explain(each.explanation) if each.explanation else None,
                html.row(*each.charts) if each.charts else None,
                html.table(each.headers, each.rows),
                note=each.note,
                opened=each.opened,
            )
            for each in self.sections
            if each.rows
        ]
        return html.card(
            self.kind,
            self.title,
            *(html.verdict(status, headline, *advice) for status, headline, advice in self.verdicts),
            html.key_numbers(self.figures) if self.figures else None,
            html.row(*self.charts) if self.charts else None,
            *folds,
            note=self.note,
        )

    def text(self) -> str:
        lines = [f"{self.kind}: {self.title} ({self.note})", ""]
        for status, headline, advice in self.verdicts:
            lines += [f"{_MARKS[status]} {headline}", *(f"  {line}" for line in advice if line)]
        for section in self.sections:
            if section.opened and section.rows:
                lines += ["", section.title + f": {section.note}" * bool(section.note), *_table(section)]
        return "\n".join(map(printable, lines))


def _table(section: Section) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (section.headers, *section.rows[:MOST_ROWS])]
    yield from (f"  {line}" for line in aligned(rows, str.ljust))
    if len(section.rows) > MOST_ROWS:
        yield f"  and {len(section.rows) - MOST_ROWS:,} more"


def cautions(notes: Sequence[str]) -> list[tuple[Status, str, Sequence[str]]]:
    return [("warn", "Take note", notes)] if notes else []


def figure(value: float | None) -> str:
    """Three significant digits, since the rest is Monte Carlo error."""
    return html.number(None if value is None else float(f"{value:.3g}"), 3)


def estimate(value: float | None, se: float | None) -> str:
    return figure(value) + (f" ± {figure(float(f'{se:.2g}'))}" if se else "")


def between(low: float | None, high: float | None) -> str:
    return f"{figure(low)} to {figure(high)}"


def share(fraction: float) -> str:
    """A percentage that reaches 0% and 100% only when the fraction does."""
    return (
        f"{fraction:.0%}"
        if fraction in (0, 1) or 0.01 <= fraction <= 0.99
        else "<1%"
        if fraction < 0.5
        else ">99%"
    )
