//! Scene files of fresh tasks, each of which needs a skill. Sizes, masses, frictions and goals are random.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::draw::{Draw, polar};

type Writer = fn(&mut Draw) -> String;

/// Each kind of task, and what writes one.
pub const KINDS: [(&str, Writer); 16] = [
    ("grasp", grasp),
    ("insert", insert),
    ("hook", hook),
    ("throw", throw),
    ("detour", detour),
    ("tool", tool),
    ("crates", crates),
    ("ell", ell),
    ("arm", arm),
    ("swing", swing),
    ("hop", hop),
    ("wheel", wheel),
    ("putt", putt),
    ("float", float),
    ("floor", floor),
    ("catch", catch),
];

const DOWN: &str = "gravity = [0, -9.81]";
const SPACE: &str = "dimension = 3";

fn scene(world: &str, horizon: f64, steps: usize, bodies: &[String], joints: &[String]) -> String {
    let list =
        |all: &[String]| all.iter().map(|own| format!("  {{ {own} }},\n")).collect::<String>();
    format!(
        "world = {{ {world} }}\ntime = {{ horizon = {horizon}, steps = {steps} }}\nbody = [\n{}]\njoint = [\n{}]\n",
        list(bodies),
        list(joints)
    )
}

/// A box whose padding is a twentieth of its least side, with more keys.
fn block(name: &str, size: &[f64], position: &[f64], more: &str) -> String {
    let padding = size.iter().fold(f64::INFINITY, |least, side| least.min(side / 20.0));
    format!("name = '{name}', box = {size:?}, padding = {padding}, position = {position:?}, {more}")
}

fn wall(name: &str, size: [f64; 2], position: [f64; 2]) -> String {
    block(name, &size, &position, "fixed = true")
}

fn ground() -> String {
    wall("ground", [12.0, 0.2], [0.0, -0.1])
}

/// A planar goal at rest, for a body that is about `size` across.
fn goal([x, y, angle]: [f64; 3], size: f64, turns: bool) -> String {
    let (linear, angular) = (2.0 / (size * size), f64::from(turns));
    let [slow, still] = [linear, angular].map(|weight| 0.05 * weight);
    format!(
        "goal = {{ position = [{x}, {y}], angle = {angle}, weight = [{linear}, {linear}, {angular}], \
         velocity_weight = [{slow}, {slow}, {still}] }}"
    )
}

/// The keys of a damped body that is driven along x and y, and turns only under a large torque.
fn hand(limit: f64, weight: f64) -> String {
    format!(
        "damping = [10, 10, 1], inertia = 5, control = {{ limit = [{limit}, {limit}, 0], weight = [{weight}, {weight}, 0] }}"
    )
}

/// A damped square that has to go somewhere.
fn cargo(name: &str, side: f64, from: [f64; 2], to: [f64; 3], turns: bool) -> String {
    let damping = format!("damping = [3, 3, {}], {}", 0.75 * side * side, goal(to, 0.5, turns));
    block(name, &[side; 2], &from, &damping)
}

fn motor(limit: f64, weight: f64) -> String {
    format!("control = {{ limit = {limit}, weight = {weight} }}")
}

fn grasp(draw: &mut Draw) -> String {
    let size = [draw.between(0.04, 0.1), draw.between(0.06, 0.12)];
    let to = [draw.between(-0.2, 0.2), draw.between(0.15, 0.35), 0.0];
    let load = format!("mass = {}, {}", draw.between(0.1, 0.35), goal(to, 0.1, true));
    let mut bodies = vec![block("load", &size, &[0.0, size[1] / 2.0], &load), ground()];
    for (name, side) in [("left", -1.0), ("right", 1.0)] {
        let at = [side * draw.between(0.08, 0.16), draw.between(0.04, 0.16)];
        let keys = format!("mass = 0.1, force = [0, 0.981, 0], {}", hand(12.0, 0.002));
        bodies.push(block(name, &[0.02, 0.04], &at, &keys));
    }
    scene(&format!("{DOWN}, friction = {}", draw.between(0.6, 1.0)), 2.5, 20, &bodies, &[])
}

fn insert(draw: &mut Draw) -> String {
    let (size, play) =
        ([draw.between(0.015, 0.04), draw.between(0.06, 0.1)], draw.between(2e-4, 1e-3));
    let from = [draw.sign() * draw.between(0.2, 0.3), draw.between(0.07, 0.25)];
    let peg = format!(
        "angle = {}, mass = 0.1, damping = [2, 2, 0.002], control = {{ limit = [3, 3, 0.05], weight = [0.02, 0.02, 20] }}, {}",
        draw.between(-0.8, 0.8),
        goal([0.0, size[1] / 2.0, 0.0], 0.05, true)
    );
    let jaw = |name, side: f64| wall(name, [0.1; 2], [side * (0.05 + size[0] / 2.0 + play), 0.05]);
    let bodies = [block("peg", &size, &from, &peg), jaw("left", -1.0), jaw("right", 1.0), ground()];
    scene(&format!("friction = {}", draw.between(0.1, 0.5)), 3.0, 20, &bodies, &[])
}

fn hook(draw: &mut Draw) -> String {
    let (side, up, depth) = (draw.between(0.22, 0.34), draw.sign(), draw.between(0.25, 0.45));
    let tip = -0.12 * up;
    let bodies = [
        format!(
            "name = 'hook', padding = 0.01, position = [-1.3, {}], centre_of_mass = [0, 0], \
             part = [{{ box = [1.4, 0.06] }}, {{ box = [0.06, 0.3], offset = [0.67, {tip}] }}], {}",
            draw.between(-0.3, 0.3),
            hand(20.0, 5e-4)
        ),
        cargo("crate", side, [depth, 0.0], [draw.between(-1.0, -0.5), 0.0, 0.0], false),
        wall("back", [0.2, 1.6], [1.0, 0.2 * up]),
        wall("far", [1.0, 0.2], [0.5, draw.between(0.75, 0.9) * up]),
        wall("near", [1.0, 0.2], [0.5, -draw.between(0.32, 0.45) * up]),
    ];
    scene("friction = 0.4", 8.0, 24, &bodies, &[])
}

fn throw(draw: &mut Draw) -> String {
    let (height, x) = (draw.between(0.3, 0.7), draw.sign() * draw.between(1.0, 2.0));
    let paddle = format!(
        "mass = 0.5, inertia = 1, force = [0, 4.905, 0], control = {{ limit = [30, 30, 0], weight = [0.002, 0.002, 0] }}, {}",
        goal([0.0, height, 0.0], 0.3, false)
    );
    let parcel = format!("mass = 0.1, {}", goal([x, 0.02, 0.0], 0.4, false));
    let (half, rim) = (draw.between(0.17, 0.25), draw.between(0.12, 0.25));
    let bodies = [
        block("paddle", &[0.2, 0.04], &[0.0, height], &paddle),
        block("parcel", &[draw.between(0.05, 0.08), 0.04], &[0.0, height + 0.04], &parcel),
        wall("near", [0.04, rim], [x - half, rim / 2.0]),
        wall("far", [0.04, rim], [x + half, rim / 2.0]),
        ground(),
    ];
    scene(&format!("{DOWN}, friction = {}", draw.between(0.7, 1.0)), 2.0, 20, &bodies, &[])
}

fn detour(draw: &mut Draw) -> String {
    let to = [draw.between(1.9, 2.5), draw.between(-0.5, 0.5), 0.0];
    let bodies = [
        block(
            "pusher",
            &[draw.between(0.25, 0.4); 2],
            &[-1.0, draw.between(-1.0, 1.0)],
            &hand(20.0, 5e-4),
        ),
        cargo("crate", draw.between(0.4, 0.6), [0.0; 2], to, true),
        wall("wall", [0.2, draw.between(1.2, 2.2)], [1.0, draw.between(-0.3, 0.3)]),
    ];
    scene(&format!("friction = {}", draw.between(0.3, 0.7)), 16.0, 32, &bodies, &[])
}

fn tool(draw: &mut Draw) -> String {
    let (length, from) = (draw.between(1.2, 1.5), draw.between(0.9, 1.1));
    let at = [draw.between(-1.5, 0.2), draw.sign() * draw.between(0.7, 1.2)];
    let side = |name, sign: f64| wall(name, [1.6, 0.4], [1.4, 0.32 * sign]);
    let bodies = [
        format!("name = 'pusher', disc = 0.2, position = {at:?}, {}", hand(20.0, 5e-4)),
        block("rod", &[length, 0.16], &[-draw.between(0.4, 0.8), 0.0], "damping = [3, 3, 0.55]"),
        cargo("puck", 0.18, [from, 0.0], [from + draw.between(0.3, 0.5), 0.0, 0.0], false),
        side("upper", 1.0),
        side("lower", -1.0),
    ];
    scene("friction = 0.3", 8.0, 24, &bodies, &[])
}

fn crates(draw: &mut Draw) -> String {
    let mut bodies =
        vec![block("pusher", &[0.35; 2], &[-1.0, draw.between(-1.5, 1.5)], &hand(20.0, 5e-4))];
    let count = draw.between(2.0, 4.99) as usize;
    for k in 0..count {
        let from = [draw.between(-0.2, 0.2), 1.2 * k as f64 - 1.5];
        let to = [draw.between(0.8, 1.5), from[1] + draw.between(-0.2, 0.2), 0.0];
        bodies.push(cargo(&format!("crate {k}"), draw.between(0.4, 0.55), from, to, true));
    }
    scene("friction = 0.5", 5.0 * count as f64, 12 * count, &bodies, &[])
}

/// A finger brings an L on a table from any pose to the origin.
fn ell(draw: &mut Draw) -> String {
    let from = polar(draw.between(0.0, 0.2), draw.between(0.0, TAU));
    let [x, y] = polar(0.22, draw.between(0.0, TAU));
    let bodies = [
        format!(
            "name = 'finger', disc = 0.015, mass = 0.25, position = {:?}, {}",
            [from[0] + x, from[1] + y],
            hand(6.0, 0.005)
        ),
        format!(
            "name = 'ell', padding = 0.004, mass = 0.4, position = {from:?}, angle = {}, table.friction = {}, \
             part = [{{ box = [0.18, 0.05] }}, {{ box = [0.05, 0.14], offset = [0.065, 0.045] }}], {}",
            draw.between(-PI, PI),
            draw.between(0.2, 0.5),
            goal([0.0; 3], 0.1, true)
        ),
    ];
    scene(&format!("friction = {}", draw.between(0.2, 0.6)), 8.0, 40, &bodies, &[])
}

/// An arm of two links pushes a box over a table, in any direction.
fn arm(draw: &mut Draw) -> String {
    let (shoulder, bend) = (draw.between(-1.7, -1.3), draw.between(1.2, 1.6));
    let (elbow, fore) = (polar(0.3, shoulder), polar(0.15, shoulder + bend));
    let [dx, dy] = polar(draw.between(0.06, 0.12), draw.between(0.0, TAU));
    let cargo = format!(
        "mass = 0.4, table.friction = 0.3, {}",
        goal([0.36 + dx, dy, draw.between(-0.7, 0.7)], 0.05, true)
    );
    let bodies = [
        format!(
            "name = 'upper', position = {:?}, angle = {shoulder}, mass = 0.6, inertia = 0.0045",
            polar(0.15, shoulder)
        ),
        format!(
            "name = 'fore', position = {:?}, angle = {}, mass = 0.4, inertia = 0.003, centre_of_mass = [0, 0], \
             part = [{{ disc = 0.02, offset = [0.15, 0] }}]",
            [elbow[0] + fore[0], elbow[1] + fore[1]],
            shoulder + bend
        ),
        block("box", &[draw.between(0.08, 0.14), 0.1], &[0.36, 0.0], &cargo),
    ];
    let joints = [
        format!(
            "name = 'shoulder', type = 'hinge', body = 'upper', anchor = [0, 0], damping = 1, {}",
            motor(3.0, 0.05)
        ),
        format!(
            "name = 'elbow', type = 'hinge', body = 'fore', parent = 'upper', anchor = {elbow:?}, start = {bend}, \
             range = [0.1, 2.8], damping = 0.5, {}",
            motor(2.0, 0.1)
        ),
    ];
    scene("friction = 0.4", 4.0, 24, &bodies, &joints)
}

/// A cart swings its pole up, on a short rail.
fn swing(draw: &mut Draw) -> String {
    let (length, rail) = (draw.between(0.4, 0.8), draw.between(0.4, 0.8));
    let bodies = [
        block("cart", &[0.2, 0.1], &[0.0; 2], &format!("mass = {}", draw.between(0.7, 1.5))),
        format!(
            "name = 'pole', capsule = [{length}, 0.015], position = [0, -{}], angle = -{FRAC_PI_2}, mass = 0.3",
            length / 2.0
        ),
    ];
    let joints = [
        format!(
            "name = 'rail', type = 'slider', body = 'cart', axis = [1, 0], range = [-{rail}, {rail}], {}",
            motor(15.0, 0.03)
        ),
        format!(
            "name = 'pivot', type = 'hinge', body = 'pole', parent = 'cart', anchor = [0, 0], \
             goal = {{ position = {PI}, weight = 20, velocity_weight = 1 }}"
        ),
    ];
    scene(DOWN, draw.between(1.8, 2.5), 20, &bodies, &joints)
}

fn hop(draw: &mut Draw) -> String {
    let trunk = format!(
        "mass = {}, inertia = 0.3, goal = {{ position = [{}, 0.5], weight = [100, 20, 10] }}",
        draw.between(2.0, 4.0),
        draw.sign() * draw.between(0.8, 1.6)
    );
    let bodies = [
        block("trunk", &[0.6, 0.12], &[0.0, 0.7], &trunk),
        "name = 'thigh', position = [0, 0.55], mass = 0.3, inertia = 0.01".to_owned(),
        "name = 'foot', disc = 0.04, position = [0, 0.2], mass = 0.2".to_owned(),
        ground(),
    ];
    let joints = [
        format!(
            "name = 'hip', type = 'hinge', body = 'thigh', parent = 'trunk', anchor = [0, 0.7], damping = 0.3, range = [-1.2, 1.2], {}",
            motor(10.0, 0.1)
        ),
        format!(
            "name = 'leg', type = 'slider', body = 'foot', parent = 'thigh', axis = [0, -1], stiffness = {}, damping = 8, \
             range = [-0.35, 0.1], {}",
            draw.between(500.0, 1000.0),
            motor(60.0, 0.003)
        ),
    ];
    scene(&format!("{DOWN}, friction = {}", draw.between(0.6, 1.0)), 1.5, 30, &bodies, &joints)
}

/// A finger of short reach spins a wheel by friction.
fn wheel(draw: &mut Draw) -> String {
    let (radius, reach) = (draw.between(0.07, 0.14), draw.between(0.05, 0.1));
    let at = [0.0, radius + draw.between(0.03, 0.06)];
    let bodies = [
        format!("name = 'wheel', disc = {radius}"),
        format!("name = 'carriage', position = {at:?}, mass = 0.1, inertia = 0.001"),
        format!("name = 'finger', disc = 0.015, position = {at:?}, mass = 0.1"),
    ];
    let slider = format!("type = 'slider', damping = 4, {}", motor(4.0, 0.5));
    let joints = [
        format!(
            "name = 'axle', type = 'hinge', body = 'wheel', anchor = [0, 0], friction = 0.004, damping = 0.004, \
             goal = {{ position = {}, weight = 10, velocity_weight = 1 }}",
            draw.sign() * draw.between(3.0, 6.0)
        ),
        format!(
            "name = 'x', body = 'carriage', axis = [1, 0], range = [-{reach}, {reach}], {slider}"
        ),
        format!("name = 'y', body = 'finger', parent = 'carriage', axis = [0, 1], {slider}"),
    ];
    scene("friction = 0.8", 3.0, 24, &bodies, &joints)
}

/// A club strikes a puck, which has to stop beyond its reach.
fn putt(draw: &mut Draw) -> String {
    let (angle, x) = (-draw.between(0.3, 0.6), draw.between(0.22, 0.32));
    let to = [x + draw.between(-0.01, 0.02), draw.between(0.35, 0.6), 0.0];
    let bodies = [
        format!(
            "name = 'club', capsule = [0.35, 0.015], position = {:?}, angle = {angle}, mass = 0.5",
            polar(0.175, angle)
        ),
        format!(
            "name = 'puck', disc = 0.03, position = [{x}, 0.03], mass = 0.15, table.friction = {}, {}",
            draw.between(0.1, 0.25),
            goal(to, 0.15, false)
        ),
    ];
    let pivot = format!(
        "name = 'pivot', type = 'hinge', body = 'club', anchor = [0, 0], damping = 0.02, range = [-0.8, 0.8], {}",
        motor(1.0, 2.0)
    );
    scene(
        &format!("friction = 0.1, restitution = {}", draw.between(0.3, 0.7)),
        2.0,
        20,
        &bodies,
        &[pivot],
    )
}

/// The quaternion of a random turn, by at most these half angles about the axes.
fn turn(draw: &mut Draw, most: [f64; 3]) -> [f64; 4] {
    let [x, y, z] = most.map(|most| most * draw.between(-1.0, 1.0));
    [(1.0 - x * x - y * y - z * z).sqrt(), x, y, z]
}

fn spatial_goal(position: [f64; 3], orientation: [f64; 4]) -> String {
    let weights = format!("weight = {:?}, velocity_weight = {:?}", [10; 6], [1; 6]);
    format!("goal = {{ position = {position:?}, orientation = {orientation:?}, {weights} }}")
}

fn spatial_control(torque: f64) -> String {
    let limit = [10.0, 10.0, 10.0, torque, torque, torque];
    format!("damping = {:?}, control = {{ limit = {limit:?}, weight = {:?} }}", [0.1; 6], [0.02; 6])
}

/// One box pushes another to a pose, without gravity.
fn float(draw: &mut Draw) -> String {
    let ([x, y], [a, b]) =
        (polar(draw.between(1.0, 1.8), draw.between(0.0, TAU)), polar(1.7, draw.between(0.0, TAU)));
    let to = spatial_goal([x, y, draw.between(-0.5, 0.5)], turn(draw, [0.1, 0.2, 0.25]));
    let size = [(); 3].map(|()| draw.between(0.8, 1.2));
    let bodies = [
        block("pusher", &[draw.between(0.4, 0.7); 3], &[a, b, 0.0], &spatial_control(2.0)),
        block("box", &size, &[0.0; 3], &format!("damping = {:?}, {to}", [1; 6])),
    ];
    scene(SPACE, 8.0, 14, &bodies, &[])
}

/// A ball pushes a box over a rough floor.
fn floor(draw: &mut Draw) -> String {
    let ([x, y], [a, b]) =
        (polar(draw.between(0.8, 1.5), draw.between(0.0, TAU)), polar(1.1, draw.between(0.0, TAU)));
    let to = spatial_goal([x, y, 0.2], turn(draw, [0.0, 0.0, 0.35]));
    let size = [draw.between(0.6, 1.0), draw.between(0.6, 1.0), 0.4];
    let bodies = [
        format!(
            "name = 'finger', sphere = 0.12, position = [{a}, {b}, 0.25], mass = 0.5, force = [0, 0, 4.905, 0, 0, 0], {}",
            spatial_control(0.0)
        ),
        block("box", &size, &[0.0, 0.0, 0.2], &format!("mass = 0.5, {to}")),
        block("ground", &[12.0, 12.0, 1.0], &[0.0, 0.0, -0.5], "fixed = true"),
    ];
    scene(
        &format!("{SPACE}, gravity = [0, 0, -9.81], friction = {}", draw.between(0.1, 0.3)),
        6.0,
        14,
        &bodies,
        &[],
    )
}

/// A plate catches a tilted box.
fn catch(draw: &mut Draw) -> String {
    let level = [1.0, 0.0, 0.0, 0.0];
    let plate = format!(
        "mass = 2, force = [0, 0, 2, 0, 0, 0], {}, {}",
        spatial_control(5.0),
        spatial_goal([0.0; 3], level)
    );
    let to = spatial_goal([draw.between(-0.2, 0.2), draw.between(-0.2, 0.2), 0.35], level);
    let cargo = format!("mass = 0.5, orientation = {:?}, {to}", turn(draw, [0.12, 0.12, 0.02]));
    let from = [draw.between(-0.2, 0.2), draw.between(-0.2, 0.2), draw.between(0.7, 1.1)];
    let bodies = [
        block("plate", &[2.0, 2.0, 0.3], &[0.0; 3], &plate),
        block("box", &[0.7, 0.5, 0.4], &from, &cargo),
    ];
    scene(&format!("{SPACE}, gravity = [0, 0, -1]"), 3.0, 12, &bodies, &[])
}
