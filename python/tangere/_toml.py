"""The tables of a scene, to and from TOML."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from ._native import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Table = dict[str, Any]


def loads(text: str) -> Table:
    return tomllib.loads(text)


def dumps(scene: Table) -> str:
    """One key on a line, so that a message can quote the line."""
    return "\n".join(_lines(scene, ())).lstrip() + "\n"


def _lines(table: Mapping[str, Any], route: tuple[str, ...]) -> Iterator[str]:
    later: list[str] = []
    for key, value in table.items():
        inner = (*route, key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key, key))
        heading = ".".join(inner)
        if isinstance(value, Mapping):
            later += ["", f"[{heading}]", *_lines(value, inner)]
        elif isinstance(value, list | tuple) and value and all(map(_is_table, value)):
            for entry in value:
                later += ["", f"[[{heading}]]", *_lines(entry, inner)]
        elif value is not None:
            yield f"{inner[-1]} = {_value(value, heading)}"
    yield from later


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping)


def _value(value: object, key: str) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, PathLike):
        value = fspath(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_value(entry, key) for entry in value)}]"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, int | float):
        return repr(value)
    raise InputError(f"`{key}` is {value!r}: give a number, a truth value, a text or a list")
