//! The FESD-J problem on one contact sequence.
//!
//! A roll-out gives the mode of every element and the switch that ends it. On that branch the MPCC
//! is a smooth program: held coordinates are equalities, each switch time is a variable with its
//! switch equation, and the other side of each complementarity is an inequality. Complementarity is
//! then exact at every iterate.

use crate::dense::axpy;
use tangere_model::kernel::{Axis, Contact, Couple, Proximity};

use super::descent::Motion;
use super::problem::Role;
use super::task::Task;

use crate::planar::contacts::Impact;
use crate::planar::fesd::element::Element;
use crate::planar::group::{Group, Point, Scales};
use crate::planar::log::Piece;
use crate::planar::mode::{Constraint, Guard, Mode};
use crate::planar::transcription::{
    Drive, FREE, Node, POSITIVE, Site, Source, Sum, Transcription, Value, ZERO,
};

/// A phase shorter than this share of an interval is left out, and its two switches become one.
/// That ends a series of impacts, and changes the branch where the solver shrank a phase away.
const BRIEF: f64 = 4e-3;

/// An inequality is listed if it is within this share of the smallest body of binding.
const NEAR: f64 = 0.3;

/// Listed inequalities keep this share of their unit, or a tenth of what they have, as a margin.
/// It keeps the plan off the knife edge between two contact sequences.
const MARGIN: f64 = 1e-4;
/// The same for an open gap, or 0.4 of what it has.
const CLEARANCE: f64 = 0.02;
/// One that is this near zero is so by the geometry, as the twin of a loaded corner is.
const TIED: f64 = 1e-7;

/// What keeps a solution near the roll-out that its sequence came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Restraint {
    /// The paper's step equilibration `C_h`: the price of stretching a phase by its own length, as a
    /// share of the cost. It settles the times of impacts that are too weak to matter.
    pub equilibration: f64,
    /// How far a body may move, as a share of the smallest. Farther, unlisted gaps could close.
    pub trust: f64,
}

impl Default for Restraint {
    fn default() -> Self {
        Self { equilibration: 1e-2, trust: 0.6 }
    }
}

/// The program of a sequence, and where its answer is.
pub(super) struct Sequence<'a> {
    task: &'a Task,
    group: Group,
    element: Element,
    pub transcription: Transcription,
    objective: Sum,
    unit: f64,
    restraint: Restraint,
    horizon: Value,
    /// How much each phase of free length has stretched.
    stretches: Vec<Value>,
    /// How far each coordinate at the end of each element has moved, in its unit.
    moves: Vec<Value>,
    inputs: Vec<Vec<Value>>,
    /// The state at the end of each interval.
    ends: Vec<Node>,
}

/// What the element before leaves to the next.
struct Junction<'p> {
    node: Node,
    mode: Option<&'p Mode>,
    impacts: Vec<&'p Impact>,
}

impl<'a> Sequence<'a> {
    /// The problem about a roll-out, with its objective in units of `unit`.
    pub fn new(
        task: &'a Task,
        motion: &Motion,
        intervals: &[Vec<Piece>],
        stages: usize,
        (unit, restraint): (f64, Restraint),
    ) -> Option<Self> {
        let mut group = Group::whole(&task.system);
        group.forcing.field = task.field();
        let scales = Scales { length: task.length, speed: task.speed, resolution: 0.0 };
        let mut transcription = Transcription::new(&group, stages, scales);
        let horizon = transcription.program.variable(motion.horizon(), task.horizons, task.horizon);
        let (element, objective) = (Element::new(stages), Sum::objective(unit));
        let mut this = Self {
            task,
            group,
            element,
            transcription,
            objective,
            unit,
            restraint,
            horizon,
            stretches: Vec::new(),
            moves: Vec::new(),
            inputs: Vec::new(),
            ends: Vec::new(),
        };
        this.transcription.program.add(objective, task.time_weight, [horizon]);
        let node = Node::constant(task.start.q(), task.start.v());
        let mut junction = Junction { node, mode: None, impacts: Vec::new() };
        for (pieces, u) in intervals.iter().zip(&motion.inputs) {
            this.interval(&mut junction, pieces, u, motion.horizon() / task.intervals as f64)?;
        }
        Some(this)
    }

    /// The cost of a solution, from the solver's objective, without the step equilibration.
    pub fn cost(&self, objective: f64, x: &[f64]) -> f64 {
        let uneven: f64 = self.stretches.iter().map(|stretch| stretch.at(x).powi(2)).sum();
        (objective - self.restraint.equilibration * uneven) * self.unit
    }

    /// Whether a solution is held back by the region of trust.
    pub fn is_confined(&self, x: &[f64]) -> bool {
        self.moves.iter().any(|moved| moved.at(x).abs() > 0.98 * self.restraint.trust)
    }

    /// The motion of a solution.
    pub fn motion(&self, x: &[f64]) -> Motion {
        let mut motion = Motion::resting(self.task);
        motion.states[0][self.task.width() - 1] = self.horizon.at(x);
        for (k, (node, inputs)) in self.ends.iter().zip(&self.inputs).enumerate() {
            motion.states[k + 1] =
                node.q.iter().chain(&node.v).chain([&self.horizon]).map(|v| v.at(x)).collect();
            motion.inputs[k] =
                self.task.inputs.iter().map(|input| inputs[input.coordinate].at(x)).collect();
        }
        motion
    }

    fn interval<'p>(
        &mut self,
        junction: &mut Junction<'p>,
        pieces: &'p [Piece],
        u: &[f64],
        span: f64,
    ) -> Option<()> {
        let (task, program) = (self.task, &mut self.transcription.program);
        let (mut inputs, share) =
            (vec![Value::constant(0.0); task.size()], (task.intervals as f64).recip());
        for (input, &guess) in task.inputs.iter().zip(u) {
            let value = program.variable(guess, [-input.limit, input.limit], input.unit);
            program.add(self.objective, input.weight * share, [value, value, self.horizon]);
            inputs[input.coordinate] = value;
        }
        task.spread(u, &mut self.group.forcing.input);

        // A phase is the elements between two switches. They share its length in fixed parts.
        let phases = || pieces.split_inclusive(|piece| piece.ended_by.is_some());
        let duration = |phase: &[Piece]| phase.iter().map(|piece| piece.length).sum::<f64>();
        // The very last phase stays, so that an impact just before the end still counts.
        let ending = pieces.last().filter(|_| self.ends.len() + 1 == task.intervals);
        let lasts = |phase: &[Piece]| {
            duration(phase) >= BRIEF * span
                || ending.is_some_and(|end| phase.as_ptr_range().contains(&std::ptr::from_ref(end)))
        };
        let (count, mut seen) = (phases().filter(|phase| lasts(phase)).count(), 0);
        (count > 0).then_some(())?;
        let total = (count > 1).then(|| self.transcription.program.constraint(ZERO, span));
        total
            .into_iter()
            .for_each(|total| self.transcription.program.add(total, -share, [self.horizon]));
        for (number, phase) in phases().enumerate() {
            if !lasts(phase) {
                junction.impacts.extend(phase.iter().flat_map(|piece| &piece.impacts));
                continue;
            }
            seen += 1;
            let switch = phase.last()?.ended_by.filter(|_| seen < count);
            // A gap that closes with no impact does so tangentially, and does not fix a time.
            let gentle = phases().nth(number + 1).is_some_and(|next| next[0].impacts.is_empty());
            let length = match total {
                None => self.horizon.times(share),
                Some(total) => {
                    let length = match switch {
                        Some(Guard::Gap(_)) if gentle => {
                            self.horizon.times(share * duration(phase) / span)
                        }
                        _ => self.transcription.program.variable(
                            duration(phase),
                            [0.5 * BRIEF * span, f64::INFINITY],
                            span,
                        ),
                    };
                    self.transcription.program.add(total, 1.0, [length]);
                    let stretch = length
                        .minus(duration(phase))
                        .times(duration(phase).max(BRIEF * span).recip());
                    self.transcription.program.add(
                        Sum::objective(1.0),
                        self.restraint.equilibration,
                        [stretch; 2],
                    );
                    self.stretches.push(stretch);
                    length
                }
            };
            for (k, piece) in phase.iter().enumerate() {
                junction.impacts.extend(&piece.impacts);
                let (length, last) =
                    (length.times(piece.length / duration(phase)), k + 1 == phase.len());
                self.piece(junction, piece, length, &inputs, switch.filter(|_| last))?;
            }
        }
        self.constrain(&junction.node, &inputs);
        self.inputs.push(inputs);
        self.ends.push(junction.node.clone());
        Some(())
    }

    fn piece<'p>(
        &mut self,
        junction: &mut Junction<'p>,
        piece: &'p Piece,
        length: Value,
        inputs: &[Value],
        switch: Option<Guard>,
    ) -> Option<()> {
        let (mode, mut start) = (&*piece.mode, Point::default());
        start.unpack(0.0, &piece.state);
        self.element
            .replay(&mut self.group, mode, &mut start.clone(), piece.length)
            .then_some(())?;
        self.group.place(&start.q);
        self.join(junction, mode, &start.v);

        let (task, guess) = (self.task, self.element.stages.clone());
        let drive = Drive {
            constant: &task.system.tables().force,
            input: inputs,
            function: task.force.as_ref(),
        };
        let mut stages =
            self.transcription.element(&self.group, &junction.node, length, &drive, &guess);
        let sticks = |c: &Constraint| {
            (c.axis == Axis::Slip).then(|| self.site(&junction.node, &c.contact, c.axis))
        };
        let anchors: Vec<Option<Site>> = mode.constraints.iter().map(sticks).collect();
        for (i, (node, point)) in stages.iter().zip(&guess).enumerate() {
            let (last, mut impulses) = (i + 1 == guess.len(), Vec::new());
            let switch = switch.filter(|_| last);
            self.group.place(&point.q);
            for (c, constraint) in mode.constraints.iter().enumerate() {
                let impulse = piece.length * point.forces[c];
                let bounds = match constraint.axis {
                    Axis::Slip => FREE,
                    Axis::Gap if switch == Some(Guard::Force(c)) => ZERO,
                    Axis::Gap => [(2.0 * impulse).min(0.0), f64::INFINITY],
                };
                let (site, impulse) = self.load(node, constraint, impulse, bounds);
                let held = self.transcription.program.constraint(ZERO, task.length);
                self.transcription.add_value(held, 1.0, site);
                anchors[c]
                    .into_iter()
                    .for_each(|anchor| self.transcription.add_value(held, -1.0, anchor));
                impulses.push(impulse);
            }
            for &guard in &mode.guards {
                let value = mode.value(guard, &self.group, point)
                    * if guard.needs_forces() { piece.length } else { 1.0 };
                self.guard(mode, guard, (value, switch == Some(guard), last), node, &impulses);
            }
            self.keep_apart(mode, node, last);
            self.integrate(node, inputs, length.times(self.transcription.radau.weights()[i]));
        }
        for ((&value, &guess), unit) in
            stages.last()?.q.iter().zip(&guess.last()?.q).zip(&task.units)
        {
            self.transcription.program.confine(value, self.restraint.trust * unit);
            self.moves.push(value.minus(guess).times(unit.recip()));
        }
        self.guard_passes(mode, (&junction.node, &start), (&stages, &guess));
        (junction.node, junction.mode) = (stages.pop()?, Some(mode));
        if !mode.constraints.is_empty() {
            let (none, velocity) = (vec![0.0; mode.constraints.len()], self.element.end.v.clone());
            junction.node = self.jump(&junction.node, mode, &none, &velocity, false);
        }
        Some(())
    }

    fn site(&mut self, node: &Node, contact: &Contact, axis: Axis) -> Site {
        self.transcription.site(&self.group, node, contact, Source::Held(*contact, axis))
    }

    /// Applies a constraint's impulse, and its sliding friction, to a node.
    fn load(
        &mut self,
        node: &Node,
        constraint: &Constraint,
        guess: f64,
        bounds: [f64; 2],
    ) -> (Site, Value) {
        let unit = self.transcription.impulse_unit(&self.group, &constraint.contact);
        let impulse = self.transcription.program.variable(guess, bounds, unit);
        let site = self.site(node, &constraint.contact, constraint.axis);
        self.transcription.push(node, site, impulse);
        if constraint.drag != 0.0 {
            let tangent = self.site(node, &constraint.contact, Axis::Slip);
            self.transcription.push(node, tangent, impulse.times(constraint.drag));
        }
        (site, impulse)
    }

    /// The switch equations of the gaps that close, the impacts, and the projection onto `mode`.
    fn join(&mut self, junction: &mut Junction, mode: &Mode, velocity: &[f64]) {
        let impacts = std::mem::take(&mut junction.impacts);
        let place = |contact: &Contact| self.group.tables().point(contact, &self.group.frames).0;
        let normals = |mode: &Mode| {
            Vec::from_iter(
                mode.constraints.iter().filter(|c| c.axis == Axis::Gap).map(|c| c.contact),
            )
        };
        let mut closed = junction.mode.map_or_else(Vec::new, normals);
        let before = closed.len();
        for contact in impacts.iter().map(|impact| &impact.mode).chain([mode]).flat_map(normals) {
            let beside = || {
                closed.iter().filter(|other| other.couple.interface() == contact.couple.interface())
            };
            if beside().count() < 2
                && beside()
                    .all(|other| (place(other) - place(&contact)).norm() > 1e-2 * self.task.length)
            {
                closed.push(contact);
            }
        }
        for contact in closed[before..].iter().filter(|_| junction.mode.is_some()) {
            let (site, pin) = (
                self.site(&junction.node, contact, Axis::Gap),
                self.transcription.program.constraint(ZERO, self.task.length),
            );
            self.transcription.add_value(pin, 1.0, site);
        }

        // An inelastic impact on constraints that the mode goes on to hold is part of its projection.
        let mut projection = vec![0.0; mode.constraints.len()];
        for (number, impact) in impacts.iter().enumerate() {
            let places = impact
                .mode
                .constraints
                .iter()
                .map(|c| mode.constraints.iter().position(|own| own == c));
            match places.collect::<Option<Vec<usize>>>() {
                Some(places) if number + 1 == impacts.len() || !mode.constraints.is_empty() => {
                    places
                        .iter()
                        .zip(&impact.impulses)
                        .for_each(|(&k, impulse)| projection[k] += impulse);
                }
                _ => {
                    junction.node = self.jump(
                        &junction.node,
                        &impact.mode,
                        &impact.impulses,
                        &impact.velocity,
                        true,
                    )
                }
            }
        }
        // It is a sum over a series that was cut short, which may pull.
        if impacts.len() > 1 {
            projection.fill(0.0);
        }
        if !mode.constraints.is_empty()
            && (!impacts.is_empty() || closed.len() > before && junction.mode.is_some())
        {
            junction.node = self.jump(&junction.node, mode, &projection, velocity, false);
        }
    }

    fn jump(
        &mut self,
        before: &Node,
        mode: &Mode,
        impulses: &[f64],
        velocity: &[f64],
        rebounds: bool,
    ) -> Node {
        let after = self.transcription.jump(&self.group, before, velocity);
        for (constraint, &guess) in mode.constraints.iter().zip(impulses) {
            let normal = constraint.axis == Axis::Gap;
            let (site, _) = self.load(
                &after,
                constraint,
                guess,
                if normal && guess > 0.0 { POSITIVE } else { FREE },
            );
            let still = self.transcription.program.constraint(ZERO, self.task.speed);
            self.transcription.add_rate(still, 1.0, site, &after);
            if normal && rebounds {
                let restitution =
                    self.group.tables().material(constraint.contact.bodies).restitution;
                self.transcription.add_rate(still, restitution, site, before);
            }
        }
        after
    }

    /// The row of an inequality that has `value` now, if it is worth listing.
    fn inequality(&mut self, value: f64, unit: f64, near: f64) -> Option<Sum> {
        let bounds = [(0.1 * value).min(MARGIN * unit), f64::INFINITY];
        (TIED * unit < value && value < near * unit)
            .then(|| self.transcription.program.constraint(bounds, unit))
    }

    /// The row of a gap that is open now, if it is near. Its margin also covers the way to the next
    /// point where it is checked.
    fn clearance(&mut self, gap: f64, near: f64) -> Option<Sum> {
        let unit = self.task.length;
        let bounds = [(0.4 * gap).min(CLEARANCE * unit), f64::INFINITY];
        (TIED * unit < gap && gap < near * unit)
            .then(|| self.transcription.program.constraint(bounds, unit))
    }

    /// A guard at a stage: an equation if it ends the element there, and else an inequality.
    fn guard(
        &mut self,
        mode: &Mode,
        guard: Guard,
        (value, ends, last): (f64, bool, bool),
        node: &Node,
        impulses: &[Value],
    ) {
        let (Guard::Cone(c, _) | Guard::Slide(c, _) | Guard::Feature(c, _)) = guard else { return };
        let contact = &mode.constraints[c].contact;
        let (unit, near) = match guard {
            Guard::Feature(..) => (self.task.length, if last { f64::INFINITY } else { NEAR }),
            Guard::Slide(..) => (self.task.speed, f64::INFINITY),
            _ => (self.transcription.impulse_unit(&self.group, contact), f64::INFINITY),
        };
        let sum = if ends {
            Some(self.transcription.program.constraint(ZERO, unit))
        } else {
            self.inequality(value, unit, near)
        };
        let Some(sum) = sum else { return };
        match guard {
            Guard::Feature(_, side) => {
                let site = self.transcription.site(
                    &self.group,
                    node,
                    contact,
                    Source::Margin(*contact, side),
                );
                self.transcription.add_value(sum, 1.0, site);
            }
            Guard::Slide(_, sign) => {
                let site = self.site(node, contact, Axis::Slip);
                self.transcription.add_rate(sum, sign, site, node);
            }
            Guard::Cone(_, sign) => {
                let (friction, program) = (
                    self.group.tables().material(contact.bodies).friction,
                    &mut self.transcription.program,
                );
                mode.holding(contact.couple.interface())
                    .for_each(|k| program.add(sum, friction, [impulses[k]]));
                program.add(sum, -sign, [impulses[c]]);
            }
            Guard::Gap(_) | Guard::Force(_) => {}
        }
    }

    /// Keeps the gaps that carry no force open at a stage. The end of an element looks farther.
    fn keep_apart(&mut self, mode: &Mode, node: &Node, last: bool) {
        let tables = self.task.system.tables();
        for couple in tables
            .part_pairs()
            .flat_map(|pair| tables.couples(pair))
            .filter(|&couple| !mode.loads(couple))
        {
            let found = tables.proximity(couple, &self.group.frames);
            if let Some(sum) = self.clearance(found.gap, if last { 2.5 * NEAR } else { NEAR }) {
                let site = self.transcription.site(
                    &self.group,
                    node,
                    &found.contact,
                    Source::Nearest(found.contact, Axis::Gap),
                );
                self.transcription.add_value(sum, 1.0, site);
            }
        }
    }

    /// Keeps a gap open where it is least, if that is between the stages, as when a corner passes.
    fn guard_passes(
        &mut self,
        mode: &Mode,
        start: (&Node, &Point),
        (nodes, points): (&[Node], &[Point]),
    ) {
        const SAMPLES: usize = 16;
        let (tables, radau) = (self.task.system.tables(), self.transcription.radau);
        let couples: Vec<Couple> = tables
            .part_pairs()
            .flat_map(|pair| tables.couples(pair))
            .filter(|&c| !mode.loads(c))
            .collect();
        let weights = |sample: usize| radau.interpolation(sample as f64 / SAMPLES as f64);
        let pose = |sample: usize| {
            let mut q = vec![0.0; start.1.q.len()];
            [start.1]
                .into_iter()
                .chain(points)
                .zip(weights(sample))
                .for_each(|(point, weight)| axpy(weight, &point.q, &mut q));
            q
        };
        let read = |sample: usize| {
            self.group.place(&pose(sample));
            Vec::from_iter(
                couples.iter().map(|&couple| tables.proximity(couple, &self.group.frames)),
            )
        };
        let readings: Vec<Vec<Proximity>> = (0..=SAMPLES).map(read).collect();
        for (sample, three) in (1..).zip(readings.windows(3)) {
            let mut node = None;
            for (k, found) in three[1].iter().enumerate() {
                // The least gap shifts as the solution moves, so the samples two away are held too.
                let gap = |sample: usize| {
                    readings.get(sample).map_or(f64::NEG_INFINITY, |all| all[k].gap)
                };
                let least = |at: usize| {
                    gap(at) < gap(at.wrapping_sub(1)).min(gap(at.wrapping_add(1)))
                        && gap(at) > MARGIN * self.task.length
                };
                let near = |at: usize| least(at) && gap(at) < 0.3 * NEAR * self.task.length;
                let dips = least(sample) || near(sample.wrapping_sub(2)) || near(sample + 2);
                let Some(sum) = dips.then(|| self.clearance(found.gap, 2.0 * NEAR)).flatten()
                else {
                    continue;
                };
                let ends = [start.0].into_iter().chain(nodes).zip(weights(sample));
                let node = node.get_or_insert_with(|| {
                    self.transcription.blend(&self.group, ends, &pose(sample))
                });
                let site = self.transcription.site(
                    &self.group,
                    node,
                    &found.contact,
                    Source::Nearest(found.contact, Axis::Gap),
                );
                self.transcription.add_value(sum, 1.0, site);
            }
        }
    }

    /// Adds the running costs of the state at a stage, times its weight in the quadrature.
    fn integrate(&mut self, node: &Node, inputs: &[Value], weight: Value) {
        let program = &mut self.transcription.program;
        for (demand, value) in self.task.demands.iter().zip(&node.q) {
            let error = value.minus(demand.target);
            program.add(self.objective, demand.running_weight, [error, error, weight]);
        }
        for (_, function) in
            self.task.functions.iter().filter(|(role, _)| *role == Role::RunningCost)
        {
            let block = program
                .block(Source::Function(function.clone()), [&node.q, &node.v, inputs].concat());
            (0..function.size())
                .for_each(|output| program.add_output(self.objective, weight, block, output));
        }
    }

    /// The constraints at the end of an interval, and the terminal costs at the last.
    fn constrain(&mut self, node: &Node, inputs: &[Value]) {
        let (task, interval, program) =
            (self.task, self.ends.len(), &mut self.transcription.program);
        let last = interval + 1 == task.intervals;
        for ((demand, &value), &unit) in
            task.demands.iter().zip(node.q.iter().chain(&node.v)).zip(&task.units)
        {
            let hard = (last && demand.hard).then_some([demand.target; 2]);
            for bounds in [demand.bounds].into_iter().chain(hard).filter(|&bounds| bounds != FREE) {
                let sum = program.constraint(bounds, unit);
                program.add(sum, 1.0, [value]);
            }
            program.add(
                self.objective,
                if last { demand.terminal_weight } else { 0.0 },
                [value.minus(demand.target); 2],
            );
        }
        for (role, function) in
            task.functions_at(interval).filter(|(role, _)| *role != Role::RunningCost)
        {
            let block = program
                .block(Source::Function(function.clone()), [&node.q, &node.v, inputs].concat());
            for output in 0..function.size() {
                let sum = match role {
                    Role::RunningCost | Role::TerminalCost => self.objective,
                    Role::TerminalEquality => program.constraint(ZERO, 1.0),
                    Role::PathConstraint | Role::TerminalConstraint => {
                        program.constraint([f64::NEG_INFINITY, 0.0], 1.0)
                    }
                };
                program.add_output(sum, Value::ONE, block, output);
            }
        }
    }
}
