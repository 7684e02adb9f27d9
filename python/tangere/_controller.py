"""Feedback, replanning and recovery behind one call."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._arguments import count, row
from ._results import NotSolvedWarning
from ._scene import FilePath, Scene, check
from ._state import Array


class Controller:
    """Brings a robot's objects to the goals of a task, and keeps them there.

    It plans on its first call, follows the plan, and plans again when the plant has strayed so far
    that the plan would miss. A copy, by `copy.deepcopy`, is independent.

    Args:
        task: A scene as `control` takes it, or the path of such a file.
        starts: Of each search, 24 by default. More take longer, and may find a way that fewer miss.
        seed: Of the searches.
        threads: The most to use, or 0 for all cores. What it does is the same.
        time_limit: Of each search, in seconds.
    """

    __slots__ = ("_controller",)

    def __init__(
        self,
        task: Scene | FilePath,
        *,
        starts: int | None = None,
        seed: int = 0,
        threads: int = 0,
        time_limit: float | None = None,
    ) -> None:
        starts = None if starts is None else count("starts", starts, 1)
        search = count("seed", seed, 0), count("threads", threads, 0)
        self._controller = _native.Controller(check(task), starts, *search, time_limit)

    def act(self, qpos: npt.ArrayLike, qvel: npt.ArrayLike) -> Array:
        """The `ctrl` to hold for the next `interval`, in a state as `Simulator` has it.

        A call that plans takes as long as a search does. One that gets stuck gives a
        `NotSolvedWarning`.
        """
        before = self.phase
        ctrl = self._controller.act(row("qpos", qpos), row("qvel", qvel))
        if self.phase == "stuck" != before:
            warnings.warn(f"stuck: {self.message}", NotSolvedWarning, stacklevel=2)
        return np.array(ctrl)

    @property
    def interval(self) -> float:
        """The time for which each `ctrl` is held, in seconds: the task's horizon over its steps."""
        return self._controller.interval

    @property
    def phase(self) -> str:
        """`moving`, `done` or `stuck`. In the last two it acts again when something moves."""
        return self._controller.phase

    @property
    def message(self) -> str:
        """While it is stuck, which goal is missed and what to try."""
        return self._controller.message

    @property
    def searches(self) -> int:
        """How many plans it has searched for."""
        return self._controller.searches

    def __deepcopy__(self, _: dict[int, Any]) -> Controller:
        new = object.__new__(type(self))
        new._controller = self._controller.copy()
        return new

    def __repr__(self) -> str:
        return f"<tangere.Controller: {self.phase}, after {self.searches} searches>"
