//! Starts: keyframes, states that are asked for, and those that do not fit.

use tangere::spatial::{Scene, simulate};
use tangere::{AnyScene, ImportedRobot, RobotFile, SimulationSettings, Start, Status, Stepper};

use crate::robots::{assert_noted, import, import_with, mjcf};
use crate::support::{Folder, assert_near};

/// A free box whose centre is off its origin, and an arm of a ball joint and two coupled hinges.
fn cell() -> String {
    mjcf(
        "<body name='box' pos='2 0 1'><freejoint/><geom type='box' size='.1 .1 .1' pos='.05 0 0'/></body>
         <body name='upper'><joint name='socket' type='ball'/><geom size='.05' pos='.1 0 0'/>
           <body name='lower' pos='.3 0 0'><joint name='elbow' axis='0 1 0' range='-400 400'/><geom size='.05' pos='.1 0 0'/>
             <body name='hand' pos='.3 0 0'><joint name='wrist' axis='0 1 0'/><geom size='.05' pos='.1 0 0'/></body></body></body>",
        "<equality><joint joint1='wrist' joint2='elbow' polycoef='0 .1 0 0 0'/></equality>
         <actuator><position name='servo' joint='elbow'/></actuator>
         <keyframe><key name='bent' qpos='1 2 3 .6 0 .8 0  .8 .6 0 0  5 .5' qvel='1 0 0 0 0 2  0 3 0  1 .1' ctrl='5'/></keyframe>",
    )
}

const BENT: [f64; 13] = [1.0, 2.0, 3.0, 0.6, 0.0, 0.8, 0.0, 0.8, 0.6, 0.0, 0.0, 5.0, 0.5];
const RATES: [f64; 11] = [1.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 3.0, 0.0, 1.0, 0.1];

fn stepper(scene: &Scene) -> Stepper {
    Stepper::of_scene(&AnyScene::Spatial(scene.clone()), 1e-8).unwrap()
}

fn qpos(robot: &ImportedRobot) -> Vec<f64> {
    stepper(robot.scene()).qpos()
}

#[test]
fn every_way_to_a_keyframe_gives_the_same_motion() {
    let plain = import("keyframe", &cell());
    let keyframe = &plain.scene().keyframes()[0];
    assert_eq!((keyframe.name(), keyframe.ctrl()), ("bent", &[5.0][..]));
    assert_near(keyframe.qpos(), &BENT, 1e-14);

    let by_name = import_with("keyframe", &cell(), |file| file.keyframe("bent"));
    let by_lists = import_with("keyframe", &cell(), |file| file.qpos(BENT).qvel(RATES));
    let scenes = [
        by_name.scene().clone(),
        by_lists.scene().clone(),
        plain.scene().starting_at(&Start::new().keyframe("bent")).unwrap(),
        by_name.scene().starting_at(&Start::new().qpos(BENT).qvel(RATES)).unwrap(),
        Scene::parse(format!("{}\n[start]\nkeyframe = 'bent'", plain.text())).unwrap(),
    ];
    let ends = scenes.map(|scene| {
        assert_near(&stepper(&scene).qpos(), &BENT, 1e-9);
        assert_near(&stepper(&scene).qvel(), &RATES, 1e-9);
        let motion = simulate(scene.system(), 0.1, &SimulationSettings::default()).unwrap();
        let joints = motion.system().joint_states(motion.final_state());
        [&motion.final_state().pose(3)[..3], &[joints[1].position]].concat()
    });
    ends.iter().for_each(|end| assert_near(end, &ends[0], 1e-7));
}

#[test]
fn a_coupled_joint_follows_the_one_that_is_set() {
    let imported =
        import_with("follows", &cell(), |file| file.position("elbow", 2.0).velocity("wrist", 0.3));
    let start = Start::new().position("elbow", 2.0).velocity("wrist", 0.3);
    let moved = import("follows", &cell()).scene().starting_at(&start).unwrap();
    for stepper in [imported.scene(), &moved].map(stepper) {
        assert_near(&stepper.qpos()[11..], &[2.0, 0.2], 1e-9);
        assert_near(&stepper.qvel()[9..], &[3.0, 0.3], 1e-9);
    }
}

#[test]
fn a_start_in_the_plane_moves_what_hangs_on_a_joint() {
    let scene = tangere::Scene::parse(
        "time.horizon = 1
         body = [{ name = 'bob', disc = 0.1, position = [1, 0] }]
         joint = [{ name = 'pin', type = 'hinge', body = 'bob', anchor = [0, 0] }]
         start = { positions.pin = 0.5, velocities.pin = 2 }",
    );
    let state = scene.unwrap().system().initial_state();
    let (sin, cos) = 0.5_f64.sin_cos();
    assert_near(&state.pose(0), &[cos, sin, 0.5], 1e-14);
    assert_near(&state.velocity(0), &[-2.0 * sin, 2.0 * cos, 2.0], 1e-14);
}

#[test]
fn a_cell_places_the_keyframes_of_its_robots() {
    let folder = Folder::new("cell_keyframes");
    folder.write("robot.xml", &cell());
    let table = "[[robot]]\nfile = 'robot.xml'\nname = 'r'\nposition = [0, 0, 1]\neuler = [0, 0, 1.5707963267948966]";
    folder.write("cell.toml", &format!("time.horizon = 1\nstart.keyframe = 'r/bent'\n{table}"));
    let cell = Stepper::open(folder.0.join("cell.toml"), 1e-6).unwrap();
    assert_near(&cell.qpos()[..3], &[-2.0, 1.0, 4.0], 1e-12);
    assert_near(&cell.qpos()[7..], &BENT[7..], 1e-9);
    assert_near(&cell.qvel()[..6], &[0.0, 1.0, 0.0, 0.0, 0.0, 2.0], 1e-12);
}

#[test]
fn a_bad_start_gets_its_line_and_a_remedy() {
    let robot = import("bad_start", &cell());
    let line = robot.text().lines().count() + 2;
    for (key, remedy) in [
        ("keyframe = 'bend'", "did you mean \"bent\"?"),
        ("qpos = [1, 2]", "has 2 numbers: give it 13"),
        ("positions.elbwo = 1", "did you mean \"elbow\"?"),
        ("positions.elbow = 10", "give a position from"),
        ("positions.socket = [0, 0, 0, 0]", "write [1, 0, 0, 0]"),
        ("velocities.box = 1", "give it 6"),
        ("velocities.elbow = nan", "finite numbers"),
    ] {
        let error = Scene::parse(format!("{}[start]\n{key}", robot.text())).unwrap_err();
        assert!(error.message().contains(remedy) && error.line() == Some(line), "{error}");
    }
    let folder = Folder::new("bad_flags");
    folder.write("r.xml", &cell());
    folder.refuses("import r.xml --keyframe bend", "did you mean \"bent\"?");
    folder.refuses("import r.xml --qpos -1,2", "has 2 entries: give this robot 13");
    let error = RobotFile::new(folder.0.join("r.xml")).qvel([f64::NAN; 11]).import().unwrap_err();
    assert!(error.message().contains("`qvel[0]` is NaN"), "{error}");
}

#[test]
fn fingers_that_start_in_each_other_are_parted_and_still_collide() {
    let finger = |side: f64| {
        format!(
            "<body pos='{} 0 0'><joint type='slide' axis='{side} 0 0' damping='5'/><geom type='box' size='.01 .02 .02' mass='1'/></body>",
            0.007 * side
        )
    };
    let text = mjcf(
        &format!("<body name='palm'>{}{}</body>", finger(1.0), finger(-1.0)),
        "<actuator><motor joint='first'/></actuator>",
    );
    let robot = import_with(
        "fingers",
        &text.replacen("<joint", "<joint name='first'", 1),
        RobotFile::rigid,
    );
    assert_noted(&robot, "moved, as the start overlaps", "(by 3.0e-3)");
    let mut hand = stepper(robot.scene());
    hand.set_ctrl(&[-1.0]).unwrap();
    assert_eq!(hand.step(0.5).unwrap(), Status::Solved);
    assert!(hand.qpos()[0] < -0.01);
    assert_near(&[hand.qpos().iter().sum()], &[0.006], 1e-8);
}

#[test]
fn arms_that_start_through_each_other_find_a_way_out() {
    // Each fork has the prong of the other between its own, so no push along a normal parts them.
    let arm = |side: f64| {
        let prong = |y: f64| {
            format!(
                "<geom type='box' size='.1 .02 .02' pos='{} {} 0'/>",
                -0.45 * side,
                y + 0.015 * side
            )
        };
        format!(
            "<body pos='{} 0 0'><joint/><joint axis='0 1 0'/>{}{}</body>",
            0.5 * side,
            prong(-0.03),
            prong(0.03)
        )
    };
    let robot = import("forks", &mjcf(&(arm(1.0) + &arm(-1.0)), ""));
    assert!(!robot.text().contains("collide = false"), "{:?}", robot.notes());
    assert!(qpos(&robot).iter().all(|angle| angle.abs() < 0.3));
}

#[test]
fn only_parts_that_always_overlap_stop_colliding() {
    let text = mjcf(
        "<body name='base'><geom name='post' type='box' size='.05 .05 .2'/><geom name='stop' size='.05' pos='.3 0 -.1'/>
           <body name='arm'><joint axis='0 1 0'/><geom name='hub' size='.06'/><geom name='tip' size='.05' pos='.3 0 .1'/></body></body>",
        "",
    );
    let robot = import_with("hub", &text, RobotFile::rigid);
    assert_noted(&robot, "do not collide", ": post with hub");
    assert_eq!(qpos(&robot), [0.0]);
    let mut arm = stepper(robot.scene());
    assert_eq!(arm.step(1.0).unwrap(), Status::Solved);
    // The two balls are on one circle, and end a diameter apart.
    let radius = 0.3_f64.hypot(0.1);
    assert_near(&arm.qpos(), &[2.0 * ((0.1 / radius).asin() - (0.05 / radius).asin())], 1e-7);
}

#[test]
fn a_straight_arm_bends_to_close_its_loop() {
    let link = "<joint axis='0 1 0'/><geom type='capsule' size='.01' fromto='0 0 0 .5 0 0'/>";
    let arm = format!(
        "<body>{link}<body pos='.5 0 0'>{link}<site name='tip' pos='.5 0 0'/></body></body>"
    );
    let with_goal = |x: f64| {
        let world = format!("<site name='goal' pos='{x} 0 0'/>{arm}");
        import("closing", &mjcf(&world, "<equality><connect site1='tip' site2='goal'/></equality>"))
    };
    let found = qpos(&with_goal(0.8));
    assert_near(&[found[0].abs(), found[1] / found[0]], &[0.8_f64.acos(), -2.0], 1e-9);
    assert_noted(&with_goal(1.2), "cannot be closed", "loop1 (open by 2.0e-1)");
}

#[test]
fn a_mocap_body_starts_with_its_hand_and_yields_as_the_soft_weld_does() {
    let text = mjcf(
        "<body name='handle' mocap='true' pos='0 0 1'/>
         <body name='hand' pos='0 0 1'><freejoint/><geom size='.1' mass='2'/></body>",
        "<equality><weld body1='handle' body2='hand' solref='.05 1' solimp='.8 .8 .001'/></equality>",
    );
    let there = [1.0, 0.0, 3.0, 1.0, 0.0, 0.0, 0.0];
    let imported = import_with("mocap", &text, |file| file.qpos(there));
    let moved = import("mocap", &text).scene().starting_at(&Start::new().qpos(there)).unwrap();
    for mut hand in [imported.scene(), &moved].map(stepper) {
        assert_eq!(hand.step(1.5).unwrap(), Status::Solved);
        // At rest, MuJoCo's weld has the stretch g (1 - d) t².
        assert_near(&hand.qpos()[..3], &[1.0, 0.0, 3.0 - 9.81 * 0.2 * 0.05 * 0.05], 1e-5);
    }
}
