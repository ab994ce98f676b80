"""Lists everything that is public. `python -m tests.surface > tests/public_surface.txt` records it."""

import ast
import dataclasses
import inspect
import typing

import typer

import camdl_nb as cn
from camdl_nb import joint
from camdl_nb.cli.main import app
from camdl_nb.joint.settings import Settings
from camdl_nb.notebook.batch import Batch
from camdl_nb.notebook.explorer import Explorer

BUILT_BY_USERS = (cn.CamdlError, joint.Data)  # every other class is only ever returned
IMPORTED_LATE = {kind.__name__: kind for kind in (Explorer, Batch, joint.JointFit, joint.Backtest)}
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("camdl_nb")


def exported():
    for module, prefix in ((cn, "cn"), (joint, "joint")):
        yield from ((f"{prefix}.{name}", getattr(module, name)) for name in module.__all__)


def members(kind):
    """By name: each method's or property's function, and None for a plain attribute."""
    found = {}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for node in ast.walk(ast.parse(inspect.getsource(base))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                found[node.attr] = None
        found |= {
            name: getattr(each, "fget", getattr(each, "__func__", each)) for name, each in vars(base).items()
        }
        found |= dict.fromkeys(inspect.get_annotations(base))
    return {name: found[name] for name in sorted(found) if name in PROTOCOLS or not name.startswith("_")}


def classes():
    """Those that are exported, and all that their annotations lead to, each with the first way to it."""
    found, waiting = {}, sorted(exported(), key=lambda pair: not is_ours(pair[1]))
    while waiting:
        way, thing = waiting.pop(0)
        if is_ours(thing) and thing not in found:
            found[thing] = way
            hints = typing.get_type_hints(thing.__init__ if thing is cn.CamdlError else thing)
            for name, member in members(thing).items():
                waiting.append((f"{thing.__name__}.{name}", member or hints.get(name)))
        elif inspect.isfunction(thing):
            waiting.append((way, typing.get_type_hints(thing, localns=IMPORTED_LATE).get("return")))
        else:
            waiting += [(way, part) for part in typing.get_args(thing)]
    return found


def call(name, function):
    given = [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature([each.replace(annotation=each.empty) for each in given])}"


def python_lines():
    for name, thing in exported():
        yield call(name, thing) if inspect.isfunction(thing) or thing in BUILT_BY_USERS else name
    yield "joint's settings: " + ", ".join(
        f"{k}={v!r}" for k, v in dataclasses.asdict(Settings.of({})).items()
    )
    for kind, way in sorted(classes().items(), key=lambda pair: (pair[0].__name__, pair[1])):
        bases = [base.__name__ for base in kind.__bases__ if not is_ours(base) and base is not object]
        yield f"\n{kind.__name__}" + "".join(f"({base})" for base in bases) + f", from {way}"
        for name, member in members(kind).items():
            is_method = member and not isinstance(inspect.getattr_static(kind, name), property)
            yield f"  .{call(name, member) if is_method else name}"


def command_lines(name, command):
    yield f"\n{name}"
    for each in command.params:
        spelled = ", ".join(each.opts + each.secondary_opts)
        spelled = spelled if spelled.startswith("-") else spelled.upper()
        default = "" if each.default is None or each.default is False else f" = {each.default}"
        many = " ..." * (each.multiple or each.nargs == -1)
        yield f"  {spelled}{many}{' (required)' if each.required else default}"
    for child, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from command_lines(f"{name} {child}", subcommand)


def listing():
    return "\n".join([*python_lines(), *command_lines("camdl", typer.main.get_command(app))]) + "\n"


if __name__ == "__main__":
    print(listing(), end="")
