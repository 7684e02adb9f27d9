//! Visual shapes and colours, from a robot file through its scene to the page.

use std::fs;

use base64::Engine;
use serde_json::{Value, json};
use tangere::spatial::{Report, Scene, Simulator};
use tangere::{ImportedRobot, RobotFile, SimulationSettings};

use crate::outputs::page_data;
use crate::support::{DROP, Folder, assert_near, numbers, repository};

/// A URDF of one hinge, whose arm has a box that collides and these visuals.
fn import(folder: &Folder, visuals: &[&str]) -> ImportedRobot {
    let visuals = visuals.iter().map(|own| format!("<visual><geometry>{own}</geometry></visual>"));
    let text = format!(
        "<robot name='r'><link name='base'/><link name='arm'>{}
         <inertial><mass value='1'/><inertia ixx='1' iyy='1' izz='1'/></inertial>
         <collision><geometry><box size='1 1 1'/></geometry></collision></link>
         <joint name='pin' type='continuous'><parent link='base'/><child link='arm'/></joint></robot>",
        String::from_iter(visuals)
    );
    folder.write("robot.urdf", &text);
    RobotFile::new(folder.0.join("robot.urdf")).import().unwrap()
}

fn page(scene: &Scene, simulator: &Simulator) -> Value {
    let mut out = Vec::new();
    Report::of_motion(simulator.trajectory()).scene(scene).write_html(&mut out).unwrap();
    page_data(&String::from_utf8(out).unwrap())
}

fn viewport(scene: &Scene) -> Value {
    let simulator = Simulator::new(scene.system(), &SimulationSettings::default()).unwrap();
    page(scene, &simulator)["viewport"].take()
}

/// The visuals of a body, or of the world, each with its form.
fn visuals_of(viewport: &Value, name: Option<&str>) -> Vec<(Value, Value)> {
    let actors = viewport["actors"].as_array().unwrap();
    let body = json!(name.map(|name| actors.iter().position(|own| own["name"] == name).unwrap()));
    let own = viewport["visuals"].as_array().unwrap().iter().filter(|own| own["body"] == body);
    own.map(|own| (own.clone(), viewport["forms"][numbers(&own["form"])[0] as usize].clone()))
        .collect()
}

/// The triangles of a mesh, by the layout that the manual gives.
fn triangles(form: &Value) -> Vec<[[f64; 3]; 3]> {
    let text = form["mesh"].as_str().unwrap();
    let bytes = base64::engine::general_purpose::STANDARD.decode(text).unwrap();
    let bound = |k: usize| f64::from(f32::from_le_bytes(bytes[4 * k..][..4].try_into().unwrap()));
    let words = bytes[24..].chunks(2).map(|two| u16::from_le_bytes([two[0], two[1]]));
    let words = Vec::from_iter(words);
    let (points, corners) = words[1..].split_at(3 * usize::from(words[0]));
    let share = |point: u16, k: usize| f64::from(points[3 * usize::from(point) + k]) / 65535.0;
    let point = |own: u16| [0, 1, 2].map(|k| bound(k) + share(own, k) * (bound(3 + k) - bound(k)));
    corners.chunks(3).map(|own| [0, 1, 2].map(|k| point(own[k]))).collect()
}

fn volume(triangles: &[[[f64; 3]; 3]]) -> f64 {
    let term = |[a, b, c]: &[[f64; 3]; 3], k: usize| {
        a[k] * (b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3]) / 6.0
    };
    triangles.iter().map(|own| (0..3).map(|k| term(own, k)).sum::<f64>()).sum()
}

#[test]
fn a_urdf_brings_its_shapes_meshes_and_colours() {
    let file = RobotFile::new(repository("tests/robots/painted.urdf"));
    let robot = file.import().unwrap();
    let viewport = viewport(robot.scene());
    let [cylinder, spindle, wedge] =
        [1, 2, 3].map(|k| visuals_of(&viewport, Some(&format!("painted_link{k}"))));
    assert_eq!(cylinder[0].0["colour"], "#cc33cc");
    assert_eq!(cylinder[0].1, json!({ "cylinder": [0.12, 0.025] }));
    let half = 0.5_f64.sqrt();
    assert_near(&numbers(&cylinder[0].0["pose"]), &[0.0, 0.0, 0.0, half, 0.0, -half, 0.0], 1e-12);

    // The file's two materials go before the URDF's one, and a mesh starts from the centre of mass.
    assert_eq!([&spindle[0].0["colour"], &spindle[1].0["colour"]], ["#cc3333", "#33cc33"]);
    assert_near(&numbers(&spindle[0].0["pose"])[..3], &[0.0, 0.0, -0.06], 1e-12);
    let both = [triangles(&spindle[0].1), triangles(&spindle[1].1)].concat();
    assert_near(&[volume(&both)], &[0.0032 * 0.12 / 3.0], 1e-8);

    assert_eq!(wedge[0].0["colour"], "#33cccc");
    let pyramid = triangles(&wedge[0].1);
    let tip = pyramid.iter().flatten().max_by(|a, b| a[2].total_cmp(&b[2])).unwrap();
    assert_near(tip, &[0.0, 0.0, 0.12], 1e-5);
    assert_near(&[volume(&pyramid)], &[0.0036 * 0.12 / 3.0], 1e-8);
    // Four primitives, and three meshes that are used more than once.
    assert_eq!(viewport["forms"].as_array().unwrap().len(), 4 + 3);

    let tables = |robot: &ImportedRobot| robot.text().parse::<toml::Table>().unwrap();
    let mut stripped = tables(&robot);
    for body in stripped["body"].as_array_mut().unwrap() {
        body.as_table_mut().unwrap().remove("visual").unwrap();
    }
    assert_eq!(stripped, tables(&file.without_visuals().import().unwrap()));
}

#[test]
fn an_mjcf_looks_as_in_mujoco() {
    let folder = Folder::new("mjcf_looks");
    folder.write(
        "robot.xml",
        "<mujoco><asset><material name='gold' rgba='1 .8 0 1'/>
           <mesh name='tooth' vertex='0 0 0 1 0 0 0 1 0 0 0 1'/></asset>
         <worldbody><geom name='flag' size='.1' pos='5 0 0' contype='0' conaffinity='0' rgba='0 0 1 .4'/>
           <body name='plain'><joint/><geom size='.1' material='gold'/></body>
           <body name='dressed' pos='2 0 0'><joint/><geom size='.1' group='3'/>
             <geom type='mesh' mesh='tooth' material='gold' rgba='1 0 0 1' contype='0' conaffinity='0' mass='0'/>
             <geom name='ghost' size='.1' rgba='1 1 1 0' contype='0' conaffinity='0'/></body>
         </worldbody></mujoco>",
    );
    let robot = RobotFile::new(folder.0.join("robot.xml")).import().unwrap();
    assert!(robot.notes().iter().any(|note| note.ends_with("collide with nothing: ghost")));
    let viewport = viewport(robot.scene());
    assert_eq!(viewport["actors"].as_array().unwrap().len(), 2);
    assert_eq!(viewport["actors"][0]["colour"], "#ffcc00");
    assert!(visuals_of(&viewport, Some("plain")).is_empty());
    let [(tooth, form)] = &visuals_of(&viewport, Some("dressed"))[..] else { panic!("{viewport}") };
    assert_eq!(tooth["colour"], "#ff0000");
    assert_near(&[volume(&triangles(form))], &[1.0 / 6.0], 1e-6);
    let [(flag, _)] = &visuals_of(&viewport, None)[..] else { panic!("{viewport}") };
    assert_eq!((&flag["colour"], &flag["pose"][0]), (&json!("#0000ff66"), &json!(5.0)));
}

#[test]
fn dense_meshes_are_thinned_and_keep_their_shape() {
    const SIDE: usize = 120;
    let mut torus = String::new();
    for k in 0..SIDE * SIDE {
        let angle = |step: usize| (std::f64::consts::TAU * step as f64 / SIDE as f64).sin_cos();
        let ((sin, cos), (rise, run)) = (angle(k / SIDE), angle(k % SIDE));
        torus += &format!("v {} {} {rise}\n", (2.0 + run) * cos, (2.0 + run) * sin);
    }
    for k in 0..SIDE * SIDE {
        let at = |i: usize, j: usize| 1 + (k / SIDE + i) % SIDE * SIDE + (k + j) % SIDE;
        torus += &format!("f {} {} {} {}\n", at(0, 0), at(1, 0), at(1, 1), at(0, 1));
    }
    let folder = Folder::new("dense_looks");
    folder.write("torus.obj", &torus);
    let robot = import(&folder, &["<mesh filename='torus.obj'/>"; 40]);
    let all = visuals_of(&viewport(robot.scene()), Some("arm"));
    let kept = triangles(&all[0].1);
    assert!(all.len() == 40 && (15_000..=30_000).contains(&(40 * kept.len())), "{}", kept.len());
    assert!(robot.text().len() < 500_000);
    assert_near(&[volume(&kept) / (4.0 * std::f64::consts::PI.powi(2))], &[1.0], 0.06);
}

#[test]
fn a_visual_that_cannot_be_drawn_is_noted_and_its_link_keeps_its_parts() {
    let folder = Folder::new("bad_looks");
    let wedge = fs::read_to_string(repository("tests/robots/meshes/wedge.dae")).unwrap();
    let node = |k: usize| {
        let next = format!("<instance_node url='#n{}'/>", k + 1).repeat(2);
        format!("<node id='n{k}' name='{}'>{next}</node>", "n".repeat(10_000))
    };
    let doubling = format!("<library_nodes>{}", String::from_iter((0..60).map(node)));
    let doubling = wedge.replace("<library_nodes>", &doubling).replace("#stretched", "#n0");
    let circle = wedge.replace("<matrix>", "<instance_node url='#stretched'/><matrix>");
    fs::File::create(folder.0.join("huge.stl")).unwrap().set_len(65 << 20).unwrap();
    let files = [
        ("lost.stl", None, "put the file there"),
        ("huge.stl", None, "over the limit of 64 MiB"),
        ("short.stl", Some("solid\nvertex 0 0 0"), "cut short"),
        ("nan.obj", Some("v 0 0 0\nv 1 nan 0"), "on its line 2"),
        ("bare.obj", Some("v 0 0 0"), "has no triangles"),
        ("far.obj", Some("v 0 0 0\nv 1e20 0 0\nv 0 1 0\nf 1 2 3"), "check its units"),
        ("other.glb", Some("glTF"), "convert it"),
        ("open.dae", Some("<COLLADA><node>"), "never closed"),
        ("index.dae", Some(&wedge.replace("3 0 4", "3 0 5")), "faulty <triangles> on its line 22"),
        ("circle.dae", Some(&circle), "too deeply"),
        ("doubling.dae", Some(&doubling), "too often"),
    ];
    let meshes = files.map(|(name, content, cause)| {
        content.into_iter().for_each(|content| folder.write(name, content));
        (format!("<mesh filename='{name}'/>"), cause)
    });
    let shapes = [("<box size='1'/>", "3 finite numbers"), ("<cone/>", "has no <box>")];
    for (visual, cause) in meshes.iter().map(|(own, cause)| (&**own, *cause)).chain(shapes) {
        let robot = import(&folder, &["<sphere radius='1'/>", visual]);
        let is_it = |note: &String| note.contains("cannot be drawn") && note.contains(cause);
        assert!(robot.notes().iter().any(is_it), "{visual}: {:#?}", robot.notes());
        assert!(!robot.text().contains("body.visual") && robot.text().contains("body.part"));
    }
}

const CRATE: &str = "world.dimension = 3\ntime.horizon = 1\n[[body]]\nname = 'crate'
part = [{ sphere = 1, offset = [3, 0, 0] }]\n";

#[test]
fn a_visual_is_placed_as_a_part_is() {
    let scene = Scene::parse(format!("{CRATE}visual = [{{ sphere = 1, offset = [3, 0, 1] }}]"));
    let all = visuals_of(&viewport(&scene.unwrap()), Some("crate"));
    assert_near(&numbers(&all[0].0["pose"])[..3], &[0.0, 0.0, 1.0], 1e-9);
}

#[test]
fn bad_looks_in_a_scene_get_a_line_and_a_remedy() {
    let lacks_a_vertex = [&[0; 24][..], &[1, 0], &[0; 6], &[0, 0, 0, 0, 1, 0]].concat();
    let lacks_a_vertex = base64::engine::general_purpose::STANDARD.encode(lacks_a_vertex);
    for (line, remedy) in [
        ("colour = 'red'", "\"#rrggbb\""),
        ("color = '#ff0000'", "did you mean `colour`"),
        ("visual = [{ colour = '#ff000080' }]", "add `box`"),
        ("visual = [{ sphere = 1, box = [1, 1, 1] }]", "leave `sphere` out"),
        ("visual = [{ cylinder = [1, -1] }]", "zero or more"),
        ("visual = [{ sphere = 1e300 }]", "check its size"),
        ("visual = [{ mesh = 'arm.stl' }]", "import the robot again"),
        (&format!("visual = [{{ mesh = '{lacks_a_vertex}' }}]"), "damaged"),
    ] {
        let error = Scene::parse(format!("{CRATE}{line}")).unwrap_err();
        assert!(error.line() == Some(6) && error.message().contains(remedy), "{error}");
    }
    let planar = tangere::Scene::parse(format!("{DROP}colour = '#ff0000'")).unwrap_err();
    assert!(planar.message().contains("is a key of space"));
}

#[test]
fn a_stepped_simulator_gives_a_page_with_its_inputs_limits_and_goals() {
    let text = RobotFile::new(repository("tests/robots/painted.urdf")).import().unwrap();
    let goal = "[joint.goal]\nposition = 0.3\nweight = 1\n[joint.control]";
    let scene = Scene::parse(text.text().replacen("[joint.control]", goal, 1)).unwrap();
    let system = scene.system();
    let mut simulator = Simulator::new(system, &SimulationSettings::default()).unwrap();
    let entry = system.joint_input("painted_joint1").unwrap();
    for torque in [0.25, -0.5] {
        let mut input = vec![0.0; system.inputs()];
        input[entry] = torque;
        simulator.set_controls(&input).unwrap();
        simulator.step(0.01).unwrap();
    }
    let data = page(&scene, &simulator);
    let (joint, frames) = (&data["joints"][0], data["frames"].as_array().unwrap());
    assert_eq!([&joint["input"], &joint["limit"]], [&json!(entry), &json!(5.0)]);
    let inputs = [1, frames.len() - 2].map(|k| numbers(&frames[k]["u"])[entry]);
    assert_eq!(inputs, [0.25, -0.5]);
    let end = system.joint_states(simulator.state())[0].position;
    assert_near(&numbers(&data["verdict"]["misses"][0]["error"]), &[end - 0.3], 1e-12);
    assert_eq!(visuals_of(&data["viewport"], Some("painted_link2")).len(), 2);
}
