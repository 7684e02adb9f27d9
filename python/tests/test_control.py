import math

import numpy as np
import pytest
import tangere
from numpy.testing import assert_allclose

# The least integral of u² that takes a unit mass one metre in ten equal steps of one second.
EFFORT = 1 / sum(0.1 * (1 - (k + 0.5) / 10) ** 2 for k in range(10))


def position(state):
    return state.bodies["puck"].position


def test_a_cost_is_traced_once(puck):
    calls = []

    def miss(state):
        calls.append(state)
        return 5 * (position(state) - [1, 0]) ** 2

    plan = tangere.control(puck, terminal_cost=miss)
    assert plan.objective == pytest.approx(5 * EFFORT / (5 + EFFORT), rel=1e-5)
    assert len(calls) == 1 and plan.controls["puck"].shape == (10, 3)
    replay = tangere.simulate(puck, controls=plan.controls)
    assert_allclose(position(replay.final), position(plan.final), atol=1e-9)


def test_constraints_hold(puck):
    plan = tangere.control(
        puck,
        running_cost=lambda state, controls: controls["puck"][0] ** 2,
        terminal_equality=lambda state: position(state)[0] - 1,
        terminal_constraint=lambda state: 0.5 - position(state)[1],
    )
    assert_allclose(position(plan.final), [1, 0.5], atol=1e-5)
    assert plan.objective == pytest.approx(2.25 * EFFORT, rel=1e-4)
    slow = tangere.control(
        puck,
        terminal_equality=lambda state: position(state)[0] - 1,
        path_constraint=lambda state, controls: state.bodies["puck"].velocity[0] - 1.2,
    )
    assert slow.at(np.linspace(0, 1, 50)).bodies["puck"].velocity[:, 0].max() < 1.2 + 1e-5


def test_a_cost_reads_a_joint_in_space():
    scene = tangere.Scene(horizon=1, steps=10, dimension=3)
    scene.add_body("cart", sphere=0.1)
    scene.add_joint("rail", "slider", "cart", axis=[0, 0, 1], control={"limit": 50, "weight": 1})
    plan = tangere.control(
        scene,
        running_cost=lambda state, controls: controls["rail"] ** 2,
        terminal_equality=lambda state: state.joints["rail"].position - 1,
    )
    assert plan.objective == pytest.approx(2 * EFFORT, rel=1e-4)
    assert_allclose(plan.final.bodies["cart"].position, [0, 0, 1], atol=1e-5)


def test_feedback_and_a_replan_answer_a_push(puck, tmp_path):
    plan = tangere.control(puck, terminal_cost=lambda state: 1e3 * (position(state) - [1, 0]) ** 2)
    state = plan.at(0.1)
    assert_allclose(plan.feedback(1, state)["puck"], plan.controls["puck"][1], atol=1e-7)
    state.bodies["puck"].velocity += [0, 1]
    assert plan.feedback(1, state)["puck"][1] < -1
    assert_allclose(position(tangere.replan(plan, state).final), [1, 0], atol=0.02)
    plan.save(tmp_path / "plan.json")
    assert tangere.simulate(puck, controls=tmp_path / "plan.json").to_dict()["drift"] < 1e-8


@pytest.mark.parametrize("name", ["starts", "seed", "threads"])
def test_a_negative_count_is_named(puck, name):
    with pytest.raises(tangere.InputError, match=f"`{name}` is -1"):
        tangere.control(puck, **{name: -1})


@pytest.mark.parametrize("function", [abs, math.sin, lambda x: max(x, 0), lambda x: x or 1])
def test_a_function_that_needs_a_value_is_explained(puck, function):
    with pytest.raises(TypeError, match="runs once"):
        tangere.control(puck, terminal_cost=lambda state: function(position(state)[0]))


def test_a_controller_stacks_a_cube_that_is_not_where_it_was_told(repository):
    task = tangere.Scene.load(repository / "examples/robot/stack.toml")
    controller, plant = tangere.Controller(task), tangere.Simulator(task)
    qpos = plant.qpos.copy()
    qpos[plant.joints["block"].qpos][:2] += [0.05, -0.03]
    plant.qpos = qpos
    while controller.phase == "moving":
        plant.step(controller.act(plant.qpos, plant.qvel), controller.interval)
    assert (controller.phase, controller.searches, controller.message) == ("done", 1, "")
    assert_allclose(plant.body("cube").position, [0.4, 0.19, 0.08], atol=2e-3)
    with pytest.raises(tangere.InputError, match="`qpos` has 2 entries"):
        controller.act([0, 0], plant.qvel)


def test_a_miss_warns_and_trials_follow_the_uncertainty(puck):
    puck.bodies["puck"]["goal"] = {"position": [40, 0], "tolerance": 0.1}
    puck.uncertainty["friction"] = 0.1
    with pytest.warns(tangere.NotSolvedWarning, match="`puck` ends .* m from its goal"):
        plan = tangere.control(puck)
    assert (plan.status, plan.goals["puck"]["met"]) == ("infeasible", False)
    assert [(trial["friction"], trial["met"]) for trial in plan.trials] == [
        (0.9, False),
        (1.1, False),
    ]
