//! Derivatives at any times, gradients of rollouts and Jacobians of steps, against closed forms and differences.

use tangere::generic::{Dimension, Plane, Scene, Spatial};
use tangere::{AnyScene, SimulationSettings, Stepper};

use crate::support::{Folder, assert_near, numbers};

/// A filtered servo with a limit on its force presses a stick onto a floor with a skin.
const PRESS: &str = r#"
world = { gravity = [0, -10], friction = 0.4, skin = { stiffness = 2e4, damping = 30 } }
time.horizon = 0.4
body = [
  { name = "stick", capsule = [0.4, 0.03], position = [0.2, 0.1], mass = 0.5 },
  { name = "puck", disc = 0.05, position = [0.8, 0.06], velocity = [1, 0], mass = 0.3 },
  { name = "floor", box = [8, 1], padding = 0.05, position = [0, -0.5], fixed = true },
]
joint = [{ name = "pin", type = "hinge", body = "stick", anchor = [0, 0.1], damping = 0.02 }]
actuator = [{ name = "servo", on = "pin", kp = 20, kv = 0.5, filter = 0.05, force_range = [-2, 0.8], ctrl_range = [-1, 1] }]
"#;

/// A box lands and tumbles, with an arm on a ball joint and a motor on its flap.
const TUMBLE: &str = r#"
world = { dimension = 3, gravity = [0, 0, -10], friction = 0.3, restitution = 0.2 }
time.horizon = 0.3
body = [
  { name = "box", box = [0.3, 0.2, 0.1], padding = 0.01, origin = [0.1, 0, 0], position = [0, 0, 0.25], euler = [0.3, 0.4, 0], velocity = [1, 0.3, 0] },
  { name = "arm", inertia = [1e-3, 2e-3, 2e-3], mass = 0.2, position = [0, 0.1, 0.4], velocity = [1, 0.3, 0] },
  { name = "flap", inertia = [1e-3, 2e-3, 2e-3], mass = 0.2, position = [0.2, 0, 0.4], velocity = [1, 0.3, 0] },
  { name = "floor", box = [8, 8, 1], padding = 0.05, position = [0, 0, -0.5], fixed = true },
]
joint = [
  { name = "ball", type = "ball", body = "arm", parent = "box", anchor = [0, 0, 0.35] },
  { name = "hinge", type = "hinge", body = "flap", parent = "box", anchor = [0.1, 0, 0.35], axis = [0, 1, 0], control = { limit = 1 } },
]
"#;

const STEP: f64 = 1e-6;
const TIGHT: f64 = 1e-11;

fn stepper(text: &str, values: &[(&str, f64)], tolerance: f64) -> Stepper {
    let scene = match AnyScene::parse(text).unwrap() {
        AnyScene::Planar(scene) => AnyScene::Planar(scene.with_values(values).unwrap()),
        AnyScene::Spatial(scene) => AnyScene::Spatial(scene.with_values(values).unwrap()),
    };
    Stepper::of_scene(&scene, tolerance).unwrap()
}

/// Numbers between -1 and 1 with no pattern.
fn scattered(rows: usize, width: usize, seed: f64) -> Vec<Vec<f64>> {
    let entry = |k: usize| (seed + (k * k) as f64 * 1.7).sin();
    (0..rows).map(|row| (0..width).map(|k| entry(row * width + k)).collect()).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

#[track_caller]
fn assert_slope(label: &str, found: f64, step: f64, within: f64, at: impl Fn(f64) -> f64) {
    let expected = (at(step) - at(-step)) / (2.0 * step);
    assert!(
        (found - expected).abs() <= within * expected.abs(),
        "{label}: {found} is not {expected}"
    );
}

/// Checks the gradient of a linear loss over all steps, at a tolerance, against differences of tight runs.
fn check_gradient(text: &str, keys: &[(&str, f64)], tolerance: f64, within: f64) {
    let (start, steps, seconds) = (stepper(text, &[], tolerance), 8, 0.04);
    let (qpos, qvel, act) = (start.qpos(), start.qvel(), start.act());
    let ctrl = Vec::from_iter(
        scattered(steps, start.ctrl().len(), 1.0)
            .iter()
            .map(|row| Vec::from_iter(row.iter().map(|u| 0.1 * u - 0.2))),
    );
    let [in_qpos, in_qvel] =
        [(qpos.len(), 2.0), (qvel.len(), 3.0)].map(|(width, seed)| scattered(steps, width, seed));
    let loss = |mut own: Stepper, ctrl: &[Vec<f64>]| {
        let term = |(k, row): (usize, &Vec<f64>)| {
            own.set_ctrl(row).unwrap();
            own.step(seconds).unwrap();
            dot(&in_qpos[k], &own.qpos()) + dot(&in_qvel[k], &own.qvel())
        };
        ctrl.iter().enumerate().map(term).sum::<f64>()
    };
    let rollout = start.rollout(&ctrl, seconds).unwrap();
    let sum = |weights: &[Vec<f64>], rows: &[Vec<f64>]| dot(&weights.concat(), &rows.concat());
    assert_near(
        &[sum(&in_qpos, rollout.qpos()) + sum(&in_qvel, rollout.qvel())],
        &[loss(start.clone(), &ctrl)],
        1e-6,
    );
    let found = rollout
        .gradient(&in_qpos, &in_qvel, &Vec::from_iter(keys.iter().map(|own| own.0)))
        .unwrap();

    let started = |values: &[(&str, f64)], qpos: &[f64], qvel: &[f64], act: &[f64]| {
        let mut own = stepper(text, values, TIGHT);
        own.set_state(qpos, qvel).and_then(|()| own.set_act(act)).unwrap();
        own
    };
    for (&(key, value), &slope) in keys.iter().zip(&found.keys) {
        assert_slope(key, slope, STEP * value.abs(), within, |step| {
            loss(started(&[(key, value + step)], &qpos, &qvel, &act), &ctrl)
        });
    }
    let change = scattered(steps, ctrl[0].len(), 4.0);
    assert_slope("ctrl", sum(&found.ctrl, &change), STEP, within, |step| {
        let moved =
            Vec::from_iter(ctrl.iter().zip(&change).map(|(row, change)| plus(row, step, change)));
        loss(started(&[], &qpos, &qvel, &act), &moved)
    });
    let [of_qpos, of_qvel, of_act] =
        [qpos.len(), qvel.len(), act.len()].map(|width| scattered(1, width, 5.0).remove(0));
    let slope = dot(&found.qpos, &of_qpos) + dot(&found.qvel, &of_qvel) + dot(&found.act, &of_act);
    assert_slope("start", slope, STEP, within, |step| {
        loss(
            started(
                &[],
                &plus(&qpos, step, &of_qpos),
                &plus(&qvel, step, &of_qvel),
                &plus(&act, step, &of_act),
            ),
            &ctrl,
        )
    });
}

const OF_PRESS: [(&str, f64); 8] = [
    ("world.skin.stiffness", 2e4),
    ("world.skin.damping", 30.0),
    ("world.friction", 0.4),
    ("servo.kp", 20.0),
    ("servo.filter", 0.05),
    ("servo.force_range.1", 0.8),
    ("stick.mass", 0.5),
    ("puck.disc", 0.05),
];

#[test]
fn a_gradient_holds_for_skins_and_actuators() {
    check_gradient(PRESS, &OF_PRESS, TIGHT, 1e-3);
}

#[test]
fn a_gradient_holds_through_impacts_in_space() {
    let keys = [
        ("world.friction", 0.3),
        ("world.restitution", 0.2),
        ("box.box.0", 0.3),
        ("arm.inertia.1", 2e-3),
    ];
    check_gradient(TUMBLE, &keys, TIGHT, 1e-4);
}

#[test]
fn a_gradient_holds_at_a_middling_tolerance() {
    let at = |tolerance: f64| {
        let rollout = stepper(PRESS, &[], tolerance).rollout(&vec![vec![-0.2]; 8], 0.04).unwrap();
        rollout.gradient(rollout.qpos(), &[], &[]).unwrap().qvel
    };
    assert_near(&at(1e-5), &at(TIGHT), 1e-4);
}

#[test]
fn a_gradient_holds_across_steps() {
    // A ball bounces to rest, slips and rolls. Each tolerance leaves the quick bounces to steps.
    let ball = r#"
        world = { gravity = [0, -10], friction = 0.2, restitution = 0.8 }
        time.horizon = 1
        body = [
          { name = "ball", disc = 0.1, position = [0, 0.12], velocity = [6, 0], control = { limit = [1, 1, 1] } },
          { name = "floor", box = [40, 1], padding = 0.05, position = [0, -0.5], fixed = true },
        ]"#;
    for tolerance in [1e-2, 1e-3] {
        let mut own = stepper(ball, &[], tolerance);
        let found = own
            .rollout(&[vec![0.0; 3]], 2.0)
            .unwrap()
            .gradient(&[vec![1.0, 0.0, 0.0]], &[], &["world.friction"])
            .unwrap();
        own.step(2.0).unwrap();
        assert!(own.motion::<Plane>().unwrap().1.counts().bridged > 0, "{tolerance}");
        // It rolls at 2 v / 3, and is about v² / (18 μ g) ahead of that. A force of 1 N moves it by about t² / 3.
        let tight = stepper(ball, &[], TIGHT).rollout(&[vec![0.0; 3]], 2.0).unwrap();
        let exact = tight.gradient(&[vec![1.0, 0.0, 0.0]], &[], &["world.friction"]).unwrap();
        assert_near(
            &[exact.keys[0] / -5.0, exact.qvel[0] / (4.0 / 3.0 + 1.0 / 3.0)],
            &[1.0; 2],
            0.02,
        );
        let ratios = [
            found.keys[0] / exact.keys[0],
            found.qvel[0] / exact.qvel[0],
            found.ctrl[0][0] / exact.ctrl[0][0],
        ];
        assert_near(&ratios, &[1.0; 3], 2.0 * f64::sqrt(tolerance));
    }
}

#[test]
fn a_gradient_through_a_robots_steps_nears_the_exact_one() {
    let at = |tolerance: f64| {
        let mut arm = Stepper::open("examples/robot/picker.xml", tolerance).unwrap();
        let ctrl = vec![vec![0.1; arm.ctrl().len()]; 10];
        let rollout = arm.rollout(&ctrl, 0.02).unwrap();
        arm.set_ctrl(&ctrl[0]).and_then(|()| arm.step(0.2)).unwrap();
        let steps = arm.motion::<Spatial>().unwrap().1.counts().bridged;
        (rollout.gradient(rollout.qpos(), &[], &[]).unwrap().ctrl.concat(), steps)
    };
    let ((loose, steps), (exact, _)) = (at(1e-3), at(1e-9));
    let miss = plus(&loose, -1.0, &exact);
    assert!(
        steps > 20 && dot(&miss, &miss).sqrt() < 0.1 * dot(&exact, &exact).sqrt(),
        "{steps}: {loose:?} {exact:?}"
    );
}

#[test]
fn the_jacobians_of_a_cart_are_the_closed_form() {
    let cart = r#"
        time.horizon = 1
        body = [{ name = "cart", inertia = 1, mass = 2 }]
        joint = [{ name = "rail", type = "slider", body = "cart", axis = [1, 0], stiffness = 18, control = { limit = 1 } }]"#;
    let mut own = stepper(cart, &[], 1e-10);
    let (found, (sin, cos)) = (own.jacobians(2.0).unwrap(), 6_f64.sin_cos());
    assert_near(&found.state.concat(), &[cos, sin / 3.0, -3.0 * sin, cos], 1e-7);
    assert_near(&found.ctrl.concat(), &[(1.0 - cos) / 18.0, sin / 6.0], 1e-7);
    own.set_ctrl(&[1.5]).unwrap();
    assert_eq!((own.jacobians(2.0).unwrap().ctrl.concat(), own.time()), (vec![0.0; 2], 0.0));
}

#[test]
fn equal_steps_have_a_gradient_that_nears_the_exact_one() {
    let at = |own: Stepper| {
        let rollout = own.rollout(&vec![vec![-0.2]; 8], 0.04).unwrap();
        let found = rollout.gradient(rollout.qpos(), &[], &["world.friction"]).unwrap();
        [found.ctrl.concat(), found.qvel, found.keys].concat()
    };
    let exact = at(stepper(PRESS, &[], TIGHT));
    let [coarse, fine] = [2e-3, 1e-4].map(|timestep| {
        let miss =
            plus(&at(stepper(PRESS, &[], 1e-3).with_timestep(timestep).unwrap()), -1.0, &exact);
        (dot(&miss, &miss) / dot(&exact, &exact)).sqrt()
    });
    // Steps are of first order.
    assert!(fine < 0.02 && fine < coarse / 10.0, "{coarse} {fine}");
}

/// A quaternion after a small turn in its own frame.
fn turned(q: &[f64], turn: &[f64]) -> [f64; 4] {
    let ([w, x, y, z], [a, b, c]) = ([0, 1, 2, 3].map(|k| q[k]), [0, 1, 2].map(|k| 0.5 * turn[k]));
    [
        w - x * a - y * b - z * c,
        x + w * a + y * c - z * b,
        y + w * b + z * a - x * c,
        z + w * c + x * b - y * a,
    ]
}

#[test]
fn the_jacobians_of_a_step_through_an_impact_are_like_differences() {
    let mut start = stepper(TUMBLE, &[], TIGHT);
    start.set_ctrl(&[0.1]).unwrap();
    let (found, n) = (start.jacobians(0.2).unwrap(), start.qvel().len());
    // The box, the ball and the hinge.
    let moved = |qpos: &[f64], by: &[f64]| {
        [
            plus(&qpos[..3], 1.0, by),
            turned(&qpos[3..], &by[3..]).into(),
            turned(&qpos[7..], &by[6..]).into(),
            vec![qpos[11] + by[9]],
        ]
        .concat()
    };
    let change = scattered(1, 2 * n + 1, 0.0).remove(0);
    let [above, middle, below] = [STEP, 0.0, -STEP].map(|step| {
        let (mut own, by) = (start.clone(), plus(&vec![0.0; change.len()], step, &change));
        own.set_state(&moved(&start.qpos(), &by), &plus(&start.qvel(), 1.0, &by[n..])).unwrap();
        own.set_ctrl(&[0.1 + by[2 * n]]).and_then(|()| own.step(0.2)).unwrap();
        [own.qpos(), own.qvel()]
    });
    assert!(middle[1][2] > -1.5, "the box has not landed");
    let rows = found.state.iter().zip(&found.ctrl);
    let foreseen =
        Vec::from_iter(rows.map(|(state, ctrl)| dot(state, &change) + ctrl[0] * change[2 * n]));
    let expected = [plus(&above[0], -1.0, &below[0]), plus(&above[1], -1.0, &below[1])].concat();
    let rates =
        [plus(&moved(&middle[0], &foreseen), -1.0, &middle[0]), foreseen[n..].to_vec()].concat();
    let size = rates.iter().fold(0.0, |most: f64, rate| most.max(rate.abs()));
    assert_near(
        &rates,
        &Vec::from_iter(expected.iter().map(|own| own / (2.0 * STEP))),
        1e-4 * size,
    );
}

fn check_times<D: Dimension>(text: &str, keys: &[(&str, f64)], tolerance: f64, within: f64) {
    let (scene, times) = (Scene::<D>::parse(text).unwrap(), [0.29, 0.0, 0.1, 0.17, 0.17, 0.3]);
    let settings = |tolerance: f64| SimulationSettings::default().tolerance(tolerance);
    let names = Vec::from_iter(keys.iter().map(|own| own.0));
    let found = scene.differentiate_at(&names, &times, None, &settings(tolerance)).unwrap();
    for (k, &(key, value)) in keys.iter().enumerate() {
        let step = 1e-5 * value.abs();
        let [above, below] = [step, -step].map(|step| {
            let own = scene.with_values(&[(key, value + step)]).unwrap();
            tangere::generic::simulate(own.system(), own.horizon(), &settings(1e-12)).unwrap()
        });
        for (sample, &time) in times.iter().enumerate() {
            let [above, below] = [&above, &below]
                .map(|own| own.state_at(time))
                .map(|own| [own.q(), own.v()].concat());
            // Each is the change for a share of the value.
            let expected = Vec::from_iter(plus(&above, -1.0, &below).iter().map(|own| own / 2e-5));
            let state =
                found.at(k, sample).unwrap_or_else(|cause| panic!("{key}: {cause}")).state();
            let slopes =
                Vec::from_iter(state.q().iter().chain(state.v()).map(|own| own * value.abs()));
            assert_near(
                &slopes,
                &expected,
                within * expected.iter().fold(1.0, |most: f64, own| most.max(own.abs())),
            );
        }
    }
}

#[test]
fn states_at_any_times_have_derivatives_at_any_tolerance() {
    let keys = [("world.friction", 0.3), ("box.position.2", 0.25), ("flap.mass", 0.2)];
    for (tolerance, within) in [(1e-10, 1e-5), (1e-3, 5e-2)] {
        check_times::<Plane>(PRESS, &OF_PRESS, tolerance, within);
        check_times::<Spatial>(TUMBLE, &keys, tolerance, within);
    }
}

#[test]
fn a_time_before_a_kink_has_its_derivative() {
    let folder = Folder::new("derivative_times");
    folder.write(
        "flat.toml",
        &folder.read("drop.toml").replace("[time]", "restitution = 0.5\n[time]"),
    );
    let result = folder.result(
        "simulate flat.toml --derivative box.angle --derivative world.gravity.1 --at 1.2,0.5",
    );
    let (late, early) =
        (&result["derivatives_at"][0]["derivatives"], &result["derivatives_at"][1]["derivatives"]);
    assert!(
        late["box.angle"].is_null() && result["message"].as_str().unwrap().contains("coincide")
    );
    assert_near(&numbers(&early["box.angle"]["box"]["angle"]), &[1.0], 1e-9);
    assert_near(&numbers(&early["world.gravity.1"]["box"]["position"]), &[0.0, 0.125], 1e-9);
    folder.refuses("simulate flat.toml --derivative box.mass --at 3", "between 0 and the horizon");
}

#[test]
fn a_rollout_refuses_what_it_cannot_do() {
    let own = stepper(TUMBLE, &[], 1e-6);
    let rollout = own.rollout(&[vec![0.0]], 0.01).unwrap();
    for (error, cause) in [
        (own.rollout(&[], 0.01).unwrap_err(), "no rows"),
        (own.rollout(&[vec![0.0; 2]], 0.01).unwrap_err(), "needs 1"),
        (own.jacobians(0.0).unwrap_err(), "positive time"),
        (rollout.gradient(&[vec![0.0]], &[], &[]).unwrap_err(), "needs 12"),
        (rollout.gradient(&[], &[], &["box.mas"]).unwrap_err(), "no \"mas\""),
        (rollout.gradient(&[], &[], &["box.origin.0"]).unwrap_err(), "moves the frames"),
    ] {
        assert!(error.message().contains(cause), "{error}");
    }
}
