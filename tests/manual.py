"""The pages of the manual, and the fenced blocks on them."""

import re
from typing import NamedTuple

from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^(```+)(\w+) ?(\S*)\n(.*?)^\1$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    note: str  # the word after the language, usually a file's name
    text: str
    line: int  # of the opening fence


def blocks(page):
    text = page.read_text("utf-8")
    return [Block(*each.groups()[1:], text.count("\n", 0, each.start()) + 1) for each in FENCE.finditer(text)]
