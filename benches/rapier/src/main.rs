//! Runs a scene on rapier, for `cargo bench --bench figures -- --rapier`.
//!
//! The arguments are numbers of steps. Standard input has one line `horizon gx gy friction
//! restitution`, and one for each body: `fixed mass inertia x y angle vx vy spin padding`, followed
//! by its inner vertices. Each line of output has the seconds, and then the final `q` and `v`.

use std::error::Error;
use std::f64::consts::{PI, TAU};
use std::io::stdin;
use std::time::Instant;

use rapier2d_f64::prelude::*;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Rapier's defaults suit games, and leave an error that no step length removes. These make its
/// contacts stiff and exact in the limit.
fn sharpen(parameters: &mut IntegrationParameters, step: f64) {
    parameters.dt = step;
    parameters.normalized_allowed_linear_error = 0.0;
    parameters.contact_recycling = false;
    parameters.contact_softness.natural_frequency = 0.5 / step;
    parameters.static_contact_softness.natural_frequency = 0.5 / step;
}

fn run(rows: &[Vec<f64>], steps: u32) -> Outcome<Vec<f64>> {
    let (first, bodies) = rows.split_first().ok_or("the scene is empty")?;
    let [horizon, gx, gy, friction, restitution] = first[..].try_into()?;
    let (mut world, mut free) = (PhysicsWorld::new(), Vec::new());
    world.gravity = Vector::new(gx, gy);
    sharpen(&mut world.integration_parameters, horizon / f64::from(steps));
    for row in bodies {
        let (&[fixed, mass, inertia, x, y, angle, vx, vy, spin, padding], corners) =
            row.split_first_chunk().ok_or("a body has too few numbers")?;
        let corners = corners.chunks_exact(2).map(|c| Vector::new(c[0], c[1])).collect();
        let collider = ColliderBuilder::round_convex_polyline(corners, padding)
            .ok_or("a polygon is not convex")?
            .mass_properties(MassProperties::new(Vector::ZERO, mass, inertia))
            .friction(friction)
            .restitution(restitution);
        let body =
            if fixed == 0.0 { RigidBodyBuilder::dynamic() } else { RigidBodyBuilder::fixed() };
        let body = body.translation(Vector::new(x, y)).rotation(angle).can_sleep(false);
        let (handle, _) = world.insert(body.linvel(Vector::new(vx, vy)).angvel(spin), collider);
        if fixed == 0.0 {
            free.push((handle, angle));
        }
    }
    for _ in 0..steps {
        world.step();
        // Rapier wraps its angles.
        for (handle, angle) in &mut free {
            *angle += (world.bodies[*handle].rotation().angle() - *angle + PI).rem_euclid(TAU) - PI;
        }
    }
    let ends = || free.iter().map(|&(handle, angle)| (&world.bodies[handle], angle));
    let poses =
        ends().flat_map(|(body, angle)| [body.translation().x, body.translation().y, angle]);
    Ok(poses.chain(ends().flat_map(|(b, _)| [b.linvel().x, b.linvel().y, b.angvel()])).collect())
}

fn main() -> Outcome<()> {
    let mut rows = Vec::new();
    for line in stdin().lines() {
        rows.push(line?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?);
    }
    for steps in std::env::args().skip(1) {
        let (mut best, mut state) = (f64::INFINITY, Vec::new());
        for _ in 0..3 {
            let start = Instant::now();
            state = run(&rows, steps.parse()?)?;
            best = best.min(start.elapsed().as_secs_f64());
        }
        println!("{best} {}", Vec::from_iter(state.iter().map(f64::to_string)).join(" "));
    }
    Ok(())
}
