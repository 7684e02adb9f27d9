//! Actuators in steps, replays and plans, against closed forms.

use tangere::planar::{Planner, Simulator, replay};
use tangere::{
    AnyScene, ControlSettings, SavedPlan, Scalar, Scene, SimulationSettings, StateFunction, Status,
    Stepper,
};

use crate::support::{Folder, assert_near, numbers};

/// A cart of 1 kg on a rail, at the coordinate 1. The keys that follow are the rail's.
const CART: &str = r#"time = { horizon = 1, steps = 8 }
[[body]]
name = "cart"
inertia = 1
[[joint]]
name = "rail"
type = "slider"
body = "cart"
axis = [1, 0]
start = 1
"#;
const GOAL: &str = "goal = { position = 1.5, hard = true, hard_rest = true }\n";
const SERVO: &str = "[[actuator]]\nname = 'servo'\non = 'rail'\nkp = 100\nkv = 20\n";

fn stepper(text: &str) -> Stepper {
    Stepper::of_scene(&AnyScene::parse(text).unwrap(), 1e-10).unwrap()
}

fn quick() -> ControlSettings {
    ControlSettings::default().starts(2)
}

/// The `ctrl` of a scene's plan, and where it takes a stepper.
fn plan_and_step(name: &str, text: &str) -> (Vec<f64>, Vec<f64>) {
    let (folder, mut cart) = (Folder::new(name), stepper(text));
    folder.write("task.toml", text);
    folder.run("control task.toml --starts 2 --json plan.json");
    let plan = folder.json("plan.json");
    assert_eq!(plan["status"], if plan["shortfall"].is_null() { "solved" } else { "infeasible" });
    let replayed = folder.result("simulate task.toml --plan plan.json");
    assert!(replayed["drift"].as_f64().unwrap() < 1e-7 && replayed["ctrl"] == plan["ctrl"]);
    for row in plan["ctrl"].as_array().unwrap() {
        cart.set_ctrl(&numbers(row)).unwrap();
        cart.step(0.125).unwrap();
    }
    (numbers(&plan["ctrl"]), [cart.qpos(), cart.qvel()].concat())
}

#[test]
fn a_servo_that_holds_still_costs_nothing() {
    let scene = Scene::parse(format!("{CART}{SERVO}gear = 2\ncontrol.weight = 1")).unwrap();
    let plan = scene.plan(&quick(), None).unwrap();
    assert_near(&[scene.ctrl_of(&plan.controls()[3])[0], plan.objective()], &[2.0, 0.0], 1e-6);
    assert_eq!(plan.gains()[0][scene.system().ctrl_entries().start].len(), 8);
}

#[test]
fn a_servos_targets_are_planned_within_their_range() {
    let text = |range: &str| format!("{CART}{GOAL}{SERVO}ctrl_range = {range}\ncontrol.weight = 1");
    assert_near(&plan_and_step("servo_plan", &text("[0, 3]")).1, &[1.5, 0.0], 1e-5);
    // It cannot get there, and so pulls as far as it may.
    let short = text("[0.9, 1.2]").replace("hard = true, hard_rest = true", "weight = 1e3");
    let (ctrl, _) = plan_and_step("short_plan", &short);
    assert!(ctrl.iter().all(|ctrl| (0.9..=1.2).contains(ctrl)) && ctrl[6] == 1.2, "{ctrl:?}");
}

#[test]
fn a_keyframe_sets_the_state_and_the_ctrl() {
    let key = "[[keyframe]]\nname = 'far'\npositions.rail = 4\nctrl.servo = 4";
    let mut cart = stepper(&format!("{CART}{SERVO}{key}"));
    cart.step(0.3).unwrap();
    assert!(cart.reset_to("fa").unwrap_err().message().contains("did you mean \"far\"?"));
    cart.reset_to("far").unwrap();
    cart.step(1.0).unwrap();
    assert_near(&[cart.qpos()[0], cart.ctrl()[0], cart.time()], &[4.0, 4.0, 1.0], 1e-12);
    cart.reset();
    assert_eq!([cart.qpos()[0], cart.ctrl()[0], cart.time()], [1.0, 0.0, 0.0]);
}

#[test]
fn a_joints_force_becomes_the_ctrl_of_its_motor() {
    let motor = "[[actuator]]\nname = 'rail'\non = 'rail'\ngear = -4";
    let (ctrl, end) =
        plan_and_step("motor_plan", &format!("{CART}{GOAL}control.weight = 1\n{motor}"));
    assert_near(&end, &[1.5, 0.0], 1e-5);
    // The least squares fall in a line: 6 d (1 - 2 t) at the middles, times n² / (n² - 1).
    assert_near(&[ctrl[0]], &[3.0 * 0.875 * 64.0 / 63.0 / -4.0], 1e-3);
}

#[test]
fn a_plan_works_through_a_coupling_and_up_to_a_tendons_stop() {
    let trailer = "[[body]]\nname = 'trailer'\ninertia = 1\n[[joint]]\nname = 'track'\ntype = 'slider'\n\
                   body = 'trailer'\naxis = [1, 0]\nstart = 2\ngoal = { position = 3, weight = 1e4 }";
    let coupling = "[[coupling]]\nfollower = 'track'\nleader = 'rail'\npolynomial = [0, 2]";
    let string = "[[tendon]]\nname = 'cord'\njoints = { rail = -1, track = 1 }\nrange = [1, 9]";
    let text = |tie: &str| format!("{CART}{SERVO}control.weight = 1\n{trailer}\n{tie}");
    assert_near(&plan_and_step("coupled_plan", &text(coupling)).1[..2], &[1.5, 3.0], 5e-3);
    assert_near(&plan_and_step("strung_plan", &text(string)).1[1..2], &[3.0], 5e-3);
}

#[test]
fn a_filter_is_stepped_and_saved_but_not_planned() {
    let text =
        format!("{CART}[[actuator]]\nname = 'slow'\non = 'rail'\nfilter = 0.5\ncontrol = {{}}");
    let mut cart = stepper(&text);
    cart.set_ctrl(&[2.0]).unwrap();
    cart.step(0.5).unwrap();
    let mut cart = Stepper::restore(&cart.save()).unwrap();
    cart.step(0.5).unwrap();
    let lag = 1.0 - (-2_f64).exp();
    assert_near(&[cart.act(), cart.qvel()].concat(), &[2.0 * lag, 2.0 - lag], 1e-8);
    let error = Scene::parse(text).unwrap().plan(&quick(), None).unwrap_err();
    assert!(error.message().contains("`filter`") && error.line() == Some(15), "{error}");
}

#[test]
fn a_servo_stands_back_for_a_force_unless_there_is_ctrl() {
    let scene = Scene::parse(format!("{CART}{SERVO}stands_back = true")).unwrap();
    let (system, settings) = (scene.system(), SimulationSettings::default());
    let end =
        |rows: &[Vec<f64>]| replay(system, 4.0, rows, &settings).unwrap().final_state().pose(0)[0];
    let saved = |more: &str| {
        let text = format!(r#"{{"horizon": 4, "controls": {{"rail": [[2]]{more}}}}}"#);
        end(SavedPlan::parse(text, system).unwrap().controls())
    };
    let (short, mut whole) = (vec![0.0, 0.0, 0.0, 2.0], vec![0.0; system.inputs()]);
    whole[3] = 2.0;
    let mut simulator = Simulator::new(system, &settings).unwrap();
    for row in [&whole, &vec![0.0; 4]] {
        simulator.set_controls(row).unwrap();
        simulator.step(2.0).unwrap();
    }
    assert_near(&[end(&[short]), end(&[whole]), saved("")], &[16.0; 3], 1e-8);
    assert_near(&[simulator.state().pose(0)[0]], &[12.0], 1e-8);
    assert_near(&[saved(r#", "servo.ctrl": [[0]]"#)], &[-0.98], 1e-8);
}

#[test]
fn a_mocap_body_goes_to_the_pose_that_is_set() {
    let mocap = "mocap = { stiffness = [400, 400], damping = [40, 40] }";
    let body = format!(
        "{{ name = 'hand', inertia = [1, 1, 1], euler = [1, 0, 0], origin = [1, 0, 0], {mocap} }}"
    );
    let mut hand = stepper(&format!("world.dimension = 3\ntime.horizon = 1\nbody = [{body}]"));
    assert_near(&hand.mocap_poses()[0][..3], &[1.0, 0.0, 0.0], 1e-15);
    let pose = [1.0, 2.0, 3.0, 0.5, 0.5, 0.5, 0.5];
    hand.set_mocap_pose("hand", &pose).unwrap();
    let mut hand = Stepper::restore(&hand.save()).unwrap();
    hand.step(2.0).unwrap();
    let frame = hand.kinematics().body("hand").unwrap();
    assert_near(&[frame.position, frame.orientation].concat(), &pose, 1e-8);
    assert_near(&hand.mocap_poses()[0], &pose, 1e-14);
}

/// Twice the input of the last entry, less a spring on its coordinate about 1.
struct Geared(usize);

impl StateFunction for Geared {
    fn outputs(&self) -> usize {
        self.0
    }

    fn evaluate<S: Scalar>(&self, q: &[S], _: &[S], u: &[S], out: &mut [S]) {
        out[self.0 - 1] = u[self.0 - 1] * 2.0 - (q[q.len() - 1] - 1.0) * 3.0;
    }
}

#[test]
fn a_force_function_drives_a_joint_in_the_plane_and_in_space() {
    let text = |keys: &str| format!("{CART}{GOAL}{keys}");
    let spring = Scene::parse(text("stiffness = 3\nrest = 1\ncontrol.weight = 0.25")).unwrap();
    let expected = spring.plan(&quick(), None).unwrap().objective();

    let plane = Scene::parse(text("control.weight = 1")).unwrap().control_problem().unwrap();
    let plane = Planner::new(&plane.force(Geared(4)), &quick()).unwrap().plan();
    let space = text("control.weight = 1")
        .replace("[1, 0]", "[1, 0, 0]")
        .replace("inertia = 1", "sphere = 1");
    let space = tangere::spatial::Scene::parse(format!("world.dimension = 3\n{space}")).unwrap();
    let space = space.plan_with(&quick(), None, |problem| problem.force(Geared(7))).unwrap();
    assert_eq!([plane.status(), space.status()], [Status::Solved; 2]);
    assert_near(&[plane.objective(), space.objective()], &[expected; 2], 0.01 * expected);
}
