import math
import pickle

import numpy as np
import pytest
import tangere
from numpy.testing import assert_allclose

TIMES = np.linspace(0, 1, 41)


def slid(friction):
    """Where the block of `slide` is."""
    moving = np.minimum(TIMES, 0.2 / friction)
    return 2 * moving - 5 * friction * moving**2


def test_a_fit_finds_the_friction_and_names_the_mass(slide, tmp_path):
    way = slid(0.3) + 1e-3 * np.random.default_rng(0).normal(size=len(TIMES))
    way[[5, 20]] = math.nan, 9.0
    bounds = {"world.friction": (0.05, 1), "block.mass": (0.1, 10)}
    found = tangere.fit([(slide, TIMES, {"block.position.0": way})], bounds)
    assert (
        abs(found.values["world.friction"] - 0.3) < 3 * found.uncertainties["world.friction"] < 1e-3
    )
    assert found.undetermined == ["block.mass"] and found.trials[0]["outliers"] == 1
    assert found.noise["block.position"] == pytest.approx(1e-3, rel=0.4)
    assert found.scenes[0].world["friction"] == found.values["world.friction"]
    for ending in ("json", "toml", "html"):
        found.save(tmp_path / f"fit.{ending}")
    assert tangere.Scene.load(tmp_path / "fit.toml").world == found.scenes[0].world
    assert pickle.loads(pickle.dumps(found)).uncertainties == found.uncertainties


def test_a_trial_may_be_a_table(slide, tmp_path):
    tangere.simulate(slide.with_values({"world.friction": 0.25})).save(tmp_path / "slide.csv")
    found = tangere.fit([(slide, tmp_path / "slide.csv")], {"world.friction": (0.05, 1)})
    assert found.values == pytest.approx({"world.friction": 0.25}, abs=1e-5)


@pytest.mark.parametrize(
    ("measured", "bounds", "cause"),
    [
        ({"blok.position": np.zeros((41, 2))}, (0, 1), 'trial 0: .* did you mean "block.position"'),
        ({"block.position": np.zeros((2, 41))}, (0, 1), "a row for each of 41 times"),
        ({"block.position": np.zeros((41, 3))}, (0, 1), "needs 2 for each"),
        ({"block.angle": TIMES}, 0.5, "its two bounds"),
        ({"block.angle": TIMES}, (0, math.inf), "two finite numbers"),
    ],
)
def test_bad_input_names_its_cause(slide, measured, bounds, cause):
    with pytest.raises(tangere.InputError, match=cause):
        tangere.fit([(slide, TIMES, measured)], {"world.friction": bounds})


def test_derivatives_at_times(slide):
    motion = tangere.simulate(slide, derivatives=["world.friction"], at=TIMES[:-1:3])
    slopes = motion.derivatives_at["world.friction"].bodies["block"].position[:, 0]
    assert_allclose(slopes, -5 * np.minimum(TIMES[:-1:3], 0.4) ** 2, atol=1e-8)


def test_a_rollout_and_a_step_have_the_derivatives_of_a_free_mass(puck):
    simulator = tangere.Simulator(puck)
    rollout = simulator.rollout([[2, 0]] * 4, 0.5)
    assert_allclose(rollout.qpos[:, 0], [0.25, 1, 2.25, 4])
    slopes = np.zeros_like(rollout.qpos)
    slopes[-1, 0] = 1
    found = rollout.gradient(qpos=slopes, keys=["puck.mass"])
    assert_allclose(found.ctrl, [[0.875, 0], [0.625, 0], [0.375, 0], [0.125, 0]], atol=1e-9)
    assert_allclose([*found.qpos, *found.qvel], [1, 0, 0, 2, 0, 0], atol=1e-9)
    assert found.keys == pytest.approx({"puck.mass": -4}) and simulator.time == 0
    state, ctrl = simulator.jacobians(None, 0.5)
    assert_allclose(state, np.eye(6) + 0.5 * np.eye(6, k=3), atol=1e-9)
    assert_allclose(ctrl, 0.125 * np.eye(6, 2) + 0.5 * np.eye(6, 2, k=-3), atol=1e-9)
    with pytest.raises(tangere.InputError, match=r"needs \(4, 3\)"):
        rollout.gradient(qvel=slopes.T)
