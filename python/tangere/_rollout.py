"""Derivatives of a simulator's steps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from . import _native
from ._arguments import array
from ._native import InputError
from ._state import Array


class Jacobians(NamedTuple):
    """One step, linearised: `dx_next = state @ dx + ctrl @ du`.

    `dx` is a change of `qpos`, then of `qvel`, and then of `act`. That of `qpos` has the entries of
    `qvel`, so a quaternion changes by a turn in its body's frame.
    """

    state: Array
    ctrl: Array


@dataclass(frozen=True, eq=False)
class Gradient:
    """The gradient of a loss.

    Attributes:
        qpos: In the `qpos` that the rollout started from. So are `qvel` and `act`.
        ctrl: One row for each step. It is zero in an entry that is beyond its range.
        keys: In the number that each key names.
    """

    qpos: Array
    qvel: Array
    act: Array
    ctrl: Array
    keys: dict[str, float]


class Rollout:
    """Steps that `Simulator.rollout` took, and that a loss can be differentiated through.

    Attributes:
        qpos: One row for the end of each step. So has `qvel`.
    """

    def __init__(self, native: _native.Rollout, steps: int) -> None:
        self._native = native
        self.qpos, self.qvel = (_rows(own, steps) for own in native.states())

    def gradient(
        self,
        *,
        qpos: npt.ArrayLike | None = None,
        qvel: npt.ArrayLike | None = None,
        keys: Iterable[str] = (),
    ) -> Gradient:
        """The gradient of a loss in the start, in every `ctrl`, and in some numbers of the scene.

        Args:
            qpos: The slopes of the loss in this rollout's `qpos`, of the same shape. None is zero.
            qvel: The same in its `qvel`.
            keys: Such as `world.friction` or `servo.kp`. The start stays as it is while they change.
        """
        names = [keys] if isinstance(keys, str) else list(keys)
        slopes = _slopes("qpos", qpos, self.qpos), _slopes("qvel", qvel, self.qvel)
        *start, ctrl, in_keys = self._native.gradient(*slopes, names)
        in_qpos, in_qvel, in_act = (np.frombuffer(own).copy() for own in start)
        by_key = dict(zip(names, np.frombuffer(in_keys).tolist(), strict=True))
        return Gradient(in_qpos, in_qvel, in_act, _rows(ctrl, len(self.qpos)), by_key)

    def __repr__(self) -> str:
        return f"<Rollout of {len(self.qpos)} steps>"


def _rows(numbers: bytes, count: int) -> Array:
    own = np.frombuffer(numbers).copy()
    return own.reshape(count, own.size // max(count, 1))


def _slopes(name: str, given: npt.ArrayLike | None, like: Array) -> list[list[float]]:
    if given is None:
        return []
    slopes = array(name, given)
    if slopes.shape != like.shape:
        raise InputError(f"`{name}` has the shape {slopes.shape}, and needs {like.shape}")
    rows: list[list[float]] = slopes.tolist()
    return rows


def jacobians(found: list[bytes], size: int) -> Jacobians:
    """From those of the native part."""
    return Jacobians(*(_rows(own, size) for own in found))
