//! The rest of a step as an MPCC, whose solution gives the active set.
//!
//! This is FESD-J with nothing known beforehand: every gap that is within reach may take a force in
//! each element and an impulse between elements. Cross complementarity holds the active set through
//! an element, and step equilibration settles the lengths that no switch needs. The distance
//! variables are condensed, so a feature may change inside an element; the exact solve that follows
//! puts a switch there.

use std::ops::ControlFlow;

use tangere_model::kernel::linear::axpy;
use tangere_model::kernel::{
    Candidate, Feature, Jacobian, Level, Mechanics, NoSolution, Pairs, Row, Rows, Support, Term,
};
use tangere_solver::{Solver, Status};

use super::scheme::Scheme;
use crate::group::{Group, Point};
use crate::job::Relaxation;
use crate::record::Log;
use crate::transcription::{
    Drive, Node, POSITIVE, Reading, Site, Sum, Transcription, Units, Value, ZERO,
};

/// The shortest element, as a share of the stretch. An earlier switch needs a shorter stretch.
const SHORTEST: f64 = 1e-3;
/// How much shorter each further stretch is, and how many there are.
const SHRINK: f64 = 8.0;
const CUTS: i32 = 4;
/// The fewest and the most elements of the first stretch.
const ELEMENTS: [usize; 2] = [2, 4];
/// A smaller gap, as a share of the stretch's travel, is closed in the solution.
const CLOSED: f64 = 1e-4;
/// The weight of the step equilibration. It is small, so that a switch moves a boundary easily.
const EQUILIBRATION: f64 = 1e-2;
/// The weight that keeps a speed from growing where the laws leave it free.
const REGULARISATION: f64 = 1e-4;
/// A larger MPCC, in gaps times stages, would take minutes.
const LARGEST: usize = 2000;
/// So would one with more coordinates than this, if their dynamics have dense derivatives.
const LARGEST_NONLINEAR: usize = 24;
/// The unit of speed is at least this share of the group's, and that of length this many times
/// the round-off in a gap. A body at rest could else never meet the tolerance.
const LEAST_SPEED: f64 = 1e-2;
const LEAST_TRAVEL: f64 = 1e7;
/// A gap is within reach if this many times its present approach would close it.
const REACH: f64 = 1.5;

const RELAXATION: Relaxation =
    Relaxation { sigma: 1e-1, barrier: 1e-2, tolerance: 0.01 * CLOSED, iterations: 100 };

#[derive(Default)]
pub(super) struct Homotopy {
    solver: Solver,
}

/// The time that one MPCC spans, and its elements.
#[derive(Clone, Copy)]
struct Stretch {
    duration: f64,
    elements: usize,
}

impl Homotopy {
    /// Offers `verify` the gaps that are closed through the first element of a solution, until it
    /// takes them. A stretch that has more switches than elements gets one more, and is then cut.
    /// A group that [cannot be transcribed](Transcription::can_state) is offered nothing.
    pub fn search<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        ahead: f64,
        scheme: &Scheme,
        log: &mut Log,
        mut verify: impl FnMut(&mut Group<M>, &mut Point, &[Candidate]) -> Result<(), NoSolution>,
    ) -> Result<(), NoSolution> {
        let (mut lasting, layout) = (Rows::default(), group.layout());
        group.mechanics.list_rows(std::iter::empty(), 1.0, &mut lasting);
        if !Transcription::can_state(&group.mechanics, &lasting)
            || !layout.is_linear && layout.size() > LARGEST_NONLINEAR
        {
            return Err(NoSolution);
        }
        let duration = ahead.min(group.scales.time());
        let first = scheme.elements.clamp(ELEMENTS[0], ELEMENTS[1]);
        let whole = [first, first + 1].map(|elements| Stretch { duration, elements });
        let cut = |k: i32| Stretch { duration: duration / SHRINK.powi(k), elements: ELEMENTS[0] };
        for stretch in whole.into_iter().chain((1..=CUTS).map(cut)) {
            if group.alarm.has_rung() {
                break;
            }
            let closed = self.solve(group, point, stretch, scheme.stages, log);
            if closed.is_some_and(|closed| verify(group, point, &closed).is_ok()) {
                return Ok(());
            }
        }
        Err(NoSolution)
    }

    /// The gaps that are closed through the first element, if the MPCC is solved.
    fn solve<M: Mechanics>(
        &mut self,
        group: &mut Group<M>,
        point: &mut Point,
        stretch: Stretch,
        stages: usize,
        log: &mut Log,
    ) -> Option<Vec<Candidate>> {
        let mut step = Step::new(group, point, stretch, stages)?;
        let flow = || match group.alarm.has_rung() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        let mut problem = step.transcription.finish();
        let solution = RELAXATION.follow(&mut self.solver, &mut problem, |_| flow())?;
        log.counts.interior_point_iterations += solution.iterations();
        let limit = CLOSED * step.transcription.units.length;
        let closed = step.first_gaps.iter().filter(|(_, gap)| gap.at(solution.x()) <= limit);
        (solution.status() == Status::Solved)
            .then(|| closed.filter_map(|(row, _)| row.candidate()).collect())
    }
}

/// A gap within reach.
struct Reachable {
    /// Its row, and then that of its friction.
    rows: Rows,
    /// Their laws. The first pair is that of the gap.
    pairs: Pairs,
    restitution: f64,
    /// Whether it can carry force from the start.
    rests: bool,
}

impl Reachable {
    fn gap(&self) -> Row {
        self.rows.keys[0]
    }
}

struct Step<M: Mechanics> {
    transcription: Transcription<M>,
    /// For each resting row, the sum of its gaps in the first element.
    first_gaps: Vec<(Row, Value)>,
}

impl<M: Mechanics> Step<M> {
    fn new(
        group: &mut Group<M>,
        point: &mut Point,
        stretch: Stretch,
        stages: usize,
    ) -> Option<Self> {
        let Stretch { duration, elements } = stretch;
        group.place(&point.q, &point.v);
        group.accelerate_freely(point);
        let (layout, scales) = (group.layout(), group.scales);
        let gain = duration * layout.norm(point.a.iter().copied());
        let speed = (layout.norm(point.v.iter().copied()) + gain)
            .max(LEAST_SPEED * scales.speed)
            .max(LEAST_TRAVEL * scales.resolution / duration);
        let near = within_reach(group, point, duration);
        let fits = |gap: &Reachable| Transcription::can_state(&group.mechanics, &gap.rows);
        if near.len() * stages * elements > LARGEST || !near.iter().all(fits) {
            return None;
        }
        let constant = held_input(group, point);
        let drive = Drive { constant: &constant, ..Drive::default() };

        let units = Units { length: speed * duration, speed };
        let transcription = Transcription::new(&group.mechanics, stages, units, 0);
        let mut step = Self { transcription, first_gaps: Vec::new() };
        let mut node = Node::constant(&point.q, &point.v);
        let even = duration / elements as f64;
        let total = step.transcription.program.constraint([duration; 2], duration);
        for element in 0..elements {
            let program = &mut step.transcription.program;
            let length = program.variable(even, [SHORTEST * duration, f64::INFINITY], duration);
            program.add(total, 1.0, [length]);
            program.add(Sum::objective(duration.powi(2)), EQUILIBRATION, [length.minus(even); 2]);
            if element > 0 && !near.is_empty() {
                node = step.impact(&node, &point.v, &near);
            }
            let coast = |node: &f64| {
                let mut guess = point.clone();
                axpy((element as f64 + node) * even, &point.v, &mut guess.q);
                guess.a.fill(0.0);
                guess
            };
            let times = &step.transcription.collocation.radau.nodes[..stages];
            let guess = Vec::from_iter(times.iter().map(coast));
            let mut nodes = step.transcription.element(&node, length, &drive, &guess);
            near.iter().for_each(|gap| step.contact(gap, (element > 0).then_some(&node), &nodes));
            node = nodes.pop()?;
        }
        Some(step)
    }

    fn site(&mut self, node: &Node, row: Row) -> Site {
        self.transcription.site(node, row, Reading::Nearest)
    }

    /// A variable that is not negative, and a sum that it equals.
    fn named_sum(&mut self, unit: f64) -> (Value, Sum) {
        let program = &mut self.transcription.program;
        let (value, sum) = (program.variable(0.0, POSITIVE, unit), program.constraint(ZERO, unit));
        program.add(sum, -1.0, [value]);
        (value, sum)
    }

    /// One gap in one element. Its forces, summed, are complementary to its values, summed, with
    /// that at the start among them: the cross complementarity (18).
    fn contact(&mut self, near: &Reachable, start: Option<&Node>, stages: &[Node]) {
        let (row, reach) = (near.gap(), self.transcription.units.length);
        let unit = self.transcription.impulse_unit(&row);
        let sums = (start.is_some() || near.rests).then(|| {
            let (gap, gaps) = self.named_sum(reach);
            if let Some(start) = start {
                let site = self.site(start, row);
                self.transcription.add_value(gaps, 1.0, site);
            } else {
                self.first_gaps.push((row, gap));
            }
            (gaps, self.transcription.program.complement(gap, unit))
        });
        for stage in stages {
            let site = self.site(stage, row);
            let open = self.transcription.program.constraint(POSITIVE, reach);
            self.transcription.add_value(open, 1.0, site);
            if let Some((gaps, impulses)) = sums {
                let impulse = self.load(stage, near, site);
                self.transcription.add_value(gaps, 1.0, site);
                self.transcription.program.add(impulses, 1.0, [impulse]);
            }
        }
    }

    /// The impact law (17) between two elements. An impulse needs a closed gap and Newton's rebound. In
    /// place of the paper's Euler check, the stages that follow keep the bodies apart.
    fn impact(&mut self, before: &Node, guess: &[f64], near: &[Reachable]) -> Node {
        let after = self.transcription.jump(before, guess);
        let Units { length, speed } = self.transcription.units;
        for gap in near {
            let site = self.site(&after, gap.gap());
            let impulse = self.load(&after, gap, site);
            let (opening, rebound) = self.named_sum(speed);
            let transcription = &mut self.transcription;
            let closing = transcription.program.variable(0.0, POSITIVE, speed);
            transcription.program.add(rebound, 1.0, [closing]);
            transcription.add_rate(rebound, 1.0, site, &after);
            transcription.add_rate(rebound, gap.restitution, site, before);
            let apart = transcription.program.complement(impulse, speed);
            transcription.add_value(apart, speed / length, site);
            for half in [opening, closing] {
                transcription.program.add(apart, 1.0, [half]);
                transcription.program.add(Sum::objective(speed), REGULARISATION, [half]);
            }
        }
        after
    }

    /// Applies the impulses of a gap's pairs to a node, and returns the normal one. Its own pair is
    /// left to the caller, who states it on positions.
    fn load(&mut self, node: &Node, near: &Reachable, normal: Site) -> Value {
        let Pairs { rates, amounts, pushes, .. } = &near.pairs;
        let slips = near.rows.keys[1..].iter().map(|&row| self.site(node, row));
        let sites = Vec::from_iter([normal].into_iter().chain(slips));
        let transcription = &mut self.transcription;
        let (impulse, speed) = (transcription.impulse_unit(&near.gap()), transcription.units.speed);
        // An unknown is an impulse against a rate, or else a size of slip against an impulse.
        let is_slip = |rate: &Term| rate.weight == 0.0;
        let unknowns = Vec::from_iter(rates.iter().map(|rate| match is_slip(rate) {
            true => transcription.program.variable(speed, POSITIVE, speed),
            false => transcription.program.variable(0.0, POSITIVE, impulse),
        }));
        for &Term { pair, with, weight } in pushes {
            transcription.push(node, sites[with], unknowns[pair].times(weight));
        }
        for rate in &rates[1..] {
            let (own, program) = (unknowns[rate.pair], &mut transcription.program);
            let sum = program.complement(own, if is_slip(rate) { impulse } else { speed });
            for term in amounts.iter().filter(|term| term.pair == rate.pair) {
                program.add(sum, term.weight, [unknowns[term.with]]);
            }
            if is_slip(rate) {
                program.add(Sum::objective(speed), REGULARISATION, [own]);
            } else {
                transcription.add_rate(sum, rate.weight, sites[rate.with], node);
            }
        }
        unknowns[0]
    }
}

/// The force that the input gives at a point. A field is a plain closure, so the MPCC holds it there.
fn held_input<M: Mechanics>(group: &mut Group<M>, point: &Point) -> Vec<f64> {
    let (mut with, mut without) = (Vec::new(), vec![0.0; group.size()]);
    group.applied(point.time, &point.v, &mut with);
    let none = vec![0.0; group.layout().inputs];
    group.mechanics.forces(&mut group.placement, &point.v, &none, None, &mut without);
    axpy(-1.0, &without, &mut with);
    with
}

/// The gaps that may close within `duration`, going by their present rates. One that an impact
/// sends together later is missed here, and found by the exact solve.
fn within_reach<M: Mechanics>(group: &Group<M>, point: &Point, duration: f64) -> Vec<Reachable> {
    let (mechanics, layout, scales) = (&group.mechanics, group.layout(), group.scales);
    let mut near: Vec<Reachable> = Vec::new();
    let mut jacobian = Jacobian::default();
    for &interface in mechanics.interfaces() {
        let blocks = Support::of(mechanics, interface).blocks(layout);
        let spins = blocks.flat_map(|block| block.velocities.clone().skip(block.travelling));
        let centripetal: f64 = spins.map(|k| point.v[k].powi(2) * layout.levers[k]).sum();
        for candidate in mechanics.candidates(interface) {
            let found = mechanics.read(&group.placement, candidate);
            mechanics.rows(&group.placement, &[found.row], Level::Acceleration, &mut jacobian);
            let pull = jacobian.dot(0, &point.a).min(0.0) + jacobian.biases[0].min(-centripetal);
            let rests = found.gap < scales.closed() && found.rate < scales.rebound();
            let closes = found.gap + REACH * duration * (found.rate + 0.5 * duration * pull) < 0.0;
            if (rests || closes) && !near.iter().any(|other| are_twins(other.gap(), found.row)) {
                let (mut rows, mut pairs) = (Rows::default(), Pairs::default());
                mechanics.list_rows([found.row].into_iter(), 0.0, &mut rows);
                pairs.state(&rows, |_| 0.0);
                let restitution = mechanics.coefficients::<f64>(&found.row).restitution;
                near.push(Reachable { rows, pairs, restitution, rests });
            }
        }
    }
    near
}

/// Two corners that meet are one contact, seen from both sides.
fn are_twins(first: Row, second: Row) -> bool {
    let (Row::Gap(a), Row::Gap(b)) = (first, second) else { return false };
    a.corner.parts == [b.corner.parts[1], b.corner.parts[0]]
        && a.feature == Feature::Vertex(b.corner.index)
        && b.feature == Feature::Vertex(a.corner.index)
}
