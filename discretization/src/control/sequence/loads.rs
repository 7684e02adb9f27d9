//! The impulses of a mode's rows at a stage or in an impact, each as its [role](Role) has it.

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Friction, Law};

use super::Sequence;
use crate::mode::{Mode, Role};
use crate::transcription::{FREE, Node, Reading, Site, Value, ZERO};

/// A friction keeps the direction of the roll-out where its slip is below this share of the typical
/// speed. Else the corners of a face that stops would have no unique directions.
const LEAST_SLIP: f64 = 1e-4;

/// A row at one node, and its impulse.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub site: Site,
    pub impulse: Value,
    /// For the first row of a friction: the bound on its impulse, and its speed of slip if it turns.
    pub bound: Value,
    pub slip: Value,
}

/// What a roll-out has at a node.
pub(super) struct Rolled<'r> {
    pub impulses: &'r [f64],
    /// The directions of the frictions that turn. With none, they keep those that the mode began with.
    pub shares: &'r [f64],
    /// The length of the element. An impact has none.
    pub length: Option<Value>,
}

impl<M: Observable> Sequence<'_, M> {
    /// Applies the impulses of a mode's rows to a node. `bounds` gives those of a unilateral row.
    pub(super) fn load(
        &mut self,
        node: &Node,
        mode: &Mode,
        rolled: &Rolled,
        bounds: impl Fn(usize) -> [f64; 2],
    ) -> Vec<Load> {
        let (transcription, mut loads) = (&mut self.transcription, Vec::new());
        let stretch = |length: Value| length.times(transcription.program.guess(length).recip());
        let stretch = rolled.length.map_or(Value::ONE, stretch);
        for (row, (&key, &guess)) in mode.rows.keys.iter().zip(rolled.impulses).enumerate() {
            let bounds = if key.candidate().is_some() { bounds(row) } else { FREE };
            let unit = transcription.impulse_unit(&key);
            let mut leaders = mode.followers().filter(|&(own, ..)| own == row);
            let impulse = match mode.roles[row] == Role::Held || leaders.next().is_some() {
                true => transcription.program.variable(guess, bounds, unit),
                false => stretch.times(guess),
            };
            let site = transcription.site(node, key, Reading::Held);
            loads.push(Load { site, impulse, bound: Value::ZERO, slip: Value::ZERO });
        }
        self.share(mode, rolled.impulses, stretch, &loads);
        for law in &mode.rows.laws {
            if let Law::Friction(friction) = law {
                self.rub(node, mode, friction, rolled, &mut loads);
            }
        }
        loads.iter().for_each(|load| self.transcription.push(node, load.site, load.impulse));
        loads
    }

    /// Lets each redundant corner that [follows](Mode::followers) the held ones gain as they do.
    fn share(&mut self, mode: &Mode, guesses: &[f64], stretch: Value, loads: &[Load]) {
        let followers = Vec::from_iter(mode.followers());
        for leaders in followers.chunk_by(|a, b| a.0 == b.0) {
            let row = leaders[0].0;
            let unit = self.transcription.impulse_unit(&mode.rows.keys[row]);
            let (program, terms) =
                (&mut self.transcription.program, leaders.iter().map(|own| (own.1, own.2)));
            let sum = program.constraint(ZERO, unit);
            for (row, weight) in terms.chain([(row, -1.0)]) {
                program.add(sum, weight, [loads[row].impulse]);
                program.add(sum, -weight * guesses[row], [stretch]);
            }
        }
    }

    /// States the bound of a friction, and the impulses that are shares of it.
    fn rub(
        &mut self,
        node: &Node,
        mode: &Mode,
        friction: &Friction,
        rolled: &Rolled,
        loads: &mut [Load],
    ) {
        let first = friction.rows.start;
        let unit = self.transcription.impulse_unit(&mode.rows.keys[first]);
        let normals = loads[friction.normals.clone()].iter().map(|normal| normal.impulse);
        let mut terms = Vec::from_iter(normals.map(|normal| normal.times(friction.coefficient)));
        let lasting = rolled.length.filter(|_| friction.constant > 0.0);
        terms.extend(lasting.map(|length| length.times(friction.constant)));
        let bound = self.transcription.program.name(&terms, unit);
        loads[first].bound = bound;
        for row in friction.rows.clone() {
            if let Role::Tied(share) | Role::Turning(share) = mode.roles[row] {
                loads[row].impulse = bound.times(share);
            }
        }
        if matches!(mode.roles[first], Role::Turning(_)) && !rolled.shares.is_empty() {
            let rows = friction.rows.clone();
            self.turn(node, &rolled.shares[rows.clone()], unit, &mut loads[rows]);
        }
    }

    /// Makes the direction `e` of a friction an unknown, with `slip + σ e = 0` and `|e| = 1`. That stays
    /// regular as the speed `σ` goes to zero.
    fn turn(&mut self, node: &Node, shares: &[f64], unit: f64, loads: &mut [Load]) {
        let (transcription, speed, bound) =
            (&mut self.transcription, self.task.speed, loads[0].bound);
        let rates =
            loads.iter().zip(shares).map(|(own, e)| e * transcription.guess_rate(own.site, node));
        let guess = -rates.sum::<f64>();
        let slip = transcription.program.variable(guess, FREE, speed);
        let size = transcription.program.constraint([1.0; 2], 2.0);
        for (load, &share) in loads.iter_mut().zip(shares) {
            let program = &mut transcription.program;
            let (direction, along) =
                (program.variable(share, FREE, 1.0), program.constraint(ZERO, speed));
            program.add(size, 1.0, [direction; 2]);
            program.add(along, 1.0, [slip, direction]);
            program.add(along, LEAST_SLIP * speed, [direction.minus(share)]);
            load.impulse = program.product(bound, direction, unit);
            transcription.add_rate(along, 1.0, load.site, node);
        }
        loads[0].slip = slip;
    }
}
