//! An interval of a sequence: its inputs, and the lengths of its phases.

use tangere_model::kernel::tree::Observable;

use super::{Junction, Sequence};
use crate::mode::Guard;
use crate::record::Piece;
use crate::transcription::{Sum, Value, ZERO};

/// A phase shorter than this share of an interval is left out, and its two switches become one.
/// That ends a series of impacts, and changes the branch where the solver shrank a phase away.
const BRIEF: f64 = 4e-3;
/// The solver may shrink a phase to this share. It is below [`BRIEF`], so the next sequence drops it.
const SHORTEST: f64 = 0.5 * BRIEF;

/// The elements between two switches. They share its length in fixed parts.
struct Phase<'p> {
    pieces: &'p [Piece],
    /// Its length in the roll-out.
    duration: f64,
    /// Whether it is stated. If not, its impacts pass to the next that is.
    is_kept: bool,
    /// The guard that ends it, unless the end of the interval does.
    switch: Option<Guard>,
    /// Whether the next phase starts with no impact.
    ends_smoothly: bool,
}

/// The phases of an interval of length `span`.
fn phases(pieces: &[Piece], span: f64, ends_horizon: bool) -> Vec<Phase<'_>> {
    let all = Vec::from_iter(pieces.split_inclusive(|piece| piece.ended_by.is_some()));
    let mut phases = Vec::from_iter(all.iter().enumerate().map(|(number, &pieces)| {
        let duration: f64 = pieces.iter().map(|piece| piece.length).sum();
        let next = all.get(number + 1);
        Phase {
            pieces,
            duration,
            // The very last phase stays, so that an impact just before the end still counts.
            is_kept: duration >= BRIEF * span || (ends_horizon && next.is_none()),
            switch: pieces.last().and_then(|last| last.ended_by),
            ends_smoothly: next.is_some_and(|next| next[0].impacts.is_empty()),
        }
    }));
    if let Some(last) = phases.iter_mut().rfind(|phase| phase.is_kept) {
        last.switch = None;
    }
    phases
}

impl<M: Observable> Sequence<'_, M> {
    /// States the next interval, whose roll-out had these pieces, the input `u` and the length `span`.
    pub(super) fn add_interval<'p>(
        &mut self,
        junction: &mut Junction<'p>,
        pieces: &'p [Piece],
        u: &[f64],
        span: f64,
    ) -> Option<()> {
        let inputs = self.add_inputs(u);
        let phases = phases(pieces, span, self.ends.len() + 1 == self.task.intervals);
        let total = match phases.iter().filter(|phase| phase.is_kept).count() {
            0 => return None,
            1 => None,
            _ => Some(self.add_total_length(span)),
        };
        for phase in &phases {
            if !phase.is_kept {
                junction.impacts.extend(phase.pieces.iter().flat_map(|piece| &piece.impacts));
                continue;
            }
            let length = match total {
                None => self.horizon.times(self.interval_share()),
                Some(total) => self.add_phase_length(phase, total, span),
            };
            for (k, piece) in phase.pieces.iter().enumerate() {
                junction.impacts.extend(&piece.impacts);
                let own = length.times(piece.length / phase.duration);
                let switch = phase.switch.filter(|_| k + 1 == phase.pieces.len());
                self.add_element(junction, piece, own, &inputs, switch)?;
            }
        }
        self.constrain(&junction.node, &inputs);
        self.inputs.push(inputs);
        self.ends.push(junction.node.clone());
        Some(())
    }

    /// The share of the horizon that an interval has.
    fn interval_share(&self) -> f64 {
        (self.task.intervals as f64).recip()
    }

    /// The whole input of an interval, which starts at `u`, with its running cost.
    fn add_inputs(&mut self, u: &[f64]) -> Vec<Value> {
        let (task, share) = (self.task, self.interval_share());
        let program = &mut self.transcription.program;
        let mut inputs = Vec::from_iter(task.base.iter().copied().map(Value::constant));
        for (input, &guess) in task.inputs.iter().zip(u) {
            let value = program.variable(guess, input.range, input.unit);
            program.add(self.objective, input.weight * share, [value, value, self.horizon]);
            inputs[input.entry] = value.plus(task.base[input.entry]);
        }
        task.spread(u, &mut self.group.forcing.input);
        inputs
    }

    /// The row that makes the lengths of the phases sum to that of their interval.
    fn add_total_length(&mut self, span: f64) -> Sum {
        let share = self.interval_share();
        let total = self.transcription.program.constraint(ZERO, span);
        self.transcription.program.add(total, -share, [self.horizon]);
        total
    }

    /// The length of one of several phases, with its step equilibration.
    fn add_phase_length(&mut self, phase: &Phase, total: Sum, span: f64) -> Value {
        let (duration, share) = (phase.duration, self.interval_share());
        let program = &mut self.transcription.program;
        let length = match phase.switch {
            // A gap that closes with no impact does so tangentially, and does not fix a time.
            Some(Guard::Gap(_)) if phase.ends_smoothly => {
                self.horizon.times(share * duration / span)
            }
            _ => program.variable(duration, [SHORTEST * span, f64::INFINITY], span),
        };
        program.add(total, 1.0, [length]);
        let stretch = length.minus(duration).times(duration.max(BRIEF * span).recip());
        program.add(Sum::objective(1.0), self.safeguards.equilibration, [stretch; 2]);
        self.stretches.push(stretch);
        length
    }
}
