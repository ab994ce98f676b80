"""Numbers, verdicts and users' text as short plain strings, the same in every text output of a fit."""

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TextIO

from camdl_nb.inference.convergence import DtCheck
from camdl_nb.support.wording import markdown
from camdl_nb.workflow.store.records import Interval

_COLOURS = {"✓": 32, "PASS": 32, "✗": 31, "FAIL": 31, "⚠": 33, "MARGINAL": 33}


def tick(passed: bool) -> str:
    return "✓" if passed else "✗"


def agreement_mark(agreement: float) -> str:
    """✓ below 1.05, ~ below 1.10, and ✗ above that or where Â is undefined."""
    return "✓" if agreement < 1.05 else "~" if agreement < 1.10 else "✗"


def fixed(value: float, decimals: int) -> str:
    return "undefined" if math.isnan(value) else f"{value:.{decimals}f}"


def short(value: float) -> str:
    """Four significant digits, or all of a large number's whole digits."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def precise(value: float) -> str:
    return f"{value:.6f}" if 0.01 <= abs(value) < 1e9 else f"{value:.6g}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f}s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}m {rest:02}s" if minutes < 60 else f"{minutes // 60}h {minutes % 60:02}m"


def wants_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR")


def coloured(text: str) -> str:
    return re.sub("|".join(_COLOURS), lambda mark: f"\x1b[{_COLOURS[mark[0]]}m{mark[0]}\x1b[0m", text)


def interval_words(interval: Interval) -> str:
    low, high = ("open" if end is None else short(end) for end in (interval.low, interval.high))
    unclosed = {(True, False): "⚠ open below", (False, True): "⚠ open above"}.get(
        (interval.low is None, interval.high is None), "⚠ not identified"
    )
    return f"{'✓ identified' if interval.identified else unclosed}  CI: [{low}, {high}]"


def dt_verdict(check: DtCheck) -> str:
    reading = {
        "pass": "converged.",
        "marginal": "the score is still drifting as dt shrinks.",
        "fail": f"the estimate depends on dt. Try dt = {check.suggested_dt or 0:g}.",
    }[check.verdict]
    legs = f"|Δ_leg1| = {fixed(abs(check.leg1), 2)}, |Δ_leg2| = {fixed(abs(check.leg2), 2)} nats"
    return f"{check.verdict.upper()}    ({legs} (vs τ = {check.tolerance:.2f}); {reading})"


def aligned(rows: Sequence[Sequence[str]], justify: Callable[[str, int], str] = str.rjust) -> list[str]:
    """Lines whose columns line up. The first column is of names, and so always to the left."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(justify, rest, widths)]).rstrip() for name, *rest in rows]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]], rule: str = "---") -> list[str]:
    """`rule` aligns every column but the first."""
    body = ([markdown(cell) for cell in row] for row in rows)
    return [f"| {' | '.join(line)} |" for line in (header, ["---", *[rule] * (len(header) - 1)], *body)]
