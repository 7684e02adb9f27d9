//! An element of a sequence: its stages, and the rows of its mode at each.

use tangere_model::kernel::Level;
use tangere_model::kernel::tree::Observable;

use super::guards::Check;
use super::impacts::closed_gaps;
use super::loads::{Load, Rolled};
use super::{Junction, Sequence};
use crate::group::Point;
use crate::mode::{Guard, Mode, Role};
use crate::record::Piece;
use crate::transcription::{Drive, Node, POSITIVE, UserForce, Value, ZERO};

/// A force is near its switch if it would take more than the horizon to give this share of the typical speed.
const FAINT: f64 = 0.5;
/// A force that pulls in the roll-out, by its error, may pull this many times as hard. So the solver
/// starts inside its bounds.
const PULL: f64 = 2.0;

/// A stage in the program, and in the roll-out.
struct Stage<'s> {
    node: &'s Node,
    guess: &'s Point,
    /// The length of its element.
    length: Value,
    is_last: bool,
    /// The guard that is zero there, as it ends the element.
    switch: Option<Guard>,
}

impl<M: Observable> Sequence<'_, M> {
    /// States the element of a piece after a junction, and moves the junction to its end. It fails
    /// if the piece cannot be solved again.
    pub(super) fn add_element<'p>(
        &mut self,
        junction: &mut Junction<'p>,
        piece: &'p Piece,
        length: Value,
        inputs: &[Value],
        switch: Option<Guard>,
    ) -> Option<()> {
        let (task, mode) = (self.task, &*piece.mode);
        let start = self.solve_again(piece)?;
        self.join(junction, mode, &start.v);

        junction.node = self.transcription.centred(&junction.node);
        let guesses = self.element.stages.clone();
        let function =
            task.force.as_ref().map(|function| UserForce { function, offsets: &task.offsets });
        let drive = Drive { constant: &[], input: inputs, function };
        let mut nodes = self.transcription.element(&junction.node, length, &drive, &guesses);
        let weights = self.transcription.collocation.radau.weights();
        let (closed, mut may_open) = (Vec::from_iter(closed_gaps(mode)), false);
        for (i, (node, guess)) in nodes.iter().zip(&guesses).enumerate() {
            let is_last = i + 1 == guesses.len();
            let stage = Stage { node, guess, length, is_last, switch: switch.filter(|_| is_last) };
            may_open = self.add_mode(piece, stage);
            // The next junction knows which gaps close at the end.
            if !is_last {
                self.keep_apart(&closed, node, false);
            }
            self.integrate(node, inputs, length.times(weights[i]), is_last);
        }
        self.confine(nodes.last()?);
        self.guard_passes(&closed, &junction.node, &nodes);

        (junction.node, junction.mode) = (nodes.pop()?, Some(mode));
        // The stages hold the gaps and not their rates, so the velocity is projected as in a roll-out.
        if !mode.rows.is_empty() && !may_open {
            let (none, velocity) = (vec![0.0; mode.rows.len()], self.element.end.v.clone());
            junction.node = self.jump(&junction.node, mode, &none, &velocity, false);
        }
        Some(())
    }

    /// Finds the stages of a piece. Returns its start, where the group is then placed.
    fn solve_again(&mut self, piece: &Piece) -> Option<Point> {
        let mut start = Point::default();
        start.unpack(0.0, &piece.state, self.group.layout());
        self.dynamics.mode_mut().clone_from(&piece.mode);
        let (group, dynamics) = (&mut self.group, &mut self.dynamics);
        if !self.element.recall(&piece.stages, piece.length) {
            self.element.replay(group, dynamics, &mut start.clone(), piece.length).ok()?;
        }
        group.place(&start.q, &start.v);
        Some(start)
    }

    /// States the mode of a piece at a stage: its impulses, its held rows and its guards. Returns
    /// whether a contact may open there.
    fn add_mode(&mut self, piece: &Piece, stage: Stage) -> bool {
        let Stage { node, guess, length, is_last, switch } = stage;
        let (mode, has_pairs) = (&*piece.mode, self.safeguards.has_pairs);
        self.dynamics.manifold.observe(&mut self.group, guess, Level::Velocity);
        let impulses = Vec::from_iter(guess.forces.iter().map(|force| piece.length * force));
        let rolled = Rolled { impulses: &impulses, shares: &guess.shares, length: Some(length) };
        let loads = self.load(node, mode, &rolled, |row| match switch {
            Some(Guard::Force(ending)) if ending == row => ZERO,
            _ if has_pairs => POSITIVE,
            _ => [(PULL * impulses[row]).min(0.0), f64::INFINITY],
        });
        let may_open = self.hold(node, mode, &loads, piece.length);
        for &guard in &mode.guards {
            let value = self.dynamics.manifold.value(guard, &mut self.group, guess)
                * if guard.needs_forces() { piece.length } else { 1.0 };
            let check = Check { guard, value, ends: switch == Some(guard), is_last };
            self.guard(mode, check, node, &loads);
        }
        may_open
    }

    /// Keeps the positions at the end of an element within the region of trust.
    fn confine(&mut self, end: &Node) {
        let program = &mut self.transcription.program;
        for (&value, unit) in end.q.iter().zip(&self.task.units) {
            program.confine(value, self.safeguards.trust * unit);
            self.moves.push(value.minus(program.guess(value)).times(unit.recip()));
        }
    }

    /// Keeps each held row at zero at a stage: its value if it has one, and else its rate. Returns
    /// whether any is a pair instead, as its force in an element of this length is next to none.
    fn hold(&mut self, node: &Node, mode: &Mode, loads: &[Load], length: f64) -> bool {
        let mut may_open = false;
        for row in (0..loads.len()).filter(|&row| mode.roles[row] == Role::Held) {
            let (key, impulse) = (&mode.rows.keys[row], loads[row].impulse);
            let faint = FAINT * self.transcription.impulse_unit(key) * length / self.task.horizon;
            let program = &mut self.transcription.program;
            if self.safeguards.has_pairs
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
