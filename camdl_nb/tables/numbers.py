"""Numbers as people write them: with a decimal point or comma, and with or without thousands marks."""

import polars as pl

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})
MARK_NAMES = {".": "point", ",": "comma"}
_BLANKS = "[ \u00a0\u2009\u202f'’]"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def is_missing(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in(list(MISSING))


def read_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells' values when `decimal` is the decimal mark, and null where they are not numbers."""
    point, group = f"[{decimal}]", f"(?:[{other_mark(decimal)}]|{_BLANKS})"
    # Pairs of digits are the Indian grouping, as in 12,34,567.
    grouped = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    pattern = f"^[-+]?(?:(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}$"
    text = pl.first().str.replace_all("−", "-", literal=True)
    plain = text.str.replace_all(group, "").str.replace(decimal, ".", literal=True)
    value = pl.when(text.str.contains(pattern)).then(plain.cast(pl.Float64, strict=False))
    return cells.to_frame().select(value).to_series()


def proven_marks(cells: pl.Series) -> set[str]:
    """The decimal marks that some cell needs: 0.5 and 1,234,567 need the point, and 1,234 neither."""
    marked = cells.filter(cells.str.contains("[.,]"))
    if marked.is_empty():
        return set()
    valid = {mark: read_numbers(marked, mark).is_not_null() for mark in MARK_NAMES}
    if not (valid["."] | valid[","]).all():
        return set()  # a column of remarks or dates proves nothing
    return {mark for mark in MARK_NAMES if (valid[mark] & ~valid[other_mark(mark)]).any()}
