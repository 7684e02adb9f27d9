//! What a spatial scene may not say, and what is written of its motion.

use crate::support::{DROP, Folder, assert_near, numbers};

/// A cube that falls for one second, and then rests on the floor.
const CUBE: &str = r#"[world]
dimension = 3
gravity = [0, 0, -2]
[time]
horizon = 2
[[body]]
name = "cube"
box = [1, 1, 1]
padding = 0.1
position = [0, 0, 2]
mass = 1
[[body]]
name = "floor"
box = [8, 8, 1]
padding = 0.1
fixed = true
"#;

#[test]
fn bad_input_is_refused_with_its_line_and_a_remedy() {
    let (shape, key) = ("box = [1, 1, 1]", "mass = 1");
    let joint =
        |keys: &str| format!("[[joint]]\nname = 'j'\nbody = 'cube'\nanchor = [0, 0, 3]\n{keys}");
    let cases = [
        (CUBE, shape, "box = [1, 1, 0] #!", "flat or empty: give three positive sizes"),
        (CUBE, shape, "vertices = [[0,0,0], [1,0,0], [0,1,0], [1,1,0]] #!", "not in one plane"),
        (CUBE, shape, "vertices = [] #!", "four or more vertices"),
        (
            CUBE,
            shape,
            "half_spaces = [[1,0,0,1], [0,1,0,1], [0,0,1,1]] #!",
            "add one on the open side",
        ),
        (CUBE, shape, "half_spaces = [[0,0,0,1]] #!", "no normal zero"),
        (CUBE, shape, "vertices = [[1,1,1], [3,1,1], [1,3,1], [1,1,3]] #!", "centre_of_mass"),
        (CUBE, shape, "box = [1, 1] #!", "a list of 3"),
        (CUBE, shape, "disc = 0.5 #!", "write `sphere`"),
        (CUBE, "padding = 0.1", "padding = 0.5 #!", "below 0.5"),
        (CUBE, key, "angle = 0.3 #!", "write `orientation"),
        (CUBE, key, "table.friction = 0.3 #!", "add a fixed box"),
        (CUBE, key, "angular_velocity = 2 #!", "a list of 3"),
        (CUBE, key, "force = [0, 0, 1] #!", "a list of 6"),
        (CUBE, key, "inertia = 0.2 #!", "[xx, yy, zz]"),
        (CUBE, key, "inertia = [1, 1, 3] #!", "at most the sum of the other two"),
        (CUBE, key, "inertia = [1, 1, 1, 2, 0, 0] #!", "each must be positive"),
        (CUBE, key, "orientation = [0, 0, 0, 0] #!", "no turn is [1, 0, 0, 0]"),
        (CUBE, key, "orientation = [90, 0, 0, 1] #!", "unit quaternion"),
        (CUBE, key, &joint("type = 'hinge'\naxis = [0, 0, 0] #!"), "a direction"),
        (CUBE, key, &joint("type = 'ball'\naxis = [0, 0, 1] #!"), "turns about every axis"),
        (CUBE, "dimension = 3", "dimension = 4 #!", "3"),
        (DROP, "position = [0.0, 2.0]", "orientation = [1, 0, 0, 0] #!", "add `dimension = 3`"),
    ];
    let folder = Folder::new("space_refusals");
    for (scene, old, new, remedy) in cases {
        let text = scene.replacen(old, new, 1);
        let line = text.lines().position(|line| line.contains("#!")).unwrap() + 1;
        folder.write("bad.toml", &text);
        folder.refuses("simulate bad.toml", remedy);
        folder.refuses("simulate bad.toml", &format!("bad.toml, line {line}:"));
    }
    folder.write("cube.toml", CUBE);
    folder.refuses("simulate cube.toml --method paper", "cube.toml, line 2:");
}

#[test]
fn a_typed_quaternion_is_normalised_and_every_file_is_written() {
    let folder = Folder::new("space_outputs");
    folder.write("cube.toml", &CUBE.replace("mass = 1", "orientation = [0.707, 0, 0, 0.707]"));
    let result =
        folder.result("simulate cube.toml --csv cube.csv --rate 2 --svg cube.svg --html cube.html");
    let half = 0.5_f64.sqrt();
    let end = [0.0, 0.0, 1.0, half, 0.0, 0.0, half, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    assert_near(&numbers(&result["final"]["cube"]), &end, 1e-10);
    let impact = ["time", "impulse", "point", "friction_impulse"]
        .map(|key| numbers(&result["events"][0][key]));
    assert_near(&impact.concat(), &[1.0, 2.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0], 1e-10);

    let table = folder.read("cube.csv").replace(":cube", "");
    let lines = Vec::from_iter(table.lines());
    assert_eq!(lines[0], "time,x,y,z,qw,qx,qy,qz,vx,vy,vz,wx,wy,wz");
    let falling = Vec::from_iter(lines[2].split(',').map(|word| word.parse().unwrap()));
    assert_near(
        &falling,
        &[0.5, 0.0, 0.0, 1.75, half, 0.0, 0.0, half, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0],
        1e-10,
    );
    for name in ["cube.svg", "cube.html"] {
        assert!(folder.read(name).contains("cube") && !folder.read(name).contains("NaN"));
    }
}
