"""One palette: Okabe and Ito's hues for colour-blind readers, at a lightness that suits both themes."""

from typing import Literal

import numpy as np

BLUE = "#2f80d0"
ORANGE = "#e08e0b"
GREEN = "#12a07a"
RED = "#dc5527"
PURPLE = "#c46fa8"
SKY = "#56b4e9"
OLIVE = "#a89c1c"
GREY = "#7d838c"
INK = "currentColor"  # the theme's text colour, kept for data

SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, OLIVE, GREY)
RAMP = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")  # viridis, low to high

Status = Literal["pass", "warn", "fail", "info"]
STATUS_COLOURS: dict[Status, str] = {"pass": GREEN, "warn": ORANGE, "fail": RED, "info": BLUE}
FONT = "Inter,-apple-system,Segoe UI,Helvetica,Arial,sans-serif"


def series_colour(index: int) -> str:
    """The colour of the series at `index`, from 0."""
    return SERIES[index % len(SERIES)]


def chain_colour(chain: int) -> str:
    """The colour of chain number `chain`, from 1."""
    return series_colour(chain - 1)


def ramp_colour(fraction: float) -> str:
    """
    >>> ramp_colour(0), ramp_colour(1)
    ('#440154', '#fde725')
    """
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMP]).T
    stops = np.linspace(0, 1, len(RAMP))
    return "#" + bytes(round(np.interp(fraction, stops, channel)) for channel in channels).hex()
