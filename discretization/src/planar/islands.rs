//! Splits a system into groups that cannot touch each other during a step.
//!
//! Each free body has a box that holds it for the whole step. Bodies whose boxes overlap form a
//! group. The boxes are a prediction: a body that leaves its box widens it, and the groups that
//! this changes are integrated again.

use tangere_model::kernel::Vec2;
use tangere_model::planar::{State, System};

/// The least and the most of x, and of y.
type Bounds = [[f64; 2]; 2];

/// A group: its slots in ascending order, and its pairs of parts.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Island {
    pub slots: Vec<usize>,
    pub pairs: Vec<[usize; 2]>,
}

pub(super) struct Islands {
    system: System,
    /// A box for each slot, and then one for each fixed part.
    boxes: Vec<Bounds>,
    fixed_parts: Vec<usize>,
    order: Vec<usize>,
}

impl Islands {
    pub fn new(system: &System) -> Self {
        let tables = system.tables();
        let frames = tables.frames(system.initial_state().q());
        let (mut boxes, mut fixed_parts) = (vec![Bounds::default(); tables.free.len()], Vec::new());
        for (number, part) in tables.parts.iter().enumerate() {
            if tables.slots[part.body].is_none() {
                let mut bounds = [[f64::INFINITY, f64::NEG_INFINITY]; 2];
                for &vertex in part.shape.vertices() {
                    let Vec2 { x, y } = frames[part.body].place(vertex.into());
                    widen(&mut bounds, [[x, x], [y, y]]);
                }
                boxes.push(bounds);
                fixed_parts.push(number);
            }
        }
        Self { system: system.clone(), order: (0..boxes.len()).collect(), boxes, fixed_parts }
    }

    fn around(&self, slot: usize, centre: Bounds, slack: f64) -> Bounds {
        let tables = self.system.tables();
        let reach = (1.0 + slack) * tables.reach[tables.free[slot]];
        centre.map(|[low, high]| [low - reach, high + reach])
    }

    /// Predicts the boxes of a step from free flight under the constant forces and `input`.
    pub fn predict(&mut self, state: &State, input: &[f64], duration: f64) {
        for slot in 0..self.system.tables().free.len() {
            let tables = self.system.tables();
            let centre = [3 * slot, 3 * slot + 1].map(|k| {
                let (start, drift) = (state.q()[k], state.v()[k] * duration);
                let fall =
                    0.5 * duration * duration * (tables.force[k] + input[k]) / tables.mass[k];
                [start + drift.min(0.0) + fall.min(0.0), start + drift.max(0.0) + fall.max(0.0)]
            });
            self.boxes[slot] = self.around(slot, centre, 0.1);
        }
    }

    /// Widens the boxes of some slots to the ranges that their coordinates reached. Returns
    /// whether any grew.
    pub fn cover(&mut self, slots: &[usize], ranges: &[[f64; 2]]) -> bool {
        let mut grew = false;
        for (&slot, ranges) in slots.iter().zip(ranges.chunks_exact(3)) {
            let (before, reached) =
                (self.boxes[slot], self.around(slot, [ranges[0], ranges[1]], 1e-6));
            widen(&mut self.boxes[slot], reached);
            grew |= self.boxes[slot] != before;
        }
        grew
    }

    /// The groups, by sweeping the boxes along the axis on which they spread most. With `coupled`,
    /// all bodies form one.
    pub fn split(&mut self, coupled: bool) -> Vec<Island> {
        let (tables, boxes) = (self.system.tables(), &self.boxes);
        let free = tables.free.len();
        let spread = |axis: usize| {
            let lows = || boxes[..free].iter().map(|bounds| bounds[axis][0]);
            lows().fold(f64::NEG_INFINITY, f64::max) - lows().fold(f64::INFINITY, f64::min)
        };
        let axis = usize::from(spread(1) > spread(0));
        self.order.sort_by(|&a, &b| boxes[a][axis][0].total_cmp(&boxes[b][axis][0]));

        let mut leader: Vec<usize> = (0..free).map(|slot| if coupled { 0 } else { slot }).collect();
        let mut overlaps = Vec::new();
        for (k, &a) in self.order.iter().enumerate() {
            for &b in
                self.order[k + 1..].iter().take_while(|&&b| boxes[b][axis][0] <= boxes[a][axis][1])
            {
                let (own, other) = (boxes[a][1 - axis], boxes[b][1 - axis]);
                if a.min(b) < free && own[0] <= other[1] && other[0] <= own[1] {
                    overlaps.push((a.min(b), a.max(b)));
                    if a.max(b) < free {
                        let (a, b) = (find(&mut leader, a), find(&mut leader, b));
                        leader[a.max(b)] = a.min(b);
                    }
                }
            }
        }

        let mut islands = vec![Island::default(); free];
        for slot in 0..free {
            islands[find(&mut leader, slot)].slots.push(slot);
        }
        let parts = |item: usize| match item.checked_sub(free) {
            None => tables.parts_of[tables.free[item]].clone(),
            Some(k) => self.fixed_parts[k]..self.fixed_parts[k] + 1,
        };
        for (slot, other) in overlaps {
            let pairs = parts(slot).flat_map(|a| parts(other).map(move |b| [a.min(b), a.max(b)]));
            islands[find(&mut leader, slot)].pairs.extend(pairs);
        }
        islands.retain(|island| !island.slots.is_empty());
        islands.iter_mut().for_each(|island| island.pairs.sort_unstable());
        islands
    }
}

fn widen(bounds: &mut Bounds, other: Bounds) {
    for (own, other) in bounds.iter_mut().zip(other) {
        *own = [own[0].min(other[0]), own[1].max(other[1])];
    }
}

fn find(leader: &mut [usize], mut slot: usize) -> usize {
    while leader[slot] != slot {
        leader[slot] = leader[leader[slot]];
        slot = leader[slot];
    }
    slot
}
