//! Plans and controllers for an arm, judged on plants that are not quite their model.

use std::fs;
use std::time::Duration;

use tangere::spatial::{Plan, SavedPlan, Scene};
use tangere::{AnyScene, ControlSettings, Controller, Phase, Status, Stepper};

use crate::support::{assert_near, repository};

/// The example's arm and table, with other bodies.
fn cell(horizon: usize, bodies: &str) -> String {
    let text = fs::read_to_string(repository("examples/robot/stack.toml")).unwrap();
    let (arm, _) = text.split_once("[[body]]\nname = \"block\"").unwrap();
    let file = repository("examples/robot/picker.xml");
    let time = format!("horizon = {horizon}, steps = {}", 10 * horizon);
    arm.replace("\"picker.xml\"", &format!("{file:?}")).replace("horizon = 8, steps = 80", &time)
        + bodies
}

fn boxed(name: &str, sides: [f64; 3], position: [f64; 3], rest: &str) -> String {
    format!(
        "[[body]]\nname = '{name}'\nbox = {sides:?}\npadding = 0.001\nmass = 0.1\nposition = {position:?}\n{rest}\n"
    )
}

fn cube(goal: [f64; 3]) -> String {
    let goal = format!(
        "goal = {{ position = {goal:?}, euler = [0, 0, 0.5], tolerance = 0.01, let_go = true }}"
    );
    boxed("cube", [0.04; 3], [0.4, -0.15, 0.02], &goal)
}

fn plan(text: &str) -> (Scene, Plan) {
    let scene = Scene::parse(text).unwrap();
    let plan = scene.plan(&ControlSettings::default(), None).unwrap();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    (scene, plan)
}

/// The same scene with objects that are heavier, and more slippery.
fn other_plant(text: &str) -> Stepper {
    let text =
        text.replace("friction = 0.7", "friction = 0.58").replace("mass = 0.1\n", "mass = 0.118\n");
    Stepper::of_scene(&AnyScene::parse(text).unwrap(), 1e-4).unwrap()
}

/// That plant, after it has followed a plan without feedback.
fn follow(text: &str) -> (Stepper, Plan) {
    let ((scene, plan), mut plant) = (plan(text), other_plant(text));
    for row in plan.controls() {
        plant.set_ctrl(&scene.ctrl_of(row)).unwrap();
        assert_eq!(plant.step(0.1).unwrap(), Status::Solved);
    }
    (plant, plan)
}

fn place(plant: &Stepper, body: &str) -> Vec<f64> {
    plant.kinematics().body(body).unwrap().position
}

#[test]
fn a_cube_is_carried_over_a_wall_calmly_and_let_go() {
    let wall = boxed("wall", [0.4, 0.02, 0.14], [0.45, 0.0, 0.07], "fixed = true");
    let (plant, plan) = follow(&cell(8, &(wall + &cube([0.38, 0.2, 0.02]))));
    assert_near(&place(&plant, "cube"), &[0.38, 0.2, 0.02], 2e-3);
    assert!(place(&plant, "left_finger")[2] > 0.07, "the fingers are still at the cube");
    assert_eq!(plan.trials().iter().filter(|trial| trial.miss <= 1.0).count(), 4);
    assert!(plan.trajectory().events().len() < 40, "it rattles");
    let steps = plan.controls().windows(2).flat_map(|rows| rows[0].iter().zip(&rows[1]));
    assert!(steps.map(|(a, b)| (a - b).abs()).all(|step| step < 0.25), "a joint is rushed");
}

#[test]
fn what_is_in_the_way_is_moved_first() {
    let lid = boxed("lid", [0.045, 0.11, 0.02], [0.4, -0.15, 0.05], "");
    let (plant, _) = follow(&cell(14, &(lid + &cube([0.38, 0.2, 0.02]))));
    assert_near(&place(&plant, "cube"), &[0.38, 0.2, 0.02], 5e-3);
    assert_near(&place(&plant, "lid")[2..], &[0.01], 1e-3);
}

#[test]
fn a_box_that_is_too_wide_to_grasp_is_pushed() {
    let goal = "goal = { position = [0.4, 0.08, 0.025], euler = [0, 0, 0], tolerance = 0.015 }";
    let (plant, _) = follow(&cell(7, &boxed("box", [0.14, 0.12, 0.05], [0.4, -0.08, 0.025], goal)));
    assert_near(&place(&plant, "box"), &[0.4, 0.08, 0.025], 0.01);
}

#[test]
fn a_slider_with_dry_friction_is_moved_along_its_rail() {
    let rail = "[[joint]]\nname = 'rail'\ntype = 'slider'\nbody = 'knob'\naxis = [-0.8, 0.6, 0]\nfriction = 4\n\
                goal = { position = 0.15, tolerance = 0.01 }";
    let (plant, _) = follow(&cell(7, &boxed("knob", [0.03; 3], [0.5, -0.1, 0.1], rail)));
    assert_near(&place(&plant, "knob"), &[0.38, -0.01, 0.1], 5e-3);
}

#[test]
fn a_plan_does_not_depend_on_the_threads() {
    let text = cell(8, &cube([0.38, 0.2, 0.02]));
    let [one, two] = [1, 2].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| plan(&text).1.controls().to_vec())
    });
    assert_eq!(one, two);
}

#[test]
fn a_goal_out_of_reach_is_no_success() {
    let scene = Scene::parse(cell(6, &cube([0.4, -0.15, 2.0]))).unwrap();
    let plan = scene.plan(&ControlSettings::default().starts(1), None).unwrap();
    assert_eq!(plan.status(), Status::Infeasible);
    assert!(plan.message().contains(" m from its goal, where 0.01 would do"), "{}", plan.message());
    assert!(!plan.goal_errors()[0].is_met);
}

#[test]
fn a_guess_outlives_any_time_limit() {
    let (scene, first) = plan(&cell(8, &cube([0.38, 0.2, 0.02])));
    let rows = Vec::from_iter(first.controls().iter().map(|row| scene.ctrl_of(row)));
    let guess = SavedPlan::of_ctrl(&scene, &rows, None).unwrap();
    let settings = ControlSettings::default().time_limit(Duration::ZERO);
    let plan = scene.plan(&settings, Some(&guess)).unwrap();
    assert_eq!(plan.status(), Status::Limit);
    let kept = Vec::from_iter(plan.controls().iter().map(|row| scene.ctrl_of(row)));
    assert_near(&kept.concat(), &rows.concat(), 1e-12);
}

/// Runs a controller for so many intervals.
fn run(controller: &mut Controller, plant: &mut Stepper, intervals: usize) {
    for _ in 0..intervals {
        plant.set_ctrl(&controller.act(&plant.qpos(), &plant.qvel()).unwrap()).unwrap();
        assert_eq!(plant.step(controller.interval()).unwrap(), Status::Solved);
    }
}

fn put_cube(plant: &mut Stepper, position: [f64; 3]) {
    let (mut qpos, joints) = (plant.qpos(), plant.joints());
    let [entries, _] = joints.iter().find(|(name, _)| *name == "cube").unwrap().1.clone();
    qpos[entries][..3].copy_from_slice(&position);
    plant.set_state(&qpos, &plant.qvel()).unwrap();
}

#[test]
fn a_controller_recovers_and_keeps_watch() {
    let (goal, text) = ([0.38, 0.2, 0.02], cell(8, &cube([0.38, 0.2, 0.02])));
    let mut controller =
        Controller::new(&AnyScene::parse(&text).unwrap(), &ControlSettings::default().starts(4))
            .unwrap();
    let mut plant = other_plant(&text);
    // The cube is taken out of the fingers in mid-air.
    for _ in 0..60 {
        let is_low = place(&plant, "cube")[2] < 0.04;
        run(&mut controller, &mut plant, usize::from(is_low));
    }
    assert_eq!((controller.phase(), controller.searches()), (Phase::Moving, 1));
    put_cube(&mut plant, [0.3, -0.3, 0.02]);
    run(&mut controller, &mut plant, 90);
    assert_eq!((controller.phase(), controller.searches()), (Phase::Done, 2));
    assert_near(&place(&plant, "cube"), &goal, 5e-3);

    put_cube(&mut plant, [0.85, 0.55, 0.02]);
    run(&mut controller, &mut plant, 12);
    assert_eq!(controller.phase(), Phase::Stuck);
    assert!(
        controller.message().contains("`cube` ends 0.59 m from its goal"),
        "{}",
        controller.message()
    );
    put_cube(&mut plant, [0.45, 0.0, 0.02]);
    run(&mut controller, &mut plant, 90);
    assert_eq!(controller.phase(), Phase::Done);
    assert_near(&place(&plant, "cube"), &goal, 5e-3);
    assert!(controller.act(&[0.0], &[0.0]).unwrap_err().message().contains("`qpos` has 1 entries"));
}

#[test]
fn forces_alone_grasp_and_lift_in_space() {
    let finger = |name: &str, y: f64| {
        format!(
            "[[body]]\nname = '{name}'\nsphere = 0.01\nmass = 0.1\ninertia = [1, 1, 1]\ngravity = false\n\
             position = [-0.04, {y}, 0.08]\ndamping = [8, 8, 8, 1, 1, 1]\n\
             control = {{ limit = [9, 9, 9, 0, 0, 0], weight = [1e-3, 1e-3, 1e-3, 0, 0, 0] }}\n"
        )
    };
    let goal = "goal = { position = [0.12, 0, 0.07], tolerance = 0.005, let_go = true }";
    let text = [
        "time = { horizon = 3, steps = 20 }\nworld = { dimension = 3, gravity = [0, 0, -9.81], friction = 0.9 }\n".into(),
        boxed("floor", [1.0, 1.0, 0.1], [0.0, 0.0, -0.05], "fixed = true"),
        boxed("step", [0.08, 0.08, 0.05], [0.12, 0.0, 0.025], "fixed = true"),
        boxed("cube", [0.04; 3], [0.0, 0.0, 0.02], goal),
        finger("left", -0.06),
        finger("right", 0.06),
    ];
    let end = plan(&text.concat()).1.trajectory().final_state().pose(0);
    assert_near(&end[..3], &[0.12, 0.0, 0.07], 5e-3);
}

#[test]
fn bounds_on_the_speeds_of_joints_are_kept() {
    let bounds =
        "joint.pan.bounds = { velocity_min = -0.5, velocity_max = 0.5 }\nstart = { shoulder";
    let (_, plan) = plan(&cell(10, &cube([0.38, 0.2, 0.02])).replace("start = { shoulder", bounds));
    let (motion, times) = (plan.trajectory(), (0..2000).map(|k| f64::from(k) * 0.005));
    let rates = times.map(|time| motion.system().joint_states(&motion.state_at(time))[0].velocity);
    let fastest = rates.map(f64::abs).fold(0.0, f64::max);
    assert!((0.2..=0.5).contains(&fastest), "{fastest}");
}
