//! The data of the complementarity Lagrangian system (6), and the units that it is solved in.

use std::array::from_fn;

use tangere_model::Dual;
use tangere_model::kernel::linear::largest;
use tangere_model::kernel::{Equations, Formula, Mass};
use tangere_model::planar::{DistanceProblem, PaddedPolygon, System, distance};

use super::element::{Contact, Element, Point};
use crate::group::Group;

/// A face is active if it has more than this share of the multipliers.
pub(super) const ACTIVE: f64 = 1e-6;
/// A force, an impulse or a slack below this share of its unit is the solver's round-off.
pub(super) const FAINT: f64 = 1e-6;
/// The lengths of a pair's `q` and of its `z`.
const POSES: usize = 6;
const PRIMALS: usize = 7;

/// Every two bodies of which one can move, the earlier one first.
pub(super) fn body_pairs(system: &System) -> impl Iterator<Item = [usize; 2]> + '_ {
    let bodies = system.bodies();
    let all = (0..bodies.len()).flat_map(|a| (a + 1..bodies.len()).map(move |b| [a, b]));
    all.filter(|pair| pair.iter().any(|&body| !bodies[body].is_fixed()))
}

/// Where one body of a pair is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Placement {
    /// Its pose starts at this coordinate.
    Free(usize),
    Fixed([f64; 3]),
}

/// Two bodies, and their distance problem (1).
#[derive(Debug)]
pub(super) struct Pair {
    pub bodies: [usize; 2],
    pub placements: [Placement; 2],
    pub shapes: [PaddedPolygon; 2],
    /// `b`, for the faces of both bodies.
    pub offsets: Vec<f64>,
    /// The least distance that the bodies' centres can have: what `alpha` is measured in.
    pub size: f64,
    /// The reduced mass.
    pub mass: f64,
    /// From `(q, z, mu)` to the constraints, the gradient of the Lagrangian and the normal.
    pub residuals: Formula,
}

impl Pair {
    fn new(system: &System, bodies: [usize; 2]) -> Self {
        let members = bodies.map(|body| &system.bodies()[body]);
        let shapes = members.map(|body| body.parts()[0].clone());
        let problem = DistanceProblem::new(&shapes[0], &shapes[1]);
        let residuals = Formula::record(POSES + PRIMALS + problem.constraint_count(), |x| {
            let (q, z) = (from_fn(|k| x[k]), from_fn(|k| x[POSES + k]));
            let multipliers = &x[POSES + PRIMALS..];
            let constraints = problem.constraints(&q, &z);
            let stationarity = problem.stationarity(&q, &z, multipliers);
            constraints.chain(stationarity).chain(problem.normal(&q, &z, multipliers)).collect()
        });
        let offsets = problem.offsets();
        let least = |offsets: &Vec<f64>| offsets.iter().copied().fold(f64::INFINITY, f64::min);
        let mobilities = members.iter().filter(|body| !body.is_fixed()).map(|b| b.mass().recip());
        Self {
            bodies,
            placements: members.map(|body| match system.slot(body.name()) {
                Some(slot) => Placement::Free(3 * slot),
                None => Placement::Fixed(body.initial_pose()),
            }),
            size: offsets.iter().map(least).sum(),
            offsets: offsets.concat(),
            mass: mobilities.sum::<f64>().recip(),
            residuals,
            shapes,
        }
    }

    pub fn problem(&self) -> DistanceProblem<'_> {
        DistanceProblem::new(&self.shapes[0], &self.shapes[1])
    }

    /// The two poses, from the coordinates of the system.
    pub fn poses<T: Copy>(&self, q: &[T], constant: impl Fn(f64) -> T) -> [T; 6] {
        from_fn(|k| match self.placements[k / 3] {
            Placement::Free(first) => q[first + k % 3],
            Placement::Fixed(pose) => constant(pose[k % 3]),
        })
    }

    /// For each entry of a normal that can move: its place there, and its coordinate.
    pub fn coordinates(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..6).filter_map(|k| match self.placements[k / 3] {
            Placement::Free(first) => Some((k, first + k % 3)),
            Placement::Fixed(_) => None,
        })
    }

    /// The solution of the distance problem at `q`, with no force.
    pub fn solve(&self, q: &[f64]) -> Contact<f64> {
        let poses = self.poses(q, f64::from);
        let [first, second] = [0, 3].map(|at| from_fn(|k| poses[at + k]));
        let found = distance(&self.shapes[0], first, &self.shapes[1], second);
        let z = found.primal();
        Contact {
            z,
            multipliers: found.multipliers().to_vec(),
            slacks: self.slacks(q, &z),
            load: 0.0,
        }
    }

    /// How far `z` is beyond a face, and the face's normal.
    pub fn face(&self, q: &[f64], z: &[f64; 7], face: usize) -> (f64, [f64; 2]) {
        // All three points move alike, and `alpha` takes a direction beyond the two.
        let moved: [Dual<f64, 2>; 7] = from_fn(|k| Dual::variable(z[k], [0, 1, 2, 0, 1, 0, 1][k]));
        let (problem, poses) = (self.problem(), self.poses(q, f64::from).map(Dual::from));
        let constraint = problem.constraints(&poses, &moved).nth(face);
        constraint.map_or((0.0, [0.0; 2]), |g| (g.real(), g.derivatives()))
    }

    /// How far `z` is inside each face, or zero.
    pub fn slacks(&self, q: &[f64], z: &[f64; 7]) -> Vec<f64> {
        let (problem, poses) = (self.problem(), self.poses(q, f64::from));
        problem.constraints(&poses, z).take(self.offsets.len()).map(|g| (-g).max(0.0)).collect()
    }

    /// The distance of the bodies at `q`, to first order in `alpha - 1`, in metres.
    pub fn gap(&self, q: &[f64]) -> f64 {
        let contact = self.solve(q);
        let [x, y, ..] = self.normal(q, &contact);
        // In deep overlap the normal is zero.
        (contact.alpha() - 1.0)
            * Some(x.hypot(y)).filter(|&size| size > 0.0).map_or(self.size, f64::recip)
    }

    /// For each face, whether its multiplier is more than round-off.
    pub fn active_faces(&self, contact: &Contact<f64>) -> Vec<bool> {
        let faces = contact.multipliers.iter().zip(&self.offsets);
        faces.map(|(multiplier, offset)| multiplier * offset > ACTIVE).collect()
    }

    /// The contact normal (5).
    pub fn normal(&self, q: &[f64], contact: &Contact<f64>) -> [f64; 6] {
        self.problem().normal(&self.poses(q, f64::from), &contact.z, &contact.multipliers)
    }

    /// The rate of `alpha` that a normal gives at the velocity `v`.
    pub fn rate(&self, normal: &[f64; 6], v: &[f64]) -> f64 {
        self.coordinates().map(|(k, coordinate)| normal[k] * v[coordinate]).sum()
    }
}

/// One coordinate of a free body.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coordinate {
    pub mass: f64,
    pub force: f64,
    pub damping: f64,
    /// The most that a point of the body moves for each unit of the coordinate.
    pub lever: f64,
}

/// A system, as the MPCC needs it.
#[derive(Debug)]
pub(super) struct Lagrangian {
    pub coordinates: Vec<Coordinate>,
    pub pairs: Vec<Pair>,
    /// The reach of the smallest free body.
    pub length: f64,
}

impl Lagrangian {
    /// The system must be within the [scope](super::check_scope).
    pub fn new(system: &System) -> Self {
        let (mut group, layout) = (Group::new(system.mechanics()), system.mechanics().layout());
        let (mut masses, mut forces) = (vec![1.0; layout.size()], Vec::new());
        group.factorise();
        group.inertia.multiply_all(layout, &mut masses);
        group.applied(0.0, &vec![0.0; layout.size()], &mut forces);
        let coordinate = |k: usize| Coordinate {
            mass: masses[k],
            force: forces[k],
            damping: layout.damping[k],
            lever: layout.levers[k],
        };
        Self {
            coordinates: (0..layout.size()).map(coordinate).collect(),
            pairs: body_pairs(system).map(|bodies| Pair::new(system, bodies)).collect(),
            length: layout.length,
        }
    }

    /// A state, with the solution of every distance problem there.
    pub fn point(&self, q: Vec<f64>, v: Vec<f64>) -> Point<f64> {
        Point { contacts: self.pairs.iter().map(|pair| pair.solve(&q)).collect(), q, v }
    }

    /// The equal steps at which a path is searched, if a point goes as far as `travel` along it.
    pub fn samples(&self, travel: f64) -> usize {
        /// So many for each quarter of the smallest body, up to so many quarters.
        const SAMPLES: usize = 8;
        const MOST_QUARTERS: f64 = 100.0;
        SAMPLES * (1 + (4.0 * travel / self.length).min(MOST_QUARTERS) as usize)
    }

    /// The acceleration (6b) at a point, under its contact forces.
    pub fn acceleration(&self, point: &Point<f64>, input: &[f64]) -> Vec<f64> {
        let applied = self.coordinates.iter().zip(&point.v).zip(input);
        let mut forces: Vec<f64> =
            applied.map(|((own, v), input)| input + own.force - own.damping * v).collect();
        for (pair, contact) in self.pairs.iter().zip(&point.contacts) {
            let normal = pair.normal(&point.q, contact);
            pair.coordinates().for_each(|(i, j)| forces[j] += normal[i] * contact.load);
        }
        forces.iter().zip(&self.coordinates).map(|(force, own)| force / own.mass).collect()
    }

    /// The largest effect that a rate of the coordinates has on a point of a body.
    pub fn norm(&self, rates: impl IntoIterator<Item = f64>) -> f64 {
        largest(self.coordinates.iter().zip(rates).map(|(own, rate)| own.lever * rate))
    }
}

/// The sizes that variables and rows are measured in. With them, one step changes each by about 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Units {
    /// The length of a step, or of an interval.
    pub time: f64,
    pub speed: f64,
}

impl Units {
    /// How far a point moves in a step.
    pub fn travel(self) -> f64 {
        self.speed * self.time
    }

    /// The unit of `alpha - 1`.
    pub fn gap(self, pair: &Pair) -> f64 {
        (self.travel() / pair.size).min(1.0)
    }

    /// The unit of an impulse `Λ`, which multiplies a normal of about `1 / size`.
    pub fn impulse(self, pair: &Pair) -> f64 {
        pair.mass * self.speed * pair.size
    }

    /// The unit of a force `λ`.
    pub fn force(self, pair: &Pair) -> f64 {
        self.impulse(pair) / self.time
    }

    /// Whether the force of a contact at a stage is more than the solver's round-off.
    pub fn has_force(self, pair: &Pair, contact: &Contact<f64>) -> bool {
        contact.load > FAINT * self.force(pair)
    }

    /// The same for the impulse of a contact at an impact.
    pub fn has_impulse(self, pair: &Pair, contact: &Contact<f64>) -> bool {
        contact.load > FAINT * self.impulse(pair)
    }

    /// Whether the pair of a `number` carries force at some stage of an element.
    pub fn is_loaded(self, number: usize, pair: &Pair, element: &Element<f64>) -> bool {
        element.stages.iter().any(|stage| self.has_force(pair, &stage.contacts[number]))
    }
}
