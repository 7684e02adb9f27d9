#!/usr/bin/env python3
"""Tangere in space beside MuJoCo and rapier3d: the time to reach an error, and tosses of a real cube.

Each is timed inside its process, without reading or compiling the model, as the best of several
runs. Tangere tries 25 tolerances. A peer tries more and more steps, and for each a range of
stiffnesses of its contacts. Every run counts, so a lucky one does too. The error is the largest
one in a final position, angle or velocity. Needs cargo and `pip install mujoco numpy`.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mujoco
import mujoco_toss as toss
import numpy as np
from mujoco_rk4 import HARDEST, ROOT, Run, Table, cell, duration, fastest, words
from mujoco_toss import Array

SCENES = ["tumble", "land_on_corner", "friction_curved_slide"]
ERRORS = [1e-2, 1e-4, 1e-6, 1e-8]
# The time constants of a peer's contacts that are tried first, in steps.
SOFTNESSES = [2.0**k for k in range(-1, 6)]
RAPIER = ROOT / "benches/rapier3d"
DEFAULTS = {"position": [0, 0, 0], "orientation": [1, 0, 0, 0]}
DEFAULTS |= {"velocity": [0, 0, 0], "angular_velocity": [0, 0, 0]}

# From the steps and the softness to the seconds and the final state.
Peer = Callable[[int, float], tuple[float, Array]]


def state_of(body: Table) -> Array:
    return np.concatenate(
        [body.get(key, default) for key, default in DEFAULTS.items()], dtype=float
    )


def error_of(found: Array, expected: Array) -> float:
    turn = np.zeros(3)
    mujoco.mju_subQuat(turn, found[3:7] / np.linalg.norm(found[3:7]), expected[3:7])
    errors = [*np.delete(found - expected, slice(3, 7)), *turn]
    return float(np.nan_to_num(np.abs(errors).max(), nan=np.inf))


def describe(body: Table) -> list[float]:
    """The mass, the inertia, the half sizes of the core, and the padding."""
    sizes, mass = np.array(body["box"]), 0.0 if body.get("fixed") else body.get("mass", 1.0)
    inertia = mass * (sizes @ sizes - sizes**2) / 12
    return [mass, *inertia.tolist(), *(sizes / 2 - body["padding"]).tolist(), body["padding"]]


def rotation_of(state: Array) -> Array:
    matrix = np.zeros(9)
    mujoco.mju_quat2Mat(matrix, state[3:7] / np.linalg.norm(state[3:7]))
    return matrix.reshape(3, 3)


def mujoco_peer(scene: Table, integrator: str) -> Peer:
    """The box is its core with a margin, which is its exact shape, and the ground is a plane."""
    (box, *grounds), world = scene["body"], scene["world"]
    (mass, *numbers, padding), start = describe(box), state_of(box)
    planes = ""
    for ground in grounds:
        pose = state_of(ground)
        top = pose[:3] + rotation_of(pose)[:, 2] * ground["box"][2] / 2
        place = f'pos="{words(*top.tolist())}" quat="{words(*pose[3:7].tolist())}"'
        planes += f'<geom type="plane" size="0 0 1" {place}/>'
    friction = world.get("friction", 0.0)
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <option integrator="{integrator}" cone="elliptic"
                  gravity="{words(*world.get("gravity", [0, 0, 0]))}">
            <flag refsafe="disable"/>
          </option>
          <default>
            <geom friction="{friction}" condim="{3 if friction else 1}" solimp="{HARDEST}"/>
          </default>
          <worldbody>
            {planes}
            <body>
              <freejoint/>
              <inertial pos="0 0 0" mass="{mass}" diaginertia="{words(*numbers[:3])}"/>
              <geom type="box" size="{words(*numbers[3:])}" margin="{padding}"/>
            </body>
          </worldbody>
        </mujoco>""")

    def once(steps: int) -> tuple[float, Array]:
        data = mujoco.MjData(model)
        data.qpos, data.qvel = start[:7], [*start[7:10], *start[10:] @ rotation_of(start)]
        began = time.process_time()
        mujoco.mj_step(model, data, steps)
        seconds = time.process_time() - began
        spin = rotation_of(data.qpos) @ data.qvel[3:]
        return seconds, np.concatenate([data.qpos, data.qvel[:3], spin])

    def run(steps: int, softness: float) -> tuple[float, Array]:
        model.opt.timestep = scene["time"]["horizon"] / steps
        rate = 1 / (softness * model.opt.timestep)
        model.geom_solref[:] = [-(rate**2), -2 * rate]
        seconds, state = once(steps)
        return min([seconds, *(once(steps)[0] for _ in range(min(5, int(0.01 / seconds))))]), state

    return run


def rapier_run(scene: Table, steps: int, softness: float) -> tuple[float, Array]:
    world = scene["world"]
    rows = [[scene["time"]["horizon"], *world.get("gravity", [0, 0, 0]), world.get("friction", 0)]]
    rows += [describe(body) + state_of(body).tolist() for body in scene["body"]]
    command = [str(RAPIER / "target/release/tangere-rapier3d"), str(steps), str(softness)]
    printed = subprocess.check_output(command, input="\n".join(words(*r) for r in rows), text=True)
    seconds, *state = map(float, printed.split())
    return seconds, np.array(state)


def sweep(peer: Peer, expected: Array, is_soft: bool, patience: float) -> Iterator[Run]:
    """Runs of more and more steps, until one takes too long or is exact enough."""
    steps, choices = 8.0, SOFTNESSES if is_soft else [1.0]
    while True:
        tries = [peer(round(steps), softness) for softness in choices]
        runs = [Run(seconds, error_of(state, expected)) for seconds, state in tries]
        yield from runs
        best, softness = min(zip(runs, choices, strict=True), key=lambda pair: pair[0].error)
        if best.seconds > patience or best.error < ERRORS[-1]:
            return
        is_cheap = best.seconds < 0.02 * patience
        if is_soft and not is_cheap:
            choices = [softness / 2, softness, 2 * softness]
        steps *= 2**0.5 if is_cheap else 2


def print_precision(bench: list[str], patience: float) -> None:
    subprocess.run(["cargo", "build", "-q", "--release"], cwd=RAPIER, check=True)
    print(f"| Scene | Error | `fesd` | MuJoCo {mujoco.__version__} | rapier3d | Times faster |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in SCENES:
        path = ROOT / "tests/scenes/spatial" / f"{name}.toml"
        scene = tomllib.loads(path.read_text())
        box, is_soft = scene["body"][0]["name"], len(scene["body"]) > 1
        expected = state_of(
            json.loads(path.with_suffix(".expected.json").read_text())["final"][box]
        )
        ours = [
            Run(run["seconds"], error_of(state_of(run["result"]["final"][box]), expected))
            for run in json.loads(subprocess.check_output([*bench, "--runs", str(path)], cwd=ROOT))
            if run["result"]["status"] == "solved"
        ]
        mujocos = [mujoco_peer(scene, integrator) for integrator in ("RK4", "implicitfast")]
        peers = [
            [run for peer in variants for run in sweep(peer, expected, is_soft, patience)]
            for variants in (mujocos, [partial(rapier_run, scene)])
        ]
        for error in ERRORS:
            ratio = fastest(peers[0] + peers[1], error) / fastest(ours, error)
            times = f"{ratio:.1f}" if 0 < ratio < math.inf else ""
            label = f"`{name}`" if error == ERRORS[0] else ""
            cells = [label, f"{error:.0e}", *(cell(runs, error) for runs in (ours, *peers)), times]
            print(f"| {' | '.join(cells)} |", flush=True)


def scene_of(thrown: toss.Toss) -> str:
    return f"""
        world = {{ dimension = 3, gravity = [0, 0, -9.81], friction = 0.18, restitution = 0.125 }}
        time = {{ horizon = {(len(thrown.poses) - 1) / toss.RATE}, tolerance = 1e-8 }}
        [[body]]
        name = "cube"
        box = {[toss.WIDTH] * 3}
        padding = 0.0002
        mass = {toss.MASS}
        inertia = {[toss.INERTIA] * 3}
        position = {thrown.poses[0, :3].tolist()}
        orientation = {thrown.poses[0, 3:].tolist()}
        velocity = {thrown.velocity.tolist()}
        angular_velocity = {thrown.angular_velocity.tolist()}
        [[body]]
        name = "table"
        box = [10, 10, 1]
        padding = 0.01
        fixed = true
        position = [0, 0, -0.5]"""


def print_tosses(bench: list[str]) -> None:
    tosses = toss.read_tosses(toss.TOSSES)

    def print_row(name: str, predictions: list[Array], seconds: float) -> None:
        pairs = zip(predictions, tosses, strict=True)
        errors = np.transpose([toss.errors(poses, thrown.poses) for poses, thrown in pairs])
        cells = [f"{own.mean():.1f} ± {own.std():.1f}" for own in errors]
        print(f"| {name} | {' | '.join(cells)} | {duration(seconds / len(tosses))} |", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.toml") for number in range(len(tosses))]
        for path, thrown in zip(paths, tosses, strict=True):
            path.write_text(scene_of(thrown))
        command = [*bench, "--samples", str(toss.RATE), *map(str, paths)]
        ours = list(map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines()))
    if any(run["status"] != "solved" for run in ours):
        raise SystemExit("A toss was not solved.")
    print("| Simulator | Position, % | Rotation, degrees | Time for a toss |")
    print("| --- | --- | --- | --- |")
    poses, seconds = [np.array(run["poses"]) for run in ours], sum(run["seconds"] for run in ours)
    print_row("`fesd`", poses, seconds)
    print_row("with every sample", poses, seconds + sum(run["dense_seconds"] for run in ours))
    models = {
        "published": toss.cube_on_table("pyramidal", 0.218, 3294.0, 45.1, 0.0),
        "fitted": toss.cube_on_table("elliptic", 0.189, 1e5, 690.0, 0.0),
    }
    for name, model in models.items():
        seconds = math.inf
        for _ in range(3):
            began = time.process_time()
            poses = [toss.predict(model, thrown) for thrown in tosses]
            seconds = min(seconds, time.process_time() - began)
        print_row(f"MuJoCo {mujoco.__version__}, {name}", poses, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["precision", "tosses"])
    parser.add_argument("--patience", type=float, default=0.5, help="seconds for a run of a peer")
    parser.add_argument("--bench", help="a built `space` benchmark, in place of `cargo bench`")
    args = parser.parse_args()
    bench = [args.bench] if args.bench else ["cargo", "bench", "-q", "--bench", "space", "--"]
    mujoco.set_mju_user_warning(lambda _: None)  # Some of the runs are unstable.
    if args.table == "precision":
        print_precision(bench, args.patience)
    else:
        print_tosses(bench)


if __name__ == "__main__":
    main()
