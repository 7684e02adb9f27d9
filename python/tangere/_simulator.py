"""Stepping a robot or a scene."""

from __future__ import annotations

import warnings
from os import PathLike
from pathlib import Path

import numpy as np
import numpy.typing as npt

from . import _native
from ._native import InputError
from ._results import Motion, NotSolvedWarning
from ._scene import FilePath, Scene, check
from ._state import Array, Layout


class StepError(RuntimeError):
    """A step did not reach its end. The simulator stands at the last good state."""


def _numbers(name: str, values: npt.ArrayLike) -> list[float]:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"give `{name}` as a list or an array of numbers") from error
    if array.ndim > 1:
        raise InputError(f"`{name}` has the shape {array.shape}: give one row of numbers")
    numbers: list[float] = array.reshape(-1).tolist()
    return numbers


class Simulator:
    """Steps a robot or a scene forward, by `qpos`, `qvel` and `ctrl`.

    For an MJCF these are MuJoCo's. `docs/stepping.md` gives them for other files. A copy, by
    `copy.deepcopy`, is independent and goes on just as the original would.

    Args:
        model: The path of an MJCF, a URDF or a scene file, or a `Scene`. Each thing that an import
            approximates or leaves out gives a `UserWarning`.
        tolerance: The error of a step, as a share of the size of the bodies. The cost follows it.
        timestep: In place of the tolerance, time-stepping with steps of at most so many seconds.
    """

    __slots__ = ("_stepper",)

    def __init__(
        self, model: Scene | FilePath, *, tolerance: float = 1e-3, timestep: float | None = None
    ) -> None:
        if isinstance(model, str | PathLike):
            self._stepper = _native.Stepper.open(model, tolerance)
            for note in self._stepper.notes:
                warnings.warn(f"{Path(model).name}: {note}", stacklevel=2)
        else:
            self._stepper = _native.Stepper.of_scene(check(model), tolerance)
        if timestep is not None:
            self._stepper = self._stepper.with_timestep(timestep)

    @property
    def qpos(self) -> Array:
        """The positions. The array is a read-only copy, so assign a whole one to change them.

        A state that overlaps, is past a stop or opens a loop is moved to the nearest that does not.
        """
        return np.frombuffer(self._stepper.qpos())

    @qpos.setter
    def qpos(self, qpos: npt.ArrayLike) -> None:
        self._stepper.set_state(_numbers("qpos", qpos), self.qvel.tolist())

    @property
    def qvel(self) -> Array:
        """The velocities. The array is a read-only copy, so assign a whole one to change them."""
        return np.frombuffer(self._stepper.qvel())

    @qvel.setter
    def qvel(self, qvel: npt.ArrayLike) -> None:
        self._stepper.set_state(self.qpos.tolist(), _numbers("qvel", qvel))

    @property
    def ctrl(self) -> Array:
        """What the last step was given, which is zero at first."""
        return np.frombuffer(self._stepper.ctrl())

    @property
    def actuators(self) -> list[str]:
        """The name of each entry of `ctrl`."""
        return [name for name, _ in self._stepper.actuators]

    @property
    def ctrl_range(self) -> Array:
        """One row for each entry of `ctrl`, with the least and the most that it is clamped to."""
        return np.array([ends for _, ends in self._stepper.actuators], float).reshape(-1, 2)

    @property
    def time(self) -> float:
        """The time that has been reached, in seconds."""
        return self._stepper.time

    @property
    def tolerance(self) -> float:
        """The error of a step, as a share of the size of the bodies. It may be assigned."""
        return self._stepper.tolerance

    @tolerance.setter
    def tolerance(self, tolerance: float) -> None:
        self._stepper.tolerance = tolerance

    def step(self, ctrl: npt.ArrayLike | None, seconds: float) -> None:
        """Holds `ctrl` for that long. `None` keeps the last.

        Raises:
            InputError: If an argument is refused. Nothing has moved then.
            StepError: If the step does not reach its end. One that does, but misses the tolerance,
                gives a `NotSolvedWarning`.
        """
        fault = self._stepper.step(None if ctrl is None else _numbers("ctrl", ctrl), seconds)
        if fault and fault[0] == "inaccurate":
            warnings.warn(": ".join(fault), NotSolvedWarning, stacklevel=2)
        elif fault:
            raise StepError(": ".join(fault))

    def record(self) -> None:
        """Starts to keep the motion, from this state on and with the time set to zero.

        Until then, memory does not grow with the steps.
        """
        self._stepper.record()

    def motion(self) -> Motion:
        """The motion since `record`. Without a record, it has only its end and its counts."""
        outcome, scene = self._stepper.motion()
        return Motion(outcome, Layout(scene))

    def __copy__(self) -> Simulator:
        other = object.__new__(type(self))
        other._stepper = self._stepper.copy()
        return other

    def __deepcopy__(self, memo: dict[int, object]) -> Simulator:
        return self.__copy__()

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.qpos)} positions, {len(self.qvel)} velocities, {len(self.ctrl)} controls"
        )
        return f"<Simulator at t = {self.time:g} s, with {sizes}>"
