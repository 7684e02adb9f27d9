"""Plans tasks for arms with tangere, and runs the plans in MuJoCo.

    arms.py [--only REGEX] [--draws 3] [--seed 0] [--closed-loop]

Each task is an MJCF and some goals. A plan is done if its `ctrl` meets the goals in MuJoCo without
feedback three times: as drawn, and with friction and the objects' masses 20 % higher and lower.
With `--closed-loop`, a `Controller` runs MuJoCo once, 20 % off, and the object is knocked early on.
It needs the module `tangere`, `mujoco` and `numpy`, and the robot files of `pybullet`.
"""

import argparse
import importlib.metadata
import re
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np
import tangere

INTERVAL = 0.1
DISTANCE, ANGLE = 0.01, 0.1
KNOCK = 0.02
Random = np.random.Generator
Vector = Sequence[float]


def text(numbers: Vector) -> str:
    return " ".join(f"{number:.6g}" for number in numbers)


def yawed(angle: float) -> list[float]:
    return [np.cos(angle / 2), 0, 0, np.sin(angle / 2)]


@dataclass
class Task:
    """Bodies in MJCF, and the goal of each body or joint as a scene file states it."""

    horizon: float
    bodies: str = ""
    goals: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add(
        self, name: str, at: Vector, yaw: float, boxes: Sequence[Vector], joint: str = ""
    ) -> None:
        """A body of boxes, each its half sizes and its centre. It is fixed unless it has a joint."""
        shape = '<geom type="box" size="{}" pos="{}" density="700" friction="0.5"/>'
        shapes = "".join(shape.format(text(box[:3]), text(box[3:])) for box in boxes)
        place = f'pos="{text(at)}" quat="{text(yawed(yaw))}"'
        self.bodies += f'<body name="{name}" {place}>{joint}{shapes}</body>'

    def lay(self, name: str, halves: Vector, at: Vector, yaw: float) -> None:
        """A free box that stands on a point."""
        centre = [at[0], at[1], at[2] + halves[2] + 1e-4]
        self.add(name, centre, yaw, [[*halves, 0, 0, 0]], f'<freejoint name="{name}"/>')

    def want(self, name: str, position: Vector, yaw: float) -> None:
        pose = {"position": list(position), "orientation": yawed(yaw)}
        self.goals[name] = pose | {"tolerance": DISTANCE, "let_go": True}


def spot(random: Random, side: float) -> list[float]:
    return [random.uniform(0.45, 0.55), side * random.uniform(0.15, 0.25), 0]


def walls(inner: float, height: float) -> list[Vector]:
    middle, long = inner + 0.004, inner + 0.008
    along = [[long, 0.004, height / 2, 0, y, height / 2] for y in (-middle, middle)]
    return [*along, *([0.004, inner, height / 2, x, 0, height / 2] for x in (-middle, middle))]


def plunger(random: Random) -> Task:
    """A plunger with dry friction is pressed part of the way down."""
    task, (x, y, _) = Task(6), spot(random, random.choice([-1, 1]))
    slider = '<joint name="stroke" type="slide" axis="0 0 -1" range="0 0.08" frictionloss="8"/>'
    task.add("plunger", [x, y, 0.15], 0, [[0.045, 0.045, 0.01, 0, 0, 0]], slider)
    task.goals["stroke"] = {"position": random.uniform(0.03, 0.06), "tolerance": 0.005}
    return task


def valve(random: Random) -> Task:
    """The lever of a stiff valve is turned by more than a right angle."""
    task, (x, y, _) = Task(8), spot(random, random.choice([-0.4, 0.4]))
    hinge = '<joint name="stem" axis="0 0 1" frictionloss="0.4" armature="0.001"/>'
    task.add("lever", [x, y, 0.1], random.uniform(-3, 3), [[0.07, 0.01, 0.01, 0.05, 0, 0]], hinge)
    turn = random.choice([-1, 1]) * random.uniform(1.6, 2.2)
    task.goals["stem"] = {"position": turn, "tolerance": ANGLE}
    return task


def bins(random: Random) -> Task:
    """A cube goes from one deep bin into another."""
    task, half = Task(9), random.uniform(0.016, 0.022)
    start, end = spot(random, -1), spot(random, 1)
    task.add("full", start, random.uniform(-0.3, 0.3), walls(0.125, 0.1))
    task.add("empty", end, random.uniform(-0.3, 0.3), walls(0.125, 0.1))
    task.lay("cube", [half] * 3, start, random.uniform(-1, 1))
    task.want("cube", [end[0], end[1], half], random.uniform(-1, 1))
    return task


def bridge(random: Random) -> Task:
    """A plank is laid across two loose posts."""
    task, (x, y, _), yaw = Task(9), spot(random, 1), random.uniform(-1, 1)
    for name, way in (("near", -0.06), ("far", 0.06)):
        task.lay(
            name, [0.012, 0.012, 0.035], [x + way * np.cos(yaw), y + way * np.sin(yaw), 0], yaw
        )
    task.lay("plank", [0.09, 0.018, 0.008], spot(random, -1), random.uniform(-1, 1))
    task.want("plank", [x, y, 0.078], yaw)
    return task


def hatch(random: Random) -> Task:
    """A cube comes out of a box whose sliding cover is shut. No goal names the cover."""
    task, start, end = Task(16), spot(random, -1), spot(random, 1)
    task.add("box", start, 0, walls(0.07, 0.045))
    slider = '<joint name="rail" type="slide" axis="1 0 0" range="0 0.19" frictionloss="2"/>'
    cover = [[0.078, 0.078, 0.003, 0, 0, 0], [0.01, 0.01, 0.015, 0.03, 0, 0.018]]
    task.add("cover", [start[0], start[1], 0.05], 0, cover, slider)
    task.lay("cube", [0.02] * 3, start, random.uniform(-0.4, 0.4))
    task.want("cube", [end[0], end[1], 0.02], random.uniform(-1, 1))
    return task


@dataclass
class Arm:
    """A published arm, which gets stiff servos and a parallel gripper of our own on its last link."""

    file: str
    flange: str
    reach: float
    home: Vector

    def build(self) -> mujoco.MjSpec:
        data = importlib.metadata.distribution("pybullet").locate_file("pybullet_data")
        path = Path(str(data), self.file)
        robot = ElementTree.parse(path).getroot()
        for link in robot.findall("link"):
            link[:] = [child for child in link if child.tag not in ("visual", "contact")]
        for mesh in robot.iter("mesh"):
            mesh.set("filename", str(path.parent / mesh.attrib["filename"].split("//")[-1]))
        compiler = {"fusestatic": "false", "strippath": "false", "balanceinertia": "true"}
        ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler", compiler)
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))
        for element in (*spec.equalities, *spec.body(self.flange).bodies):
            spec.delete(element)
        links = [body.name for body in spec.bodies[1:]]
        for number, first in enumerate(links):
            for second in links[number + 1 : number + 3]:
                spec.add_exclude(bodyname1=first, bodyname2=second)
        for joint in list(spec.joints):
            servo(spec, joint, 1500, 90)
        add_gripper(spec, spec.body(self.flange), self.reach)
        for body in spec.bodies[1:]:
            body.gravcomp = 1
        return spec


def servo(spec: mujoco.MjSpec, joint: mujoco.MjsJoint, stiffness: float, most: float) -> None:
    joint.armature, joint.actfrclimited = 0.3, mujoco.mjtLimited.mjLIMITED_FALSE
    limits = {"forcerange": [-most, most], "ctrlrange": joint.range}
    actuator = spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT, **limits)
    actuator.set_to_position(stiffness, 0.06 * stiffness)


def add_gripper(spec: mujoco.MjSpec, flange: mujoco.MjsBody, reach: float) -> None:
    box, slide = mujoco.mjtGeom.mjGEOM_BOX, mujoco.mjtJoint.mjJNT_SLIDE
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_AUTO
    palm = flange.add_body(name="palm", pos=[0, 0, reach + 0.03])
    palm.add_geom(type=box, size=[0.02, 0.055, 0.028], mass=0.4)
    for name, side in (("left", 1), ("right", -1)):
        finger = palm.add_body(name=name, pos=[0, side * 0.005, 0.06])
        finger.add_geom(type=box, size=[0.01, 0.005, 0.03], mass=0.05)
        finger.add_joint(name=name, type=slide, axis=[0, side, 0], range=[0, 0.04], armature=0.3)
    tie = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1="right", name2="left")
    tie.objtype, tie.data[:5] = mujoco.mjtObj.mjOBJ_JOINT, [0, 1, 0, 0, 0]
    servo(spec, spec.joint("left"), 3000, 40)


ARMS = {
    "panda": Arm("franka_panda/panda.urdf", "panda_link7", 0.107, [0, -0.3, 0, -2, 0, 1.7, 0]),
    "iiwa": Arm("kuka_iiwa/model.urdf", "lbr_iiwa_link_7", 0.046, [0, 0.2, 0, -1.4, 0, 1.5, 0]),
}
KINDS: Sequence[Callable[[Random], Task]] = (plunger, valve, bins, bridge, hatch)
TABLE = '<geom type="box" size="0.4 0.6 0.02" pos="0.62 0 -0.02" friction="0.3"/>'


def write(arm: Arm, task: Task, folder: str) -> str:
    path, robot = Path(folder, "cell.xml"), arm.build()
    robot.compile()
    path.write_text(robot.to_xml().replace("</worldbody>", f"{TABLE}{task.bodies}</worldbody>"))
    return str(path)


class Plant:
    """MuJoCo with nearly rigid contact, and with friction and the objects' masses times a factor."""

    def __init__(self, path: str, arm: Arm, factor: float) -> None:
        self.model = model = mujoco.MjModel.from_xml_path(path)
        self.data = mujoco.MjData(model)
        objects = model.body_rootid != model.body("palm").rootid
        model.geom_friction[:, 0] *= factor
        model.body_mass[objects] *= factor
        model.body_inertia[objects] *= factor
        model.dof_frictionloss[objects[model.dof_bodyid]] *= factor
        mujoco.mj_setConst(model, self.data)
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10
        model.opt.timestep, model.opt.noslip_iterations = 1e-3, 5
        for kind in ("geom", "jnt", "dof", "eq"):
            getattr(model, f"{kind}_solref")[:, 0] = 4e-3
            getattr(model, f"{kind}_solimp")[:, :2] = 0.99
        self.data.qpos[: len(arm.home) + 2] = [*arm.home, 0.038, 0.038]

    def step(self, ctrl: np.ndarray) -> None:
        self.data.ctrl = ctrl
        mujoco.mj_step(self.model, self.data, round(INTERVAL / self.model.opt.timestep))

    def miss(self, task: Task) -> float:
        """The worst error of a goal, in tolerances."""
        misses, turn = [], np.zeros(3)
        for name, goal in task.goals.items():
            qpos = self.data.joint(name).qpos
            misses.append(np.linalg.norm(qpos[:3] - goal["position"]) / goal["tolerance"])
            if "orientation" in goal:
                mujoco.mju_subQuat(turn, qpos[3:], np.array(goal["orientation"], float))
                misses.append(np.linalg.norm(turn) / ANGLE)
        return float(max(misses))


def state(path: str, arm: Arm, task: Task) -> tangere.Scene:
    scene = tangere.import_robot(path, qpos=Plant(path, arm, 1).data.qpos)
    scene.time["horizon"], scene.time["steps"] = task.horizon, round(task.horizon / INTERVAL)
    for name, goal in task.goals.items():
        (scene.bodies if "orientation" in goal else scene.joints)[name]["goal"] = goal
    return scene


def open_loop(path: str, arm: Arm, task: Task, _: int) -> tuple[float, float]:
    """The worst miss of three runs, and the seconds that the plan took."""
    scene, began = state(path, arm, task), time.perf_counter()
    ctrl, misses = tangere.control(scene, time_limit=60).ctrl, []
    seconds = time.perf_counter() - began
    for plant in (Plant(path, arm, factor) for factor in (1, 1.2, 0.8)):
        for row in ctrl:
            plant.step(row)
        misses.append(plant.miss(task))
    return max(misses), seconds


def closed_loop(path: str, arm: Arm, task: Task, seed: int) -> tuple[float, float]:
    """The miss after one and a half horizons, and the CPU time for each simulated second."""
    plant, spent = Plant(path, arm, (1.2, 0.8)[seed % 2]), 0.0
    controller = tangere.Controller(state(path, arm, task))
    for step in range(round(1.5 * task.horizon / INTERVAL)):
        if step == 5:
            plant.data.joint(next(iter(task.goals))).qpos[0] += KNOCK
        began = time.process_time()
        ctrl = controller.act(plant.data.qpos, plant.data.qvel)
        spent += time.process_time() - began
        plant.step(ctrl)
    return plant.miss(task), spent / plant.data.time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--closed-loop", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    run = closed_loop if args.closed_loop else open_loop
    print("| Arm | Task | Done | Median | Misses, in tolerances |\n| --- | --- | --- | --- | --- |")
    for name, arm, kind in ((name, arm, kind) for name, arm in ARMS.items() for kind in KINDS):
        if not re.search(args.only, f"{name} {kind.__name__}"):
            continue
        results = []
        for seed in range(args.seed, args.seed + args.draws):
            task = kind(np.random.default_rng(seed))
            with tempfile.TemporaryDirectory() as folder:
                results.append(run(write(arm, task, folder), arm, task, seed))
        misses, costs = zip(*results, strict=True)
        done, listed = sum(miss <= 1 for miss in misses), text(np.round(misses, 2).tolist())
        median = statistics.median(costs)
        print(f"| {name} | {kind.__name__} | {done} | {median:.2g} | {listed} |", flush=True)


if __name__ == "__main__":
    main()
