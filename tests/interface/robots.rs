//! Robot files become scenes that move as MuJoCo says, and nothing in them is dropped in silence.

use std::fs;

use proptest::prelude::*;
use serde_json::Value;
use tangere::spatial::{Trajectory, simulate};
use tangere::{FileErrorKind, ImportedRobot, RobotFile, SimulationSettings, Status, Stepper};

use crate::mutation::{damaged, seeded};
use crate::support::{Folder, assert_near, numbers, repository};

/// A URDF of one hinge, with `collision` in its arm.
fn urdf(collision: &str) -> String {
    format!(
        "<robot name='r'>\n<link name='base'/>\n<link name='arm'>
<inertial><mass value='1'/><inertia ixx='1' iyy='1' izz='1'/></inertial>
<collision><geometry>{collision}</geometry></collision></link>
<joint name='pin' type='revolute'><parent link='base'/><child link='arm'/>
<limit lower='0.5' upper='1' effort='2'/></joint></robot>"
    )
}

pub fn mjcf(world: &str, rest: &str) -> String {
    format!("<mujoco>\n<worldbody>\n{world}\n</worldbody>\n{rest}\n</mujoco>")
}

pub fn import(name: &str, text: &str) -> ImportedRobot {
    import_with(name, text, |file| file)
}

pub fn import_with(name: &str, text: &str, set: impl Fn(RobotFile) -> RobotFile) -> ImportedRobot {
    let folder = Folder::new(name);
    folder.write("robot.xml", text);
    set(RobotFile::new(folder.0.join("robot.xml"))).import().unwrap()
}

fn run(robot: &ImportedRobot, horizon: f64) -> Trajectory {
    let motion = simulate(robot.scene().system(), horizon, &SimulationSettings::default()).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{}", motion.message());
    motion
}

fn position(motion: &Trajectory, body: &str) -> Vec<f64> {
    motion.final_state().pose(motion.system().slot(body).unwrap())[..3].to_vec()
}

fn joint_table(robot: &ImportedRobot, name: &str) -> toml::Value {
    let scene: toml::Table = robot.text().parse().unwrap();
    let mut joints = scene["joint"].as_array().unwrap().iter();
    joints.find(|joint| joint["name"].as_str() == Some(name)).unwrap().clone()
}

#[track_caller]
pub fn assert_noted(robot: &ImportedRobot, cause: &str, subject: &str) {
    let is_it = |note: &String| note.contains(cause) && note.contains(subject);
    assert!(robot.notes().iter().any(is_it), "{:#?}", robot.notes());
}

#[test]
fn free_motions_match_mujoco() {
    let expected = fs::read(repository("tests/robots/expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    for (name, reference) in expected["robots"].as_object().unwrap() {
        let mut file = RobotFile::new(repository("tests/robots").join(name));
        for (joint, start) in reference["start"].as_object().unwrap() {
            file = file.position(joint, numbers(start)[0]).velocity(joint, numbers(start)[1]);
        }
        let motion = run(&file.import().unwrap(), expected["horizon"].as_f64().unwrap());
        let system = motion.system();
        let states = system.joints().iter().zip(system.joint_states(motion.final_state()));
        let states = states.filter(|(joint, _)| joint.kind().has_coordinate());
        let found = Vec::from_iter(states.flat_map(|(_, end)| [end.position, end.velocity]));
        // MuJoCo keeps meshes in single precision, and finds principal axes to about seven digits.
        assert_near(&found, &numbers(&reference["end"]), 2e-6);
    }
}

#[test]
fn each_feature_of_a_file_moves_as_stiff_mujoco_has_it() {
    let expected = fs::read(repository("tests/robots/cases/ends.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    for (name, runs) in expected["files"].as_object().unwrap() {
        let start = Stepper::open(repository("tests/robots/cases").join(name), 1e-6).unwrap();
        for run in runs.as_array().unwrap() {
            let (mut robot, end) = (start.clone(), numbers(&run["qpos"]));
            robot.set_ctrl(&numbers(&run["ctrl"])).unwrap();
            let status = robot.step(expected["horizon"].as_f64().unwrap()).unwrap();
            assert_eq!((status, robot.qpos().len()), (Status::Solved, end.len()), "{name}");
            // MuJoCo's loops and stops still yield a little, and its steps are of first order.
            let is_near =
                robot.qpos().iter().zip(&end).all(|(own, other)| (own - other).abs() < 0.01);
            assert!(is_near, "{name}: {:?} against {end:?}", robot.qpos());
        }
    }
}

#[test]
fn plain_motors_give_their_joints_a_control_and_servos_have_their_own() {
    let robot = RobotFile::new(repository("tests/robots/drives.xml")).import().unwrap();
    let limit =
        |joint| joint_table(&robot, joint).get("control").and_then(|own| own["limit"].as_float());
    assert_eq!(["hip", "knee", "reach"].map(limit), [None, Some(5.0), Some(4.0)]);
    let scene: toml::Table = robot.text().parse().unwrap();
    let planned =
        scene["actuator"].as_array().unwrap().iter().map(|own| own.get("control").is_some());
    assert_eq!(Vec::from_iter(planned), [true, false, true, false]);
}

#[test]
fn an_actuator_that_is_left_out_keeps_its_places_in_ctrl() {
    let actuators = "<actuator><pid joint='j'/><muscle joint='j'/><motor joint='j'/></actuator>";
    let world = "<body><joint name='j' type='slide' axis='1 0 0'/><geom size='1' mass='2'/></body>";
    let mut cart = Stepper::of_robot(&import("places", &mjcf(world, actuators)), 1e-9).unwrap();
    cart.set_ctrl(&[0.0, 0.0, 0.0, 4.0]).unwrap();
    cart.step(1.0).unwrap();
    assert_near(&cart.qpos(), &[1.0], 1e-9);
}

#[test]
fn a_mimic_joint_follows_unless_both_are_given_their_own_starts() {
    let finger = "<link name='tip'><inertial><mass value='1'/><inertia ixx='1' iyy='1' izz='1'/></inertial></link>
<joint name='second' type='continuous'><parent link='arm'/><child link='tip'/><limit effort='1' velocity='3'/>
<mimic joint='pin' multiplier='-2' offset='0.25'/></joint></robot>";
    let text = urdf("<sphere radius='1'/>").replace("</robot>", finger);
    let robot = import_with("mimic", &text, |file| file.position("pin", 0.6).velocity("pin", 0.1));
    let motion = run(&robot, 1.0);
    let ends = motion.system().joint_states(motion.final_state());
    assert_near(&[ends[0].position, ends[1].position], &[0.7, -1.15], 1e-9);
    assert_eq!(joint_table(&robot, "second")["bounds"]["velocity_min"].as_float(), Some(-3.0));

    let apart =
        import_with("mimic", &text, |file| file.position("pin", 0.6).position("second", 1.0));
    assert_noted(&apart, "<mimic>", "second");
    assert!(!apart.text().contains("[[coupling]]"));
}

#[test]
fn flush_geoms_of_the_world_are_one_body_and_others_keep_their_names() {
    let tile = |name: &str, x: f64| {
        format!("<geom name='{name}' type='box' size='.5 .5 .1' pos='{x} 0 0'/>")
    };
    let world = [tile("a", 0.0), tile("far", 5.0), tile("c", 2.0), tile("b", 1.0)].concat();
    let robot = import(
        "tiles",
        &mjcf(&(world + "<body name='ball' pos='0 0 1'><freejoint/><geom size='.1'/></body>"), ""),
    );
    let bodies = robot.scene().system().bodies().iter().map(|own| (own.name(), own.parts().len()));
    assert_eq!(Vec::from_iter(bodies), [("a", 3), ("far", 1), ("ball", 1)]);
}

#[test]
fn filters_and_frictions_decide_what_a_body_lands_on() {
    let ball = |name: &str, x: f64, keys: &str| {
        format!(
            "<body name='{name}' pos='{x} 0 0.2'><freejoint/><geom name='{name}' size='0.1' {keys}/></body>"
        )
    };
    let balls = [
        ball("plain", 0.0, ""),
        ball("masked", 1.0, "contype='2' conaffinity='2'"),
        ball("excluded", 2.0, ""),
        ball("paired", 3.0, "contype='0' conaffinity='0'"),
        ball("slick", 4.0, "priority='1' condim='1'"),
    ];
    let text = mjcf(
        &format!("<geom name='floor' type='plane' size='0 0 1'/>{}", balls.concat()),
        "<option gravity='0 1 -10'/><contact><exclude body1='excluded' body2='world'/>
         <pair geom1='floor' geom2='paired'/></contact>",
    );
    let motion = run(&import_with("filters", &text, RobotFile::rigid), 1.0);
    // A ball goes 0.01 m as it falls. It then rolls five sevenths of the way of one that slides.
    let rolled = 0.01 + 0.49 / 1.4;
    assert_near(&position(&motion, "plain"), &[0.0, rolled, 0.1], 1e-8);
    assert_near(&position(&motion, "masked"), &[1.0, 0.5, -4.8], 1e-8);
    assert_near(&position(&motion, "excluded"), &[2.0, 0.5, -4.8], 1e-8);
    assert_near(&position(&motion, "paired"), &[3.0, rolled, 0.1], 1e-8);
    assert_near(&position(&motion, "slick"), &[4.0, 0.5, 0.1], 1e-8);
}

#[test]
fn an_equality_closes_a_loop() {
    let text = mjcf(
        "<body name='left'><joint name='a' axis='0 1 0'/><geom type='capsule' size='.01' fromto='0 0 0 .3 0 -.4'/>
           <body name='bar' pos='.3 0 -.4'><joint name='b' axis='0 1 0'/><geom type='capsule' size='.01' fromto='0 0 0 1 0 0'/></body></body>
         <body name='right' pos='1 0 0'><joint name='c' axis='0 1 0'/><geom type='capsule' size='.01' fromto='0 0 0 .3 0 -.4'/></body>",
        "<equality><connect body1='bar' body2='right' anchor='1 0 0'/></equality>",
    );
    let motion = run(&import("parallelogram", &text), 0.3);
    let ends = motion.system().joint_states(motion.final_state());
    assert!(ends[0].position > 0.3);
    assert_near(&[-ends[1].position, ends[2].position], &[ends[0].position; 2], 1e-9);
}

#[test]
fn a_robot_that_is_sunk_in_the_floor_is_lifted() {
    let text = mjcf(
        "<geom type='plane' size='1 1 1'/>
         <body name='trunk' pos='0 0 0.05'><freejoint/><geom size='0.1'/>
           <body pos='0 0 0.3'><joint/><geom size='0.1'/></body></body>",
        "",
    );
    let robot = import_with("sunk", &text, RobotFile::rigid);
    assert_noted(&robot, "out of the floor", "trunk (by 5.00e-2 m)");
    assert_near(&position(&run(&robot, 0.1), "trunk"), &[0.0, 0.0, 0.1], 1e-9);
}

#[test]
fn what_is_lost_is_on_standard_error_and_in_the_comments() {
    let folder = Folder::new("robot_notes");
    let text = mjcf(
        "<body><joint name='j' springyield='1'/><geom type='cylinder' size='1 1' user='1'/><geom name='hills' type='hfield'/></body>",
        "<option viscosity='1'/><tendon><fixed armature='1'><joint joint='j' coef='1'/></fixed></tendon>
         <actuator><muscle joint='j'/></actuator><newfangled key='1'/>",
    );
    folder.write("robot.xml", &text);
    let run = folder.run("import robot.xml");
    let comments: String = run.out.lines().filter_map(|line| line.strip_prefix('#')).collect();
    for lost in
        ["hills", "armature", "<muscle>", "<newfangled>", "viscosity", "springyield", "user"]
    {
        assert!(run.err.contains(lost) && comments.contains(lost), "{lost}: {}", run.err);
    }
    folder.write("robot.toml", &run.out);
    assert_eq!(folder.result("simulate robot.toml")["joints"]["j"]["position"], 0.0);
}

#[test]
fn a_mesh_becomes_its_hull_in_every_format() {
    let folder = Folder::new("robot_meshes");
    let corners = [[0.0_f32, 0.0, 0.0], [0.1, 0.0, 0.0], [0.0, 0.2, 0.0], [0.0, 0.0, 0.3]];
    let triangles = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]].map(|own| own.map(|k| corners[k]));
    let mut binary = [&b"solid "[..], &[b' '; 74], &4_u32.to_le_bytes()].concat();
    let mut text = String::from("solid\n");
    for triangle in triangles {
        binary.extend([0; 12]);
        binary.extend(triangle.as_flattened().iter().flat_map(|x| x.to_le_bytes()));
        binary.extend([0; 2]);
        let vertices = triangle.map(|[x, y, z]| format!("vertex {x} {y} {z}\n")).concat();
        text += &format!("facet normal 0 0 0\nouter loop\n{vertices}endloop\nendfacet\n");
    }
    fs::create_dir(folder.0.join("far")).unwrap();
    fs::write(folder.0.join("binary.STL"), binary).unwrap();
    folder.write("text.stl", &text);
    folder.write(
        "far/inner.obj",
        "v 0 0 0\nv .1 0 0\nv .01 .01 .01\nv 0 .2 0\nv 0 0 .3\nf 1/1 -1 -2",
    );
    let counts = [4_u32, 0, 0, 0].map(u32::to_le_bytes).concat();
    let numbers = corners.as_flattened().iter().flat_map(|x| x.to_le_bytes());
    fs::write(folder.0.join("own.msh"), Vec::from_iter(counts.into_iter().chain(numbers))).unwrap();
    for name in
        ["own.msh", "binary.STL", "package://robot_meshes/text.stl", "package://named/inner.obj"]
    {
        folder.write("robot.urdf", &urdf(&format!("<mesh filename='{name}' scale='2 2 2'/>")));
        let file = RobotFile::new(folder.0.join("robot.urdf"));
        let robot = file.package("named", folder.0.join("far")).import().unwrap();
        let hull = &robot.scene().system().bodies()[1].parts()[0];
        let sum = |k: usize| hull.vertices().map(|vertex| vertex[k]).sum();
        assert_eq!(hull.vertices().len(), 4, "{name}");
        assert_near(&[0, 1, 2].map(sum), &[0.2, 0.4, 0.6], 1e-12);
        assert_noted(&robot, "nearest stop", "pin");
    }
}

#[test]
fn a_dense_mesh_is_simplified_within_the_error_that_is_noted() {
    let points = (0..3000).map(|k| {
        let (z, (sin, cos)) =
            (f64::from(k) / 1500.0 - 0.9997, (2.399_963 * f64::from(k)).sin_cos());
        format!("{} {} {z} ", cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt())
    });
    let asset = format!("<asset><mesh name='m' vertex='{}'/></asset>", String::from_iter(points));
    let robot = import(
        "dense",
        &mjcf("<body><joint/><geom type='mesh' mesh='m' mass='1'/></body>", &asset),
    );
    let note = robot.notes().iter().find_map(|note| note.split_once("m (")).unwrap().1;
    let error = 1e-3 * note.trim_end_matches(" mm)").parse::<f64>().unwrap();
    let body = &robot.scene().system().bodies()[0];
    assert!(body.parts()[0].faces().len() < 250 && error < 0.01 * 2.0, "{error}");
    for direction in (0..200).map(|k| [1.0, 2.3, 3.7].map(|rate| (rate * f64::from(k) + 1.0).sin()))
    {
        let along = |point: [f64; 3]| (0..3).map(|k| point[k] * direction[k]).sum::<f64>();
        let reach =
            body.parts()[0].vertices().map(along).fold(0.0, f64::max) / along(direction).sqrt();
        assert!(reach > 1.0 - error - 2e-3, "{reach}");
    }
    assert_near(&body.inertia()[..3], &[0.4; 3], 4e-3);
}

#[test]
fn the_base_of_a_urdf_can_be_freed() {
    let file = RobotFile::new(repository("tests/robots/crane.urdf"));
    assert!(file.import().unwrap().scene().system().slot("base").is_none());
    let motion = run(&file.free_base().import().unwrap(), 0.5);
    assert_near(&position(&motion, "base"), &[0.0, 0.0, -0.125 * 9.81], 1e-10);
}

#[test]
fn names_stay_text() {
    let name = "a\"]\n[[body]] # \\ 箱\u{7f}";
    let written = name.replace('\n', "&#10;");
    let world = format!(
        "<body name='{written}'><joint name='{written}'/><geom type='cylinder' size='1 1'/></body>"
    );
    let robot = import("robot_names", &mjcf(&world, ""));
    let system = robot.scene().system();
    assert_eq!((system.joints()[0].name(), system.bodies().len()), (name, 1));
    assert_eq!(system.bodies()[0].name(), format!("{name}_body"));
}

#[test]
fn bad_files_get_the_file_the_line_and_the_remedy() {
    let folder = Folder::new("bad_robots");
    let refuses = |text: &str, place: &str, remedy: &str| {
        folder.write("r.xml", text);
        folder.refuses("import r.xml", &format!("{place}: "));
        folder.refuses("import r.xml", remedy);
    };
    let sphere = urdf("<sphere radius='1'/>");
    refuses(&urdf("<mesh filename='lost.stl'/>"), "r.xml, line 5", "put the file there");
    refuses(&urdf("<mesh filename='package://p/a.obj'/>"), "r.xml, line 5", "--package p=FOLDER");
    folder.write("bad.obj", "v 0 0 0\nv 1 nan 0");
    refuses(&urdf("<mesh filename='bad.obj'/>"), "r.xml, line 5", "on its line 2: export it again");
    refuses(&urdf("<xacro:shape/>"), "r.xml, line 5", "`xacro robot.urdf.xacro");
    refuses(&urdf("<sphere radius='${r}'/>"), "r.xml, line 5", "`xacro robot.urdf.xacro");
    refuses(&urdf("<sphere radius='1'>"), "r.xml, line 5", "not well-formed");
    refuses(&urdf("<box size='1, 1, 1'/>"), "r.xml, line 5", "3 finite numbers");
    refuses(&sphere.replace("link='arm'", "link='arn'"), "r.xml, line 6", "such as \"arm\"");
    refuses(&sphere.replace("'1'", "'0'"), "r.xml, line 3", "without moving any mass");
    refuses(&sphere.replace("revolute", "fixed"), "r.xml, line 1", "--free-base");
    refuses("[time]\nhorizon = 1\n", "r.xml, line 1", "no XML element");
    refuses("<sdf/>", "r.xml, line 1", "give a URDF");

    folder.write("inner.xml", "<mujoco>\n\n<include file='r.xml'/></mujoco>");
    refuses(&mjcf("<include file='inner.xml'/>", ""), "inner.xml, line 3", "remove this <include>");
    refuses(&mjcf("<include file='.'/>", ""), "r.xml, line 3", "cannot find the include");
    refuses(&mjcf("<geom class='c'/>", ""), "r.xml, line 3", "of a <default>");
    refuses(&mjcf(&"<body>".repeat(100_000), ""), "r.xml, line 3", "256 levels");
    let entities = "<!DOCTYPE m [<!ENTITY a 'aaaa'><!ENTITY b '&a;&a;&a;'>]>";
    refuses(&format!("{entities}{}", mjcf("<body name='&b;'/>", "")), "r.xml, line 3", "value out");
    for level in 0..12 {
        let next = format!("<include file='{}.xml'/>", level + 1).repeat(10);
        folder.write(&format!("{level}.xml"), &format!("<mujoco>{next}</mujoco>"));
    }
    folder.write("12.xml", "<mujoco/>");
    refuses(&mjcf("<include file='0.xml'/>", ""), ".xml, line 1", "1000 includes");

    folder.write("r.xml", &sphere);
    folder.refuses("import r.xml --position pim=1", "did you mean \"pin\"?");
    folder.refuses("import r.xml --position pin=2", "line 6: joint \"pin\" cannot start at 2");
    folder.refuses("import r.xml --velocity pin=nan", "give a finite number");
    folder.refuses("import r.xml --json scene.json", "--output");
    folder.refuses("import r.xml --output r.xml", "is the input");
}

#[test]
fn a_limit_names_what_the_file_has_too_many_of() {
    const GEOM: &str = "<geom size='0.1'/>";
    let bodies = |count: usize| "<body/>".repeat(count);
    let folder = Folder::new("robot_limits");
    for (world, words) in [
        (GEOM.repeat(2001), "1000 geoms of the world:"),
        (format!("<body>{}</body>", GEOM.repeat(2001)), "2000 geoms that collide:"),
        (bodies(1001), "1000 bodies:"),
        (bodies(600) + &GEOM.repeat(600), "1000 bodies and geoms of the world together:"),
    ] {
        folder.write("many.xml", &mjcf(&world, ""));
        folder.refuses("import many.xml", words);
    }
}

#[test]
fn the_deepest_tree_fits_the_stack() {
    let link = "<body pos='0 0 -1'><joint/><geom size='0.1' contype='0'/>";
    let robot = import("deep", &mjcf(&(link.repeat(250) + &"</body>".repeat(250)), ""));
    assert_eq!(robot.scene().system().joints().len(), 250);
    assert!(robot.text().matches("[[pair]]").count() <= 2);
}

/// Each with the robot that reads it.
const FILES: [(&str, &str); 12] = [
    ("cases/servos_of_every_kind.xml", "cases/servos_of_every_kind.xml"),
    ("cases/pulley_and_slack_spring.xml", "cases/pulley_and_slack_spring.xml"),
    ("cases/mocap_holds_a_hand.xml", "cases/mocap_holds_a_hand.xml"),
    ("frames.xml", "frames.xml"),
    ("drives.xml", "drives.xml"),
    ("crane.urdf", "crane.urdf"),
    ("parts/classes.xml", "frames.xml"),
    ("meshes/notch.obj", "frames.xml"),
    ("painted.urdf", "painted.urdf"),
    ("meshes/spindle.obj", "painted.urdf"),
    ("meshes/spindle.mtl", "painted.urdf"),
    ("meshes/wedge.dae", "painted.urdf"),
];

fn original(name: &str) -> Vec<u8> {
    fs::read(repository("tests/robots").join(name)).unwrap()
}

proptest! {
    #![proptest_config(seeded(1080))]

    #[test]
    fn a_damaged_robot_is_refused_with_a_line_or_imported(
        (which, bytes) in (0..FILES.len()).prop_flat_map(|k| (Just(k), damaged(vec![original(FILES[k].0)])))
    ) {
        let folder = Folder::new("robots");
        for (k, (name, _)) in FILES.into_iter().enumerate() {
            let path = folder.0.join(name);
            fs::create_dir_all(path.parent().unwrap())?;
            fs::write(path, if k == which { bytes.clone() } else { original(name) })?;
        }
        if let Err(error) = RobotFile::new(folder.0.join(FILES[which].1)).import() {
            prop_assert!(error.path().is_some() && error.line().is_some(), "{error}");
            let is_ours = matches!(error.kind(), FileErrorKind::UnknownKey) || error.message().contains("TOML");
            prop_assert!(!is_ours, "the scene that was written is malformed: {error}");
        }
    }
}
