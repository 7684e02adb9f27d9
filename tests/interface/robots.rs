//! Robot files become scenes that move as MuJoCo says, and nothing in them is dropped in silence.

use std::fs;

use proptest::prelude::*;
use serde_json::Value;
use tangere::spatial::{Trajectory, simulate};
use tangere::{FileErrorKind, ImportedRobot, RobotFile, SimulationSettings, Status};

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

fn mjcf(world: &str, rest: &str) -> String {
    format!("<mujoco>\n<worldbody>\n{world}\n</worldbody>\n{rest}\n</mujoco>")
}

fn import(name: &str, text: &str) -> ImportedRobot {
    let folder = Folder::new(name);
    folder.write("robot.xml", text);
    RobotFile::new(folder.0.join("robot.xml")).import().unwrap()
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
fn assert_noted(robot: &ImportedRobot, cause: &str, subject: &str) {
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
fn gears_and_ranges_give_the_limits_of_motors() {
    let robot = RobotFile::new(repository("tests/robots/drives.xml")).import().unwrap();
    let limit = |joint| joint_table(&robot, joint)["control"]["limit"].as_float().unwrap();
    assert_eq!(["hip", "knee", "reach"].map(limit), [2.0 * 12.0 * 0.5, 5.0, 3.0 + 4.0]);
    assert_noted(&robot, "a servo becomes a spring", "hip, reach");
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
    let motion = run(&import("filters", &text), 1.0);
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
fn overlaps_at_the_start_are_mended_and_noted() {
    let text = mjcf(
        "<geom type='plane' size='1 1 1'/>
         <body name='trunk' pos='0 0 0.05'><freejoint/><geom size='0.1'/>
           <body name='one' pos='0 0 0.3'><joint/><geom size='0.1'/></body>
           <body name='two' pos='0 0 0.4'><joint/><geom size='0.1'/></body></body>",
        "",
    );
    let robot = import("overlaps", &text);
    assert_noted(&robot, "out of the floor", "trunk (by 5.00e-2 m)");
    assert_noted(&robot, "overlap at the start", "one with two");
    assert_near(&position(&run(&robot, 0.1), "trunk"), &[0.0, 0.0, 0.1], 1e-9);
}

#[test]
fn what_is_lost_is_on_standard_error_and_in_the_comments() {
    let folder = Folder::new("robot_notes");
    let text = mjcf(
        "<body><joint name='j' springdamper='1 1'/><geom name='drum' type='cylinder' size='1 1' user='1'/></body>",
        "<option viscosity='1'/><tendon><fixed><joint joint='j' coef='1'/></fixed></tendon>
         <actuator><muscle joint='j'/></actuator><newfangled key='1'/>",
    );
    folder.write("robot.xml", &text);
    let run = folder.run("import robot.xml");
    let comments: String = run.out.lines().filter_map(|line| line.strip_prefix('#')).collect();
    for lost in
        ["drum", "<tendon>", "<muscle>", "<newfangled>", "viscosity", "springdamper", "user"]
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
    for name in ["binary.STL", "package://robot_meshes/text.stl", "package://named/inner.obj"] {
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
    // The best 64 points of a unit sphere leave about 0.05. They are chosen one by one.
    assert!(body.parts()[0].vertices().len() <= 64 && error < 0.1, "{error}");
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
fn the_deepest_tree_fits_the_stack() {
    let link = "<body pos='0 0 -1'><joint/><geom size='0.1' contype='0'/>";
    let robot = import("deep", &mjcf(&(link.repeat(250) + &"</body>".repeat(250)), ""));
    assert_eq!(robot.scene().system().joints().len(), 250);
    assert!(robot.text().matches("[[pair]]").count() <= 2);
}

/// Each with the robot that reads it.
const FILES: [(&str, &str); 9] = [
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
