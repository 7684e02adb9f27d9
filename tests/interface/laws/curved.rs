//! Cylinders and ellipsoids.

use std::f64::consts::PI;

use tangere::spatial::{Body, PaddedPolytope, Simulator, System};

use super::*;

const CAN: &str = "cylinder = [0.1, 0.03]\npadding = 1e-4";

fn standing(slope: [f64; 2]) -> String {
    space(slope, "friction = 1", &format!("{CAN}\nposition = [0, 0, 0.05]\n{TO_Z}"))
}

#[test]
fn their_inertias_are_those_of_the_solids() {
    let inertia = |shape| {
        let system = System::builder().body(Body::convex("a", shape).mass(2.0)).build().unwrap();
        system.bodies()[0].inertia()
    };
    let across = 2.0 * (3.0 * 0.09 + 1.0) / 12.0;
    let can = inertia(PaddedPolytope::cylinder(1.0, 0.3, 0.01).unwrap());
    assert_near(&can, &[0.09, across, across, 0.0, 0.0, 0.0], 1e-13);
    let egg = inertia(PaddedPolytope::ellipsoid([1.0, 2.0, 3.0], 0.01).unwrap());
    assert_near(&egg, &[5.2, 4.0, 2.0, 0.0, 0.0, 0.0], 1e-12);
}

#[test]
fn a_can_rolls_at_two_thirds_of_a_slide() {
    let text =
        space([1.0, 0.0], "friction = 0.5", &format!("{CAN}\nposition = [0, 0, 0.03]\n{TO_Y}"));
    assert_near(&run3(&text, 1.0).final_state().q()[..3], &[1.0 / 3.0, 0.0, 0.03], 1e-10);
    // On a rail that is narrower than it is long, its side bears it.
    let rail = text.replace("[40, 40, 2]\npadding = 0.05", "[40, 0.04, 2]\npadding = 0.001");
    assert_near(&run3(&rail, 1.0).final_state().q()[..3], &[1.0 / 3.0, 0.0, 0.03], 1e-10);
}

#[test]
fn a_can_rolls_on_evenly_in_a_deep_skin() {
    // Its two rims sink by 1 mm.
    let body = format!(
        "{CAN}\nposition = [0, 0, 0.029]\n{TO_Y}\nvelocity = [0.3, 0, 0]\nangular_velocity = [0, 10, 0]"
    );
    let motion = run3(&space([0.0; 2], "friction = 1\nskin.stiffness = 5e3", &body), 1.0);
    assert_near(&motion.final_state().q()[..3], &[0.3, 0.0, 0.029], 1e-9);
}

#[test]
fn a_can_that_lands_flat_gains_no_energy() {
    // It tips back onto its end, at each of many speeds.
    for k in 1..=40 {
        let (lean, turn) = (0.01 * f64::from(k), 0.25 * PI + 0.005 * f64::from(k));
        let height = 0.05 * lean.cos() + 0.03 * lean.sin();
        let body = format!(
            "{CAN}\nposition = [0, 0, {height}]\norientation = [{}, 0, {}, 0]",
            turn.cos(),
            turn.sin()
        );
        let motion = run_with::<Spatial>(&space([0.0; 2], "friction = 0.3", &body), 0.5, &loose());
        let energies = Vec::from_iter(
            (0..=25).map(|k| motion.system().energy(&motion.state_at(0.02 * f64::from(k)))),
        );
        assert!(energies.windows(2).all(|own| own[1] < own[0] + 3e-3), "{k}: {energies:?}");
    }
}

#[test]
fn a_can_that_spins_on_its_end_is_braked_at_its_rim() {
    let text = standing([0.0; 2]).replace("friction = 1", "friction = 0.1")
        + "angular_velocity = [0, 0, 60]";
    let slowing = 0.1 * G * 0.03 / (0.5 * 0.03 * 0.03);
    assert_near(&run3(&text, 0.5).final_state().v()[5..], &[60.0 - 0.5 * slowing], 0.01 * slowing);
}

#[test]
fn a_can_that_is_set_down_on_a_skin_is_still_to_the_tolerance() {
    let body =
        format!("{CAN}\nposition = [0, 0, 0.051]\n{TO_Z}\nangular_velocity = [0.05, 0.02, 0]");
    let text =
        space([0.0; 2], "friction = 1\nskin = { stiffness = 2e5, thickness = 1.5e-4 }", &body);
    let mut simulator = Simulator::new(Scene::parse(&text).unwrap().system(), &loose()).unwrap();
    (0..250).for_each(|_| assert_eq!(simulator.step(0.004).unwrap(), Status::Solved));
    // It falls through its own size at about 1 m/s, and no point keeps a thousandth of that.
    let (linear, angular) = simulator.state().v().split_at(3);
    assert_near(linear, &[0.0; 3], 5e-4);
    assert_near(angular, &[0.0; 3], 5e-4 / 0.058);
}

#[test]
fn a_can_stands_up_to_its_tipping_angle_in_every_direction() {
    for heading in [0.0, 0.2, PI / 8.0, 2.0] {
        let end = |share: f64| {
            let slope = [heading.cos(), heading.sin()].map(|own| own * share * G * 0.0299 / 0.05);
            run_with::<Spatial>(
                &standing(slope),
                1.5,
                &SimulationSettings::default().tolerance(1e-8),
            )
        };
        assert_near(&end(0.95).final_state().q()[..3], &[0.0, 0.0, 0.05], 1e-12);
        assert_near(&end(0.98).final_state().q()[2..3], &[0.05], 1e-5);
        assert!(end(1.01).final_state().q()[2] < 0.031, "{heading}");
    }
}

#[test]
fn a_can_tips_over_its_rim_as_the_rectangle_of_its_section_does() {
    // Its moment of inertia about a diameter is (3 r² + l²) / 12.
    let section =
        "box = [0.06, 0.1]\npadding = 1e-4\nposition = [0, 0.05]\ninertia = 0.0010583333333333334";
    let flat = run2(&plane(7.0, "friction = 1", section), 0.25).final_state().pose(0);
    let end = run3(&standing([4.2, 5.6]), 0.25).final_state().pose(0);
    assert!(flat[2] < -0.2, "{flat:?}");
    // The thickness of the rim gives it a start, which the fall magnifies.
    assert_near(&end[..3], &[0.6 * flat[0], 0.8 * flat[0], flat[1]], 4e-4);
}

#[test]
fn a_coin_rolls_on_its_rim_and_keeps_its_energy() {
    // It leans by 0.3 rad, and turns about the point of its rim that touches.
    let (sin, cos) = 0.15_f64.sin_cos();
    let (lean, radius, half) = (0.3_f64, 0.03 - 1e-4, 0.002 - 1e-4);
    let height = radius * lean.cos() + half * lean.sin() + 1e-4 + 1e-6;
    let body = format!(
        "cylinder = [0.004, 0.03]\npadding = 1e-4\nposition = [0, 0, {height}]\n\
         orientation = [{cos}, 0, {sin}, 0]\nvelocity = [0, -0.9, 0]\nangular_velocity = [30, 0, 0]"
    );
    let motion = run3(&space([0.0; 2], "friction = 2", &body), 1.0);
    let energy = |time| motion.system().energy(&motion.state_at(time));
    assert_near(&[energy(1.0)], &[energy(0.1)], 1e-8);
    assert!(motion.final_state().q()[0].abs() > 0.1, "it rolls in a circle");
}

fn rocking_egg() -> String {
    let body = "ellipsoid = [0.05, 0.03, 0.02]\npadding = 1e-6\nposition = [0, 0, 0.02]\n\
                velocity = [0.1, -0.04, 0]\nangular_velocity = [2, 5, 3]";
    space([0.0; 2], "friction = 1", body)
}

#[test]
fn an_egg_rocks_with_the_period_of_its_curvature() {
    let text = rocking_egg()
        .replace("[0.1, -0.04, 0]", "[2e-5, 0, 0]")
        .replace("[2, 5, 3]", "[0, 1e-3, 0]");
    let (a, c) = (0.05_f64, 0.02_f64);
    let frequency = (G * (a * a / c - c) / ((a * a + c * c) / 5.0 + c * c)).sqrt();
    assert_near(&[run3(&text, 0.3).final_state().v()[4]], &[1e-3 * (0.3 * frequency).cos()], 5e-7);
}

#[test]
fn an_egg_that_rolls_has_the_full_order_and_derivatives() {
    assert_conserved(&run3(&rocking_egg(), 1.0), 1e-10);
    assert_full_order::<Spatial>(&rocking_egg(), 0.3, 30);
}

#[test]
fn smooth_bounces_between_all_kinds_keep_the_energy_and_have_derivatives() {
    let others = [
        "ellipsoid = [0.06, 0.04, 0.03]\npadding = 0.001",
        "cylinder = [0.06, 0.04]\npadding = 0.001",
        "box = [0.05, 0.05, 0.05]\npadding = 0.001",
        "capsule = [0.05, 0.03]",
        "sphere = 0.04",
    ];
    for first in &others[..2] {
        for second in others {
            let text = format!(
                "world = {{ dimension = 3, restitution = 1 }}\ntime.horizon = 0.2\n\
                 [[body]]\nname = 'a'\n{first}\norientation = [0.9, 0.3, 0.3, 0.1]\nvelocity = [1, 0, 0]\n\
                 [[body]]\nname = 'b'\n{second}\norientation = [0.7, 0.1, -0.5, 0.5]\nposition = [0.2, 0.021, 0.01]"
            );
            assert_conserved(&run3(&text, 0.2), 1e-9);
            assert_derivatives::<Spatial>(&text, &[("b.position.1", "[0.2, ", 0.021)]);
        }
    }
}

#[test]
fn ellipsoids_that_are_round_meet_as_spheres_do() {
    let text = |shape: &str| {
        format!(
            "world = {{ dimension = 3, restitution = 0.5, friction = 0.2 }}\ntime.horizon = 1\nbody = [\
             {{ name = 'a', {shape}, velocity = [1, 0, 0] }}, {{ name = 'b', {shape}, position = [0.5, 0.1, 0.05] }}]"
        )
    };
    let [egg, ball] = ["ellipsoid = [0.1, 0.1, 0.1], padding = 0.01", "sphere = 0.1"]
        .map(|own| run3(&text(own), 1.0));
    assert!(egg.final_state().distance(ball.final_state()) < 1e-9);
}

#[test]
fn cans_stack_end_on_end() {
    let upper = format!("[[body]]\nname = 'b'\n{CAN}\nposition = [0.01, 0.005, 0.1501]\n{TO_Z}");
    for skin in ["", "skin.stiffness = 2e5"] {
        let text =
            standing([0.3, 0.0]).replace("friction = 1", &format!("friction = 1\n{skin}")) + &upper;
        let motion = run_with::<Spatial>(&text, 2.0, &loose());
        assert_near(&motion.final_state().pose(1)[..3], &[0.01, 0.005, 0.15], 3e-4);
    }
}
