"""The values of --sweep and --seeds."""

import math
import re

from camdl_nb.support.errors import CamdlError

MOST_VALUES = 100_000
_RANGE = re.compile(r"\s*(lin|log10)\(([^,]+),([^,]+),([^,]+)\)\s*")


def parse_sweeps(flags: list[str] | None) -> dict[str, list[float]]:
    """
    >>> parse_sweeps(["beta=lin(1,2,3)", "k=log10(1,100,3)", "I0=3,5"])
    {'beta': [1.0, 1.5, 2.0], 'k': [1.0, 10.0, 100.0], 'I0': [3.0, 5.0]}
    """
    sweeps: dict[str, list[float]] = {}
    for flag in flags or []:
        name, _, spec = flag.partition("=")
        if name.strip() in sweeps:
            raise CamdlError(f"--sweep has {name.strip()} twice.", hint="Put all of its values in one list.")
        try:
            sweeps[name.strip()] = _values(spec)
        except (ValueError, OverflowError):
            raise CamdlError(
                f"--sweep {flag} is not understood.",
                hint="Write NAME=1,2,5 or 'NAME=lin(LOW,HIGH,N)' or 'NAME=log10(LOW,HIGH,N)',\n"
                f"with LOW below HIGH, N from 2 to {MOST_VALUES:,}, and for log10 LOW above 0.",
            ) from None
    return sweeps


def _values(spec: str) -> list[float]:
    if not (match := _RANGE.fullmatch(spec)):
        return [float(value) for value in spec.split(",")]
    low, high, count = float(match[2]), float(match[3]), int(match[4])
    if not (low < high and 2 <= count <= MOST_VALUES):
        raise ValueError(spec)
    start, end = (low, high) if match[1] == "lin" else (math.log10(low), math.log10(high))
    steps = (start + (end - start) * step / (count - 1) for step in range(1, count - 1))
    # Rounding turns 0.30000000000000004 back into the 0.3 that was meant.
    return [low, *(float(f"{at if match[1] == 'lin' else 10**at:.13g}") for at in steps), high]


def parse_seeds(spec: str) -> tuple[int, ...]:
    """From a list such as 1,2,3 or a range such as 1:5."""
    from camdl_nb.workflow.formats.keys import Table
    from camdl_nb.workflow.planning.fit_file import read_seeds

    listed = re.fullmatch(r"\d{1,18}(,\d{1,18})*", spec)
    seeds = [int(seed) for seed in spec.split(",")] if listed else spec
    return read_seeds(Table({"--seeds": seeds}), "--seeds", None)
