//! A computed motion, with dense output.

use std::sync::Arc;

use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::{Interface, Island, Mechanics, Owner, Row, Triple};

use super::Snapshot;
use crate::fesd::{Dynamics, Element};
use crate::group::forcing::Forcing;
use crate::group::{Group, Point};
use crate::job::{Halt, Status};
use crate::record::{Counts, Impact, Log, LowOrder, Piece, Switch};
use crate::stepping::Stepping;

/// The elements of one group in one window.
#[derive(Clone)]
pub(crate) struct Track {
    pub trees: Vec<usize>,
    /// What could touch, if details are kept or there are steps.
    pub interfaces: Vec<Interface>,
    /// If details are kept, the impacts at the very end.
    pub impacts: Vec<Impact>,
    pub origin: Triple,
    pub pieces: Vec<Piece>,
    /// `q` and `v` at the end.
    pub end: Vec<f64>,
}

/// A stretch of time in which the groups and the forces stay the same.
#[derive(Clone)]
pub(crate) struct Window {
    pub start: f64,
    pub forcing: Arc<Forcing>,
    pub tracks: Vec<Track>,
}

/// The motion of a system from time zero, as far as it was computed.
#[derive(Clone)]
pub(crate) struct Motion<M: Mechanics> {
    /// All its trees, with no interfaces.
    pub system: M,
    /// The Radau IIA stages, or none for time-stepping.
    pub stages: Option<usize>,
    /// Whether it was held to a tolerance, which advice may then name.
    pub has_tolerance: bool,
    pub windows: Vec<Window>,
    pub time: f64,
    pub state: Snapshot,
    pub switches: Vec<Switch>,
    pub counts: Counts,
    /// For each tree, the steps that have moved it.
    pub low_orders: Vec<LowOrder>,
    /// The windows of a group in which a step missed the tolerance.
    pub misses: usize,
    pub penetration: f64,
    pub complementarity: f64,
    /// Why it stopped early, if it did.
    pub halt: Option<Halt>,
}

/// The forces of all rows at one instant.
#[derive(Debug, Default)]
pub(crate) struct Loads {
    pub contacts: Vec<Resultant>,
    /// Each joint that has a stop or a dry friction at work, with that force on its coordinate.
    pub joints: Vec<(usize, f64)>,
}

/// The forces between two convex parts, summed at their equivalent contact point.
#[derive(Clone, Debug)]
pub(crate) struct Resultant {
    /// The earlier first.
    pub bodies: [usize; 2],
    pub point: Triple,
    /// The unit normal into the first body, the force along it, and the friction on that body.
    pub normal: Triple,
    pub force: f64,
    pub friction: Triple,
    /// The points that touch.
    pub corners: Vec<Triple>,
}

impl<M: Mechanics> Motion<M> {
    pub fn new(system: &M, state: Snapshot, stages: Option<usize>) -> Self {
        Self {
            system: system.clone(),
            stages,
            has_tolerance: false,
            windows: Vec::new(),
            time: 0.0,
            state,
            switches: Vec::new(),
            counts: Counts::default(),
            low_orders: vec![LowOrder::default(); system.layout().blocks.len()],
            misses: 0,
            penetration: 0.0,
            complementarity: 0.0,
            halt: None,
        }
    }

    /// Takes in the figures and the switches of a group's window.
    pub(super) fn absorb(&mut self, trees: &[usize], log: &mut Log) {
        self.switches.append(&mut log.switches);
        trees.iter().for_each(|&tree| self.low_orders[tree].add(&log.low_order));
        self.misses += usize::from(log.low_order.excess > 0.0);
        self.penetration = self.penetration.max(log.penetration);
        self.complementarity = self.complementarity.max(log.complementarity);
    }

    pub fn low_order(&self) -> LowOrder {
        self.low_orders.iter().fold(LowOrder::default(), LowOrder::max)
    }

    pub fn status(&self) -> Status {
        let complete = if self.misses > 0 { Status::Inaccurate } else { Status::Solved };
        self.halt.map_or(complete, Halt::status)
    }

    /// Where and why it stopped, or by how much it missed the tolerance, and what to try. It is
    /// empty when solved.
    pub fn message(&self) -> String {
        let LowOrder { time, error, excess } = self.low_order();
        let looser = if self.has_tolerance { ", or loosen the tolerance" } else { "" };
        match self.halt {
            Some(halt) => {
                let more = if halt == Halt::Budget { looser } else { "" };
                format!("stopped at t = {:.6} s: {}{more}", self.time, halt.reason())
            }
            None if excess > 0.0 => format!(
                "the contacts switch too fast to be followed: steps of low order crossed \
                 {time:.3e} s, with errors of up to {excess:.1e} of a body's size each and about \
                 {error:.1e} in all; give tight fits some clearance{looser}"
            ),
            None => String::new(),
        }
    }

    /// The start and the length of each element that moved a tree.
    pub fn elements(&self, tree: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        let tracks = self.windows.iter().flat_map(|window| &window.tracks);
        let own = tracks.filter(move |track| track.trees.binary_search(&tree).is_ok());
        own.flat_map(|track| &track.pieces).map(|piece| (piece.start, piece.length))
    }

    /// The input that was given for a time.
    pub fn controls_at(&self, time: f64) -> Vec<f64> {
        let zero = || vec![0.0; self.system.layout().inputs];
        self.window_at(time).map_or_else(zero, |window| window.forcing.input.clone())
    }

    /// The same after the filters.
    pub fn input_at(&self, time: f64) -> Vec<f64> {
        let zero = || vec![0.0; self.system.layout().inputs];
        self.window_at(time)
            .map_or_else(zero, |window| window.forcing.at(time, &mut Vec::new()).to_vec())
    }

    /// The state at a time, after any impact there. Times outside the motion give its ends.
    pub fn state_at(&self, time: f64) -> Snapshot {
        let mut state = self.state.clone();
        if time < self.time {
            self.visit(time, |track, _, _, _, point| {
                state.scatter(self.system.layout(), &track.trees, track.origin, point);
            });
        }
        state
    }

    /// The same at each of some times, in the world's coordinates.
    pub fn states_at(&self, times: &[f64]) -> Vec<Point> {
        let at = |&time: &f64| {
            let mut point = Point { time, ..Point::default() };
            self.state_at(time).in_world(&self.system, &mut point);
            point
        };
        times.iter().map(at).collect()
    }

    /// The forces of the rows at a time.
    pub fn loads_at(&self, time: f64) -> Loads {
        let mut loads = Loads::default();
        self.visit(time, |track, piece, group, dynamics, point| {
            let manifold = &mut dynamics.manifold;
            if let Some(steps) = &piece.steps {
                let island =
                    Island { trees: track.trees.clone(), interfaces: track.interfaces.clone() };
                group.select(&island, track.origin);
                if let Some((rows, forces)) = Stepping::default().forces_at(group, point, steps) {
                    loads.add(group, &rows, &forces);
                }
            } else if !manifold.mode().rows.is_empty() && manifold.accelerate(group, point).is_ok()
            {
                group.measure(point);
                loads.add(group, &manifold.mode().rows.keys, &point.forces);
            }
        });
        loads
    }

    fn window_at(&self, time: f64) -> Option<&Window> {
        let later = self.windows.partition_point(|window| window.start <= time);
        self.windows.get(later.saturating_sub(1))
    }

    /// Calls `visit` with each group's mode and state at a time. Steps are interpolated, and so is
    /// an element that cannot be solved again.
    fn visit(
        &self,
        time: f64,
        mut visit: impl FnMut(&Track, &Piece, &mut Group<M>, &mut Dynamics, &mut Point),
    ) {
        let time = time.clamp(0.0, self.time);
        let Some(window) = self.window_at(time) else { return };
        let (mut group, mut point) = (Group::new(&self.system), Point::default());
        let (mut element, mut dynamics) = (self.stages.map(Element::new), Dynamics::default());
        group.forcing.clone_from(&window.forcing);
        for track in &window.tracks {
            let at = track.pieces.partition_point(|piece| piece.start <= time).saturating_sub(1);
            let Some(piece) = track.pieces.get(at) else { continue };
            let interfaces = piece.mode.rows.keys.iter().filter_map(Row::interface).collect();
            group.select(&Island { trees: track.trees.clone(), interfaces }, track.origin);
            dynamics.mode_mut().clone_from(&piece.mode);
            point.unpack(piece.start, &piece.state, group.layout());
            let length = (time - piece.start).min(piece.length);
            let mut replay = |element: &mut Element| {
                element.replay(&mut group, &mut dynamics, &mut point, length).is_ok()
            };
            if length > 0.0
                && !piece.rests
                && (piece.steps.is_some() || !element.as_mut().is_some_and(&mut replay))
            {
                let mut next = Point::default();
                let state = track.pieces.get(at + 1).map_or(&track.end, |next| &next.state);
                next.unpack(time, state, group.layout());
                blend(&mut group, &mut point, &next, piece, length / piece.length);
            }
            visit(track, piece, &mut group, &mut dynamics, &mut point);
        }
    }
}

/// Moves the start of a piece a share of the way to its end: along the parabola of a step under
/// error control, and else in a straight line.
fn blend<M: Mechanics>(
    group: &mut Group<M>,
    point: &mut Point,
    end: &Point,
    piece: &Piece,
    share: f64,
) {
    let mut step = vec![0.0; point.v.len()];
    group.mechanics.difference(&point.q, &end.q, &mut step);
    let arriving = piece.steps.as_ref().map(|steps| &steps.velocity).filter(|v| !v.is_empty());
    for (step, v) in step.iter_mut().zip(&point.v).filter(|_| arriving.is_some()) {
        *step = share * *step + (1.0 - share) * piece.length * v;
    }
    group.displace(&mut point.q, share, &step);
    point
        .v
        .iter_mut()
        .zip(arriving.unwrap_or(&end.v))
        .for_each(|(v, last)| *v += share * (last - *v));
    point.time = end.time;
}

impl Loads {
    fn add<M: Mechanics>(&mut self, group: &Group<M>, rows: &[Row], forces: &[f64]) {
        let rows = Vec::from_iter(rows.iter().zip(forces.iter().copied()));
        for own in
            rows.chunk_by(|a, b| a.0.interface().is_some() && a.0.interface() == b.0.interface())
        {
            let site = |row: &Row| group.mechanics.site(&group.placement, row);
            let (first, force) = (site(own[0].0), own[0].1);
            match group.mechanics.owner(own[0].0) {
                Some(Owner::Joint(joint)) => {
                    self.joints.push((joint, force * first.lever * first.direction[0]))
                }
                Some(Owner::Bodies(bodies)) => {
                    let mut total = Resultant {
                        bodies,
                        point: first.point.unwrap_or_default(),
                        normal: first.direction,
                        force: 0.0,
                        friction: [0.0; 3],
                        corners: Vec::new(),
                    };
                    for &(row, force) in own {
                        let site = site(row);
                        match site.point.filter(|_| matches!(row, Row::Gap(_))) {
                            Some(point) => total.add_corner(point, force.max(0.0)),
                            None => axpy(force, &site.direction, &mut total.friction),
                        }
                    }
                    total.add_unloaded_corners(group, own[0].0);
                    self.contacts.push(total);
                }
                Some(Owner::Table(_) | Owner::Tendon(_)) | None => {}
            }
        }
    }
}

impl Resultant {
    /// A patch has all its corners, though a few of them can carry its load.
    fn add_unloaded_corners<M: Mechanics>(&mut self, group: &Group<M>, loaded: &Row) {
        let Some(interface) = loaded.interface() else { return };
        let (Group { mechanics, placement, scales, .. }, mut closed) = (group, Vec::new());
        mechanics.touching(placement, interface, scales.closed(), &mut closed);
        let is_rigid = !closed.iter().any(|found| found.row.is_skin());
        closed.retain(|found| is_rigid && found.rate.abs() < scales.rebound());
        if closed.len() > self.corners.len() {
            let points =
                closed.iter().filter_map(|found| mechanics.site(placement, &found.row).point);
            self.corners = points.collect();
        }
    }

    fn add_corner(&mut self, point: Triple, force: f64) {
        // A skin that is pressed through has two rows at one point.
        if self.corners.last() != Some(&point) {
            self.corners.push(point);
        }
        self.force += force;
        if force > 0.0 {
            (0..3).for_each(|k| self.point[k] += (point[k] - self.point[k]) * force / self.force);
        }
    }
}

#[cfg(test)]
mod tests {
    use tangere_model::planar::{Body, System};

    use super::Halt;
    use crate::SimulationSettings;
    use crate::planar::simulate;

    #[test]
    fn advice_names_only_what_the_run_has() {
        let system = System::builder().body(Body::shapeless("a").inertia(1.0)).build().unwrap();
        let adaptive = SimulationSettings::default();
        for (settings, has_tolerance) in [(adaptive.clone().steps(2), false), (adaptive, true)] {
            let mut motion = simulate(&system, 1.0, &settings).unwrap().motion;
            motion.low_orders[0].excess = 1.0;
            let halts = [Halt::Budget, Halt::OutOfRange, Halt::Divergence].map(Some);
            for halt in halts.into_iter().chain([None]) {
                motion.halt = halt;
                let message = motion.message();
                let helps = has_tolerance && halt.is_none_or(|halt| halt == Halt::Budget);
                assert_eq!(message.contains("tolerance"), helps, "{message}");
                for word in ["restitution", "friction", "stiffness", "stages", "horizon"] {
                    assert!(!message.contains(word), "{message}");
                }
            }
        }
    }
}
