#!/usr/bin/env python3
"""Work against precision on published robots, for tangere and for MuJoCo.

Each robot is driven by random actions that last 0.05 s. From each of 20 states of that run, every
method takes the next action. Its error is how far the worst body ends from where `fesd` at a
tolerance of 1e-12 puts it, as the median over those states. Its work is the CPU time of the whole
run of 60 actions. MuJoCo runs with the file's own settings, and then with round cones, no margins
and ever shorter and stiffer steps. Its contacts yield, so part of its error is another model.

Needs `pip install . mujoco matplotlib` and `pip install --no-deps gymnasium dm-control`.
"""

import argparse
import copy
import importlib.metadata
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np
import tangere
from numpy.typing import NDArray

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent.parent
GYM = "gymnasium/envs/mujoco/assets"
ROBOTS = {
    "hopper": ("gymnasium", f"{GYM}/hopper.xml"),
    "cheetah": ("gymnasium", f"{GYM}/half_cheetah.xml"),
    "ant": ("gymnasium", f"{GYM}/ant.xml"),
    "humanoid": ("gymnasium", f"{GYM}/humanoid.xml"),
}
HOLD = 0.05
ACTIONS = 60
JUDGED_EVERY = 3
TOLERANCES = [10.0**-k for k in range(2, 11)]
TIMESTEPS = [1e-2, 2.5e-3, 5e-4, 1e-4, 2e-5]
# An error below this is round-off, and is drawn here.
FLOOR = 1e-14


class Run(NamedTuple):
    label: str
    seconds: float
    error: float


class Peer:
    """MuJoCo behind the interface of `tangere.Simulator`."""

    def __init__(self, path: Path, timestep: float | None) -> None:
        self.model = model = mujoco.MjModel.from_xml_path(str(path))
        if timestep is not None:
            model.opt.timestep = timestep
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            model.opt.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
            model.opt.solver, model.opt.iterations = mujoco.mjtSolver.mjSOL_NEWTON, 100
            model.geom_solref[:] = model.jnt_solref[:] = [2 * timestep, 1.0]
            model.geom_solimp[:] = model.jnt_solimp[:] = [0.99, 0.99, 0.001, 0.5, 2.0]
            model.geom_margin[:], model.jnt_margin[:] = 0.0, 0.0
        self.steps = int(np.ceil(HOLD / model.opt.timestep - 1e-9))
        model.opt.timestep = HOLD / self.steps
        self.data = mujoco.MjData(model)

    @property
    def qpos(self) -> Array:
        return np.array(self.data.qpos)

    @qpos.setter
    def qpos(self, qpos: Array) -> None:
        self.data.qpos[:] = qpos

    @property
    def qvel(self) -> Array:
        return np.array(self.data.qvel)

    @qvel.setter
    def qvel(self, qvel: Array) -> None:
        self.data.qvel[:] = qvel

    def step(self, ctrl: Array, seconds: float) -> None:
        self.data.ctrl[:] = ctrl
        mujoco.mj_step(self.model, self.data, round(seconds / HOLD) * self.steps)

    def places(self, qpos: Array) -> Array:
        self.qpos = qpos
        mujoco.mj_kinematics(self.model, self.data)
        return np.array(self.data.xipos)


class Course:
    """The actions of one robot, and the exact end of some of them."""

    def __init__(self, path: Path) -> None:
        self.gauge, exact = Peer(path, None), tangere.Simulator(path, tolerance=1e-6)
        self.start = exact.qpos
        low, high = exact.ctrl_range.T
        self.actions = np.random.default_rng(0).uniform(low, high, (ACTIONS, len(low)))
        self.trials: list[tuple[Array, Array, Array, Array]] = []
        for number, action in enumerate(self.actions, 1):
            if number % JUDGED_EVERY == 0:
                fine, qpos, qvel = copy.deepcopy(exact), exact.qpos, exact.qvel
                fine.tolerance, fine.qpos, fine.qvel = 1e-12, qpos, qvel
                qpos = fine.qpos
                fine.step(action, HOLD)
                self.trials.append((qpos, qvel, action, self.gauge.places(fine.qpos)))
            exact.step(action, HOLD)

    def measure(self, label: str, simulator: Peer | tangere.Simulator) -> Run:
        simulator.qpos, began = self.start, time.process_time()
        for action in self.actions:
            simulator.step(action, HOLD)
        seconds, errors = time.process_time() - began, []
        for qpos, qvel, action, places in self.trials:
            simulator.qpos, simulator.qvel = qpos, qvel
            simulator.step(action, HOLD)
            errors.append(np.linalg.norm(self.gauge.places(simulator.qpos) - places, axis=1).max())
        return Run(label, seconds / (ACTIONS * HOLD), max(float(np.median(errors)), FLOOR))


def measure(path: Path) -> dict[str, list[Run]]:
    course = Course(path)

    def series(make: Callable[[float], Peer | tangere.Simulator], values: list[float]) -> list[Run]:
        return [course.measure(f"{value:g}", make(value)) for value in values]

    return {
        "fesd": series(lambda own: tangere.Simulator(path, tolerance=own), TOLERANCES),
        "time-stepping": series(lambda own: tangere.Simulator(path, timestep=own), TIMESTEPS),
        "MuJoCo, stiffened": series(lambda own: Peer(path, own), TIMESTEPS),
        "MuJoCo, as the file says": [course.measure("file", Peer(path, None))],
    }


def plot(results: dict[str, dict[str, list[Run]]], path: Path) -> None:
    from matplotlib import pyplot

    pyplot.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "tangere", "font.size": 9}
    figure, grid = pyplot.subplots(2, 2, figsize=(8, 6), sharey=True, layout="constrained")
    for axes, (name, methods) in zip(grid.flat, results.items(), strict=False):
        for (method, runs), marker in zip(methods.items(), "os^*", strict=True):
            _, seconds, errors = zip(*runs, strict=True)
            axes.loglog(seconds, errors, marker=marker, markersize=5, label=method)
        axes.set_title(name)
        axes.grid(alpha=0.3)
    grid.flat[-1].legend(loc="lower left")
    figure.supxlabel("CPU seconds for a simulated second")
    figure.supylabel("Error of the worst body after 0.05 s, in m")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/figures/robots.svg")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", category=UserWarning)
    mujoco.set_mju_user_warning(lambda text: None)
    results = {}
    for name, (package, file) in ROBOTS.items():
        path = Path(str(importlib.metadata.distribution(package).locate_file(file)))
        results[name] = methods = measure(path)
        peer = methods["MuJoCo, as the file says"][0].seconds
        for method, runs in methods.items():
            for label, seconds, error in runs:
                work = f"{1 / seconds:8.1f}x real time {seconds / peer:7.1f}x MuJoCo's time"
                print(f"{name:9} {method:25} {label:7} {work}  {error:.1e} m", flush=True)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
