//! Runs a scene of padded boxes on rapier, for `benches/peer/space.py`.
//!
//! The arguments are the steps, and the period of the contacts in steps. Standard input has one line
//! `horizon gravity friction`, and one for each box: `mass inertia core padding pose velocity`, where
//! the core is three half sizes and a mass of 0 fixes it. The output is the seconds, and then the
//! first box's final pose and velocity.

use std::error::Error;
use std::io::stdin;
use std::time::Instant;

use rapier3d_f64::prelude::*;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn run(rows: &[Vec<f64>], steps: u32, softness: f64) -> Outcome<(f64, Vec<f64>)> {
    let (first, boxes) = rows.split_first().ok_or("the scene is empty")?;
    let [horizon, gx, gy, gz, friction] = first[..].try_into()?;
    let (mut world, mut handles) = (PhysicsWorld::new(), Vec::new());
    world.gravity = Vector::new(gx, gy, gz);
    // Rapier's defaults suit games, and leave an error that no step length removes.
    let parameters = &mut world.integration_parameters;
    parameters.dt = horizon / f64::from(steps);
    parameters.normalized_allowed_linear_error = 0.0;
    parameters.contact_recycling = false;
    parameters.contact_softness.natural_frequency = 1.0 / (softness * parameters.dt);
    parameters.static_contact_softness.natural_frequency = 1.0 / (softness * parameters.dt);
    for row in boxes {
        let row: [f64; 21] = row[..].try_into()?;
        let vector = |at: usize| Vector::new(row[at], row[at + 1], row[at + 2]);
        let collider = ColliderBuilder::round_cuboid(row[4], row[5], row[6], row[7])
            .mass_properties(MassProperties::new(Vector::ZERO, row[0], vector(1)))
            .friction(friction);
        let body =
            if row[0] > 0.0 { RigidBodyBuilder::dynamic() } else { RigidBodyBuilder::fixed() };
        let turn = Rotation::from_xyzw(row[12], row[13], row[14], row[11]);
        let body = body.pose(Pose::from_parts(vector(8), turn)).can_sleep(false);
        let body = body.linvel(vector(15)).angvel(vector(18)).gyroscopic_forces_enabled(true);
        handles.push(world.insert(body, collider).0);
    }
    let start = Instant::now();
    (0..steps).for_each(|_| world.step());
    let (seconds, body) = (start.elapsed().as_secs_f64(), &world.bodies[handles[0]]);
    let [x, y, z, w] = body.rotation().to_array();
    let [position, velocity, spin] =
        [body.translation(), body.linvel(), body.angvel()].map(|vector| vector.to_array());
    Ok((seconds, [&position[..], &[w, x, y, z], &velocity, &spin].concat()))
}

fn main() -> Outcome<()> {
    let mut rows = Vec::new();
    for line in stdin().lines() {
        rows.push(line?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?);
    }
    let [_, steps, softness] = &Vec::from_iter(std::env::args())[..] else {
        return Err("give the steps and the period".into());
    };
    let (steps, softness) = (steps.parse()?, softness.parse()?);
    let (mut best, state) = run(&rows, steps, softness)?;
    for _ in 0..(0.01 / best).min(10.0) as usize {
        best = best.min(run(&rows, steps, softness)?.0);
    }
    println!("{best} {}", Vec::from_iter(state.iter().map(f64::to_string)).join(" "));
    Ok(())
}
