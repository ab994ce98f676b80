"""Checks on the plain arguments that users pass."""

from numbers import Integral
from typing import Any

from camdl_nb.support.errors import CamdlError


def whole_number(name: str, value: Any, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise CamdlError(f"{name} is {value!r}.", hint=f"Give a whole number of {least} or more.")
    return int(value)
