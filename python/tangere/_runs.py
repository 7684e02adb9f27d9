"""Simulating and planning."""

import json
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import numpy.typing as npt

from . import _native
from ._arguments import array, count, counts, row
from ._native import InputError
from ._results import Motion, Plan
from ._scene import FilePath, Scene, check
from ._state import Array, Layout, State
from ._trace import Recording, flatten

Controls = Plan | Mapping[str, npt.ArrayLike] | FilePath
Running = Callable[[State, Mapping[str, Array]], Any]
Terminal = Callable[[State], Any]


def simulate(
    scene: Scene | FilePath,
    *,
    controls: Controls | None = None,
    ctrl: npt.ArrayLike | None = None,
    derivatives: Iterable[str] = (),
    at: npt.ArrayLike = (),
    method: Literal["fesd", "fesd-homotopy", "time-stepping", "paper"] = "fesd",
    tolerance: float | None = None,
    steps: int | None = None,
    stages: int | None = None,
    elements: int | None = None,
    time_limit: float | None = None,
) -> Motion:
    """Computes the motion of a scene.

    Args:
        scene: A scene, or the path of a scene file.
        controls: A plan or its file, to replay. Or, for some bodies and joints, an array with one
            row for each of equal intervals of the scene's horizon.
        ctrl: One row for each of equal intervals, as `Simulator.step` takes it. It adds to `controls`.
        derivatives: The numbers to differentiate the final state in, such as `world.friction`,
            `crate.velocity.0` or `pusher.controls.3.0`.
        at: Times at which the state is differentiated too, for `Motion.derivatives_at`.
        method: How the motion is computed.
        tolerance: Adapts the steps to this relative error. Without steps, the default is 1e-10.
        steps: Steps of equal length, in place of the scene's steps and tolerance.
        stages: Of Radau IIA, from 1 to 5. The order is `2 * stages - 1`.
        elements: The finite elements of a step. Switches add more.
        time_limit: In seconds. The motion so far is then returned.

    Raises:
        InputError: If the scene or an argument is refused. A run that stops early is no error: it
            gives a `NotSolvedWarning`, and its `message` says why.
    """
    checked = check(scene)
    options = counts(1, steps=steps, stages=stages, elements=elements)
    options |= {"method": method, "time_limit": time_limit, "plan": _saved(controls, checked)}
    options["ctrl"] = None if ctrl is None else _table("ctrl", ctrl)
    keys = [derivatives] if isinstance(derivatives, str) else list(derivatives)
    recipe = {"scene": checked.whole_text, "options": options, "tolerance": tolerance}
    times = row("at", at)
    if times and not keys:
        raise InputError("`at` has the times of derivatives: give their keys as `derivatives`")
    motion = Motion(checked.simulate(options, tolerance, (keys, times)), Layout.of(checked), recipe)
    motion._warn()
    return motion


def control(
    scene: Scene | FilePath,
    *,
    running_cost: Running | None = None,
    terminal_cost: Terminal | None = None,
    path_constraint: Running | None = None,
    terminal_constraint: Terminal | None = None,
    terminal_equality: Terminal | None = None,
    guess: Controls | None = None,
    method: Literal["fesd", "paper"] = "fesd",
    steps: int | None = None,
    stages: int | None = None,
    elements: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    threads: int = 0,
    time_limit: float | None = None,
) -> Plan:
    """Finds inputs that bring a scene's bodies and joints to their goals.

    Each function is called once, on symbols, and returns a number or an array. It must be smooth,
    and may use arithmetic and NumPy. Its derivatives are exact.

    Args:
        scene: A scene with some `control`, or the path of such a file.
        running_cost: Of `(state, controls)`. The integral of its sum is added to the scene's cost.
        terminal_cost: Of the final `state`. Its sum is added too.
        path_constraint: Of `(state, controls)`. It is held at or below zero along the motion.
        terminal_constraint: Of the final `state`. It is held at or below zero.
        terminal_equality: Of the final `state`. It is held at zero.
        guess: Where the search starts, in the form of `controls` in `simulate`.
        method: How the plan is found.
        steps: The intervals of the plan, in place of the scene's.
        stages: Of Radau IIA, from 1 to 5.
        elements: The finite elements of an interval.
        starts: Of each round, 24 by default. More take longer, and may find a better plan.
        seed: Of the starts.
        threads: The most to use, or 0 for all cores. The plan does not depend on it.
        time_limit: In seconds. The best plan so far is then returned.

    Raises:
        InputError: If the scene or an argument is refused. A plan that does not hold, or that
            misses a goal, gives a `NotSolvedWarning`.
    """
    checked = check(scene)
    layout = Layout.of(checked)
    running = {"running_cost": running_cost, "path_constraint": path_constraint}
    terminal = {
        "terminal_cost": terminal_cost,
        "terminal_constraint": terminal_constraint,
        "terminal_equality": terminal_equality,
    }
    tapes = {role: _trace(own, checked, 2) for role, own in running.items() if own is not None}
    tapes |= {role: _trace(own, checked, 1) for role, own in terminal.items() if own is not None}
    options = counts(1, steps=steps, stages=stages, elements=elements)
    options |= {"method": method, "time_limit": time_limit, "plan": _saved(guess, checked)}
    options["ctrl"] = None
    search = counts(1, starts=starts) | {"saved": None}
    search |= {"seed": count("seed", seed, 0), "threads": count("threads", threads, 0)}
    recipe = {"scene": checked.whole_text, "options": options, "search": search, "tapes": tapes}
    functions = {role: _native.Tape(*tape) for role, tape in tapes.items()}
    plan = Plan(checked.control(options, search, functions), layout, recipe)
    plan._warn()
    return plan


def replan(plan: Plan, state: State, *, shift: int = 1, time_limit: float | None = None) -> Plan:
    """Plans again from a new state, with the same costs, warm-started from an earlier plan.

    Args:
        plan: What `control` or `replan` returned.
        state: The new start, such as `plan.at(time)` with some bodies changed.
        shift: So many intervals are dropped from the plan's start and added at its end.
        time_limit: In seconds. The best plan so far is then returned.
    """
    if not isinstance(plan, Plan):
        raise InputError("give a plan that `control` or `replan` returned")
    bodies = plan._layout.numbers(state)
    outcome = plan._outcome.replan(count("shift", shift, 0), bodies, time_limit)
    new = Plan(outcome, plan._layout, plan._recipe | {"plan": None})
    new._warn()
    return new


def _saved(controls: Controls | None, scene: _native.Scene) -> str | None:
    """The text of a saved plan."""
    if controls is None:
        return None
    if isinstance(controls, Plan):
        return controls._text
    if isinstance(controls, str | PathLike):
        return Path(controls).read_text(encoding="utf-8-sig")
    if not isinstance(controls, Mapping) or not controls:
        raise InputError("give a plan, its file, or a dict with an array for each body or joint")
    rows = {name: _rows(name, own, Layout.of(scene)) for name, own in controls.items()}
    if len(set(map(len, rows.values()))) > 1:
        raise InputError("the controls differ in length: give each one row for each interval")
    return json.dumps({"horizon": scene.horizon, "controls": rows})


def _table(name: str, values: npt.ArrayLike) -> list[list[float]]:
    numbers = array(name, values)
    if numbers.ndim != 2:
        raise InputError(f"`{name}` has the shape {numbers.shape}: give one row for each interval")
    rows: list[list[float]] = numbers.tolist()
    return rows


def _rows(name: str, inputs: npt.ArrayLike, layout: Layout) -> list[list[float]]:
    """The inputs of one body or joint, with a row for each interval."""
    if name not in (known := layout.bodies + layout.joints + layout.actuators):
        raise InputError(f"{name!r} is no free body, hinge or slider: choose among {known}")
    numbers = np.asarray(inputs, float)
    width = layout.twist if name in layout.bodies else 1
    if numbers.ndim == 1 and width == 1:
        numbers = numbers[:, None]
    if numbers.shape[1:] != (width,) or not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"give {name!r} one row of {width} finite numbers for each interval")
    rows: list[list[float]] = numbers.tolist()
    return rows


def _trace(
    function: Callable[..., Any], scene: _native.Scene, arguments: int
) -> tuple[int, Any, list[int]]:
    layout = Layout.of(scene)
    length = layout.pose * len(layout.bodies) + len(layout.joints) + scene.further_inputs
    recording = Recording(3 * length)
    q, v, u = np.split(recording.inputs, 3)
    return recording.describe(
        flatten(function(*[layout.state(q, v), layout.controls(u)][:arguments]))
    )
