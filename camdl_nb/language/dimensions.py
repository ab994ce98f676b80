"""The `dimensions` block, and which compartments each `stratify` splits."""

from collections import defaultdict

from camdl_nb.language.model_files import ModelFiles
from camdl_nb.language.options import Options, choice, elements, word
from camdl_nb.language.scope import COMPARTMENTS, Scope
from camdl_nb.language.syntax import Mistake, Node, Program


def declare_dimensions(program: Program, scope: Scope, files: ModelFiles) -> None:
    for entry in program.entries("dimensions"):
        key, value = entry.args
        if word(key) in scope.dimensions:
            raise Mistake(key, f"The dimension '{key.text}' is declared twice.", "Keep one of them.")
        levels = _read_levels(value, files) if value.calls("read") else _listed_levels(value)
        if not levels:
            raise Mistake(value, f"The dimension '{key.text}' has no levels.", "Give it at least one.")
        scope.dimensions[key.text] = {level: position for position, level in enumerate(levels)}
    counted = [
        decl.name.text for decl in program.compartments if not (decl.kind and decl.kind.text == "real")
    ]
    scope.dimensions[COMPARTMENTS] = {name: position for position, name in enumerate(counted)}


def _listed_levels(value: Node) -> list[str]:
    if value.kind != "list":
        hint = 'Write [child, adult], or read("places.tsv", column = "patch").'
        raise Mistake(value, "A dimension is a list of levels, or a column of a file.", hint)
    levels: dict[str, None] = {}
    for item in value.args:
        if (level := item.text if item.kind == "number" else word(item)) in levels:
            raise Mistake(item, f"The level '{level}' is listed twice.", "Keep one of them.")
        levels[level] = None
    return list(levels)


def _read_levels(call: Node, files: ModelFiles) -> list[str]:
    options = Options(call, "read", ("column",), positional=1)
    return list(dict.fromkeys(files.table(options.positional[0]).labels(word(options["column"]))))


def stratification(program: Program, scope: Scope) -> dict[str, tuple[str, ...]]:
    """Each compartment's dimensions, in the order of the `stratify` lines."""
    names = dict.fromkeys(decl.name.text for decl in program.compartments)
    dims: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for call in (setting for setting in program.settings if setting.text == "stratify"):
        options = Options(call, "stratify", ("by", "only"))
        dimension, only = word(options["by"]), options.get("only")
        scope.levels(options["by"])
        for name in [choice(item, names, "a compartment") for item in elements(only)] if only else names:
            if dimension in dims[name]:
                raise Mistake(call, f"'{name}' is stratified by {dimension} twice.", "Remove the repeat.")
            dims[name] += (dimension,)
    return dims
