"""Finding the Parameter Registry in citations.md, with the line that each part is on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import yaml

from camdl_nb.support.errors import CamdlError, Place

_TITLE = re.compile(r"##\s+parameter\s+registry\b", re.IGNORECASE)
_FENCE = re.compile(r"\s*(?:```+|~~~+)\s*(\w*)")
_SUBSECTION = re.compile(r"###\s+[`*]*([^\s`*:]*)")
_BULLET = re.compile(r"\s*[-*]\s+\*\*(ci_\w+):?\*\*:?\s*(.*)")
EXAMPLE = "- {name: mask_rr, value: 0.6, ci_95: [0.45, 0.8], kind: relative_risk, source: C1}"


@dataclass(frozen=True)
class Section:
    """The registry's YAML, and the `- **key**: value` bullets under each `### name` heading."""

    file: str
    lines: list[str]
    root: yaml.Node | None
    bullets: dict[str, dict[str, yaml.Node]]

    def error(self, node: yaml.Node, cause: str, hint: str) -> CamdlError:
        return CamdlError(cause, _place(self.file, self.lines, node.start_mark), hint)


def _place(file: str, lines: list[str], mark: "yaml.Mark | None") -> Place:
    if mark is None:
        return Place(file)
    line = min(mark.line, len(lines) - 1)
    return Place(file, line + 1, mark.column + 1, lines[line])


def find_section(text: str, file: str, *, needs_title: bool = True) -> Section:
    """Without `needs_title`, text that has no `## Parameter Registry` heading is the section itself."""
    lines = text.split("\n")
    start = next((number + 1 for number, line in enumerate(lines) if _TITLE.match(line)), 0)
    if needs_title and not start:
        hint = f"Add that heading, and under it a YAML list of entries such as\n{EXAMPLE}"
        raise CamdlError("There is no '## Parameter Registry' section.", Place(file), hint)
    blocks: list[list[int]] = []
    prose: list[int] = []
    for number, block in _walk(lines, start):
        if block is None:
            prose.append(number)
        else:
            blocks += [[] for _ in range(block + 1 - len(blocks))]
            blocks[block].append(number)
    subsection = next((number for number in prose if lines[number].startswith("### ")), len(lines))
    body = next(filter(None, blocks), [number for number in prose if number < subsection])
    root = _compose(file, lines, body[0], "\n".join(lines[number] for number in body)) if body else None
    return Section(file, lines, root, _bullets(file, lines, prose))


def _walk(lines: list[str], start: int) -> Iterator[tuple[int, int | None]]:
    """The section's line numbers, each with the number of its YAML block, or None for prose."""
    language, block = None, -1
    for number in range(start, len(lines)):
        if fence := _FENCE.match(lines[number]):
            language, block = (fence[1].lower(), block + 1) if language is None else (None, block)
        elif language in ("", "yaml", "yml"):
            yield number, block
        elif language is None:
            if lines[number].startswith("## "):
                return
            yield number, None


def _compose(file: str, lines: list[str], first: int, text: str) -> yaml.Node | None:
    """Nodes, not values: they keep their lines, and leave 1e6 and `no` as they were written."""
    try:
        return yaml.compose("\n" * first + text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise CamdlError(
            f"The registry is not valid YAML: {getattr(error, 'problem', None) or 'it cannot be read'}.",
            _place(file, lines, getattr(error, "problem_mark", None)),
            "Check the indentation and brackets here, and put quotes around text that has a colon.",
        ) from None


def _bullets(file: str, lines: list[str], prose: list[int]) -> dict[str, dict[str, yaml.Node]]:
    """Only an interval changes a draw, so the other bullets are left as the prose that they are."""
    found: dict[str, dict[str, yaml.Node]] = {}
    current: dict[str, yaml.Node] = {}
    for number in prose:
        if heading := _SUBSECTION.match(lines[number]):
            current = found.setdefault(heading[1], {})
        elif bullet := _BULLET.match(lines[number]):
            node = _compose(file, lines, number, " " * bullet.start(2) + bullet[2])
            current |= {bullet[1]: node} if node else {}
    return found
