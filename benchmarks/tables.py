"""Reading grows linearly with rows: python benchmarks/tables.py

Each form of file is loaded for a model of 100 patches, at one size and at ten times that size.
Times are the least CPU time of three runs, summed over threads.
"""

import datetime
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter

from camdl_nb.language.flat import FlatModel
from camdl_nb.language.load import parse_model
from camdl_nb.workflow.observations.data import load_data

PATCHES = [f"p{number}" for number in range(100)]
ORIGIN = datetime.date(2000, 1, 1)
MODEL = f"""
time_unit = 'days
origin = date("{ORIGIN}")
compartments {{ I, R }}
dimensions {{ patch = [{", ".join(PATCHES)}] }}
stratify(by = patch)
parameters {{ gamma : rate }}
transitions {{ recovery[p in patch] : I[p] --> R[p] @ gamma * I[p] }}
observations {{
  cases[p in patch] : {{
    projected = incidence(recovery[p])
    every = 1 'days
    likelihood = poisson(rate = projected)
  }}
}}
init {{ I[p0] = 10 }}
simulate {{ from = 0 'days  to = 10 'days }}
"""


def observations(rows: int) -> pl.DataFrame:
    at = np.arange(rows)
    cases = np.random.default_rng(1).poisson(1000, rows)
    return pl.DataFrame({"time": at // 100 + 1, "patch": pl.Series(PATCHES).gather(at % 100), "cases": cases})


def clean(frame: pl.DataFrame) -> bytes:
    return frame.write_csv(separator="\t").encode()


def wide(frame: pl.DataFrame) -> bytes:
    return clean(frame.pivot("patch", index="time"))


def untidy(frame: pl.DataFrame) -> bytes:
    """UTF-16 with a title, semicolons, quotes, day-first dates, decimal commas and shuffled rows."""
    date = (pl.lit(ORIGIN) + pl.duration(days="time")).dt.strftime("%d/%m/%Y")
    frame = frame.select(Date=date, Patch="patch", Cases=pl.format("{},0", "cases"))
    text = frame.sample(fraction=1, shuffle=True, seed=1).write_csv(separator=";", quote_style="always")
    return f"Daily cases\r\n{text}".encode("utf-16")


def workbook(frame: pl.DataFrame) -> bytes:
    raw = io.BytesIO()
    with xlsxwriter.Workbook(raw) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([frame.columns, *frame.iter_rows()]):
            sheet.write_row(at, 0, row)
    return raw.getvalue()


def seconds(model: FlatModel, form: Callable[[pl.DataFrame], bytes], rows: int) -> float:
    frame, spent = observations(rows), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases")
        path.write_bytes(form(frame))
        for _ in range(3):
            start = time.process_time()
            dataset = load_data(model, path)
            spent.append(time.process_time() - start)
    assert sum(series.values.sum() for series in dataset.values()) == frame["cases"].sum()
    return min(spent)


def main() -> None:
    model = parse_model(MODEL)
    print(f"{'form':<10}{'values':>10}{'seconds':>9}{'at 10x':>9}{'ratio':>7}")
    for form, rows in ((clean, 100_000), (wide, 100_000), (untidy, 20_000), (workbook, 5_000)):
        small, large = seconds(model, form, rows), seconds(model, form, 10 * rows)
        print(f"{form.__name__:<10}{rows:>10,}{small:>9.3f}{large:>9.3f}{large / small:>7.1f}")


if __name__ == "__main__":
    main()
