"""Simulators that step side by side."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _arguments, _native, _pickles
from ._native import InputError
from ._results import NotSolvedWarning
from ._simulator import Simulator, StepError
from ._state import Array

_MOST = 2**16


class Batch:
    """Copies of a simulator, which step on all cores. `batch[k]` is one of them.

    Each moves just as it would alone, whatever the number of threads.

    Args:
        simulator: What is copied, in the state that it has.
        count: How many copies there are.
        threads: The most to use, or 0 for all cores.
    """

    def __init__(self, simulator: Simulator, count: int, *, threads: int = 0) -> None:
        if not isinstance(simulator, Simulator):
            raise InputError('give a simulator to copy, as in `Batch(Simulator("ant.xml"), 64)`')
        if _arguments.count("count", count, 1) > _MOST:
            raise InputError(f"`count` is {count}, and must be at most {_MOST}")
        self._simulators = [copy.copy(simulator) for _ in range(count)]
        self._most = _arguments.count("threads", threads, 0)
        self._threads = _native.Threads(self._most)

    def __len__(self) -> int:
        return len(self._simulators)

    def __getitem__(self, index: int) -> Simulator:
        return self._simulators[index]

    def __iter__(self) -> Iterator[Simulator]:
        return iter(self._simulators)

    @property
    def qpos(self) -> Array:
        """A row of positions for each simulator. Set a state through `batch[k]`."""
        return _read_only([simulator.qpos for simulator in self])

    @property
    def qvel(self) -> Array:
        """A row of velocities for each simulator."""
        return _read_only([simulator.qvel for simulator in self])

    def step(self, ctrl: npt.ArrayLike | None, seconds: float) -> None:
        """Holds a row of `ctrl` on each simulator, or one row on all. `None` keeps the last.

        Raises:
            InputError: If an argument is refused. Nothing has moved then.
            StepError: If some do not reach the end. Its `failures` has the message of each of those,
                by index. The others have stepped.
        """
        if ctrl is not None:
            self._set_ctrl(ctrl)
        if failures := self._step(list(range(len(self))), seconds):
            first = min(failures)
            error = StepError(
                f"{len(failures)} of {len(self)} steps failed, first that of {first}: {failures[first]}"
            )
            error.failures = failures
            raise error

    def _set_ctrl(self, ctrl: npt.ArrayLike) -> None:
        rows, shape = _arguments.array("ctrl", ctrl), (len(self), len(self[0].ctrl))
        if rows.shape not in (shape, shape[1:]):
            raise InputError(f"`ctrl` has the shape {rows.shape}, and needs {shape} or {shape[1:]}")
        if not (np.abs(rows) <= 1e30).all():
            raise InputError("`ctrl` must hold finite numbers, each at most 1e30 in size")
        for simulator, row in zip(self, np.broadcast_to(rows, shape).tolist(), strict=True):
            simulator._stepper.set_ctrl(row)

    def _step(self, indices: list[int], seconds: float) -> dict[int, str]:
        """Steps some, and returns the message of each that fails."""
        faults = self._threads.step([self[k]._stepper for k in indices], seconds)
        failures = {}
        for k, fault in zip(indices, faults, strict=True):
            if fault and fault[0] == "inaccurate":
                warnings.warn(f"simulator {k}: {': '.join(fault)}", NotSolvedWarning, stacklevel=3)
            elif fault:
                failures[k] = ": ".join(fault)
        return failures

    def __getstate__(self) -> dict[str, Any]:
        return _pickles.pack(simulators=self._simulators, threads=self._most)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickles.check(state)
        self._simulators, self._most = state["simulators"], state["threads"]
        self._threads = _native.Threads(self._most)

    def __repr__(self) -> str:
        return f"<Batch of {len(self)} simulators>"


def _read_only(rows: list[Array]) -> Array:
    array = np.array(rows)
    array.flags.writeable = False
    return array
