"""Stepping a robot or a scene."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from . import _native, _pickles
from ._arguments import array, count, row, row_or_none
from ._frames import Frame, Reached, Target
from ._native import InputError
from ._results import Contact, Motion, NotSolvedWarning, contacts
from ._rollout import Jacobians, Rollout, jacobians
from ._scene import FilePath, Scene, check
from ._state import Array, Layout


class StepError(RuntimeError):
    """A step did not reach its end. The simulator stands at the last good state."""

    failures: Mapping[int, str] = MappingProxyType({})
    """In a batch, the message of each simulator that failed, by its index."""


class Entries(NamedTuple):
    """Where a joint has its numbers."""

    qpos: slice
    qvel: slice


def _at(qpos: npt.ArrayLike | None, qvel: npt.ArrayLike | None = None) -> Any:
    return row_or_none("qpos", qpos), row_or_none("qvel", qvel)


def _judge(fault: tuple[str, str] | None) -> None:
    """Called by the method that the user called."""
    if fault and fault[0] == "inaccurate":
        warnings.warn(": ".join(fault), NotSolvedWarning, stacklevel=3)
    elif fault:
        raise StepError(": ".join(fault))


class Simulator:
    """Steps a robot or a scene forward, by `qpos`, `qvel` and `ctrl`.

    For an MJCF these are MuJoCo's. `docs/stepping.md` gives them for other files. A copy, by
    `copy.deepcopy`, is independent and goes on just as the original would. A pickle holds the scene
    too, and follows the original to the tolerance.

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
        self._stepper.set_state(row("qpos", qpos), self.qvel.tolist())

    @property
    def qvel(self) -> Array:
        """The velocities. The array is a read-only copy, so assign a whole one to change them."""
        return np.frombuffer(self._stepper.qvel())

    @qvel.setter
    def qvel(self, qvel: npt.ArrayLike) -> None:
        self._stepper.set_state(self.qpos.tolist(), row("qvel", qvel))

    @property
    def ctrl(self) -> Array:
        """What the actuators were last told, which is zero at first. It may be assigned."""
        return np.frombuffer(self._stepper.ctrl())

    @ctrl.setter
    def ctrl(self, ctrl: npt.ArrayLike) -> None:
        self._stepper.set_ctrl(row("ctrl", ctrl))

    @property
    def act(self) -> Array:
        """What comes out of the filter of each actuator that has one. It may be assigned."""
        return np.frombuffer(self._stepper.act())

    @act.setter
    def act(self, act: npt.ArrayLike) -> None:
        self._stepper.set_act(row("act", act))

    @property
    def mocap_bodies(self) -> list[str]:
        """The names of the bodies that are pulled to a pose."""
        return self._stepper.mocap_bodies

    @property
    def mocap_pos(self) -> Array:
        """For each of those, a row with the position of that pose. Assign a whole array."""
        return self._mocap_poses()[:, : self._stepper.dimension]

    @mocap_pos.setter
    def mocap_pos(self, positions: npt.ArrayLike) -> None:
        self._set_mocap("mocap_pos", positions, slice(self._stepper.dimension))

    @property
    def mocap_quat(self) -> Array:
        """The same with its quaternion, or in the plane its angle."""
        return self._mocap_poses()[:, self._stepper.dimension :]

    @mocap_quat.setter
    def mocap_quat(self, orientations: npt.ArrayLike) -> None:
        self._set_mocap("mocap_quat", orientations, slice(self._stepper.dimension, None))

    def _mocap_poses(self) -> Array:
        width = 3 if self._stepper.dimension == 2 else 7
        return np.frombuffer(self._stepper.mocap_poses()).reshape(-1, width)

    def _set_mocap(self, name: str, values: npt.ArrayLike, columns: slice) -> None:
        poses, given = self._mocap_poses().copy(), array(name, values)
        if given.size != poses[:, columns].size:
            raise InputError(
                f"`{name}` has the shape {given.shape}, and needs {poses[:, columns].shape}"
            )
        poses[:, columns] = given.reshape(poses[:, columns].shape)
        for body, pose in zip(self.mocap_bodies, poses.tolist(), strict=True):
            self._stepper.set_mocap_pose(body, pose)

    @property
    def bodies(self) -> list[str]:
        """The names of the bodies."""
        return self._stepper.bodies

    @property
    def sites(self) -> list[str]:
        """The names of the sites."""
        return self._stepper.sites

    @property
    def joints(self) -> dict[str, Entries]:
        """For each joint, its slices of `qpos` and `qvel`. A floating body goes by its own name."""
        return {name: Entries(slice(*q), slice(*v)) for name, (q, v) in self._stepper.joints}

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
        _judge(self._stepper.step(row_or_none("ctrl", ctrl), seconds))

    def rollout(self, ctrl: npt.ArrayLike, seconds: float) -> Rollout:
        """Holds each row of `ctrl` for that long, on a copy, and keeps what a gradient needs.

        It raises and warns as `step` does. Nothing moves.
        """
        rows = array("ctrl", ctrl)
        if rows.ndim != 2:
            raise InputError(f"`ctrl` has the shape {rows.shape}: give one row for each step")
        found = _native.Rollout(self._stepper, rows.tolist(), seconds)
        _judge(found.fault)
        return Rollout(found, len(rows))

    def jacobians(self, ctrl: npt.ArrayLike | None, seconds: float) -> Jacobians:
        """The Jacobians of `step(ctrl, seconds)` in the state and in `ctrl`. Nothing moves."""
        found = _native.jacobians(self._stepper, row_or_none("ctrl", ctrl), seconds)
        return jacobians(found, 2 * len(self.qvel) + len(self.act))

    @property
    def keyframes(self) -> list[str]:
        """The names of the keyframes."""
        return self._stepper.keyframes

    def reset(self, keyframe: str | None = None) -> None:
        """Goes to the start or to a keyframe, at time zero and with no record. The tolerance stays.

        A keyframe sets `ctrl` too, and each mocap body is pulled to where it then is.
        """
        self._stepper.reset(keyframe)

    def body(
        self, name: str, *, qpos: npt.ArrayLike | None = None, qvel: npt.ArrayLike | None = None
    ) -> Frame:
        """The frame of a body: now, or at another state. Nothing moves."""
        return Frame.of(self._stepper.frame(False, name, _at(qpos, qvel)))

    def site(
        self, name: str, *, qpos: npt.ArrayLike | None = None, qvel: npt.ArrayLike | None = None
    ) -> Frame:
        """The frame of a site: now, or at another state. Nothing moves."""
        return Frame.of(self._stepper.frame(True, name, _at(qpos, qvel)))

    def mass_matrix(self, *, qpos: npt.ArrayLike | None = None) -> Array:
        """A row and a column for each entry of `qvel`. It includes the armatures."""
        size = len(self.qvel)
        return np.frombuffer(self._stepper.mass_matrix(_at(qpos))).reshape(size, size).copy()

    def gravity_forces(self, *, qpos: npt.ArrayLike | None = None) -> Array:
        """For each entry of `qvel`, the force that balances gravity and bodies' constant forces."""
        return np.frombuffer(self._stepper.gravity_forces(_at(qpos))).copy()

    def bias_forces(
        self, *, qpos: npt.ArrayLike | None = None, qvel: npt.ArrayLike | None = None
    ) -> Array:
        """The same, with the Coriolis and the centrifugal forces."""
        return np.frombuffer(self._stepper.bias_forces(_at(qpos, qvel))).copy()

    def contacts(self) -> list[Contact]:
        """The contacts that carry force now. It costs about as much as a step of a millisecond."""
        return contacts(self._stepper.contacts())

    def inverse_kinematics(
        self,
        *targets: Target,
        start: npt.ArrayLike | None = None,
        joints: Iterable[str] | None = None,
        tolerance: float = 1e-6,
        restarts: int = 10,
    ) -> Reached:
        """Finds a `qpos` near the start at which frames meet their targets. Nothing moves.

        It keeps the ranges, the loops and the couplings. Floating bodies stay where they are, and
        collisions do not count. A miss gives the nearest pose found, and a `NotSolvedWarning`.

        Args:
            targets: What should hold, all at once.
            start: The `qpos` to start from, in place of the simulator's own.
            joints: The hinges and sliders that may move, beside those that are tied to them.
            tolerance: The miss that counts as none, in metres and in radians.
            restarts: Other starts to try after a miss. With 0 the answer never changes branch.
        """
        if not all(isinstance(target, Target) for target in targets):
            raise InputError('give each target as `Target(site="tip", position=[0, 0, 1])`')
        names = None if joints is None else [joints] if isinstance(joints, str) else list(joints)
        qpos, is_reached, distance, angle, message = self._stepper.inverse_kinematics(
            [target._aim() for target in targets],
            row_or_none("start", start),
            names,
            tolerance,
            count("restarts", restarts, 0),
        )
        found = Reached(np.array(qpos), is_reached, distance, angle, message)
        if not found.is_reached:
            warnings.warn(found.message, NotSolvedWarning, stacklevel=2)
        return found

    def record(self) -> None:
        """Starts to keep the motion, from this state on and with the time set to zero.

        Until then, memory does not grow with the steps.
        """
        self._stepper.record()

    def motion(self) -> Motion:
        """The motion since `record`. Without a record, it has only its end and its counts."""
        outcome, scene = self._stepper.motion()
        return Motion(
            outcome,
            Layout.of(scene),
            {"simulator": self._stepper.save(), "tolerance": self.tolerance},
        )

    def __copy__(self) -> Simulator:
        other = object.__new__(type(self))
        other._stepper = self._stepper.copy()
        return other

    def __deepcopy__(self, memo: dict[int, object]) -> Simulator:
        return self.__copy__()

    def __getstate__(self) -> dict[str, Any]:
        return _pickles.pack(simulator=self._stepper.save())

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickles.check(state)
        self._stepper = _native.Stepper.restore(state["simulator"])

    def __repr__(self) -> str:
        sizes = (
            f"{len(self.qpos)} positions, {len(self.qvel)} velocities, {len(self.ctrl)} controls"
        )
        return f"<Simulator at t = {self.time:g} s, with {sizes}>"
