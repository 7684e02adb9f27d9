//! What is within the paper.

use tangere_model::kernel::{Equations, Mechanics};
use tangere_model::planar::{DistanceProblem, System};

use crate::job::{Error, require};

/// The most faces in the distance problems of one MPCC. It then holds about a gigabyte.
const MOST_FACES: f64 = 4e5;

/// What is asked of the method, beside the system.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    /// The elements of one MPCC, and the stages of each.
    pub elements: usize,
    pub stages: usize,
    pub error_control: bool,
    /// The name of a function of the user's, if there is one.
    pub function: Option<&'static str>,
}

/// Refuses a system or a request that the paper's formulation cannot state, and names the cause.
pub(crate) fn check_scope(system: &System, request: Request) -> Result<(), Error> {
    let refuse = |body: Option<&str>, field, scope| {
        Err(Error::OutsidePaper { body: body.map(str::to_owned), field, scope })
    };
    if !system.joints().is_empty() {
        return refuse(None, "joint", "has only free and fixed bodies");
    } else if !system.spring_states(&system.initial_state()).is_empty() {
        return refuse(None, "spring", "has only constant forces and damping");
    }
    for body in system.bodies() {
        let shape = match body.parts() {
            _ if body.has_table() => return refuse(Some(body.name()), "table", "has no friction"),
            [only] if !only.is_round() => continue,
            [only] if only.inner_vertices().len() == 1 => "disc",
            [_] => "capsule",
            [] => "inertia",
            _ => "part",
        };
        return refuse(Some(body.name()), shape, "has only bodies of one convex polygon");
    }
    if let Some(key) = system.mechanics().extra() {
        return refuse(None, key, "has only constant forces and rigid, frictionless contacts");
    }
    let mut faces = 0;
    for bodies in super::lagrangian::body_pairs(system) {
        let material = system.mechanics().model().material(bodies);
        if !system.mechanics().model().can_touch(bodies) {
            return refuse(None, "collide", "has a distance problem for every pair");
        }
        if material.friction() != 0.0 {
            return refuse(None, "friction", "has only frictionless contacts");
        }
        if material.restitution() != 0.0 {
            return refuse(None, "restitution", "has only inelastic impacts");
        }
        let [first, second] = bodies.map(|body| &system.bodies()[body].parts()[0]);
        faces += DistanceProblem::new(first, second).constraint_count() - 2;
    }
    if request.error_control {
        return refuse(None, "tolerance", "has only steps of fixed length");
    }
    if let Some(function) = request.function {
        return refuse(
            None,
            function,
            "has only the forces, costs and bounds that a scene can state",
        );
    }
    // A lone body has no faces to state, and its coordinates take as much room.
    let entries = faces.max(system.mechanics().layout().size());
    let size = entries as f64 * request.elements as f64 * (request.stages + 2) as f64;
    let requirement = "at most 400000 in one MPCC of the method paper: use fewer bodies, elements or \
                       intervals, or the method fesd";
    require("faces", size, 0.0..=MOST_FACES, requirement)
}
