"""Dates as people write them. A text may have several readings; its column must settle on one."""

import datetime
import re

import numpy as np
from numpy.typing import NDArray

from camdl_nb.tables.column import Column

WRITE_ISO = "Write each date in full, year first, as in 2020-04-23."
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: at for at, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_FIELDS = re.compile(r"(\w{1,9})([-/., ]{1,2})(\w{1,9})[-/., ]{1,2}(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)", re.ASCII)
_ORDERS = ("ymd", "dmy", "mdy")
_LONGEST = 60


def parse_dates(column: Column, near_year: int | None) -> NDArray[np.datetime64]:
    """The column's dates, under the one order of day, month and year that suits every row."""
    texts, codes = column.distinct()
    meanings = [readings(text, near_year) for text in texts]
    column.refuse(np.array([not found for found in meanings], bool)[codes], "which is not a date", WRITE_ISO)
    orders = list(_ORDERS)
    for code, found in enumerate(meanings):
        if not (orders := [order for order in orders if order in found]):
            problem = "which orders day and month differently from the rows above"
            raise column.error(int(np.argmax(codes == code)), problem, WRITE_ISO)
    for code, found in enumerate(meanings):
        if len(days := sorted({found[order] for order in orders})) > 1:
            either = " or ".join(f"{day.day} {day:%B} {day.year}" for day in days)
            problem = f"which is ambiguous: it may be {either}, and no other row settles it"
            raise column.error(int(np.argmax(codes == code)), problem, WRITE_ISO)
    return np.array([found[orders[0]] for found in meanings], "datetime64[us]")[codes]


def readings(text: str, near_year: int | None) -> dict[str, datetime.datetime]:
    """What `text` means under each order of the fields. A form that shows its order means one thing.

    A two-digit year is the one closest to `near_year`. A time zone is dropped: the date is as written.
    """
    if len(text) > _LONGEST:
        return {}
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    text, clock = _split_clock(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    if clock is None:
        return {}
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(compact.groups())
    if not (found := _FIELDS.fullmatch(text)):
        return {}
    first, mark, second, third = found.groups()
    orders = _possible_orders(first, mark, second)
    days = {order: _day(dict(zip(order, (first, second, third), strict=True)), near_year) for order in orders}
    moments = {order: day + clock for order, day in days.items() if day}
    return dict.fromkeys(_ORDERS, moments[orders[0]]) if moments and len(orders) == 1 else moments


def _possible_orders(first: str, mark: str, second: str) -> tuple[str, ...]:
    if first.isalpha():
        return ("mdy",)
    if len(first) == 4:
        return ("ymd",)
    # Nobody puts the month first between dots.
    if second.isalpha() or mark.startswith("."):
        return ("dmy",)
    return _ORDERS if mark == "-" else ("dmy", "mdy")


def _split_clock(text: str) -> tuple[str, datetime.timedelta | None]:
    if not (found := _CLOCK.search(text)):
        return text, datetime.timedelta()
    hours, minutes, seconds = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if hours > (12 if found[4] else 23) or minutes > 59 or seconds >= 60:
        return text, None
    if found[4]:
        hours = hours % 12 + 12 * (found[4] == "pm")
    return text[: found.start()], datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _day(fields: dict[str, str], near_year: int | None) -> datetime.datetime | None:
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2 and near_year is not None:
            year += 100 * round((near_year - year) / 100)
        elif len(fields["y"]) != 4:
            return None
        return datetime.datetime(year, _MONTH_NUMBERS.get(fields["m"]) or int(fields["m"]), int(fields["d"]))
    except ValueError:
        return None
