//! The FESD-J problem on one contact sequence.
//!
//! A roll-out gives the mode of every element and the switch that ends it. On that branch the MPCC
//! is a smooth program: held coordinates are equalities, each switch time is a variable with its
//! switch equation, and the other side of each complementarity is an inequality. Complementarity is
//! then exact at every iterate.

mod demands;
mod guards;

use tangere_model::kernel::{Axis, Contact};

use super::descent::Motion;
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
}
