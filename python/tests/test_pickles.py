"""Simulators, motions and plans, there and back."""

import pickle

import numpy as np
import pytest
import tangere


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def test_a_simulator_goes_on_with_its_filter():
    cart = tangere.Scene.from_toml("""
        time.horizon = 1
        body = [{ name = "cart", inertia = 1 }]
        joint = [{ name = "rail", type = "slider", body = "cart", axis = [1, 0] }]
        actuator = [{ name = "slow", on = "rail", filter = 0.5 }]
    """)
    simulator = tangere.Simulator(cart, tolerance=1e-10)
    simulator.step([2], 0.5)
    batch = again(tangere.Batch(simulator, 2))
    batch.step(None, 0.5)
    lag = 1 - np.exp(-2)
    assert [*batch[1].act, *batch[1].qvel, batch[1].time] == pytest.approx([2 * lag, 2 - lag, 1])


def test_a_motion_keeps_its_states_and_its_forces(slide):
    simulator = tangere.Simulator(slide, tolerance=1e-10)
    simulator.record()
    simulator.step(None, 0.1)
    simulator.step(None, 0.9)
    for original in (tangere.simulate(slide), simulator.motion()):
        motion = again(again(original))
        assert motion.to_dict() == original.to_dict()
        assert motion.at(0.2).bodies["block"].position[0] == pytest.approx(0.3)
        assert motion.contacts_at(0.2)[0].force == pytest.approx(10)


def test_a_plan_keeps_its_gains_and_its_costs(puck):
    first = tangere.control(
        puck, terminal_cost=lambda state: 100 * (state.bodies["puck"].position - 1) ** 2, starts=2
    )
    pushed = first.at(0.1)
    pushed.bodies["puck"].position += 0.1
    for original in (first, tangere.replan(first, pushed)):
        plan = again(again(original))
        ends = [own.at(0.55).bodies["puck"].position for own in (plan, original)]
        assert ends[0] == pytest.approx(ends[1], abs=1e-9)
        assert plan.feedback(1, pushed)["puck"] == pytest.approx(
            original.feedback(1, pushed)["puck"]
        )
        costs = [tangere.replan(own, pushed).objective for own in (plan, original)]
        assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_a_later_format_is_refused(slide):
    for thing in (tangere.Simulator(slide), tangere.simulate(slide)):
        with pytest.raises(tangere.InputError, match="install a newer tangere"):
            thing.__setstate__(thing.__getstate__() | {"version": 2})
