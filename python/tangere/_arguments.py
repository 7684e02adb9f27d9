"""Checks of arguments, whose faults the native part could not explain."""

import operator
from typing import Any

import numpy as np
import numpy.typing as npt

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


def array(name: str, values: npt.ArrayLike) -> npt.NDArray[np.float64]:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"give `{name}` as a list or an array of numbers") from error


def row(name: str, values: npt.ArrayLike) -> list[float]:
    """One row of numbers."""
    given = array(name, values)
    if given.ndim > 1:
        raise InputError(f"`{name}` has the shape {given.shape}: give one row of numbers")
    numbers: list[float] = given.reshape(-1).tolist()
    return numbers


def row_or_none(name: str, values: npt.ArrayLike | None) -> list[float] | None:
    return None if values is None else row(name, values)


def counts(least: int, **values: Any) -> dict[str, object]:
    """Several, each of which may be None."""
    return {name: None if own is None else count(name, own, least) for name, own in values.items()}
