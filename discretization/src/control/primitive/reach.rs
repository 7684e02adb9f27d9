//! Inverse kinematics, by damped least squares within the ranges of the joints.
//!
//! It is asked thousands of times in a search, nearly always close to its last answer.

use std::f64::consts::PI;

use glam::DVec3;
use tangere_model::kernel::linear::{Lu, axpy, largest, zero};

use super::hand::Hand;
use super::workspace::Workspace;
use crate::control::frame::{Frame, turn};
use crate::control::random::Random;

const ITERATIONS: usize = 60;
/// A target is reached to this share of the hand's size, and to so many radians.
const NEAR: f64 = 2e-3;
/// A radian counts as so many of the hand's sizes, or as this few if the arm cannot have every pose.
const TURN: [f64; 2] = [0.1, 6.0];
/// The most that a step turns a joint, in radians.
const LONGEST: f64 = 0.5;
/// A joint keeps this share of its range from each stop, where a servo would have no room to act.
const SPARE: f64 = 0.005;

/// Where a hand should be.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub hand: &'a Hand,
    pub palm: Frame,
    /// The point that counts most, in the palm's frame.
    pub point: DVec3,
}

impl Workspace<'_> {
    /// Moves the arms of a configuration towards some targets. Returns whether they got there.
    pub(super) fn reach_for(&mut self, q: &mut Vec<f64>, targets: &[Target]) -> bool {
        let (task, coordinates) = (self.task, &self.anatomy.coordinates);
        let mut arm = Vec::from_iter(targets.iter().flat_map(|own| own.hand.arm.iter().copied()));
        arm.sort_unstable();
        arm.dedup();
        let (mut rows, mut errors, mut step) = (Vec::new(), Vec::new(), vec![0.0; task.size()]);
        let (mut matrix, mut change, mut moved) = (Lu::default(), Vec::new(), q.clone());
        let (size, mut last) = (largest(targets.iter().map(|own| own.hand.size)), f64::INFINITY);
        for _ in 0..ITERATIONS {
            let is_near = self.linearise(q, targets, &arm, (&mut rows, &mut errors));
            let error: f64 = errors.iter().map(|own| own * own).sum();
            let is_settled =
                error < (0.1 * NEAR * size).powi(2) || (last - error).abs() < 1e-3 * error;
            if is_settled || !error.is_finite() {
                return is_near;
            }
            last = error;
            zero(&mut change, arm.len());
            matrix.reset(arm.len());
            for (row, &error) in rows.chunks_exact(arm.len()).zip(&errors) {
                axpy(error, row, &mut change);
                row.iter().enumerate().for_each(|(k, &x)| axpy(x, row, matrix.row_mut(k)));
            }
            let range = |k: usize| {
                let [low, high] = coordinates[k].range;
                let spare = if (high - low).is_finite() { SPARE * (high - low) } else { 0.0 };
                coordinates[k]
                    .position
                    .map(|entry| [low + spare - q[entry], high - spare - q[entry]])
            };
            for (own, &k) in arm.iter().enumerate() {
                let is_stopped = range(k).is_some_and(|[low, high]| {
                    (low > -1e-9 && change[own] < 0.0) || (high < 1e-9 && change[own] > 0.0)
                });
                // Sugihara's damping, which fades with the error.
                let unit = if task.layout().turns[k] { 1.0 } else { (TURN[1] * size).powi(-2) };
                let damping = unit * (0.5 * error + (NEAR * size).powi(2));
                matrix.add(own, own, if is_stopped { 1e12 * (1.0 + damping) } else { damping });
            }
            if !matrix.factor() {
                return false;
            }
            matrix.solve(&mut change);
            let turns =
                arm.iter().zip(&change).map(|(&k, x)| x * f64::from(task.layout().turns[k]));
            let share = (LONGEST / largest(turns)).min(1.0);
            for (&k, change) in arm.iter().zip(&change) {
                let own = share * change;
                step[k] = range(k).map_or(own, |[low, high]| own.max(low).min(high));
            }
            task.coordinates.retract(q, &step, &mut moved);
            std::mem::swap(q, &mut moved);
        }
        self.linearise(q, targets, &arm, (&mut rows, &mut errors))
    }

    /// Writes the errors, in m, and their slopes in the arm's coordinates. Returns whether those
    /// that the arms can mend are small.
    fn linearise(
        &mut self,
        q: &[f64],
        targets: &[Target],
        arm: &[usize],
        (rows, errors): (&mut Vec<f64>, &mut Vec<f64>),
    ) -> bool {
        let ties = if targets.iter().any(|own| own.hand.is_tied) {
            self.geometry.list_rows(q, &[], 0.0, &mut self.nearby);
            self.nearby.rows.len()
        } else {
            self.geometry.place(q);
            0
        };
        let (count, mut is_near) = (arm.len(), true);
        zero(rows, (6 * targets.len() + ties) * count);
        errors.clear();
        for (Target { hand, palm, point }, rows) in
            targets.iter().zip(rows.chunks_exact_mut(6 * count))
        {
            let now = self.geometry.frame(hand.palm);
            let (shift, turn) =
                (palm.point(*point) - now.point(*point), turn(now.rotation, palm.rotation));
            let weight = TURN[usize::from(hand.is_dexterous)] * hand.size;
            errors.extend(shift.to_array().into_iter().chain((weight * turn).to_array()));
            let rough = if hand.is_dexterous { 1.0 } else { 10.0 };
            is_near &= shift.length() < rough * NEAR * hand.size
                && (turn.length() < NEAR || !hand.is_dexterous);
            for (k, [linear, angular]) in self.columns(hand.palm, now.point(*point)) {
                let Ok(column) = arm.binary_search(&k) else { continue };
                let entries = linear.to_array().into_iter().chain((weight * angular).to_array());
                entries.enumerate().for_each(|(row, entry)| rows[row * count + column] = entry);
            }
        }
        for (tie, row) in rows.chunks_exact_mut(count).skip(6 * targets.len()).enumerate() {
            let entries = self.nearby.jacobian.entries(tie);
            entries
                .for_each(|(k, x)| arm.binary_search(&k).into_iter().for_each(|own| row[own] = x));
            // A loop of the fingers is none of the arm's business.
            let is_own = largest(row.iter().copied()) > f64::EPSILON.sqrt();
            errors.push(-self.nearby.jacobian.values[tie] * f64::from(is_own));
        }
        is_near
    }

    /// A configuration whose `coordinates` are changed at random: a turn by up to this share of half
    /// a circle, and a shift by up to `length`. It is within the ranges.
    pub(super) fn scattered(
        &self,
        q: &[f64],
        coordinates: &[usize],
        (share, length): (f64, f64),
        random: &mut Random,
    ) -> Vec<f64> {
        let mut step = vec![0.0; self.task.size()];
        for &k in coordinates {
            let own = &self.anatomy.coordinates[k];
            let most = if self.task.layout().turns[k] { share.min(1.0) * PI } else { length };
            let [low, high] = own.range.map(|end| end - own.position.map_or(0.0, |entry| q[entry]));
            step[k] = random.between(low.max(-most), high.min(most));
        }
        self.task.moved(q, &step)
    }
}
