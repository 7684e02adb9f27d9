"""Stepping by qpos, qvel and ctrl."""

import copy
import os
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import tangere


@pytest.fixture
def robot(repository):
    with pytest.warns(UserWarning, match="stepped.xml"):
        return tangere.Simulator(repository / "tests/robots/stepped.xml", tolerance=1e-8)


def test_ctrl_is_clamped_and_kept(robot):
    assert robot.actuators == ["drive", "pull", "boost"]
    assert robot.ctrl_range[0].tolist() == [-1, 0.5]
    robot.step(None, 0.1)
    assert robot.qvel[0] == 0
    robot.step(np.array([7, 0, 0]), 0.1)
    robot.step(None, 0.1)
    assert (robot.qvel[0], robot.time) == pytest.approx((0.2, 0.3))


def test_later_steps_leave_an_array_and_a_copy_alone(puck):
    simulator = tangere.Simulator(puck)
    simulator.qpos, simulator.qvel = [1, 2, 0], [0, 1, 0]
    before, other = simulator.qpos, copy.deepcopy(simulator)
    simulator.step([2, 0], 1.0)
    assert simulator.qpos == pytest.approx([2, 3, 0])
    assert before.tolist() == other.qpos.tolist() == [1, 2, 0]
    with pytest.raises(ValueError, match="read-only"):
        simulator.qpos[0] = 5


def test_a_state_that_overlaps_is_moved_out(slide):
    simulator = tangere.Simulator(slide, tolerance=1e-3)
    simulator.qpos = [0, 0.745, 0]
    assert [*simulator.qpos, *simulator.qvel] == pytest.approx([0, 0.75, 0, 2, 0, 0])
    simulator.tolerance = 1e-10
    simulator.step(None, 1.0)
    assert simulator.qpos == pytest.approx([0.4, 0.75, 0], abs=1e-9)


def test_a_record_is_a_motion(slide, tmp_path):
    simulator = tangere.Simulator(slide, timestep=0.01)
    simulator.record()
    for _ in range(50):
        simulator.step(None, 0.02)
    motion = simulator.motion()
    assert motion.at(0.2).bodies["block"].position[0] == pytest.approx(0.3, abs=1e-4)
    assert [event["kind"] for event in motion.events] == ["stick"]
    assert motion.low_order["time"] == pytest.approx(1)
    motion.save(tmp_path / "slide.html")
    assert "block" in (tmp_path / "slide.html").read_text("utf-8")


def test_steps_keep_nothing_without_a_record(puck):
    simulator = tangere.Simulator(puck)
    tracemalloc.start()
    for step in range(2000):
        simulator.step([(-1) ** step, 0], 0.01)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10_000
    assert simulator.motion().at(0.0).bodies["puck"].position[0] == simulator.qpos[0]


def test_bad_input_and_failures_raise(puck):
    simulator = tangere.Simulator(puck)
    with pytest.raises(tangere.InputError, match="needs 2"):
        simulator.step([1, 2, 3], 0.1)
    with pytest.raises(tangere.InputError, match="array of numbers"):
        simulator.qvel = "fast"
    with pytest.raises(tangere.InputError, match="tolerance"):
        simulator.tolerance = 0
    simulator.qvel = [1e29, 0, 0]
    with pytest.raises(tangere.StepError, match="left the range"):
        simulator.step(None, 1.0)


def test_ctrl_c_stops_a_long_step_and_the_simulator_goes_on(slide):
    simulator = tangere.Simulator(slide, timestep=1e-9)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        simulator.step(None, 1.0)
    began = simulator.time
    simulator.step(None, 1e-7)
    assert simulator.time == pytest.approx(began + 1e-7)
