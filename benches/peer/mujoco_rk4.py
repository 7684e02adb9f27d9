#!/usr/bin/env python3
"""The time to reach an error on four mechanisms, for tangere and for MuJoCo's RK4.

Both are timed inside their process, without reading or compiling the model, as the best of several
runs. Tangere tries 25 tolerances. MuJoCo tries more and more steps, and for each a range of
stiffnesses of its soft constraints. Every run counts, so a lucky one does too. The error is the
largest one in a final position, angle or velocity. Needs cargo and `pip install mujoco numpy`.
"""

import argparse
import json
import math
import subprocess
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np

ROOT = Path(__file__).resolve().parent.parent.parent
SCENES = ["double_pendulum", "four_bar", "hopper_lands", "pendulum_on_stop"]
ERRORS = [1e-2, 1e-3, 1e-4, 1e-6, 1e-8]
# The time constants of MuJoCo's constraints that are tried first, in steps.
SOFTNESSES = [2.0**k for k in range(-1, 7)]
HARDEST = "0.9999 0.9999 0.001"

Table = dict[str, Any]


class Run(NamedTuple):
    seconds: float
    error: float


def numbers(body: Table) -> list[float]:
    return [*body["position"], body["angle"], *body["velocity"], body["angular_velocity"]]


def error_of(final: Table, expected: Table) -> float:
    errors = [np.subtract(numbers(final[name]), numbers(body)) for name, body in expected.items()]
    return float(np.nan_to_num(np.abs(errors).max(), nan=np.inf))


def words(*values: float) -> str:
    return " ".join(map(repr, values))


def damping_ratio(restitution: float) -> float:
    """That of a spring and damper which cannot pull, and give this restitution."""
    if restitution == 0:
        return 1.0
    ratios = np.linspace(1e-6, 1 - 1e-6, 100_001)
    rebounds = np.exp(-2 * ratios * np.arccos(ratios) / np.sqrt(1 - ratios**2))
    return float(np.interp(-restitution, -rebounds, ratios))


class Peer:
    """A scene as a MuJoCo model. Every body's frame starts as the world's."""

    def __init__(self, scene: Table, inertia: dict[str, float]) -> None:
        self.horizon: float = scene["time"]["horizon"]
        self.bodies = {body["name"]: body for body in scene["body"] if not body.get("fixed")}
        root = Element("mujoco")
        SubElement(root, "compiler", angle="radian")
        gravity = words(*scene["world"]["gravity"], 0)
        option = SubElement(root, "option", integrator="RK4", gravity=gravity, cone="elliptic")
        SubElement(option, "flag", refsafe="disable")
        self.world, self.loops = SubElement(root, "worldbody"), SubElement(root, "equality")
        self.nodes: dict[str, Element] = {}
        # The hinges that turn each body.
        self.hinges: dict[str, list[str]] = {}
        for name in self.bodies.keys() - {joint["body"] for joint in scene["joint"]}:
            self.add_base(name)
        for joint in scene["joint"]:
            self.add_joint(joint)
        for name, body in self.bodies.items():
            moments, centre = words(*[inertia[name]] * 3), words(*body["position"], 0)
            mass = words(body["mass"])
            SubElement(self.nodes[name], "inertial", pos=centre, mass=mass, diaginertia=moments)
        self.add_contacts(scene)
        self.model = mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))
        stops = [joint.get("restitution", 0) for joint in scene["joint"] if "range" in joint]
        self.ratio = damping_ratio(max(stops, default=0))
        self.is_soft = bool(stops or self.model.neq or self.model.ngeom)

    def add_base(self, name: str) -> None:
        node = self.nodes[name] = SubElement(self.world, "body", name=name)
        SubElement(node, "joint", name=f"{name}.x", type="slide", axis="1 0 0")
        SubElement(node, "joint", name=f"{name}.y", type="slide", axis="0 1 0")
        SubElement(node, "joint", name=f"{name}.z", pos=words(*self.bodies[name]["position"], 0))
        self.hinges[name] = [f"{name}.z"]

    def add_joint(self, joint: Table) -> None:
        name, parent = joint["body"], joint.get("parent")
        anchor = words(*joint.get("anchor", [0, 0]), 0)
        if name in self.nodes:
            ends = {"body1": name, "body2": parent or "world"}
            SubElement(self.loops, "connect", ends, anchor=anchor, solimp=HARDEST)
            return
        self.nodes[name] = SubElement(self.nodes.get(parent or "", self.world), "body", name=name)
        node = SubElement(self.nodes[name], "joint", name=joint["name"], pos=anchor)
        self.hinges[name] = list(self.hinges.get(parent or "", []))
        if joint["type"] == "slider":
            node.attrib |= {"type": "slide", "axis": words(*joint["axis"], 0)}
        else:
            self.hinges[name].append(joint["name"])
        keys = {"start": "ref", "rest": "springref", "stiffness": "stiffness", "damping": "damping"}
        node.attrib |= {
            theirs: words(joint[ours]) for ours, theirs in keys.items() if ours in joint
        }
        if "range" in joint:
            ends_of_range = (min(max(end, -1e3), 1e3) for end in joint["range"])
            node.attrib |= {"range": words(*ends_of_range), "solimplimit": HARDEST}
        self.bodies[name]["motor"] = joint["name"], joint.get("force", 0)

    def add_contacts(self, scene: Table) -> None:
        """Only discs meet the floor in these scenes, so MuJoCo is spared every other shape."""
        material = {"friction": words(scene["world"].get("friction", 0), 0, 0), "solimp": HARDEST}
        for body in scene["body"]:
            if body.get("fixed"):
                top = words(0, body["position"][1] + body["box"][1] / 2, 0)
                shape = {"type": "plane", "size": "0 0 1", "zaxis": "0 1 0", "pos": top}
                SubElement(self.world, "geom", material | shape)
            elif "disc" in body:
                shape = {"size": words(body["disc"]), "pos": words(*body["position"], 0)}
                SubElement(self.nodes[body["name"]], "geom", material | shape)

    def run(self, steps: int, softness: float) -> tuple[float, Table]:
        model, data = self.model, mujoco.MjData(self.model)
        model.opt.timestep = self.horizon / steps
        rate = 1 / (softness * model.opt.timestep)
        for solref in (model.jnt_solref, model.eq_solref, model.geom_solref):
            solref[:] = [-(rate**2), -2 * self.ratio * rate]
        for name, body in self.bodies.items():
            if "motor" in body:
                data.joint(body["motor"][0]).qfrc_applied = body["motor"][1]
            else:
                data.joint(f"{name}.x").qvel, data.joint(f"{name}.y").qvel = body["velocity"]
        start = time.process_time()
        mujoco.mj_step(model, data, steps)
        seconds = time.process_time() - start
        mujoco.mj_forward(model, data)
        return seconds, {name: self.state(data, name) for name in self.bodies}

    def state(self, data: mujoco.MjData, name: str) -> Table:
        twist = np.zeros(6)
        body = data.body(name)
        mujoco.mj_objectVelocity(self.model, data, mujoco.mjtObj.mjOBJ_BODY, body.id, twist, 0)
        turns = (data.joint(k).qpos - self.model.joint(k).qpos0 for k in self.hinges[name])
        angle = self.bodies[name].get("angle", 0) + sum(turn.item() for turn in turns)
        return {
            "position": body.xipos[:2],
            "angle": angle,
            "velocity": twist[3:5],
            "angular_velocity": twist[2],
        }

    def runs(self, expected: Table, patience: float) -> Iterator[Run]:
        """The best run for each number of steps, until one takes too long or is exact enough."""
        steps, choices = 8.0, SOFTNESSES if self.is_soft else [1.0]
        while True:
            tries = [(self.run(round(steps), softness), softness) for softness in choices]
            error, best = min((error_of(final, expected), soft) for (_, final), soft in tries)
            seconds = min(seconds for (seconds, _), soft in tries if soft == best)
            for _ in range(min(20, int(0.05 / seconds))):
                seconds = min(seconds, self.run(round(steps), best)[0])
            yield Run(seconds, error)
            if seconds > patience or error < ERRORS[-1]:
                return
            is_cheap = seconds < 0.02 * patience
            if self.is_soft and not is_cheap:
                choices = [best / 2, best, 2 * best]
            steps *= 2**0.25 if is_cheap else 2


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"


def fastest(runs: list[Run], error: float) -> float:
    return min((run.seconds for run in runs if run.error <= error), default=math.inf)


def cell(runs: list[Run], error: float) -> str:
    if math.isfinite(seconds := fastest(runs, error)):
        return duration(seconds)
    best = min(runs, key=lambda run: run.error)
    return f"{best.error:.0e} in {duration(best.seconds)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patience", type=float, default=1.0, help="seconds for a run of MuJoCo")
    parser.add_argument("--bench", help="a built `mechanisms` benchmark, in place of `cargo bench`")
    args = parser.parse_args()
    bench = [args.bench] if args.bench else ["cargo", "bench", "-q", "--bench", "mechanisms", "--"]
    mujoco.set_mju_user_warning(lambda _: None)  # Some of the runs are unstable.

    print(f"| Scene | Error | `fesd` | MuJoCo {mujoco.__version__} | Times faster |")
    print("| --- | --- | --- | --- | --- |")
    for name in SCENES:
        path = ROOT / "tests/scenes/mechanisms" / f"{name}.toml"
        expected = json.loads(path.with_suffix(".expected.json").read_text())["final"]
        found = json.loads(subprocess.check_output([*bench, "--runs", str(path)], cwd=ROOT))
        solved = (run for run in found["runs"] if run["result"]["status"] == "solved")
        ours = [Run(run["seconds"], error_of(run["result"]["final"], expected)) for run in solved]
        peer = Peer(tomllib.loads(path.read_text()), found["inertia"])
        theirs = list(peer.runs(expected, args.patience))
        for error in ERRORS:
            ratio = fastest(theirs, error) / fastest(ours, error)
            times = f"{ratio:.1f}" if 0 < ratio < math.inf else ""
            label = f"`{name}`" if error == ERRORS[0] else ""
            cells = [label, f"{error:.0e}", cell(ours, error), cell(theirs, error), times]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
