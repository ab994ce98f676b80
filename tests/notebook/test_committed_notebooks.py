from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "path", [*ROOT.glob("tutorials/*.ipynb"), *ROOT.glob("notebooks/*.ipynb")], ids=lambda path: path.stem
)
def test_it_is_small_and_readable_without_scripts(path):
    """`python docs/refresh_notebooks.py NOTEBOOK` makes it so."""
    nbformat.validate(nbformat.read(path, as_version=4))
    text = path.read_text("utf-8")
    assert len(text) < 600_000 and "<svg" in text
    assert not any(
        unwanted in text for unwanted in ("<script>", "<script ", "widget-view", "/tmp/", "site-packages")
    )
