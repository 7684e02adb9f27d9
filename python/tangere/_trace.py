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
_NO_COMPARISON = (
    "a traced function runs once, on symbols that have no value. Leave out `if` and comparisons; "
    "take `maximum`, `minimum`, `sin` and their like from NumPy, not from Python or `math`; and "
    "build an array with `np.stack([...])`, not by filling one of floats"
)


class Recording:
    """The operations on some inputs so far. With `kinks`, they include `abs` and `maximum`."""

    def __init__(self, count: int, *, kinks: bool = False) -> None:
        kind = KinkedSymbol if kinks else Symbol
        self.kind: type[Symbol] = kind
        self.inputs: Array = np.array([kind(self, k) for k in range(count)], object)
        if kinks:
            self.inputs = self.inputs.view(Symbols)
        self.steps: list[tuple[str, list[int], float]] = []

    def record(self, name: str, *operands: Any, number: float = 0.0) -> Symbol:
        indices = [self.index(operand) for operand in operands]
        self.steps.append((name, indices, number))
        return self.kind(self, len(self.inputs) + len(self.steps) - 1)

    def index(self, value: object) -> int:
        if isinstance(value, Real):
            return self.record("constant", number=float(value)).index
        if not isinstance(value, Symbol):
            raise InputError(f"a traced function gave {value!r}: return numbers, or an array")
        if value.recording is not self:
            raise InputError("a traced function uses a symbol that was kept from another call")
        return value.index

    def finish(self, outputs: list[Any]) -> _native.Tape:
        return _native.Tape(*self.describe(outputs))

    def describe(self, outputs: list[Any]) -> tuple[int, Any, list[int]]:
        """The arguments of a tape, which can be pickled."""
        indices = [self.index(output) for output in outputs]
        return len(self.inputs), self.steps, indices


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


class KinkedSymbol(Symbol):
    """A symbol of a problem for the solver, which can state kinks as pairs."""

    __slots__ = ()

    def __abs__(self) -> Any:  # type: ignore[override]
        return self.recording.record("abs", self)

    fabs = __abs__  # type: ignore[assignment]

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError(_NO_COMPARISON)

    __bool__ = __float__ = __int__ = _refuse
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _call(function, arguments, options)


class Symbols(np.ndarray[Any, Any]):
    """An array of such symbols. A plain one would compare them for `np.maximum` and its like."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _call(function, arguments, options)


def _larger(a: Any, b: Any) -> Any:
    for own in (a, b):
        if isinstance(own, Symbol):
            # An open end, as of `np.clip`, is no kink.
            is_open = any(isinstance(end, Real) and end == -math.inf for end in (a, b))
            return own if is_open else own.recording.record("max", a, b)
    return max(a, b)


def _smaller(a: Any, b: Any) -> Any:
    return -_larger(-a, -b)


_MAXIMUM, _MINIMUM = (
    np.frompyfunc(_larger, 2, 1, identity=None),
    np.frompyfunc(_smaller, 2, 1, identity=None),
)
_KINKS = {"maximum": _MAXIMUM, "fmax": _MAXIMUM, "minimum": _MINIMUM, "fmin": _MINIMUM}


def _plain(value: Any) -> Any:
    """The value as NumPy handles it with no help from here."""
    if isinstance(value, Symbol):
        return np.array(value, object)
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def _marked(value: Any) -> Any:
    is_traced = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(Symbols) if is_traced else value


def _apply(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    inputs = [_plain(value) for value in inputs]
    if "out" in options:
        options["out"] = tuple(map(_plain, options["out"]))
    if ufunc.__name__ == "clip":
        return _marked(_MINIMUM(_MAXIMUM(*inputs[:2]), inputs[2], **options))
    return _marked(getattr(_KINKS.get(ufunc.__name__, ufunc), method)(*inputs, **options))


def _call(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Runs a function of NumPy's as on any array, and keeps its arguments and its result marked."""
    if function is np.clip:
        arguments = (_marked(np.asarray(arguments[0])), *arguments[1:])
    elif function is np.linalg.norm and isinstance(arguments[0], Symbols):
        order = arguments[1] if len(arguments) > 1 else options.get("ord")
        if order == math.inf and arguments[0].ndim == 1:
            return np.max(abs(arguments[0]))
    empty = np.empty(0)
    return _marked(empty.__array_function__(function, (np.ndarray,), arguments, options))
