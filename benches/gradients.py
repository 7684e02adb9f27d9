"""What the gradient of a rollout costs, in simulations, and how near it is to the exact one.

`python benches/gradients.py` prints the table of `docs/derivatives.md`. It needs the module `tangere`,
and Gymnasium for its robots. The times are CPU times, each the least of a few.
"""

import copy
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import gymnasium
import numpy as np
import tangere

EXAMPLES = Path(__file__).parents[1] / "examples"
ROBOTS = Path(gymnasium.__file__).parent / "envs/mujoco/assets"
MODELS = [EXAMPLES / "dice.toml", EXAMPLES / "robot/picker.xml"]
MODELS += [ROBOTS / f"{name}.xml" for name in ("hopper", "half_cheetah", "ant", "humanoid")]
SETTINGS = [{"tolerance": own} for own in (1e-3, 1e-6, 1e-9)] + [{"timestep": 0.002}]
EXACT = 1e-11
STEPS, SECONDS = 25, 0.02


def least_time(work: Callable[..., object], *arguments: object) -> float:
    def once() -> float:
        began = time.process_time()
        work(*arguments)
        return time.process_time() - began

    return min(once() for _ in range(3))


def gradient(simulator: tangere.Simulator, ctrl: np.ndarray, keys: list[str]) -> np.ndarray:
    """That of half the sum of the squares of all `qpos`, in `ctrl` and in the first `qvel`."""
    rollout = simulator.rollout(ctrl, SECONDS)
    found = rollout.gradient(qpos=rollout.qpos, keys=keys)
    return np.concatenate([found.ctrl.ravel(), found.qvel])


def simulate(simulator: tangere.Simulator, ctrl: np.ndarray) -> None:
    own = copy.copy(simulator)
    for row in ctrl:
        own.step(row, SECONDS)


def keys_of(scene: tangere.Scene) -> list[str]:
    """Gravity, and each mass, damping, stiffness, armature and gear."""
    keys = [f"world.gravity.{axis}" for axis in range(3)]
    keys += [f"{name}.mass" for name, own in scene.bodies.items() if "mass" in own]
    keys += [f"{name}.gear" for name in scene.actuators]
    joints = [name for name, own in scene.joints.items() if own["type"] in ("hinge", "slider")]
    return keys + [f"{own}.{key}" for own in joints for key in ("damping", "stiffness", "armature")]


def cell(form: str, numbers: list[float]) -> str:
    return ", ".join(format(own, form) for own in numbers)


def row(path: Path) -> str:
    scene = tangere.import_robot(path) if path.suffix == ".xml" else tangere.Scene.load(path)
    exact, keys = tangere.Simulator(scene, tolerance=EXACT), keys_of(scene)
    low, high = exact.ctrl_range.T
    random = np.random.default_rng(0)
    ctrl = low + random.uniform(0.4, 0.6, (STEPS, len(low))) * (high - low)
    truth = gradient(exact, ctrl, [])
    costs, own_costs, with_keys, errors = [], [], [], []
    for settings in SETTINGS:
        own = tangere.Simulator(scene, **settings)
        simulation, plain = least_time(simulate, own, ctrl), least_time(gradient, own, ctrl, [])
        costs.append(plain / simulation)
        own_costs.append(plain / least_time(own.rollout, ctrl, SECONDS))
        with_keys.append(1e3 * (least_time(gradient, own, ctrl, keys) - plain))
        errors.append(
            float(np.linalg.norm(gradient(own, ctrl, []) - truth) / np.linalg.norm(truth))
        )
    cells = [path.stem, ctrl.size, cell(".1f", costs), cell(".1f", own_costs), cell(".0e", errors)]
    cells += [f"{len(keys)} in {with_keys[0]:.0f} ms"]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| Model | Inputs | Simulations | Rollouts | Error | Keys |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path in MODELS:
        print(row(path), flush=True)


if __name__ == "__main__":
    main()
