"""Where a body or a site is, and where it should be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import numpy.typing as npt

from ._arguments import row_or_none
from ._native import InputError
from ._state import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a body or a site is, and how it moves. All is in the world's axes.

    Attributes:
        position: Its origin.
        orientation: A quaternion with `w` first, or in the plane one angle.
        velocity: That of its origin.
        angular_velocity: Three numbers, or in the plane one.
        jacobian: It takes `qvel` to the velocity and then the angular velocity.
    """

    position: Array
    orientation: Array
    velocity: Array
    angular_velocity: Array
    jacobian: Array

    @staticmethod
    def of(parts: Sequence[bytes]) -> Frame:
        position, orientation, velocity, spin, slopes = (np.frombuffer(own).copy() for own in parts)
        rows = len(velocity) + len(spin)
        return Frame(
            position, orientation, velocity, spin, slopes.reshape(rows, len(slopes) // rows)
        )

    @property
    def rotation(self) -> Array:
        """The matrix whose columns are its axes."""
        if len(self.orientation) == 1:
            cos, sin = np.cos(self.orientation[0]), np.sin(self.orientation[0])
            return np.array([[cos, -sin], [sin, cos]])
        w, x, y, z = self.orientation
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix: Array = np.eye(3) + 2 * (w * cross + cross @ cross)
        return matrix


@dataclass(frozen=True, eq=False)
class Target:
    """Where a `body` or a `site` should be. Give a `position`, an `orientation` or both."""

    _: KW_ONLY
    body: str | None = None
    site: str | None = None
    position: npt.ArrayLike | None = None
    orientation: npt.ArrayLike | None = None

    def _aim(self) -> tuple[bool, str, list[float] | None, list[float] | None]:
        names = [name for name in (self.body, self.site) if name is not None]
        if len(names) != 1:
            raise InputError("give a target either a `body` or a `site`")
        position = row_or_none("position", self.position)
        return self.body is None, names[0], position, row_or_none("orientation", self.orientation)


@dataclass(frozen=True, eq=False)
class Reached:
    """What inverse kinematics has found.

    Attributes:
        qpos: The positions that meet the targets, or else the nearest that were found.
        is_reached: Whether they meet them to the tolerance.
        distance: The largest miss of a position, in metres.
        angle: The largest miss of an orientation, in radians.
        message: After a miss, how far off it is and what to try.
    """

    qpos: Array
    is_reached: bool
    distance: float
    angle: float
    message: str
