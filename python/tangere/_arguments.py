"""Checks of arguments, whose faults the native part could not explain."""

import operator
from typing import Any

from ._native import InputError

_MOST = 2**64 - 1


def count(name: str, value: Any, least: int) -> int:
    """A whole number, of Python's or of NumPy's."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"`{name}` is {value!r}, and must be a whole number") from None
    if not least <= number <= _MOST:
        raise InputError(f"`{name}` is {number}, and must be at least {least} and below 2**64")
    return number


def counts(least: int, **values: Any) -> dict[str, object]:
    """Several, each of which may be None."""
    return {name: None if own is None else count(name, own, least) for name, own in values.items()}
