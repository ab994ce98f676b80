"""Flags whose values are NAME=NUMBER."""

from collections.abc import Iterable

from camdl_nb.support.errors import CamdlError


def named_numbers(items: Iterable[str], cause: str, hint: str) -> dict[str, float]:
    """A malformed item is an error, with the item in place of the {} in `cause`."""
    numbers = {}
    for item in items:
        name, _, value = item.partition("=")
        try:
            numbers[name.strip()] = float(value)
        except ValueError:
            raise CamdlError(cause.format(item), hint=hint) from None
    return numbers
