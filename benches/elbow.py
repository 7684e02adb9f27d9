"""Fits models of a hinged object to 80 measured tosses, and predicts 80 others.

`python benches/elbow.py` prints the table of `docs/fitting.md`. It needs the module `tangere`.
"""

import sys
import time
from pathlib import Path

import numpy as np
import tangere

DATA = Path(__file__).parents[1] / "tests/data/elbow_toss/tosses.csv"
PERIOD, LENGTH = 0.0068, 0.1
LINKS = ("first", "second")

CONTACT = {"world.friction": (0.02, 1), "world.restitution": (0, 0.8)}
HINGE = {"hinge.friction": (0, 0.05), "hinge.damping": (0, 0.01)}
INERTIAS = {
    f"{link}.inertia.{axis}": bounds
    for link in LINKS
    for axis, bounds in enumerate([(1e-4, 6e-4), (2e-4, 1.2e-3), (2e-4, 1.2e-3)])
}
SKIN = {"world.skin.stiffness": (1e3, 1e6), "world.skin.damping": (1, 1e3)}
TABLE = {"table.position.2": (-0.505, -0.495)}
MODELS = {
    "The first guess": {},
    "Friction, restitution and the hinge's losses": CONTACT | HINGE,
    "And the six moments of inertia": CONTACT | HINGE | INERTIAS,
    "And the table's height": CONTACT | HINGE | INERTIAS | TABLE,
    "And a skin": CONTACT | HINGE | INERTIAS | TABLE | SKIN,
}


def scene(toss: np.ndarray, has_skin: bool) -> tangere.Scene:
    """The object is drawn with its hinge at zero, and starts as the toss does."""
    made = tangere.Scene(
        PERIOD * (len(toss) - 1), dimension=3, gravity=[0, 0, -9.81], friction=0.3, restitution=0.1
    )
    if has_skin:
        made.world["skin"] = {"stiffness": 3e4, "damping": 50}
    made.add_body("table", box=[10, 10, 1], padding=0.01, position=[0, 0, -0.5], fixed=True)
    for name, across in zip(LINKS, (0, 0.06), strict=True):
        size = {"box": [LENGTH, 0.05, 0.05], "padding": 2e-4, "mass": 0.37}
        made.add_body(name, position=[0, across, 1], inertia=[1.54e-4, 3.85e-4, 3.85e-4], **size)
    pivot = {"anchor": [-0.035, 0.06, 1], "axis": [0, 1, 0], "friction": 1e-3, "damping": 1e-4}
    made.add_joint("hinge", type="hinge", body="second", parent="first", **pivot)
    pose, (velocity, spin, rate) = toss[0, 2:10], np.split(toss[0, 10:], [3, 6])
    w, axis = pose[3] / np.linalg.norm(pose[3:7]), -pose[4:7] / np.linalg.norm(pose[3:7])
    in_link = spin + 2 * np.cross(axis, np.cross(axis, spin) + w * spin)
    made.start.update(qpos=pose, qvel=np.concatenate([velocity, in_link, rate]))
    return made


def measured(toss: np.ndarray) -> dict[str, np.ndarray]:
    position, orientation, angle = np.split(toss[:, 2:10], [3, 7], axis=1)
    return {"first.position": position, "first.orientation": orientation, "hinge.position": angle}


def errors(toss: np.ndarray, has_skin: bool, values: dict[str, float]) -> np.ndarray:
    """Means over the samples and both links: in percent of a link's length, and in degrees."""
    own = scene(toss, has_skin).with_values(values)
    motion, frames = tangere.simulate(own, tolerance=1e-6), tangere.Simulator(own)
    assert motion.status == "solved", motion.message
    found = []
    for sample, qpos in enumerate(toss[:, 2:10]):
        for link in LINKS:
            model, truth = motion.at(PERIOD * sample).bodies[link], frames.body(link, qpos=qpos)
            turn = 2 * np.arccos(min(abs(model.orientation @ truth.orientation), 1))
            found.append([np.linalg.norm(model.position - truth.position), turn])
    return np.mean(found, axis=0) * [100 / LENGTH, 180 / np.pi]


def main() -> None:
    tosses = np.genfromtxt(DATA, delimiter=",", skip_header=1).reshape(160, 16, -1)
    times = PERIOD * np.arange(16)
    print("| Parameters | Position, % | Rotation, degrees | CPU time of the fit |")
    print("| --- | --- | --- | --- |")
    for label, parameters in MODELS.items():
        has_skin, values, began = SKIN.keys() <= parameters.keys(), {}, time.process_time()
        if parameters:
            trials = [(scene(toss, has_skin), times, measured(toss)) for toss in tosses[:80]]
            found = tangere.fit(trials, parameters)
            values = found.values
        seconds = time.process_time() - began
        position, rotation = np.mean([errors(own, has_skin, values) for own in tosses[80:]], axis=0)
        print(f"| {label} | {position:.1f} | {rotation:.1f} | {seconds:.0f} s |", flush=True)
        if parameters:
            print(found, file=sys.stderr)


if __name__ == "__main__":
    main()
