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
TOLERANCES, EXACT = (1e-3, 1e-6, 1e-9), 1e-11
STEPS, SECONDS = 25, 0.02


def least_time(work: Callable[..., object], *arguments: object) -> float:
    def once() -> float:
        began = time.process_time()
        work(*arguments)
        return time.process_time() - began

    return min(once() for _ in range(5))


def gradient(simulator: tangere.Simulator, ctrl: np.ndarray, keys: list[str]) -> np.ndarray:
    """That of half the sum of the squares of all `qpos`, in `ctrl` and in the first `qvel`."""
    rollout = simulator.rollout(ctrl, SECONDS)
    found = rollout.gradient(qpos=rollout.qpos, keys=keys)
    return np.concatenate([found.ctrl.ravel(), found.qvel])


def simulate(simulator: tangere.Simulator, ctrl: np.ndarray) -> None:
    own = copy.copy(simulator)
    for row in ctrl:
        own.step(row, SECONDS)


def row(path: Path) -> str:
    exact = tangere.Simulator(path, tolerance=EXACT)
    low, high = exact.ctrl_range.T
    shares = np.random.default_rng(0).uniform(0.4, 0.6, (STEPS, len(low)))
    ctrl = low + shares * (high - low)
    truth = gradient(exact, ctrl, [])
    costs, own_costs, errors, per_key = [], [], [], 0.0
    for tolerance in TOLERANCES:
        own = tangere.Simulator(path, tolerance=tolerance)
        plain = least_time(gradient, own, ctrl, [])
        costs.append(plain / least_time(simulate, own, ctrl))
        own_costs.append(plain / least_time(own.rollout, ctrl, SECONDS))
        errors.append(np.linalg.norm(gradient(own, ctrl, []) - truth) / np.linalg.norm(truth))
        if tolerance == TOLERANCES[0]:
            keys = [f"world.gravity.{axis}" for axis in range(3)] * 4
            per_key = (least_time(gradient, own, ctrl, keys) - plain) / len(keys)
    cells = [path.stem, len(exact.qvel), ctrl.size]
    cells += [", ".join(f"{own:.1f}" for own in ratios) for ratios in (costs, own_costs)]
    cells += [", ".join(f"{own:.0e}" for own in errors), f"{1e3 * per_key:.1f} ms"]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| Model | Velocities | Inputs | Simulations | Rollouts | Error | Each key |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for path in MODELS:
        print(row(path), flush=True)


if __name__ == "__main__":
    main()
