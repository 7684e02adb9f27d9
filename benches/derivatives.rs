//! What ten derivatives of a motion cost, in simulations.

mod support;

use std::error::Error;

use support::{best_time, has_flag};
use tangere::generic::{Dimension, System, differentiate, simulate};
use tangere::{SimulationSettings, planar, spatial};

type Built<S> = Result<S, Box<dyn Error>>;

/// A box that tumbles along a rough floor.
fn tumble(p: &[f64]) -> Built<planar::System> {
    use planar::{Body, PaddedPolygon};
    let block = Body::convex("box", PaddedPolygon::rectangle(p[0], p[1], 0.05)?).mass(p[2]);
    let floor = Body::convex("floor", PaddedPolygon::rectangle(40.0, 1.0, 0.05)?).fixed();
    let block = block.position([0.0, p[3]]).angle(p[4]).velocity([p[5], p[6]]);
    let world = System::builder().gravity([0.0, -9.81]).friction(p[7]).restitution(p[8]);
    Ok(world.body(block.angular_velocity(p[9])).body(floor).build()?)
}

/// Three links, whose joints have springs, dampers and stops.
fn arm(p: &[f64]) -> Built<planar::System> {
    use planar::{Body, Joint};
    let mut world = System::builder().gravity([0.0, p[9]]);
    for (k, own) in (0..3).zip(p.chunks(3)) {
        let (name, x) = (format!("link {k}"), 0.5 * f64::from(k));
        let link = Body::shapeless(&name).mass(own[0]).inertia(0.02).position([x + 0.25, 0.0]);
        let mut hinge = Joint::hinge(format!("hinge {k}"), name, [x, 0.0]);
        hinge = hinge.stiffness(own[1]).damping(own[2]).range([-2.0, 0.8]).restitution(0.5);
        if k > 0 {
            hinge = hinge.parent(format!("link {}", k - 1));
        }
        world = world.body(link).joint(hinge);
    }
    Ok(world.build()?)
}

/// A box in space that lands on a corner, and comes to rest.
fn toss(p: &[f64]) -> Built<spatial::System> {
    use spatial::{Body, PaddedPolytope};
    let block = Body::convex("box", PaddedPolytope::cuboid([p[0], 0.3, 0.2], 0.01)?);
    let floor = Body::convex("floor", PaddedPolytope::cuboid([20.0, 20.0, 1.0], 0.01)?).fixed();
    let block = block.position([0.0, 0.0, p[1]]).velocity([p[2], p[3], p[4]]);
    let world = System::builder().gravity([0.0, 0.0, -9.81]).friction(p[5]).restitution(p[6]);
    Ok(world.body(block.angular_velocity([p[7], p[8], p[9]])).body(floor).build()?)
}

fn measure<D: Dimension>(label: &str, build: fn(&[f64]) -> Built<System<D>>, values: [f64; 10]) {
    let (horizon, settings) = (2.0, SimulationSettings::default());
    let found = differentiate(&values, build, horizon, &settings).unwrap();
    assert!((0..values.len()).all(|k| found.get(k).is_ok()));
    let system = build(&values).unwrap();
    let one = best_time(|| simulate(&system, horizon, &settings));
    let all = best_time(|| differentiate(&values, build, horizon, &settings));
    let (counts, [one_ms, all_ms]) = (found.trajectory().counts(), [1e3 * one, 1e3 * all]);
    println!(
        "| {label} | {} | {one_ms:.2} ms | {all_ms:.2} ms | {:.1} |",
        counts.switches,
        all / one
    );
}

fn main() {
    if has_flag("--bench") {
        println!("| Scene | Switches | A simulation | With ten derivatives | Ratio |");
        println!("| --- | --- | --- | --- | --- |");
        measure("A box that tumbles", tumble, [0.8, 0.5, 2.0, 2.0, 0.4, 3.0, 1.0, 0.4, 0.3, -4.0]);
        measure(
            "An arm on its stops",
            arm,
            [1.0, 0.5, 0.02, 0.7, 0.3, 0.01, 0.4, 0.2, 0.01, -9.81],
        );
        measure("A toss in space", toss, [0.4, 1.2, 1.5, 0.4, 0.5, 0.3, 0.2, 2.0, 3.0, 1.0]);
    }
}
