"""The files that the manual shows run as they are printed."""

import re
import shutil
from pathlib import Path

import camdl_nb as cn
from tests.decisions.models import run_folder
from tests.paths import CASES

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, fence):
    closing = re.match("`+", fence)[0]
    return re.findall(
        rf"^{fence}\n(.*?)^{closing}$", (DOCS / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def test_the_experiment_and_its_value_of_information():
    shutil.copy(CASES / "school" / "sir.camdl", ".")
    Path("mle_params.toml").write_text("beta = 1.87\ngamma = 0.49\nN0 = 763\nI0 = 3\n[provenance]\ndt = 0.1")
    for name, text in zip(["experiment.toml", "voi.toml"], blocks("experiments.md", "```toml"), strict=True):
        Path(name).write_text(text)
    value = cn.voi("voi.toml")
    assert value.evsi["EVSI"].is_sorted() and 0 < value.evsi["EVSI"].max() < value.evpi


def test_the_registry_and_its_function(tmp_path):
    [registry] = blocks("uncertainty.md", "````markdown")
    [code] = [block for block in blocks("uncertainty.md", "```python") if block.startswith("def ")]
    result = cn.uq(run_folder(tmp_path, registry, code))
    assert result.gate.findings == () and result.report["notes"] == []
    assert result.report["categorical_outputs"]["choice"]["stability"] == "contingent"
