"""What commit 612ea23 promised to programs in Python.

These tests stand for programs that users have written. If one fails, mend the module and leave the
test. They pin no last digit, no count of iterations and no wording.
"""

import inspect
import json
import pickle

import numpy as np
import pytest
import tangere

RUN = "method='fesd' steps=None stages=None elements=None time_limit=None"
FUNCTIONS = "running_cost terminal_cost path_constraint terminal_constraint terminal_equality"

# The parameters that may go by position, in their order, and then those that go by name.
SIGNATURES = {
    "simulate": ("scene", f"controls=None derivatives=() tolerance=None {RUN}"),
    "control": (
        "scene",
        f"{FUNCTIONS.replace(' ', '=None ')}=None guess=None starts=None seed=0 threads=0 {RUN}",
    ),
    "replan": ("plan state", "shift=1 time_limit=None"),
    "solve": ("problem", "tolerance=None max_iterations=None threads=0 time_limit=None"),
    "import_robot": ("path", "positions=None velocities=None packages=None free_base=False"),
    "Problem": (
        "objective start",
        "lower=-inf upper=inf equalities=None inequalities=None pairs=None",
    ),
    "BodyState": ("position orientation velocity angular_velocity", ""),
    "JointState": ("position velocity", ""),
    "State": ("bodies joints", ""),
    "Contact": ("bodies point normal force friction patch", ""),
    "Scene": ("horizon", ""),
    "Scene.load": ("path", ""),
    "Scene.from_toml": ("text", ""),
    "Scene.add_body": ("self name", ""),
    "Scene.add_joint": ("self name type body", ""),
    "Scene.add_spring": ("self body", ""),
    "Scene.add_pair": ("self first second", ""),
    "Scene.save": ("self path", ""),
    "Motion.at": ("self time", ""),
    "Motion.contacts_at": ("self time", ""),
    "Motion.joint_forces_at": ("self time", ""),
    "Motion.save": ("self path", "rate=100.0"),
    "Plan.feedback": ("self interval state", ""),
}


@pytest.fixture
def stored(repository):
    return repository / "tests/released/files"


def result(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_call_binds_as_it_did(name):
    own = tangere
    for part in name.split("."):
        own = getattr(own, part)
    signature, (ordered, named) = inspect.signature(own), map(str.split, SIGNATURES[name])
    assert signature.bind(*ordered).arguments == {word: word for word in ordered}
    for key, default in (word.split("=") for word in named):
        assert repr(signature.parameters[key].default) == default


def test_the_names_and_their_kinds():
    names = {name.split(".")[0] for name in SIGNATURES} | {"InputError", "NotSolvedWarning"}
    assert names | {"Solution"} <= set(tangere.__all__)
    assert issubclass(tangere.InputError, ValueError)
    assert issubclass(tangere.NotSolvedWarning, RuntimeWarning)
    assert issubclass(tangere.Plan, tangere.Motion)
    assert isinstance(tangere.__version__, str)
    with pytest.raises(tangere.InputError):
        tangere.simulate(tangere.Scene(horizon=1))


def test_a_scene_is_built_changed_saved_and_pickled(tmp_path):
    scene = tangere.Scene(horizon=1, gravity=[0, -4], tolerance=1e-10)
    scene.add_body("cabin", disc=0.1)
    scene.add_body("post", disc=0.1, position=[0, -1], fixed=True)
    scene.add_joint("shaft", "slider", "cabin", axis=np.array([0, 1]))
    scene.add_spring("cabin", anchor=[0, 0], parent_anchor=[0, 10], stiffness=1)
    scene.add_pair("cabin", "post", collide=False)
    scene.springs[0]["stiffness"] = 4
    assert (scene.time["horizon"], scene.world["gravity"]) == (1, [0, -4])
    assert (list(scene.bodies), list(scene.joints)) == (["cabin", "post"], ["shaft"])
    assert scene.pairs[0]["collide"] is False

    scene.save(tmp_path / "lift.toml")
    copies = [tangere.Scene.load(tmp_path / "lift.toml"), tangere.Scene.from_toml(scene.to_toml())]
    times = np.linspace(0, 1, 5)
    for own in [scene, *copies, pickle.loads(pickle.dumps(scene))]:
        states = tangere.simulate(own).at(times)
        assert states.joints["shaft"].position == pytest.approx(np.cos(2 * times) - 1, abs=1e-8)
        assert states.bodies["cabin"].angle == pytest.approx(np.zeros(5))


def test_a_mechanism_moves_as_stored(stored, tmp_path):
    old = result(stored, "linkage")
    motion = tangere.simulate(stored / "linkage.toml", derivatives=["bob.mass"])
    assert (motion.status, motion.message, motion.end_time) == ("solved", "", 1)
    assert set(old) <= set(motion.to_dict())
    assert [event["kind"] for event in motion.events] == [event["kind"] for event in old["events"]]
    assert motion.final.bodies["bob"].velocity == pytest.approx(old["final"]["bob"]["velocity"])
    slope = old["joint_derivatives"]["bob.mass"]["pivot"]["position"]
    assert motion.derivatives["bob.mass"].joints["pivot"].position == pytest.approx(slope, abs=1e-6)
    assert motion.joint_forces_at(0)["rail"] == pytest.approx(1.5)
    for ending in ["json", "html", "svg", "csv"]:
        motion.save(tmp_path / f"motion.{ending}", rate=2)
        assert (tmp_path / f"motion.{ending}").stat().st_size > 100


@pytest.mark.parametrize("method", ["fesd", "fesd-homotopy", "time-stepping", "paper"])
def test_each_method_rests_the_box(stored, method):
    steps = 300 if method == "time-stepping" else 4
    motion = tangere.simulate(stored / "drop.toml", method=method, steps=steps)
    assert motion.final.bodies["box"].position == pytest.approx([0, 1], abs=1e-2)


def test_a_contact_has_its_fields(stored):
    (contact,) = tangere.simulate(stored / "drop.toml").contacts_at(1.4)
    assert (contact.bodies, contact.force) == (("box", "floor"), pytest.approx(2))
    vectors = np.array([contact.point, contact.normal, contact.friction])
    assert vectors == pytest.approx(np.array([[0, 0.5], [0, 1], [0, 0]]), abs=1e-8)
    assert contact.patch.shape == (2, 2)


def test_a_stored_plan_in_space_replays(stored):
    old = result(stored, "turn")
    for controls in [stored / "turn.json", old["controls"]]:
        cube = tangere.simulate(stored / "turn.toml", controls=controls).final.bodies["cube"]
        for key, value in old["final"]["cube"].items():
            assert getattr(cube, key) == pytest.approx(value, abs=1e-7)


def test_a_plan_is_found_corrected_and_found_again(stored):
    old = result(stored, "swing")
    plan = tangere.control(stored / "swing.toml", guess=stored / "swing.json")
    assert (plan.horizon, plan.objective) == (1, pytest.approx(old["objective"], rel=1e-3))
    assert plan.controls["pivot"].shape == (4, 1)
    assert plan.gains["pivot"].shape == np.shape(old["gains"]["pivot"])
    assert set(old["goals"]["pivot"]) <= set(plan.goals["pivot"])
    inputs = plan.feedback(1, plan.at(0.25))
    assert inputs["pivot"] == pytest.approx(plan.controls["pivot"][1], abs=1e-6)
    again = tangere.replan(plan, plan.at(0.25), shift=1)
    assert again.final.joints["pivot"].position == pytest.approx(1, abs=1e-5)


def test_functions_are_traced():
    scene = tangere.Scene(horizon=1, steps=1)
    scene.add_body("puck", disc=0.1, control={"limit": [50, 50, 0], "weight": [0, 0, 0]})
    plan = tangere.control(
        scene,
        running_cost=lambda state, controls: controls["puck"] ** 2,
        terminal_cost=lambda state: -4 * state.bodies["puck"].position[1],
        path_constraint=lambda state, controls: controls["puck"][0] - 40,
        terminal_constraint=lambda state: state.bodies["puck"].position[1] - 9,
        terminal_equality=lambda state: state.bodies["puck"].position[0] - 1,
        starts=2,
    )
    assert plan.controls["puck"][0] == pytest.approx([2, 1, 0], abs=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_robot_moves_as_stored(stored):
    start = {"positions": {"shoulder": 0.5}, "velocities": {"reach": 0.1}}
    scene = tangere.import_robot(stored / "arm.urdf", packages={"arm": stored}, **start)
    end = tangere.simulate(scene).final
    for name, old in result(stored, "arm")["joints"].items():
        assert end.joints[name].position == pytest.approx(old["position"], abs=1e-7)
    free = tangere.import_robot(stored / "arm.urdf", free_base=True)
    assert "base" in tangere.simulate(free).final.bodies


def test_the_solver_takes_a_problem_and_a_file(stored):
    problem = tangere.Problem(
        lambda x: (x - [1, 2, 3]) ** 2,
        [0, 1, 0],
        lower=-5,
        upper=5,
        equalities=lambda x: x[2] - 1,
        inequalities=lambda x: x[1] - 4,
        pairs=lambda x: (x[0], x[1]),
    )
    solution = tangere.solve(problem, tolerance=1e-9)
    assert isinstance(solution, tangere.Solution)
    assert (solution.x, solution.objective) == (
        pytest.approx([0, 2, 1], abs=1e-6),
        pytest.approx(5),
    )
    assert tangere.solve(stored / "bilevel.nl").x == pytest.approx([2.5, 1.5], abs=1e-6)
