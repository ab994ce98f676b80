"""The examples of docs/language.md."""

import re

from tests.paths import ROOT

PAGE = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
_FENCES = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
_SNIPPETS = [body for language, note, body in _FENCES if (language, note) == ("camdl", "")]

FILES = {name: body.encode() for language, name, body in _FENCES if language == "tsv"}
MODELS = [text if "compartments {" in text else text + _SNIPPETS[0] for text in _SNIPPETS]
REFUSALS = [
    (body + _SNIPPETS[0], _FENCES[k + 1][2]) for k, (_, note, body) in enumerate(_FENCES) if note == "refused"
]
