//! The FESD-J problem on one contact sequence.
//!
//! A roll-out gives the mode of every element and the switch that ends it. On that branch the MPCC
//! is a smooth program: held coordinates are equalities, each switch time is a variable with its
//! switch equation, and the other side of each complementarity is an inequality. Complementarity is
//! then exact at every iterate.

mod demands;
mod guards;
mod impacts;

use std::sync::Arc;

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Level, Rows};

use super::motion::Motion;
use super::plant::Plant;
use super::task::{Function, Task};
use super::view::Viewed;
use crate::fesd::{Dynamics, Element};
use crate::group::{Group, Point};
use crate::log::{Impact, Piece};
use crate::mode::{Guard, Mode, Role};
use crate::transcription::{
    Drive, FREE, Node, POSITIVE, Reading, Site, Sum, Transcription, Units, UserForce, Value, ZERO,
};
use guards::Check;
use impacts::closed_gaps;

/// A phase shorter than this share of an interval is left out, and its two switches become one.
/// That ends a series of impacts, and changes the branch where the solver shrank a phase away.
const BRIEF: f64 = 4e-3;

/// A force is near its switch if it would take more than the horizon to give this share of the typical speed.
const FAINT: f64 = 0.5;

/// What keeps a solution near the roll-out that its sequence came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Restraint {
    /// The paper's step equilibration `C_h`: the price of stretching a phase by its own length, as a
    /// share of the cost. It settles the times of impacts that are too weak to matter.
    pub equilibration: f64,
    /// How far a body may move, as a share of the smallest. Farther, unlisted gaps could close.
    pub trust: f64,
    /// The share of its size that a small gap has to keep. Else round after round would wear it away.
    pub kept: f64,
    /// Whether the contacts that carry next to no force may open, as complementarity pairs.
    pub has_pairs: bool,
}

impl Restraint {
    /// Scales the region of trust, up to its first size.
    pub fn widen(&mut self, factor: f64) {
        self.trust = (factor * self.trust).min(Self::default().trust);
    }
}

impl Default for Restraint {
    fn default() -> Self {
        Self { equilibration: 1e-2, trust: 0.6, kept: 1.0, has_pairs: false }
    }
}

/// The program of a sequence, and where its answer is.
pub(super) struct Sequence<'a, M: Observable> {
    task: &'a Task,
    /// What users see of a state, unless that is the state itself.
    view: Option<Function>,
    group: Group<M>,
    dynamics: Dynamics,
    element: Element,
    pub transcription: Transcription<M>,
    /// The number of complementarity pairs.
    pub pairs: usize,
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

/// A row of a mode at one node, and its own impulse. A friction that is tied to its bound has none.
#[derive(Clone, Copy)]
struct Load {
    site: Site,
    impulse: Value,
}

impl<'a, M: Observable> Sequence<'a, M> {
    /// Whether the motions of a plant can be stated.
    pub fn can_state(mechanics: &M) -> bool {
        let mut lasting = Rows::default();
        mechanics.list_rows(std::iter::empty(), 1.0, &mut lasting);
        Transcription::can_state(mechanics, &lasting)
    }

    /// Whether a gap and its impulse are the whole law of each contact, so that a pair states it.
    pub fn has_pairs(mechanics: &M) -> bool {
        let mut placement = mechanics.placement();
        mechanics.place(mechanics.start().0, mechanics.start().1, &mut placement);
        let gaps =
            mechanics.interfaces().iter().filter_map(|&own| mechanics.candidates(own).next());
        let mut laws =
            gaps.map(|gap| mechanics.coefficients::<f64>(&mechanics.read(&placement, gap).row));
        laws.all(|law| law.friction == 0.0 && law.restitution == 0.0)
    }

    /// The problem about a roll-out, with its objective in units of `unit`.
    pub fn new(
        plant: &Plant<M>,
        task: &'a Task,
        motion: &Motion,
        intervals: &[Vec<Piece>],
        stages: usize,
        (unit, restraint): (f64, Restraint),
    ) -> Option<Self> {
        let mut group = Group::new(&plant.whole);
        group.forcing.field = task.field();
        let units = Units { length: task.length, speed: task.speed };
        let mut transcription =
            Transcription::new(&plant.whole, stages, units, task.layout().inputs);
        let horizon = transcription.program.variable(motion.horizon(), task.horizons, task.horizon);
        let (element, objective) = (Element::new(stages), Sum::objective(unit));
        let mut this = Self {
            task,
            view: (!task.coordinates.is_plain()).then(|| Arc::new(Viewed::from(plant)) as Function),
            group,
            dynamics: Dynamics::default(),
            element,
            transcription,
            pairs: 0,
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
        let node = Node::constant(&task.start[..task.size()], &task.start[task.size()..]);
        let mut junction = Junction { node, mode: None, impacts: Vec::new() };
        for (pieces, u) in intervals.iter().zip(&motion.inputs) {
            this.interval(&mut junction, pieces, u, motion.horizon() / task.intervals as f64)?;
        }
        let Junction { node, mode, .. } = &junction;
        this.keep_apart(
            &Vec::from_iter(mode.iter().flat_map(|mode| closed_gaps(mode))),
            node,
            true,
        );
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
                self.task.inputs.iter().map(|input| inputs[input.entry].at(x)).collect();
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
            (vec![Value::constant(0.0); task.layout().inputs], (task.intervals as f64).recip());
        for (input, &guess) in task.inputs.iter().zip(u) {
            let value = program.variable(guess, [-input.limit, input.limit], input.unit);
            program.add(self.objective, input.weight * share, [value, value, self.horizon]);
            inputs[input.entry] = value;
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
        start.unpack(0.0, &piece.state, self.group.layout());
        self.dynamics.mode_mut().clone_from(mode);
        self.element
            .replay(&mut self.group, &mut self.dynamics, &mut start.clone(), piece.length)
            .then_some(())?;
        self.group.place(&start.q, &start.v);
        self.join(junction, mode, &start.v);

        let (task, guess) = (self.task, self.element.stages.clone());
        let function =
            task.force.as_ref().map(|function| UserForce { function, offsets: &task.offsets });
        let drive = Drive { constant: &[], input: inputs, function };
        let mut stages = self.transcription.element(&junction.node, length, &drive, &guess);
        let weights = self.transcription.collocation.radau.weights();
        let (closed, mut may_open) = (Vec::from_iter(closed_gaps(mode)), false);
        for (i, (node, point)) in stages.iter().zip(&guess).enumerate() {
            let is_last = i + 1 == guess.len();
            let switch = switch.filter(|_| is_last);
            self.dynamics.manifold.observe(&mut self.group, point, Level::Velocity);
            let impulses = Vec::from_iter(point.forces.iter().map(|force| piece.length * force));
            let has_pairs = self.restraint.has_pairs;
            let loads = self.load(node, mode, &impulses, |row| match switch {
                Some(Guard::Force(ending)) if ending == row => ZERO,
                _ if has_pairs => POSITIVE,
                _ => [(2.0 * impulses[row]).min(0.0), f64::INFINITY],
            });
            may_open = self.hold(node, mode, &loads, piece.length);
            for &guard in &mode.guards {
                let value = self.dynamics.manifold.value(guard, &self.group, point)
                    * if guard.needs_forces() { piece.length } else { 1.0 };
                let check = Check { guard, value, ends: switch == Some(guard), is_last };
                self.guard(mode, check, node, &loads);
            }
            // The next junction knows which gaps close at the end.
            if !is_last {
                self.keep_apart(&closed, node, false);
            }
            self.integrate(node, inputs, length.times(weights[i]), is_last);
        }
        for ((&value, &guess), unit) in
            stages.last()?.q.iter().zip(&guess.last()?.q).zip(&task.units)
        {
            self.transcription.program.confine(value, self.restraint.trust * unit);
            self.moves.push(value.minus(guess).times(unit.recip()));
        }
        self.guard_passes(&closed, (&junction.node, &start), (&stages, &guess));
        (junction.node, junction.mode) = (stages.pop()?, Some(mode));
        if !mode.rows.is_empty() && !may_open {
            let (none, velocity) = (vec![0.0; mode.rows.len()], self.element.end.v.clone());
            junction.node = self.jump(&junction.node, mode, &none, &velocity, false);
        }
        Some(())
    }

    /// Applies the impulses of a mode's rows to a node. `bounds` gives those of a unilateral row.
    fn load(
        &mut self,
        node: &Node,
        mode: &Mode,
        guesses: &[f64],
        bounds: impl Fn(usize) -> [f64; 2],
    ) -> Vec<Load> {
        let (transcription, mut loads) = (&mut self.transcription, Vec::new());
        for (row, &key) in mode.rows.keys.iter().enumerate() {
            let bounds = if key.candidate().is_some() { bounds(row) } else { FREE };
            let unit = transcription.impulse_unit(&key);
            let impulse = match mode.roles[row] {
                Role::Held => transcription.program.variable(guesses[row], bounds, unit),
                Role::Redundant(_) => Value::constant(guesses[row]),
                Role::Tied(_) | Role::Turning(_) => Value::ZERO,
            };
            let site = transcription.site(node, key, Reading::Held);
            transcription.push(node, site, impulse);
            loads.push(Load { site, impulse });
        }
        for friction in mode.rows.frictions() {
            for row in friction.rows.clone() {
                let Role::Tied(share) = mode.roles[row] else { continue };
                for normal in &loads[friction.normals.clone()] {
                    let impulse = normal.impulse.times(share * friction.coefficient);
                    transcription.push(node, loads[row].site, impulse);
                }
            }
        }
        loads
    }

    /// Keeps each held row at zero at a stage: its value if it has one, and else its rate. Returns
    /// whether any is a pair instead, as its force in an element of this length is next to none.
    fn hold(&mut self, node: &Node, mode: &Mode, loads: &[Load], length: f64) -> bool {
        let mut may_open = false;
        for row in (0..loads.len()).filter(|&row| mode.roles[row] == Role::Held) {
            let (key, impulse) = (&mode.rows.keys[row], loads[row].impulse);
            let faint = FAINT * self.transcription.impulse_unit(key) * length / self.task.horizon;
            let program = &mut self.transcription.program;
            if self.restraint.has_pairs
                && key.candidate().is_some()
                && impulse != Value::ZERO
                && program.guess(impulse) < faint
            {
                let gap = program.complement(impulse, self.task.length);
                self.transcription.add_value(gap, 1.0, loads[row].site);
                (may_open, self.pairs) = (true, self.pairs + 1);
            } else if key.has_value() {
                let closed = program.constraint(ZERO, self.task.length);
                self.transcription.add_value(closed, 1.0, loads[row].site);
            } else {
                let still = self.transcription.program.constraint(ZERO, self.task.speed);
                self.transcription.add_rate(still, 1.0, loads[row].site, node);
            }
        }
        may_open
    }
}
