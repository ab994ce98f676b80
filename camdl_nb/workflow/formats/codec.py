"""Frozen records to and from strict JSON, and plain values to TOML."""

import dataclasses
import functools
import itertools
import json
import math
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from camdl_nb.support.wording import printable

Record = TypeVar("Record")


def plain(value: Any) -> Any:
    """Dictionaries, lists and scalars in place of records, tuples and arrays."""
    if dataclasses.is_dataclass(value):
        # Properties come too, so that a program reading a gate finds `passed` without working it out.
        derived = [name for name, member in vars(type(value)).items() if isinstance(member, property)]
        names = [*(field.name for field in dataclasses.fields(value)), *derived]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else repr(value)
    return value


def json_text(value: Any) -> str:
    """JSON has no such numbers, so NaN is written as null and the infinities as "inf" and "-inf"."""
    return json.dumps(_strict(plain(value)), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value


def toml_text(value: Any, comments: typing.Iterable[str] = ()) -> str:
    """TOML under a header of comments. Floats read back exactly, and None is left out."""
    import tomlkit

    header = "".join(f"# {printable(comment)}\n" for comment in comments)
    document = _without_none(plain(value))
    # tomlkit's time grows with the square of a table's length, and a params file may have thousands of lines.
    leading = list(itertools.takewhile(lambda key: isinstance(document[key], float), document))
    numbers = "".join(tomlkit.dumps({key: document.pop(key)}) for key in leading)
    rest = tomlkit.dumps(document)
    return "\n".join(filter(None, (header, numbers, rest)))


_field_types = functools.cache(typing.get_type_hints)


def rebuild(kind: type[Record], value: Any) -> Record:
    """The inverse of `json_text`, guided by the annotations of `kind`."""
    return _rebuild(kind, value)


def _rebuild(kind: Any, value: Any) -> Any:
    origin, args = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _rebuild(args[0], value)
    if kind is float:
        return math.nan if value is None else float(value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = _field_types(kind)
        return kind(**{name: _rebuild(hints[name], item) for name, item in value.items() if name in hints})
    if origin in (dict, Mapping):
        return {key: _rebuild(args[1], item) for key, item in value.items()}
    if origin is tuple:
        kinds = [args[0]] * len(value) if args[-1] is ... else args
        return tuple(_rebuild(each, item) for each, item in zip(kinds, value, strict=True))
    return value
