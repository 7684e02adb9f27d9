#!/usr/bin/env python3
"""Published robots under random actions, in tangere and in MuJoCo.

Each robot starts where MuJoCo has let it settle, and gets 60 actions that last 0.05 s each. Motors
use their whole range, and servos stay near the start. A method's work is the CPU time of that run.
From each of 10 states of the run it takes the next action, and its error is how far the worst body
ends from where `fesd` at a tight tolerance puts it, as the median over those states.

It prints a table of 15 robots at one tolerance, against a reference at 1e-8. With `--plot` it draws
work against precision for four of them, against a reference at 1e-12. MuJoCo then also runs with
round cones, no margins and ever shorter and stiffer steps. Its contacts yield, so part of its error
is another model.

Needs `pip install . mujoco matplotlib` and
`pip install --no-deps gymnasium dm-control gym-aloha gymnasium-robotics`.
"""

import argparse
import copy
import importlib.metadata
import re
import statistics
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
SUITE = "dm_control/suite"
ROBOTICS = "gymnasium_robotics/envs/assets"
KITCHEN = f"{ROBOTICS}/kitchen_franka/kitchen_assets"
ROBOTS = {
    "hopper": ("gymnasium", f"{GYM}/hopper.xml"),
    "walker": ("gymnasium", f"{GYM}/walker2d_v5.xml"),
    "cheetah": ("gymnasium", f"{GYM}/half_cheetah.xml"),
    "ant": ("gymnasium", f"{GYM}/ant.xml"),
    "humanoid": ("gymnasium", f"{GYM}/humanoid.xml"),
    "pusher": ("gymnasium", f"{GYM}/pusher_v5.xml"),
    "finger": ("dm-control", f"{SUITE}/finger.xml"),
    "ball in cup": ("dm-control", f"{SUITE}/ball_in_cup.xml"),
    "manipulator": ("dm-control", f"{SUITE}/manipulator.xml"),
    "light humanoid": ("dm-control", f"{SUITE}/humanoid.xml"),
    "quadruped": ("dm-control", f"{SUITE}/quadruped.xml"),
    "ALOHA": ("gym-aloha", "gym_aloha/assets/bimanual_viperx_transfer_cube.xml"),
    "Shadow hand": ("gymnasium-robotics", f"{ROBOTICS}/hand/manipulate_block.xml"),
    "Adroit door": ("gymnasium-robotics", f"{ROBOTICS}/adroit_hand/adroit_door.xml"),
    "Franka kitchen": ("gymnasium-robotics", f"{KITCHEN}/kitchen_env_model.xml"),
}
PLOTTED = ["hopper", "cheetah", "ant", "humanoid"]
HOLD = 0.05
ACTIONS = 60
JUDGED_EVERY = 6
SETTLING = 6
# A servo's target stays within this share of its range from the start, and within this many radians.
SERVO_SHARE, SERVO_SWING = 0.2, 0.25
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

    @property
    def act(self) -> Array:
        return np.array(self.data.act)

    @act.setter
    def act(self, act: Array) -> None:
        self.data.act[:] = act

    def step(self, ctrl: Array, seconds: float) -> None:
        self.data.ctrl[:] = ctrl
        mujoco.mj_step(self.model, self.data, round(seconds / HOLD) * self.steps)

    def places(self, qpos: Array) -> Array:
        self.qpos = qpos
        mujoco.mj_kinematics(self.model, self.data)
        return np.array(self.data.xipos)


class Trial(NamedTuple):
    """A state with that of the filters, an action, and where the bodies then end."""

    qpos: Array
    qvel: Array
    act: Array
    action: Array
    places: Array


class Course:
    """The start and the actions of one robot, and the exact end of some of those."""

    def __init__(self, path: Path, tolerance: float, reference: float) -> None:
        self.gauge = peer = Peer(path, None)
        model, data = peer.model, peer.data
        if model.nkey:
            peer.qpos = model.key_qpos[0]
        mujoco.mj_forward(model, data)
        low, high = model.actuator_ctrlrange.T
        offset, slope = model.actuator_biasprm[:, :2].T
        still = -(offset + slope * data.actuator_length) / model.actuator_gainprm[:, 0]
        still, width = np.clip(still, low, high), high - low
        swing = np.where(slope != 0, np.minimum(SERVO_SHARE * width, SERVO_SWING), width / 2)
        draws = np.random.default_rng(0).uniform(-1, 1, (ACTIONS, model.nu))
        self.actions = np.clip(still + swing * draws, low, high)
        peer.step(still, SETTLING * HOLD)
        self.start = peer.qpos, peer.qvel, peer.act

        run = tangere.Simulator(path, tolerance=tolerance)
        run.qpos, run.qvel, run.act = self.start
        self.trials: list[Trial] = []
        for number, action in enumerate(self.actions, 1):
            if number % JUDGED_EVERY == 0:
                fine = copy.deepcopy(run)
                fine.tolerance, fine.qpos = reference, run.qpos
                state = fine.qpos, fine.qvel, fine.act
                fine.step(action, HOLD)
                self.trials.append(Trial(*state, action, self.gauge.places(fine.qpos)))
            run.step(action, HOLD)

    def measure(self, label: str, simulator: Peer | tangere.Simulator) -> Run:
        simulator.qpos, simulator.qvel, simulator.act = self.start
        began = time.process_time()
        for action in self.actions:
            simulator.step(action, HOLD)
        seconds, errors = time.process_time() - began, []
        for qpos, qvel, act, action, places in self.trials:
            simulator.qpos, simulator.qvel, simulator.act = qpos, qvel, act
            simulator.step(action, HOLD)
            errors.append(np.linalg.norm(self.gauge.places(simulator.qpos) - places, axis=1).max())
        return Run(label, seconds / (ACTIONS * HOLD), max(float(np.median(errors)), FLOOR))


def locate(name: str) -> Path:
    package, file = ROBOTS[name]
    return Path(str(importlib.metadata.distribution(package).locate_file(file)))


def tabulate(names: list[str], tolerance: float) -> None:
    print("| Robot | Velocities | Times real time | Times MuJoCo's time | Error | MuJoCo's error |")
    print("| --- | --- | --- | --- | --- | --- |")
    ratios = []
    for name in names:
        path = locate(name)
        try:
            course = Course(path, tolerance, 1e-8)
            ours = course.measure("", tangere.Simulator(path, tolerance=tolerance))
        except (tangere.InputError, tangere.StepError) as failure:
            print(f"| {name} | | fails: {failure} | | | |", flush=True)
            continue
        peer = course.measure("", Peer(path, None))
        ratios.append(ours.seconds / peer.seconds)
        work = f"{course.gauge.model.nv} | {1 / ours.seconds:.1f} | {ratios[-1]:.1f}"
        errors = " | ".join(f"{1e3 * own.error:.2g} mm" for own in (ours, peer))
        print(f"| {name} | {work} | {errors} |", flush=True)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\nIn the geometric mean, {len(ratios)} robots take {mean:.1f} times MuJoCo's time.")


def measure(path: Path) -> dict[str, list[Run]]:
    course = Course(path, 1e-6, 1e-12)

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
    parser.add_argument(
        "--only", default="", help="the robots of the table, as a regular expression"
    )
    parser.add_argument("--tolerance", type=float, default=1e-3, help="that of the table")
    parser.add_argument("--plot", type=Path, nargs="?", const=ROOT / "docs/figures/robots.svg")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", category=UserWarning)
    mujoco.set_mju_user_warning(lambda text: None)
    if arguments.plot is None:
        tabulate([name for name in ROBOTS if re.search(arguments.only, name)], arguments.tolerance)
        return
    results = {}
    for name in PLOTTED:
        results[name] = methods = measure(locate(name))
        peer = methods["MuJoCo, as the file says"][0].seconds
        for method, runs in methods.items():
            for label, seconds, error in runs:
                work = f"{1 / seconds:8.1f}x real time {seconds / peer:7.1f}x MuJoCo's time"
                print(f"{name:9} {method:25} {label:7} {work}  {error:.1e} m", flush=True)
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
