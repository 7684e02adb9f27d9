"""What runs return."""

import html
import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native, _pickles
from ._arguments import count
from ._native import InputError
from ._scene import FilePath
from ._state import Array, Layout, State, of_result


class NotSolvedWarning(RuntimeWarning):
    """A run ended with another status than `solved`, or a plan does not do its task."""


class Result:
    """What every run returns, whether it was solved or not."""

    def __init__(self, text: str, summary: str) -> None:
        self._text, self._summary = text, summary
        self._file: dict[str, Any] = json.loads(text)

    def to_dict(self) -> dict[str, Any]:
        """The result file, as `docs/formats.md` describes it."""
        file: dict[str, Any] = json.loads(self._text)
        return file

    @property
    def status(self) -> str:
        """`solved`, or else how the run ended."""
        return str(self._file["status"])

    @property
    def message(self) -> str:
        """If it is not solved: what failed, where, and what to try."""
        return str(self._file["message"])

    def _warn(self) -> None:
        """Called by the function that the user called."""
        fault = f"{self.status}: {self.message}" if self.status != "solved" else None
        if fault := fault or self._file.get("shortfall"):
            warnings.warn(fault, NotSolvedWarning, stacklevel=3)

    def __repr__(self) -> str:
        return self._summary.rstrip()


@dataclass(frozen=True, eq=False)
class Contact:
    """The force between two convex parts.

    Attributes:
        bodies: Their two bodies. The normal and the friction are those on the first.
        point: The equivalent contact point.
        normal: A unit vector.
        force: The normal force, in N.
        friction: A vector of the world, in N.
        patch: One row for each corner of the patch.
    """

    bodies: tuple[str, str]
    point: Array
    normal: Array
    force: float
    friction: Array
    patch: Array


def contacts(found: Iterable[Any]) -> list[Contact]:
    """From those of the native part."""
    return [
        Contact((a, b), np.array(point), np.array(normal), force, np.array(rub), np.array(ends))
        for (a, b), point, normal, force, rub, ends in found
    ]


def framed(page: str) -> str:
    """A page, as a notebook shows it."""
    frame = 'sandbox="allow-scripts" style="width: 100%; height: 720px; border: 0"'
    return f'<iframe title="tangere" {frame} srcdoc="{html.escape(page)}"></iframe>'


def _times(time: npt.ArrayLike) -> Array:
    times = np.asarray(time, float)
    if np.isnan(times).any():
        raise InputError("a time is NaN: give a number of seconds")
    return times


class Motion(Result):
    """A motion, as far as it was computed. In a notebook it shows the viewer.

    A pickle holds its result and what it came from. The states and the forces along the way are
    computed again when they are first asked for.
    """

    def __init__(self, outcome: _native.Outcome, layout: Layout, recipe: _pickles.Recipe) -> None:
        super().__init__(outcome.write("json", 0.0), outcome.summary())
        self._found: _native.Outcome | None = outcome
        self._layout, self._recipe = layout, recipe

    @property
    def _outcome(self) -> _native.Outcome:
        if self._found is None:
            self._found = _pickles.run_again(self._recipe, self._file)
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        layout = self._layout
        names = [layout.bodies, layout.joints, layout.actuators, layout.linear]
        return _pickles.pack(
            result=self._text, summary=self._summary, names=names, recipe=self._recipe
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickles.check(state)
        super().__init__(state["result"], state["summary"])
        self._found, self._layout, self._recipe = None, Layout(*state["names"]), state["recipe"]

    def _within(self, time: npt.ArrayLike) -> Array:
        """A motion that was stopped may get further when it is computed again."""
        times = _times(time)
        is_whole = self.status in ("solved", "inaccurate")
        return times if is_whole else np.asarray(np.minimum(times, self.end_time))

    @property
    def end_time(self) -> float:
        """The time that was reached."""
        return float(self._file["end_time"])

    @property
    def final(self) -> State:
        """The state at the end."""
        return of_result(self._file["final"], self._file["joints"])

    @property
    def events(self) -> list[dict[str, Any]]:
        """The impacts and the other switches, in order, as in the result file."""
        return list(self._file["events"])

    @property
    def low_order(self) -> dict[str, float]:
        """The `time` that steps of low order crossed, their `error`, and any `excess` of one."""
        return dict(self._file["low_order"])

    @cached_property
    def derivatives(self) -> dict[str, State | None]:
        """The derivative of `final` in each key. Where there is none, `message` says why."""
        return {
            key: of_result(bodies, self._file["joint_derivatives"][key]) if bodies else None
            for key, bodies in self._file.get("derivatives", {}).items()
        }

    @cached_property
    def derivatives_at(self) -> dict[str, State]:
        """The same at the times `at`, which are the first axis. Where there is none, it is NaN."""
        layout, entries = self._layout, self._file.get("derivatives_at", [])
        width = (layout.pose + layout.twist) * len(layout.bodies) + 2 * len(layout.joints)

        def numbers(entry: dict[str, Any], key: str) -> Array:
            if entry["derivatives"][key] is None:
                return np.full(width, np.nan)
            state = of_result(entry["derivatives"][key], entry["joint_derivatives"][key])
            poses, twists = zip(*layout.numbers(state), strict=True)
            joints = ([own.position, own.velocity] for own in state.joints.values())
            return np.concatenate([*poses, *twists, *joints])

        keys = self._file["derivatives"] if entries else ()
        return {key: layout.sampled(np.array([numbers(e, key) for e in entries])) for key in keys}

    def at(self, time: npt.ArrayLike) -> State:
        """The state at a time, or at an array of times, to the method's full order.

        Times outside the motion give its ends.
        """
        times = self._within(time)
        numbers = np.frombuffer(self._outcome.states(times.ravel().tolist()))
        layout = self._layout
        width = (layout.pose + layout.twist) * len(layout.bodies) + 2 * len(layout.joints)
        return layout.sampled(numbers.reshape(*times.shape, width))

    def contacts_at(self, time: float) -> list[Contact]:
        """The contacts that carry force at a time."""
        return contacts(self._outcome.contacts(self._within(time).item()))

    def joint_forces_at(self, time: float) -> dict[str, float]:
        """The whole force or torque on each hinge and slider at a time, its stops included."""
        forces = self._outcome.joint_forces(self._within(time).item())
        return dict(zip(self._layout.joints, forces, strict=True))

    def save(self, path: FilePath, *, rate: float = 100.0) -> None:
        """Writes a `.json`, `.html`, `.svg` or `.csv` file. The last has `rate` rows a second."""
        kind = Path(path).suffix.lower().removeprefix(".")
        if kind not in ("json", "html", "svg", "csv"):
            raise InputError(f"cannot save {path}: end its name in .json, .html, .svg or .csv")
        text = self._text if kind == "json" else self._outcome.write(kind, rate)
        Path(path).write_bytes(text.encode())

    def _repr_html_(self) -> str:
        return framed(self._outcome.write("html", 0.0))


class Plan(Motion):
    """Inputs for each interval, and the motion that they give when replayed."""

    def __getstate__(self) -> dict[str, Any]:
        if not self._recipe.get("plan"):
            self._recipe = self._recipe | {"plan": self._outcome.save_plan()}
        return super().__getstate__()

    @property
    def objective(self) -> float:
        """The running cost and the terminal cost."""
        return float(np.float64(self._file["objective"]))

    @property
    def stationarity(self) -> str | None:
        """What the solver proved of it: `"sequence"`, `"B"` or `"S"`, if anything."""
        kind = self._file.get("stationarity")
        return None if kind is None else str(kind)

    @property
    def horizon(self) -> float:
        """The length of the plan, which the search chose if the time was free."""
        return float(self._file["horizon"])

    @property
    def controls(self) -> dict[str, Array]:
        """For each actuated body and joint, an array with one row for each interval.

        An actuator that the plan drives is there too, as `NAME.ctrl`.
        """
        return {name: np.array(rows, float) for name, rows in self._file["controls"].items()}

    @property
    def ctrl(self) -> Array:
        """One row for each interval, as `Simulator.step` takes it."""
        return np.array(self._file["ctrl"], float)

    @property
    def gains(self) -> dict[str, Array]:
        """For each of the controls, the slopes of its rows in the state's deviation from the plan."""
        return {name: np.array(rows, float) for name, rows in self._file["gains"].items()}

    @property
    def goals(self) -> dict[str, dict[str, Any]]:
        """For each goal, its remaining `error`, `velocity` and `cost`, and whether it is `met`."""
        return dict(self._file["goals"])

    @property
    def trials(self) -> list[dict[str, Any]]:
        """How it fares at each corner of the task's uncertainty.

        Each has the factors on `friction` and `mass`, the `terminal_cost`, the worst `miss` of a
        goal in tolerances, and whether all are `met`.
        """
        return list(self._file.get("trials", []))

    def feedback(self, interval: int, state: State) -> dict[str, Array]:
        """The inputs for an interval that starts in `state`: the plan's, corrected by the gains."""
        inputs = self._outcome.feedback(count("interval", interval, 0), self._layout.numbers(state))
        by_name = self._layout.controls(np.array(inputs))
        return {name: by_name[name] for name in self._file["controls"]}
