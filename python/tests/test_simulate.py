import json
import math
import pickle

import numpy as np
import pytest
import tangere
from numpy.testing import assert_allclose


def test_a_block_slides_to_rest(slide):
    motion = tangere.simulate(slide)
    assert motion.status == motion.to_dict()["status"] == "solved"
    assert_allclose(motion.final.bodies["block"].position, [0.4, 0.75])
    assert [(event["kind"], round(event["time"], 9)) for event in motion.events] == [("stick", 0.4)]
    times = np.linspace(0, 0.4, 6).reshape(2, 3)
    block = motion.at(times).bodies["block"]
    assert_allclose(block.position[..., 0], 2 * times - 2.5 * times**2, atol=1e-12)
    assert block.angle.shape == (2, 3)
    (contact,) = motion.contacts_at(0.1)
    assert contact.bodies == ("block", "floor") and contact.patch.shape == (2, 2)
    assert_allclose([contact.force, *contact.friction], [10, -5, 0], atol=1e-9)


def test_steps_replace_the_tolerance_of_the_scene(puck):
    puck.time["tolerance"] = 1e-8
    puck.bodies["puck"]["velocity"] = [1, 0]
    assert tangere.simulate(puck, steps=100, elements=1).to_dict()["counts"]["elements"] == 100


def test_a_loaded_scene_stays_open_to_change(repository):
    scene = tangere.Scene.load(repository / "examples/slider_crank.toml")
    scene.springs[0]["stiffness"] = 7
    scene.pairs[0]["restitution"] = 0.25
    assert "stiffness = 7\n" in scene.to_toml() and "restitution = 0.25\n" in scene.to_toml()
    with pytest.raises(TypeError):
        del scene.bodies["crate"]


def test_a_joint_follows_its_controls():
    scene = tangere.Scene(horizon=2)
    scene.add_body("cart", inertia=1, mass=np.float64(2))
    scene.add_joint("rail", "slider", "cart", axis=np.array([1, 0]), range=[-math.inf, 9])
    motion = tangere.simulate(scene, controls={"rail": [1, 3]}, derivatives=["rail.controls.0.0"])
    assert motion.final.joints["rail"].position == pytest.approx(1.5)
    assert_allclose(motion.at([1, 2]).joints["rail"].velocity, [0.5, 2])
    assert motion.joint_forces_at(1.5) == {"rail": 3}
    assert motion.derivatives["rail.controls.0.0"].joints["rail"].position == pytest.approx(0.75)


def test_a_ball_rolls_in_space():
    scene = tangere.Scene(horizon=1, dimension=3, gravity=[0, 0, -10], friction=0.5)
    scene.add_body("ball", sphere=0.5, position=[0, 0, 1], velocity=[1.4, 0, 0])
    scene.add_body("floor", box=[10, 10, 1], padding=0.05, fixed=True)
    motion = tangere.simulate(scene)
    ball = motion.at(1).bodies["ball"]
    assert_allclose([*ball.velocity, *ball.angular_velocity], [1, 0, 0, 0, 2, 0], atol=1e-9)
    assert_allclose(ball.orientation, motion.final.bodies["ball"].orientation)
    assert_allclose(motion.contacts_at(0.01)[0].friction, [-5, 0, 0], atol=1e-9)


def test_derivatives_and_their_absence(slide):
    slope = tangere.simulate(slide, derivatives="world.friction").derivatives["world.friction"]
    assert_allclose(slope.bodies["block"].position, [-0.8, 0], atol=1e-8)
    slide.world["friction"] = 0
    motion = tangere.simulate(slide, derivatives=["world.friction"])
    assert motion.derivatives == {"world.friction": None} and "no derivative" in motion.message


def test_a_scene_survives_a_file_and_a_pickle(slide, tmp_path):
    name = 'a "b"\n\\ 箱\x7f'
    slide.bodies["block"].update(name=name, goal={"position": [1, 0], "weight": [1, 1, 0]})
    slide.add_body("L", position=[3, 5], part=[{"disc": 0.1}, {"disc": 0.1, "offset": [1, 0]}])
    slide.save(tmp_path / "scene.toml")
    loaded = pickle.loads(pickle.dumps(tangere.Scene.load(tmp_path / "scene.toml")))
    assert loaded.bodies == slide.bodies
    loaded.bodies[name]["velocity"][0] = 1
    assert tangere.simulate(loaded).final.bodies[name].position[0] == pytest.approx(0.1)


def test_every_output_is_written(repository, tmp_path):
    motion = tangere.simulate(repository / "examples/falling_cuboid.toml")
    for kind, start in [("json", "{"), ("csv", "time,"), ("html", "<!"), ("svg", "<svg")]:
        motion.save(tmp_path / f"out.{kind}")
        assert (tmp_path / f"out.{kind}").read_text("utf-8").startswith(start)
    assert json.loads((tmp_path / "out.json").read_text()) == motion.to_dict()
    assert motion._repr_html_().startswith("<iframe") and repr(motion).startswith("solved")


def test_a_robot_is_imported_with_its_notes(repository, recwarn):
    arm = tangere.import_robot(repository / "examples/robot/arm.urdf", positions={"elbow": 0.5})
    arm.add_body("ball", sphere=0.02, position=[2, 0, 1])
    assert tangere.simulate(arm, steps=10).at(0).joints["elbow"].position == pytest.approx(0.5)
    tangere.import_robot(repository / "tests/robots/drives.xml")
    assert any("renamed" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"mas": 1}, "did you mean `mass`"),
        ({"mass": -1}, '^at `mass = -1`: body "block"'),
        ({"padding": None}, 'in "block", .* has no `padding`'),
        ({"mass": object()}, "give a number"),
        ({"position": [0, 0.2]}, "overlap"),
    ],
)
def test_a_bad_scene_gets_its_remedy(slide, keys, remedy):
    slide.bodies["block"].update(keys)
    with pytest.raises(tangere.InputError, match=remedy):
        tangere.simulate(slide)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"method": "euler"}, "choose one of fesd"),
        ({"stages": 9}, "stages"),
        ({"steps": -1}, "at least 1"),
        ({"steps": np.int64(-1)}, "at least 1"),
        ({"steps": 2.5}, "whole number"),
        ({"time_limit": math.nan}, "zero or more"),
        ({"controls": {"floor": [[0, 0, 0]]}}, "no free body"),
        ({"controls": {"block": [0, 0, 0]}}, "one row"),
        ({"controls": {"block": [[0, 0]]}}, "one row of 3"),
        ({"controls": np.zeros((4, 3))}, "a dict with an array"),
        ({"derivatives": ["blok.mass"]}, "did you mean"),
    ],
)
def test_a_bad_argument_gets_its_remedy(slide, keys, remedy):
    with pytest.raises(tangere.InputError, match=remedy):
        tangere.simulate(slide, **keys)


def test_a_file_is_named_with_its_line(tmp_path):
    with pytest.raises(FileNotFoundError):
        tangere.simulate(tmp_path / "bad.toml")
    (tmp_path / "bad.toml").write_text("[time]\nhorizont = 1")
    with pytest.raises(ValueError, match="bad.toml, line 2"):
        tangere.simulate(tmp_path / "bad.toml")


def test_a_run_that_stops_early_warns(slide):
    with pytest.warns(tangere.NotSolvedWarning, match="limit"):
        assert tangere.simulate(slide, time_limit=0).end_time == 0


def test_a_screw_advances_by_its_pitch():
    scene = tangere.Scene(horizon=2, dimension=3)
    scene.add_body("nut", inertia=[0.1, 0.1, 0.1])
    scene.add_joint("thread", "screw", "nut", anchor=[0, 0, 0], axis=[0, 0, 1], pitch=0.2 * np.pi)
    end = tangere.simulate(scene, controls={"thread": [0.55]}).final
    # The torque turns an inertia of 0.1, and pushes a mass of 1 by 0.1 m a radian.
    assert end.joints["thread"].position == pytest.approx(10)
    assert end.bodies["nut"].position == pytest.approx([0, 0, 1])
