"""prequential.tsv and prequential.json: one-step-ahead scores, a row for each observed value."""

import json
import math
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb.inference.prequential import Prequential
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import read_bytes
from camdl_nb.tables.writer import tsv_text
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.store.layout import FORMAT, check_format

_QUANTILES = ("q05", "median", "q95")


def prequential_frame(scores: Prequential) -> pl.DataFrame:
    """A time's log score covers all of its streams, so it stands only in that time's first row."""
    at = rows, streams = np.nonzero(~np.isnan(scores.observed))
    columns = {
        "t": scores.times[rows],
        "y_obs": scores.observed[at],
        "log_score": np.where(np.diff(rows, prepend=-1) > 0, scores.log_scores[rows], np.nan),
        "crps": scores.crps[at],
        "pit": (scores.pit_low[at] + scores.pit_high[at]) / 2,
        "ess": scores.ess[rows],
        "stream": np.array(scores.streams)[streams],
        "pit_low": scores.pit_low[at],
        "pit_high": scores.pit_high[at],
        **dict(zip(_QUANTILES, scores.quantiles[at].T, strict=True)),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def prequential_files(scores: Prequential) -> dict[str, str]:
    """The text of both files, by suffix."""
    frame = prequential_frame(scores)
    document = {"schema_version": FORMAT, "t0": int(scores.ic_free), "provenance": "plug_in"}
    return {".tsv": tsv_text(frame), ".json": json_text({**document, "steps": frame.to_dicts()})}


def read_prequential(path: Path) -> Prequential:
    try:
        document = json.loads(read_bytes(path))
        check_format(document["schema_version"], path)
        steps = document["steps"]
        streams = tuple(dict.fromkeys(str(step["stream"]) for step in steps))
        times, firsts, rows = np.unique([float(step["t"]) for step in steps], True, True)
        at = rows, [streams.index(step["stream"]) for step in steps]

        def spread(key: str) -> np.ndarray:
            values = np.full((len(times), len(streams)), np.nan)
            values[at] = [math.nan if step[key] is None else float(step[key]) for step in steps]
            return values

        by_time = [np.array([float(steps[first][key]) for first in firsts]) for key in ("log_score", "ess")]
        by_stream = [spread(key) for key in ("y_obs", "crps", "pit_low", "pit_high")]
        quantiles = np.stack([spread(key) for key in _QUANTILES], axis=2)
        return Prequential(streams, bool(document["t0"]), times, *by_time, *by_stream, quantiles)  # type: ignore[call-arg]
    except (KeyError, TypeError, ValueError, IndexError):
        raise CamdlError(
            "These are not one-step-ahead scores that camdl_nb wrote.",
            Place(str(path)),
            "Give a fit's directory, or the .json from `camdl pfilter --save-prequential`.",
        ) from None
