use std::f64::consts::PI;

use tangere::generic::Simulator;

use super::*;

const BOX: &str = "box = [0.1, 0.1, 0.04]\npadding = 0.001";

#[test]
fn a_disc_settles_into_it_as_a_damped_spring_does() {
    let text =
        plane(0.0, "skin = { stiffness = 1e4, damping = 20 }", "disc = 0.1\nposition = [0, 0.1]");
    let (time, decay) = (0.05, 10.0);
    let frequency = f64::sqrt(1e4 - decay * decay);
    let (sin, cos) = (frequency * time).sin_cos();
    let depth = G / 1e4 * (1.0 - f64::exp(-decay * time) * (cos + decay / frequency * sin));
    assert_near(&[run2(&text, time).final_state().q()[1]], &[0.1 - depth], 1e-11);
}

#[test]
fn without_damping_a_bounce_takes_half_a_period_and_keeps_the_energy() {
    let body =
        "sphere = 0.1\nposition = [0, 0, 0.2]\nvelocity = [0, 0, -1]\nforce = [0, 0, 10, 0, 0, 0]";
    let text = space([0.0; 2], "skin = { stiffness = 1e4, damping = 0 }", body);
    assert_near(&[run3(&text, 1.0).final_state().q()[2]], &[1.0 - PI / 100.0], 1e-9);
    assert_conserved(&run3(&text, 0.14), 1e-9);
}

#[test]
fn it_never_pulls() {
    // The force ends at the phase where `k x + d x' = 0`, which gives Schwager and Pöschel's coefficient.
    let body = "disc = 0.1\nposition = [0, 0.15]\nvelocity = [0, -1]\nforce = [0, 10, 0]";
    let text = plane(0.0, "skin = { stiffness = 1e4, damping = 60 }", body);
    let (decay, frequency) = (30.0, f64::sqrt(1e4 - 900.0));
    let phase = PI - f64::atan(2.0 * decay * frequency / (frequency * frequency - decay * decay));
    assert_near(
        &[run2(&text, 0.2).final_state().v()[1]],
        &[f64::exp(-decay / frequency * phase)],
        1e-9,
    );
}

#[test]
fn four_corners_share_a_weight_and_two_skins_act_in_series() {
    let text =
        space([0.0; 2], "", &format!("{BOX}\nposition = [0, 0, 0.02]\nskin.stiffness = 1e5"));
    let on_soft = text.replace("fixed = true", "fixed = true\nskin.stiffness = 4e5");
    for (text, stiffness) in [(text, 1e5), (on_soft, 8e4)] {
        for settings in [SimulationSettings::default(), loose()] {
            let motion = run_with::<Spatial>(&text, 3.0, &settings);
            assert_near(&[motion.final_state().q()[2]], &[0.02 - G / (4.0 * stiffness)], 1e-9);
            assert_near(&[motion.contacts_at(2.9)[0].force], &[G], 1e-3);
        }
    }
}

#[test]
fn under_its_thickness_it_is_rigid() {
    let world = "restitution = 0.5\nskin = { stiffness = 1e-6, damping = 0, thickness = 0.01 }";
    let motion = run2(&plane(0.0, world, "disc = 0.1\nposition = [0, 0.29]"), 2.0);
    assert_near(&[motion.state_at(0.3).q()[1], motion.final_state().q()[1]], &[0.14, 0.09], 1e-8);
}

#[test]
fn a_box_on_a_slope_never_creeps() {
    let text = space(
        [3.0, 1.0],
        "friction = 0.5\nskin.stiffness = 1e5",
        &format!("{BOX}\nposition = [0, 0, 0.02]"),
    );
    for (settings, within) in [(SimulationSettings::default(), 1e-8), (loose(), 3e-7)] {
        let scene = Scene::<Spatial>::parse(&text).unwrap();
        let mut simulator = Simulator::new(scene.system(), &settings).unwrap();
        let [seated, later] = [10.0, 1000.0].map(|duration| {
            assert_eq!(simulator.step(duration).unwrap(), Status::Solved);
            simulator.state().clone()
        });
        assert_near(later.q(), seated.q(), within);
    }
}

#[test]
fn it_tends_to_the_rigid_motion() {
    let body =
        "box = [0.2, 0.1]\npadding = 0.01\nposition = [0, 0.15]\nangle = 0.3\nvelocity = [1, 0]";
    let end = |skin: &str| {
        run2(&plane(0.0, &format!("friction = 0.3\n{skin}"), body), 0.6).final_state().clone()
    };
    let [soft, hard] = [1e6, 1e8].map(|k| end(&format!("skin.stiffness = {k}")).distance(&end("")));
    assert!(hard < 0.05 * soft && hard < 1e-4, "{soft} and {hard}");
}

/// A box that slides, and bounces once on a corner.
fn hop() -> String {
    let body =
        "box = [0.4, 0.2]\npadding = 0.05\nposition = [0, 0.3]\nangle = 0.9\nvelocity = [3, -1]";
    let world = "friction = 0.1\nskin = { stiffness = 3000.0, damping = 8.0 }";
    plane(0.0, world, body).replace("horizon = 1", "horizon = 0.15")
}

#[test]
fn it_keeps_the_order() {
    assert_full_order::<Plane>(&hop(), 0.15, 20);
}

#[test]
fn it_has_derivatives() {
    let keys = [
        ("world.skin.stiffness", "stiffness = ", 3000.0),
        ("world.skin.damping", "damping = ", 8.0),
        ("world.friction", "friction = ", 0.1),
        ("a.angle", "angle = ", 0.9),
    ];
    assert_derivatives::<Plane>(&hop(), &keys);
}

#[test]
fn a_plan_pushes_through_it() {
    let text = "
        world.skin.stiffness = 1e4
        time = { horizon = 2, steps = 10 }
        body = [
          { name = 'pusher', disc = 0.1, control = { limit = [10, 10, 0], weight = [0.01, 0.01, 0] } },
          { name = 'crate', box = [0.4, 0.4], padding = 0.02, position = [0.5, 0], damping = [4, 4, 0.2], goal = { position = [1, 0], weight = [100, 100, 1] } },
        ]";
    let scene = Scene::<Plane>::parse(text).unwrap();
    let plan = scene.plan(&scene.control_settings(), None).unwrap();
    assert_eq!(plan.status(), Status::Solved);
    assert_near(&plan.trajectory().final_state().pose(1)[..2], &[1.0, 0.0], 0.01);
}
