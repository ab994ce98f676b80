"""Observations, once read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from camdl_nb.support.errors import Place


@dataclass(frozen=True, eq=False)
class Series:
    """One stream's rows, in strictly rising time order."""

    times: NDArray[np.float64]  # in the model's time unit
    values: NDArray[np.float64]  # NaN where the row is missing
    source: str = "data"  # the file or frame, for messages
    lines: NDArray[np.int64] | None = None  # each row's line in the source

    def place(self, row: int) -> Place:
        return Place(self.source, None if self.lines is None else int(self.lines[row]))


Dataset = Mapping[str, Series]  # by flat stream name, such as "cases_ash"
