"""The examples of docs/language.md."""

from tests.manual import blocks
from tests.paths import ROOT

PAGE = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
_BLOCKS = blocks(ROOT / "docs" / "language.md")
_SNIPPETS = [block.text for block in _BLOCKS if (block.language, block.note) == ("camdl", "")]

FILES = {block.note: block.text.encode() for block in _BLOCKS if block.language == "tsv"}
MODELS = [text if "compartments {" in text else text + _SNIPPETS[0] for text in _SNIPPETS]
REFUSALS = [
    (block.text + _SNIPPETS[0], _BLOCKS[k + 1].text)
    for k, block in enumerate(_BLOCKS)
    if block.note == "refused"
]
