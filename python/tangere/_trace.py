"""Runs a user's function once on symbols, and records its operations."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from . import _native
from ._native import InputError
from ._state import Array

_NO_VALUE = (
    "a traced function runs once, on symbols that have no value, and must be smooth. Leave out "
    "`if`, comparisons, `abs`, `min` and `max`; take `sin` and its like from NumPy, not from "
    "`math`; and build an array with `np.array([...])`, not by filling one of floats"
)


class Recording:
    """The operations on some inputs so far."""

    def __init__(self, count: int) -> None:
        self.inputs: Array = np.array([Symbol(self, k) for k in range(count)], object)
        self.steps: list[tuple[str, list[int], float]] = []

    def record(self, name: str, *operands: Any, number: float = 0.0) -> Symbol:
        indices = [self.index(operand) for operand in operands]
        self.steps.append((name, indices, number))
        return Symbol(self, len(self.inputs) + len(self.steps) - 1)

    def index(self, value: object) -> int:
        if isinstance(value, Real):
            return self.record("constant", number=float(value)).index
        if not isinstance(value, Symbol):
            raise InputError(f"a traced function gave {value!r}: return numbers, or an array")
        if value.recording is not self:
            raise InputError("a traced function uses a symbol that was kept from another call")
        return value.index

    def finish(self, outputs: list[Any]) -> _native.Tape:
        indices = [self.index(output) for output in outputs]
        return _native.Tape(len(self.inputs), self.steps, indices)


def flatten(values: Any) -> list[Any]:
    """The numbers of any nest of lists and arrays."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, list | tuple):
        return [number for value in values for number in flatten(value)]
    return [values]


class Symbol:
    """A number in a traced function. NumPy's functions call the methods of their own names."""

    __slots__ = ("index", "recording")

    def __init__(self, recording: Recording, index: int) -> None:
        self.recording, self.index = recording, index

    def _with(self, name: str, other: object) -> Any:
        if not isinstance(other, Symbol | Real):
            return NotImplemented
        return self.recording.record(name, self, other)

    def __add__(self, other: Any) -> Any:
        return self._with("add", other)

    def __mul__(self, other: Any) -> Any:
        return self._with("multiply", other)

    __radd__, __rmul__ = __add__, __mul__

    def __pos__(self) -> Symbol:
        return self

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + other * -1.0

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1.0 * other

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Real):
            return self.recording.record("power", self, number=float(exponent))
        return (self.log() * exponent).exp() if isinstance(exponent, Symbol) else NotImplemented

    def __rpow__(self, base: float) -> Any:
        return (self * math.log(base)).exp()

    def sin(self) -> Any:
        return self.recording.record("sin", self)

    def cos(self) -> Any:
        return self.recording.record("cos", self)

    def exp(self) -> Any:
        return self.recording.record("exp", self)

    def log(self) -> Any:
        return self.recording.record("log", self)

    def tanh(self) -> Any:
        return self.recording.record("tanh", self)

    def arctan2(self, x: Any) -> Any:
        return self._with("atan2", x)

    def sqrt(self) -> Any:
        return self**0.5

    def hypot(self, other: Any) -> Any:
        return (self * self + other * other).sqrt()

    def tan(self) -> Any:
        return self.sin() / self.cos()

    def arctan(self) -> Any:
        return self.arctan2(1.0)

    def arcsin(self) -> Any:
        return self.arctan2((1.0 - self * self).sqrt())

    def arccos(self) -> Any:
        return math.pi / 2 - self.arcsin()

    def sinh(self) -> Any:
        return (self.exp() - (-self).exp()) / 2

    def cosh(self) -> Any:
        return (self.exp() + (-self).exp()) / 2

    def log10(self) -> Any:
        return self.log() / math.log(10)

    def log1p(self) -> Any:
        return (self + 1.0).log()

    def conjugate(self) -> Symbol:
        return self

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError(_NO_VALUE)

    __bool__ = __float__ = __int__ = __abs__ = fabs = _refuse
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse

    def __repr__(self) -> str:
        return f"<symbol {self.index}>"
