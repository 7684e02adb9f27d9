"""States, by the names of their bodies and joints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._native import InputError

Array = npt.NDArray[Any]


@dataclass(eq=False)
class BodyState:
    """Where a body's centre of mass is and how it moves, in the world frame.

    In the plane, `orientation` is the angle and `angular_velocity` one number. In space they are
    the quaternion `[w, x, y, z]` and a vector.
    """

    position: Array
    orientation: Any
    velocity: Array
    angular_velocity: Any

    @property
    def angle(self) -> Any:
        """The orientation of a planar body. It is not wrapped."""
        if np.shape(self.position)[-1] != 2:
            raise AttributeError("a body in space has an `orientation`, and no `angle`")
        return self.orientation

    @angle.setter
    def angle(self, angle: Any) -> None:
        self.orientation = angle


@dataclass(frozen=True, eq=False)
class JointState:
    """The coordinate of a hinge or a slider, and its rate. They follow from the bodies."""

    position: Any
    velocity: Any


@dataclass(eq=False)
class State:
    """Every body that moves, and every hinge and slider. For many times, time is the first axis."""

    bodies: dict[str, BodyState]
    joints: dict[str, JointState]


class Layout:
    """Where each name has its numbers, in the lists of the native part."""

    def __init__(
        self, bodies: list[str], joints: list[str], actuators: list[str], dimension: int
    ) -> None:
        self.actuators = actuators
        self.bodies, self.joints, self.linear = bodies, joints, dimension
        self.pose, self.twist = (3, 3) if dimension == 2 else (7, 6)

    @staticmethod
    def of(scene: _native.Scene) -> "Layout":
        return Layout(
            scene.bodies,
            scene.joints,
            [f"{name}.ctrl" for name in scene.actuators],
            scene.dimension,
        )

    def state(self, q: Array, v: Array) -> State:
        """From the numbers of each body and then of each joint, along the last axis."""

        def split(numbers: Array, slot: int, width: int) -> tuple[Array, Any]:
            own = numbers[..., slot * width : (slot + 1) * width]
            angular = own[..., 2][()] if self.linear == 2 else own[..., 3:]
            return own[..., : self.linear], angular

        bodies = {
            name: BodyState(*split(q, slot, self.pose), *split(v, slot, self.twist))
            for slot, name in enumerate(self.bodies)
        }
        in_q, in_v = self.pose * len(bodies), self.twist * len(bodies)
        joints = {
            name: JointState(q[..., in_q + k][()], v[..., in_v + k][()])
            for k, name in enumerate(self.joints)
        }
        return State(bodies, joints)

    def sampled(self, numbers: Array) -> State:
        """From all poses, all velocities, and then each joint's position and velocity."""
        ends = np.cumsum([self.pose, self.twist]) * len(self.bodies)
        poses, twists, joints = np.split(numbers, ends, axis=-1)
        q = np.concatenate([poses, joints[..., 0::2]], axis=-1)
        return self.state(q, np.concatenate([twists, joints[..., 1::2]], axis=-1))

    def controls(self, u: Array) -> dict[str, Array]:
        """From the input of each body, then of each joint, and then of each actuator."""
        single = self.joints + self.actuators
        widths = [self.twist] * len(self.bodies) + [1] * len(single)
        return dict(zip(self.bodies + single, np.split(u, np.cumsum(widths)), strict=False))

    def numbers(self, state: State) -> list[tuple[list[float], list[float]]]:
        """The pose and the velocity of each body."""
        if not isinstance(state, State):
            raise InputError(f"give a State, such as `plan.at(time)`, not {type(state).__name__}")
        if missing := [name for name in self.bodies if name not in state.bodies]:
            raise InputError(f"the state has no body {missing[0]!r}: take it from this scene")

        def joined(linear: Array, angular: Any) -> list[float]:
            return [float(x) for x in np.append(linear, angular)]

        return [
            (joined(body.position, body.orientation), joined(body.velocity, body.angular_velocity))
            for body in (state.bodies[name] for name in self.bodies)
        ]


def of_result(bodies: Mapping[str, Any], joints: Mapping[str, Any]) -> State:
    """From two entries of a result file."""

    def body(entry: Mapping[str, Any]) -> BodyState:
        keys = "position", "angle" if "angle" in entry else "orientation"
        keys_of_rates = "velocity", "angular_velocity"
        values: list[Any] = [np.array(entry[key], float)[()] for key in keys + keys_of_rates]
        return BodyState(*values)

    return State(
        {name: body(entry) for name, entry in bodies.items()},
        {name: JointState(**entry) for name, entry in joints.items()},
    )
