//! `simulate --derivative`: its keys, and its part of the result.

use tangere::{SavedPlan, Scene, SimulationSettings};

use crate::support::{DROP, Folder, assert_near, numbers};

const SLIDE: &str = r#"
world = { gravity = [0, -10], friction = 0.5 }
time.horizon = 1
body = [
  { name = "a.b", box = [1, 0.2], padding = 0.05, position = [0, 0.6], velocity = [2, 0] },
  { name = "floor", box = [20, 1], padding = 0.05, fixed = true },
  { name = "cart", inertia = 1, mass = 2, position = [0, 5] },
]
joint = [{ name = "rail", type = "slider", body = "cart", axis = [1, 0] }]
"#;

#[test]
fn keys_name_stated_numbers_and_defaults() {
    let folder = Folder::new("derivative_keys");
    folder.write("slide.toml", SLIDE);
    let keys = ["world.friction", "a.b.velocity.0", "a.b.mass", "a.b.force.0"];
    let flags = keys.map(|key| format!("--derivative {key}")).join(" ");
    let result = folder.result(&format!("simulate slide.toml {flags} --derivative rail.force"));
    // The block stops after v² / (2 (μ g - f / m)).
    for (key, slope) in keys.into_iter().zip([-0.8, 0.4, 0.0, 0.08]) {
        assert_near(&numbers(&result["derivatives"][key]["a.b"]["position"]), &[slope, 0.0], 1e-8);
    }
    assert_near(
        &numbers(&result["joint_derivatives"]["rail.force"]["rail"]["position"]),
        &[0.25],
        1e-8,
    );
    assert_eq!(result["message"], "");
}

#[test]
fn a_motion_with_no_derivative_says_why() {
    let folder = Folder::new("derivative_none");
    folder.write("slide.toml", &SLIDE.replace("friction = 0.5", "friction = 0"));
    let result = folder.result("simulate slide.toml --derivative world.friction");
    assert!(result["derivatives"]["world.friction"].is_null() && result["status"] == "solved");
    assert!(result["message"].as_str().unwrap().starts_with("no derivative in world.friction: "));
}

#[test]
fn a_bad_key_gets_its_remedy() {
    let folder = Folder::new("derivative_faults");
    folder.write("slide.toml", SLIDE);
    for (key, remedy) in [
        ("flor.mass", "did you mean \"floor\""),
        ("a.b.velocty.0", "did you mean `velocity`"),
        ("a.b.velocity", "add a dot and an index"),
        ("a.b.velocity.2", "no index of a list of 2"),
        ("cart.mass.0", "single value"),
        ("cart.name", "no finite number"),
        ("time.horizon", "a body's or a joint's name"),
        ("world", "name another key"),
    ] {
        folder.refuses(&format!("simulate slide.toml --derivative {key}"), remedy);
    }
    folder.refuses("simulate slide.toml --derivative cart.mass --method time-stepping", "use fesd");
}

#[test]
fn a_key_names_a_control_of_a_plan() {
    let folder = Folder::new("derivative_controls");
    folder.write("slide.toml", SLIDE);
    folder.write("plan.json", r#"{"horizon": 2, "controls": {"rail": [[1], [3]]}}"#);
    let command = "simulate slide.toml --plan plan.json --derivative rail.controls";
    let result = folder.result(&format!("{command}.0.0"));
    // A force on 2 kg for the first of two seconds.
    let slopes = &result["joint_derivatives"]["rail.controls.0.0"]["rail"];
    assert_near(&numbers(&slopes["position"]), &[0.75], 1e-8);
    folder.refuses(&format!("{command}.2.0"), "an interval below 2");
}

#[test]
fn a_spring_is_differentiated_in_the_damping_that_it_leaves_out() {
    let spring =
        "[[spring]]\nbody = 'cart'\nanchor = [0, 5]\nparent_anchor = [-1, 5]\nstiffness = 0";
    let folder = Folder::new("derivative_spring");
    folder.write("slide.toml", &(SLIDE.replace("[0, 5]", "[0, 5], velocity = [4, 0]") + spring));
    // The cart loses v t² / (2 m) of its way, and v t / m of its speed.
    let summary = folder.run("simulate slide.toml --derivative spring.0.damping");
    let row = "rail: position -1.000000, velocity -2.000000";
    assert!(summary.out.contains(row), "{}{}", summary.out, summary.err);
}

#[test]
fn the_plan_of_another_scene_is_refused() {
    let (scene, other) = (Scene::parse(SLIDE).unwrap(), Scene::parse(DROP).unwrap());
    let plan = r#"{"horizon": 1, "controls": {"box": [[0, 0, 0]]}}"#;
    let plan = SavedPlan::parse(plan, other.system()).unwrap();
    for key in ["rail.controls.0.0", "cart.mass"] {
        assert!(scene.differentiate(&[key], Some(&plan), &SimulationSettings::default()).is_err());
    }
}
