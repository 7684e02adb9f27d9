//! The FESD-J problem on one contact sequence.
//!
//! A roll-out gives the mode of every element and the switch that ends it. On that branch the MPCC
//! is a smooth program: held coordinates are equalities, each switch time is a variable with its
//! switch equation, and the other side of each complementarity is an inequality. Complementarity is
//! then exact at every iterate.

mod elements;
mod guards;
mod impacts;
mod intervals;
mod loads;
mod requirements;

use tangere_model::kernel::tree::Observable;

use super::motion::Motion;
use super::plant::Plant;
use super::task::Task;
use super::view::Viewed;
use crate::fesd::{Dynamics, Element};
use crate::group::Group;
use crate::mode::Mode;
use crate::record::{Impact, Piece};
use crate::transcription::{Node, Sum, Transcription, Units, Value};
use impacts::closed_gaps;

/// The first [step equilibration](Safeguards::equilibration), which is too light to move a switch
/// that matters.
const EQUILIBRATION: f64 = 1e-2;
/// The first and the largest [radius of trust](Safeguards::trust).
const TRUST: f64 = 0.6;
/// A solution that goes this share of the radius is on its edge. An interior point never reaches it.
const ON_EDGE: f64 = 0.98;

/// What keeps a solution near the roll-out that its sequence came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Safeguards {
    /// The paper's step equilibration `C_h` of (19): the cost of stretching a phase by its own length, as a
    /// share of the cost. It settles the times of impacts that are too weak to matter.
    pub equilibration: f64,
    /// How far a body may move, as a share of a typical one. Farther, unlisted gaps could close.
    pub trust: f64,
    /// The share of its size that a small gap has to keep. Else round after round would wear it away.
    pub kept: f64,
    /// Whether the contacts that carry next to no force may open, as complementarity pairs.
    pub has_pairs: bool,
}

impl Safeguards {
    /// Scales the region of trust, up to its first size.
    pub fn widen(&mut self, factor: f64) {
        self.trust = (factor * self.trust).min(TRUST);
    }
}

impl Default for Safeguards {
    fn default() -> Self {
        Self { equilibration: EQUILIBRATION, trust: TRUST, kept: 1.0, has_pairs: false }
    }
}

/// The program of a sequence, and where its answer is.
pub(super) struct Sequence<'a, M: Observable> {
    task: &'a Task,
    /// What users see of a state, unless that is the state itself.
    view: Option<Viewed<M>>,
    group: Group<M>,
    dynamics: Dynamics,
    element: Element,
    pub transcription: Transcription<M>,
    /// The number of complementarity pairs.
    pub pairs: usize,
    objective: Sum,
    unit: f64,
    safeguards: Safeguards,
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

impl<'a, M: Observable> Sequence<'a, M> {
    /// Whether the motions of a plant can be stated. A user's force is stated on the coordinates.
    pub fn can_state(mechanics: &M, task: &Task) -> bool {
        mechanics.extra().is_none() && (task.force.is_none() || task.coordinates.is_plain())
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
        unit: f64,
        safeguards: Safeguards,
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
            view: (!task.coordinates.is_plain()).then(|| Viewed::from(plant)),
            group,
            dynamics: Dynamics::default(),
            element,
            transcription,
            pairs: 0,
            objective,
            unit,
            safeguards,
            horizon,
            stretches: Vec::new(),
            moves: Vec::new(),
            inputs: Vec::new(),
            ends: Vec::new(),
        };
        this.transcription.program.add(objective, task.time_weight, [horizon]);
        let (q, v) = task.start.split_at(task.positions());
        let node = Node::constant(q, v);
        let mut junction = Junction { node, mode: None, impacts: Vec::new() };
        for (pieces, u) in intervals.iter().zip(&motion.inputs) {
            this.add_interval(&mut junction, pieces, u, motion.horizon() / task.intervals as f64)?;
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
        (objective - self.safeguards.equilibration * uneven) * self.unit
    }

    /// Whether a solution is held back by the region of trust.
    pub fn is_confined(&self, x: &[f64]) -> bool {
        self.moves.iter().any(|moved| moved.at(x).abs() > ON_EDGE * self.safeguards.trust)
    }

    /// The motion of a solution.
    pub fn motion(&self, x: &[f64]) -> Motion {
        let mut motion = Motion::resting(self.task);
        motion.states[0][self.task.start.len()] = self.horizon.at(x);
        for (k, (node, inputs)) in self.ends.iter().zip(&self.inputs).enumerate() {
            let state = &mut motion.states[k + 1];
            *state = self.transcription.configuration(node, |value| value.at(x));
            state.extend(node.v.iter().chain([&self.horizon]).map(|value| value.at(x)));
            let entries = self.task.inputs.iter().map(|input| input.entry);
            motion.inputs[k] = entries.map(|own| inputs[own].at(x) - self.task.base[own]).collect();
        }
        motion
    }
}
