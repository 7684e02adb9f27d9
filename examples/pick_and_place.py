#!/usr/bin/env python3
"""An arm picks up a cube and puts it on a stand. Give a name ending in .html to save the page."""

import sys
from pathlib import Path

import numpy as np
import tangere
from numpy.typing import ArrayLike, NDArray

ARM = slice(0, 6)  # its entries of qpos, of qvel and of ctrl
STIFFNESS = 1500  # of its servos, in N m/rad
OPEN, SHUT = 0.035, 0.0  # m
PERIOD = 0.02  # s
UP = np.array([0, 0, 1.0])


def pointing_down(yaw: float) -> NDArray[np.float64]:
    """Half a turn about y, and then `yaw` about z."""
    return np.array([0, -np.sin(yaw / 2), np.cos(yaw / 2), 0])


class Picker:
    """Moves the point between the fingers along straight lines."""

    def __init__(self, simulator: tangere.Simulator) -> None:
        self.simulator, self.qpos = simulator, simulator.qpos
        self.command = np.array([*simulator.site("grip").position, 0.0, OPEN])

    def move(self, position: ArrayLike, yaw: float, opening: float, seconds: float) -> None:
        start, self.command = self.command, np.append(position, [yaw, opening])
        steps = round(seconds / PERIOD)
        for share in np.arange(1, steps + 1) / steps:
            *point, yaw, opening = start + (self.command - start) * share**2 * (3 - 2 * share)
            target = tangere.Target(site="grip", position=point, orientation=pointing_down(yaw))
            found = self.simulator.inverse_kinematics(target, start=self.qpos, restarts=0)
            if not found.is_reached:
                raise SystemExit(found.message)
            self.qpos = found.qpos
            sag = self.simulator.gravity_forces()[ARM] / STIFFNESS
            self.simulator.step([*(self.qpos[ARM] + sag), opening], PERIOD)


def main() -> None:
    simulator = tangere.Simulator(Path(__file__).parent / "robot/cell.toml")
    simulator.record()
    picker, cube = Picker(simulator), simulator.body("cube")
    yaw = np.arctan2(cube.rotation[1, 0], cube.rotation[0, 0])
    goal = simulator.body("stand").position + 0.06 * UP

    picker.move(cube.position + 0.1 * UP, yaw, OPEN, 0.8)
    picker.move(cube.position, yaw, OPEN, 0.6)
    picker.move(cube.position, yaw, SHUT, 0.4)
    picker.move(cube.position + 0.15 * UP, yaw, SHUT, 0.6)
    pinch = sum(own.force for own in simulator.contacts() if "left_finger" in own.bodies)
    picker.move(goal + 0.07 * UP, 0.0, SHUT, 1.0)
    picker.move(goal, 0.0, SHUT, 0.6)
    picker.move(goal, 0.0, OPEN, 0.4)
    picker.move(goal + 0.1 * UP, 0.0, OPEN, 0.6)

    miss = np.linalg.norm(simulator.body("cube").position - goal)
    print(
        f"Each finger held the cube with {pinch:.1f} N. It ends {1e3 * miss:.2f} mm from its goal."
    )
    for path in sys.argv[1:]:
        simulator.motion().save(path)


if __name__ == "__main__":
    main()
