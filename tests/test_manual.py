"""The manual's examples run as they are printed, each page in its own copy of `camdl demo`'s folder.

From the top of a page down, a block with a file's name after its language is saved under that name,
`python` blocks run in one namespace, and `sh` blocks run as `camdl` commands. `py` and `text` are not run.
"""

import doctest
import importlib
import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import pytest

import camdl_nb as cn
from tests.manual import FENCE, PAGES, blocks
from tests.paths import ROOT
from tests.workflow.fits.project import camdl

README, *DOCS = PAGES
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "camdl_nb").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.fixture(scope="module")
def after_the_demo(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("manual")):
        run_command("camdl demo")
    return folder


@pytest.fixture
def in_the_demo(after_the_demo, tmp_path, monkeypatch):
    monkeypatch.setenv("CAMDL_OUTPUT_DIR", str(after_the_demo / "results"))  # a fit on two pages runs once
    monkeypatch.chdir(shutil.copytree(after_the_demo / "camdl-demo", tmp_path / "camdl-demo"))


def run_command(line):
    """In this process, which saves loading the engine each time. Gives what it printed."""
    line = re.sub(r"\$\((.*?)\)", lambda inner: run_command(inner[1]).strip(), line)
    program, *arguments = shlex.split(line, comments=True)
    assert program == "camdl", f"Put this in a text block: {line}"
    output = arguments[-1] if arguments[-2:-1] == [">"] else None
    done = camdl(*(arguments[:-2] if output else arguments))
    assert done.exit_code == 0, f"{line}\n{done.output}"
    if output:
        Path(output).write_text(done.stdout, "utf-8")
    return done.stdout


def run_page(page, languages=("python", "sh")):
    names = {}
    for block in blocks(page):
        if "." in block.note:
            Path(block.note).parent.mkdir(parents=True, exist_ok=True)
            Path(block.note).write_text(block.text, "utf-8")
        elif block.language == "python":
            exec(compile("\n" * block.line + block.text, str(page), "exec"), names)
        elif block.language in languages:
            for line in block.text.splitlines():
                run_command(line)
        elif block.language == "text":
            for line in re.findall(r"^camdl [^#\n]*", block.text, re.MULTILINE):
                run_command(f"{line} --help")  # it is too slow to run, or never ends: check its flags
    return names


def test_the_readme(in_the_demo):
    with chdir(".."):
        fit = run_page(README, languages=["python"])["fit"]  # .ci/ runs its commands
    assert fit.gate.passed and fit.dt_check.verdict == "pass"


@pytest.mark.parametrize("page", DOCS, ids=lambda page: page.stem)
def test_a_page(page, in_the_demo):
    run_page(page)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstrings(name, in_the_demo):
    """The package's own docstring sets up the names that the examples of its public objects use."""
    names = {}
    if name.startswith("camdl_nb.notebook"):
        exec(doctest.script_from_examples(cn.__doc__), names)
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(importlib.import_module(name), extraglobs=names, optionflags=options)
    assert outcome.failed == 0


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_relative_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r'(?:\]\(|src(?:set)?=")(?!https?:)([^)"]+)', text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_readme_lists_every_page():
    assert [page.name for page in DOCS if f"(docs/{page.name})" not in prose(README)] == []
