"""Controllers, cells, batches and Gymnasium."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import tangere
from gymnasium.utils.env_checker import check_env
from tangere.gym import Environment, VectorEnvironment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def picker(repository):
    return repository / "examples/robot/picker.xml"


def test_frames_and_dynamics_are_mujocos(repository):
    expected = json.loads((repository / "tests/robots/sensed.json").read_text())
    robot = tangere.Simulator(repository / "tests/robots/sensed.xml")
    qpos, qvel = expected["qpos"], expected["qvel"]
    toe = robot.site("toe", qpos=qpos, qvel=qvel)
    numbers = [*toe.velocity, *toe.angular_velocity, *toe.jacobian.ravel()]
    assert numbers == pytest.approx(expected["sites"]["toe"][7:], abs=1e-10)
    assert robot.gravity_forces(qpos=qpos) == pytest.approx(expected["gravity_forces"], abs=1e-9)
    robot.qpos, robot.qvel = qpos, qvel
    assert robot.mass_matrix().ravel() == pytest.approx(expected["mass_matrix"], abs=1e-9)
    assert robot.bias_forces() == pytest.approx(expected["bias_forces"], abs=1e-9)
    shin = robot.body("shin")
    assert shin.position + shin.rotation @ [0.3, 0, 0.02] == pytest.approx(toe.position)
    assert robot.qvel[robot.joints["knee"].qvel] == pytest.approx(qvel[-1:])


def test_a_target_out_of_reach_warns(picker):
    arm = tangere.Simulator(picker)
    with pytest.warns(tangere.NotSolvedWarning, match="misses by"):
        found = arm.inverse_kinematics(
            tangere.Target(site="grip", position=[2, 0, 0.25]), restarts=1
        )
    assert not found.is_reached
    assert found.distance == pytest.approx(2 - 0.8)
    with pytest.raises(tangere.InputError, match="either a `body` or a `site`"):
        arm.inverse_kinematics(tangere.Target(position=[0, 0, 1]))


def test_the_example_picks_and_places(repository):
    command = [sys.executable, repository / "examples/pick_and_place.py"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    pinch, miss = map(float, re.findall(r"\d+\.\d+", printed))
    assert pinch == pytest.approx(10, abs=0.5)
    assert miss < 1


def test_a_cell_is_saved_with_its_paths(picker, tmp_path):
    cell = tangere.Scene(horizon=0.1)
    cell.add_robot(picker, name="a")
    cell.add_robot(picker, name="b", position=[2, 0, 0], start={"elbow": 0.5})
    cell.save(tmp_path / "cell.toml")
    loaded = tangere.Scene.load(tmp_path / "cell.toml")
    loaded.robots[1]["position"] = [3, 0, 0]
    both = tangere.Simulator(loaded)
    assert not os.path.isabs(loaded.robots[0]["file"])
    assert both.qpos[both.joints["b/elbow"].qpos] == pytest.approx([0.5])
    assert both.body("b/turret").position == pytest.approx([3, 0, 0.25])


def test_ctrl_drives_a_simulation_as_it_drives_steps(picker):
    scene, rows = tangere.import_robot(picker), np.outer([0.01, 0.02], np.ones(7))
    scene.time["horizon"], arm = 0.1, tangere.Simulator(picker, tolerance=1e-8)
    for row in rows:
        arm.step(row, 0.05)
    motion = tangere.simulate(scene, ctrl=rows, tolerance=1e-8)
    assert [joint.position for joint in motion.final.joints.values()] == pytest.approx(
        arm.qpos, abs=1e-6
    )
    assert motion.to_dict()["ctrl"] == rows.tolist()
    with pytest.raises(tangere.InputError, match="7 finite numbers"):
        tangere.simulate(scene, ctrl=[[1, 2]])


def test_a_batch_does_not_depend_on_its_threads(slide):
    ends = []
    for threads in (1, 2):
        batch = tangere.Batch(tangere.Simulator(slide, tolerance=1e-10), 5, threads=threads)
        for k, simulator in enumerate(batch):
            simulator.qvel = [k, 0, 0]
        batch.step(None, 1.0)
        ends.append(batch.qpos.tolist())
    assert ends[0] == ends[1]
    assert batch.qpos[:, 0] == pytest.approx(np.arange(5) ** 2 / 10)


def test_one_failure_leaves_the_rest_of_a_batch_stepped(puck):
    batch = tangere.Batch(tangere.Simulator(puck), 3)
    with pytest.raises(tangere.InputError, match=r"needs \(3, 2\)"):
        batch.step(np.zeros((2, 2)), 1.0)
    batch[1].qvel = [1e29, 0, 0]
    with pytest.raises(tangere.StepError, match="1 of 3") as raised:
        batch.step([2, 0], 1.0)
    assert list(raised.value.failures) == [1]
    assert batch.qpos[::2, 0] == pytest.approx([1, 1])


def height(arm, action):
    return arm.site("grip").position[2]


def shake(arm, random):
    arm.qvel = np.append(random.normal(size=6), [0, 0])


def test_the_environment_passes_gymnasiums_check(picker):
    check_env(Environment(picker, height, start=shake))


def test_a_vector_runs_as_its_environments_would(picker):
    one = Environment(picker, height, start=shake, max_steps=2)
    many, actions = VectorEnvironment(one, 2), np.full((2, 7), 0.01)
    assert many.reset(seed=4)[0][1].tolist() == one.reset(seed=5)[0].tolist()
    for _ in range(2):
        found, expected = many.step(actions), one.step(actions[1])
        assert [own[1].tolist() for own in found[:4]] == [expected[0].tolist(), *expected[1:4]]
    assert found[3].all()
    assert many.step(actions)[0][1].tolist() == one.reset()[0].tolist()


def test_ctrl_c_stops_an_import(tmp_path):
    # The import waits for a file that nobody writes.
    os.mkfifo(tmp_path / "slow.xml")
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        tangere.import_robot(tmp_path / "slow.xml")
    assert time.monotonic() - began < 10


def test_a_servo_is_put_on_a_joint_from_python():
    scene = tangere.Scene(horizon=1)
    scene.add_body("cart", mass=2, inertia=1)
    scene.add_body("twin", mass=2, inertia=1)
    for name in ("cart", "twin"):
        scene.add_joint(f"{name}_rail", "slider", name, axis=[1, 0])
    scene.add_coupling("twin_rail", leader="cart_rail")
    scene.add_tendon("cord", joints={"cart_rail": 1})
    scene.add_actuator("servo", "cord", kp=1)
    scene.add_site("tip", body="twin")
    scene.add_keyframe("pulling", ctrl={"servo": 1})
    scene.actuators["servo"]["kp"] = 4
    simulator = tangere.Simulator(scene, tolerance=1e-10)
    simulator.reset("pulling")
    simulator.step(None, 1.0)
    assert simulator.site("tip").position[0] == pytest.approx(1 - np.cos(1), abs=1e-9)


def test_an_import_can_leave_out_the_visuals(picker):
    both = [tangere.import_robot(picker, visuals=own) for own in (True, False)]
    coloured = [any("colour" in body for body in own.bodies.values()) for own in both]
    assert coloured == [True, False]
