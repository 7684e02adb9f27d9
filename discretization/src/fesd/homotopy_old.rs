//! The rest of a step as an MPCC, whose solution gives the active set.
//!
//! This is FESD-J with nothing known beforehand: every couple that is within reach may take a force
//! in each element and an impulse between elements. Cross complementarity holds the active set
//! through an element, and step equilibration settles the lengths that no switch needs. The
//! distance variables are condensed, so a feature may change inside an element; the exact solve that
//! follows puts a switch there.

use tangere_model::kernel::{Axis, Contact, Couple, Feature};
use tangere_solver::{Settings, Solver, Status};

use super::Scheme;
use crate::dense::axpy;
use crate::monitor::Watch;
use crate::planar::group::{Group, Point, Scales};
use crate::planar::log::Log;
use crate::planar::transcription::{
    Drive, Node, POSITIVE, Site, Source, Sum, Transcription, Value, ZERO,
};

/// The shortest element, as a share of the stretch. An earlier switch needs a shorter stretch.
const SHORTEST: f64 = 1e-3;
/// How much shorter each further stretch is.
const SHRINK: f64 = 8.0;
/// A smaller gap, as a share of the stretch's travel, is closed in the solution.
const CLOSED: f64 = 1e-4;
/// The weight of the step equilibration. It is small, so that a switch moves a boundary easily.
const EQUILIBRATION: f64 = 1e-2;
/// A larger MPCC, in couples times stages, would take minutes.
const LARGEST: usize = 2000;

pub(super) struct Homotopy {
    solver: Solver,
    pub watch: Watch,
}

impl Default for Homotopy {
    fn default() -> Self {
        let settings = Settings::default()
            .initial_barrier(1e-2)
            .initial_relaxation(1e-1)
            .tolerance(0.01 * CLOSED);
        Self {
            solver: Solver::new(settings.max_iterations(100).thorough(false)),
            watch: Watch::default(),
        }
    }
}

/// A couple within reach.
struct Candidate {
    contact: Contact,
    /// Whether it can carry force from the start.
    resting: bool,
}

impl Homotopy {
    /// Offers `verify` the couples that are closed through the first element of a solution, until it
    /// takes one. A stretch that has more switches than elements gets one more, and is then cut.
    pub fn search(
        &mut self,
        group: &mut Group,
        point: &mut Point,
        ahead: f64,
        scheme: &Scheme,
        log: &mut Log,
        mut verify: impl FnMut(&Group, &mut Point, &[Couple]) -> bool,
    ) -> bool {
        let (elements, ahead) = (scheme.elements.clamp(2, 4), ahead.min(group.scales.time()));
        let cuts = (1..5).map(|k| (ahead / SHRINK.powi(k), 2));
        let tries = [(ahead, elements), (ahead, elements + 1)].into_iter().chain(cuts);
        // As the fallback of the geometric route, it gets the shortest and simplest stretch alone.
        for (stretch, elements) in tries.skip(if scheme.homotopy { 0 } else { 5 }) {
            if self.watch.check().is_err() {
                break;
            }
            let Some(mut step) = Step::new(group, point, stretch, elements, scheme.stages) else {
                continue;
            };
            let Ok(solution) =
                self.solver
                    .solve_with(&mut step.transcription.finish(), None, &mut |_| self.watch.flow())
            else {
                continue;
            };
            log.counts.interior_point_iterations += solution.iterations();
            let limit = CLOSED * step.transcription.scales.length;
            let closed = step.first_gaps.iter().filter(|(_, gap)| gap.at(solution.x()) <= limit);
            let closed: Vec<Couple> = closed.map(|&(couple, _)| couple).collect();
            if solution.status() == Status::Solved && verify(group, point, &closed) {
                return true;
            }
        }
        false
    }
}
struct Step {
    transcription: Transcription,
    /// For each resting couple, the sum of its gaps in the first element.
    first_gaps: Vec<(Couple, Value)>,
}

impl Step {
    fn new(
        group: &Group,
        point: &mut Point,
        stretch: f64,
        elements: usize,
        stages: usize,
    ) -> Option<Self> {
        group.accelerate_freely(point);
        let speed =
            group.norm(point.v.iter().copied()) + stretch * group.norm(point.a.iter().copied());
        // The units stay well above round-off, or a body at rest could never meet the tolerance.
        let speed =
            speed.max(1e-2 * group.scales.speed).max(1e7 * group.scales.resolution / stretch);
        let scales = Scales { length: speed * stretch, speed, ..group.scales };
        let candidates = within_reach(group, point, stretch);
        if candidates.len() * stages * elements > LARGEST {
            return None;
        }
        // A force field is a plain closure, so it is held at its value at the start.
        let forces =
            (0..group.size()).map(|k| group.mass[k] * point.a[k] + group.damping[k] * point.v[k]);
        let (constant, input) = (Vec::from_iter(forces), vec![Value::constant(0.0); group.size()]);
        let drive = Drive { constant: &constant, input: &input, function: None };

        let mut step = Self {
            transcription: Transcription::new(group, stages, scales),
            first_gaps: Vec::new(),
        };
        let (even, mut node) = (stretch / elements as f64, Node::constant(&point.q, &point.v));
        let total = step.transcription.program.constraint([stretch; 2], stretch);
        for element in 0..elements {
            let program = &mut step.transcription.program;
            let length = program.variable(even, [SHORTEST * stretch, f64::INFINITY], stretch);
            program.add(total, 1.0, [length]);
            program.add(Sum::objective(stretch * stretch), EQUILIBRATION, [length.minus(even); 2]);
            if element > 0 && !candidates.is_empty() {
                node = step.impact(group, &node, &point.v, &candidates);
            }
            let coast = |node: &f64| {
                let mut guess = point.clone();
                axpy((element as f64 + node) * even, &point.v, &mut guess.q);
                guess
            };
            let guess: Vec<Point> =
                step.transcription.radau.nodes[..stages].iter().map(coast).collect();
            let mut nodes = step.transcription.element(group, &node, length, &drive, &guess);
            for candidate in &candidates {
                step.contact(group, candidate, (element > 0).then_some(&node), &nodes);
            }
            node = nodes.pop()?;
        }
        Some(step)
    }

    fn site(&mut self, group: &Group, node: &Node, contact: &Contact, axis: Axis) -> Site {
        self.transcription.site(group, node, contact, Source::Nearest(*contact, axis))
    }

    /// A variable that is not negative, and a sum that it equals.
    fn named_sum(&mut self, unit: f64) -> (Value, Sum) {
        let program = &mut self.transcription.program;
        let (value, sum) = (program.variable(0.0, POSITIVE, unit), program.constraint(ZERO, unit));
        program.add(sum, -1.0, [value]);
        (value, sum)
    }

    /// One couple in one element. Its forces, summed, are complementary to its gaps, summed, with
    /// the gap at the start among them: the cross complementarity.
    fn contact(
        &mut self,
        group: &Group,
        candidate: &Candidate,
        start: Option<&Node>,
        stages: &[Node],
    ) {
        let (contact, reach) = (&candidate.contact, self.transcription.scales.length);
        let unit = self.transcription.impulse_unit(group, contact);
        let sums = (start.is_some() || candidate.resting).then(|| {
            let (gap, gaps) = self.named_sum(reach);
            if let Some(start) = start {
                let site = self.site(group, start, contact, Axis::Gap);
                self.transcription.add_value(gaps, 1.0, site);
            } else {
                self.first_gaps.push((contact.couple, gap));
            }
            (gaps, self.transcription.program.complement(gap, unit))
        });
        for stage in stages {
            let site = self.site(group, stage, contact, Axis::Gap);
            let open = self.transcription.program.constraint(POSITIVE, reach);
            self.transcription.add_value(open, 1.0, site);
            if let Some((gaps, impulses)) = sums {
                let impulse = self.load(group, stage, contact, site);
                self.transcription.add_value(gaps, 1.0, site);
                self.transcription.program.add(impulses, 1.0, [impulse]);
            }
        }
    }

    /// The impact law between two elements. An impulse needs a closed gap and Newton's rebound. In
    /// place of the paper's Euler check, the stages that follow keep the bodies apart.
    fn impact(
        &mut self,
        group: &Group,
        before: &Node,
        guess: &[f64],
        candidates: &[Candidate],
    ) -> Node {
        let (after, scales) =
            (self.transcription.jump(group, before, guess), self.transcription.scales);
        for Candidate { contact, .. } in candidates {
            let site = self.site(group, &after, contact, Axis::Gap);
            let impulse = self.load(group, &after, contact, site);
            let (opening, rebound) = self.named_sum(scales.speed);
            let transcription = &mut self.transcription;
            let closing = transcription.program.variable(0.0, POSITIVE, scales.speed);
            transcription.program.add(rebound, 1.0, [closing]);
            transcription.add_rate(rebound, 1.0, site, &after);
            transcription.add_rate(
                rebound,
                group.tables().material(contact.bodies).restitution,
                site,
                before,
            );
            let apart = transcription.program.complement(impulse, scales.speed);
            transcription.add_value(apart, scales.time().recip(), site);
            for speed in [opening, closing] {
                transcription.program.add(apart, 1.0, [speed]);
                // Keeps the two halves of the rebound from growing together.
                transcription.program.add(Sum::objective(scales.speed), 1e-4, [speed]);
            }
        }
        after
    }

    /// A normal impulse on a node, with Coulomb's friction against the node's slip.
    fn load(&mut self, group: &Group, node: &Node, contact: &Contact, normal: Site) -> Value {
        let (unit, speed) =
            (self.transcription.impulse_unit(group, contact), self.transcription.scales.speed);
        let impulse = self.transcription.program.variable(0.0, POSITIVE, unit);
        self.transcription.push(node, normal, impulse);
        let friction = group.tables().material(contact.bodies).friction;
        if friction > 0.0 {
            let tangent = self.site(group, node, contact, Axis::Slip);
            let transcription = &mut self.transcription;
            let slip = transcription.program.variable(speed, POSITIVE, speed);
            let room = transcription.program.complement(slip, unit);
            transcription.program.add(room, friction, [impulse]);
            transcription.program.add(Sum::objective(speed), 1e-4, [slip]);
            for sign in [1.0, -1.0] {
                let drag = transcription.program.variable(0.0, POSITIVE, unit);
                let against = transcription.program.complement(drag, speed);
                transcription.push(node, tangent, drag.times(sign));
                transcription.program.add(room, -1.0, [drag]);
                transcription.program.add(against, 1.0, [slip]);
                transcription.add_rate(against, sign, tangent, node);
            }
        }
        impulse
    }
}

/// The couples that may close during a stretch, going by their present rates. One that an impact
/// sends together later is missed here, and found by the exact solve.
fn within_reach(group: &Group, point: &Point, stretch: f64) -> Vec<Candidate> {
    let (tables, scales) = (group.tables(), group.scales);
    let mut near = Vec::new();
    for couple in group.pairs.iter().flat_map(|&pair| tables.couples(pair)) {
        let found = tables.proximity(couple, &group.frames);
        let bodies = found.contact.bodies;
        let (rates, pulls) = (group.pick(bodies, &point.v), group.pick(bodies, &point.a));
        let rate = found.rate(&group.frames, rates);
        let turning = (0..2).map(|k| rates[k][2].powi(2) * tables.reach[bodies[k]]).sum::<f64>();
        let pull = found.rate(&group.frames, pulls).min(0.0) - turning;
        let resting = found.gap < scales.closed() && rate < scales.rebound();
        if resting || found.gap + 1.5 * stretch * (rate + 0.5 * stretch * pull) < 0.0 {
            near.push(Candidate { contact: found.contact, resting });
        }
    }
    // Two corners that meet are one contact, seen from both sides.
    for k in (0..near.len()).rev() {
        let Contact { couple: Couple { parts: [a, b], vertex: own }, feature, .. } =
            near[k].contact;
        let twin = |other: &Candidate| {
            let Contact { couple, feature: seen, .. } = other.contact;
            couple.parts == [b, a]
                && feature == Feature::Vertex(couple.vertex)
                && seen == Feature::Vertex(own)
        };
        if near[..k].iter().any(twin) {
            near.remove(k);
        }
    }
    near
}
