//! A start that was set by joint coordinates, which may be far from any that fits.

use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::sync::Arc;

use super::Forest;
use super::mending::Mender;
use super::space::{Pose, Space};
use super::start::{Fault, Fitter, Overlap};
use crate::mechanics::{Interface, Mechanics};

/// A joint that is held has this many times the inertia of the whole system.
const HELD: f64 = 1e8;
/// If it moves by less than this all the same, in rad or m, it is put back.
const DRIFT: f64 = 1e-5;
/// A state is near if no joint turns by more, in rad. The first is for an overlap of a robot with itself.
const NEAR_TURNS: [f64; 2] = [0.35, PI];
/// So many overlaps are each tried alone, and more than the second are refused.
const MOST_TRIALS: usize = 500;
const MOST_OVERLAPS: usize = 20_000;
/// After so many attempts at all overlaps together, each gives up twice as many as the last.
const PATIENCE: u32 = 8;

/// Two shapes, as the system numbers them, the earlier first.
type Shapes = [usize; 2];

impl<D: Space> Forest<D> {
    /// Moves a state inside its stops and onto its loops and couplings, with no regard to contacts. The
    /// `held` joints move only if they must.
    ///
    /// # Errors
    /// If no such state is near.
    pub fn tie(&self, q: &mut [f64], v: &mut [f64], held: &[usize]) -> Result<(), Fault> {
        let entries = Vec::from_iter(held.iter().filter_map(|&joint| self.entries_of(joint)));
        let mut added = vec![0.0; v.len()];
        for &[_, k] in &entries {
            added[k] = HELD * self.layout.total_mass * self.layout.levers[k].powi(2);
        }
        let stops = self.stops();
        let interfaces = |_: &[f64]| stops.clone();
        let mender = Mender { added: &added, ..Mender::new(self, &interfaces) };
        let given = [q.to_vec(), v.to_vec()];
        mender.run(q, v)?;
        for (state, list) in [&mut *q, &mut *v].into_iter().zip([0, 1]) {
            for k in entries.iter().map(|own| own[list]) {
                if (state[k] - given[list][k]).abs() < DRIFT {
                    state[k] = given[list][k];
                }
            }
        }
        mender.run(q, v)
    }

    /// As [`mend`](Self::mend), but no skin stays pressed.
    ///
    /// # Errors
    /// If no such state is near.
    pub fn clear(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), Fault> {
        Mender { frees_skins: true, ..Mender::new(self, &|q| self.interfaces_at(q)) }.run(q, v)
    }

    /// Moves a state that is [tied](Self::tie) out of as many overlaps as a state near it is out of.
    /// Returns the shapes that stay in theirs. `is_own` tells those of one robot.
    ///
    /// # Errors
    /// If very many shapes overlap.
    pub fn disentangle(
        &self,
        q: &mut [f64],
        v: &mut [f64],
        is_own: &dyn Fn(Shapes) -> bool,
    ) -> Result<Vec<Shapes>, Fault> {
        let mut open = self.overlapping_shapes(q)?;
        let (stops, near, mut parted) = (self.stops(), self.interfaces_at(q), BTreeSet::new());
        let attempt =
            |q: &[f64], v: &[f64], turn: f64, interfaces: &dyn Fn(&[f64]) -> Vec<Interface>| {
                let mut state = [q.to_vec(), v.to_vec()];
                let [q, v] = &mut state;
                Mender { turn, ..Mender::new(self, interfaces) }.run(q, v).map(|()| state)
            };
        for (number, &shapes) in open.iter().enumerate() {
            let own = near.iter().filter(|&&interface| self.shapes_of(interface) == Some(shapes));
            let alone = |_: &[f64]| own.clone().chain(&stops).copied().collect();
            let turn = NEAR_TURNS[usize::from(!is_own(shapes))];
            if number >= MOST_TRIALS || attempt(q, v, turn, &alone).is_err() {
                parted.insert(shapes);
            }
        }
        open.retain(|shapes| !parted.contains(shapes));

        // A robot comes out of itself first, and then out of all else.
        for (only_own, turn) in [true, false].into_iter().zip(NEAR_TURNS) {
            let mut due =
                Vec::from_iter(open.iter().copied().filter(|&own| is_own(own) == only_own));
            for failures in 0_u32.. {
                if due.is_empty() {
                    break;
                }
                let waits = |shapes: Shapes| only_own && !is_own(shapes) && open.contains(&shapes);
                let counts = |shapes: Shapes| !parted.contains(&shapes) && !waits(shapes);
                let interfaces = |q: &[f64]| {
                    let mut all = self.interfaces_at(q);
                    all.retain(|&own| self.shapes_of(own).is_none_or(counts));
                    all
                };
                match attempt(q, v, turn, &interfaces) {
                    Ok([positions, velocities]) => {
                        q.copy_from_slice(&positions);
                        v.copy_from_slice(&velocities);
                        break;
                    }
                    Err(fault) => {
                        let parts = self.model.parts.iter();
                        let body = |shape| {
                            parts.clone().find(|own| own.shape == shape).map(|own| own.body)
                        };
                        let is_stuck = |own: &Shapes| matches!(fault, Fault::Overlap { bodies, .. } if bodies.map(Some) == own.map(body));
                        let stuck = due.iter().position(is_stuck).unwrap_or_default();
                        due[..=stuck].rotate_right(1);
                        let count = 1 << failures.saturating_sub(PATIENCE).min(20);
                        parted.extend(due.drain(..due.len().min(count)));
                    }
                }
            }
        }
        Ok(parted.into_iter().collect())
    }

    /// The deepest first.
    fn overlapping_shapes(&self, q: &[f64]) -> Result<Vec<Shapes>, Fault> {
        let fitter = Fitter::new(self, q)?;
        let mut all = Vec::from_iter(fitter.overlaps().take(MOST_OVERLAPS + 1));
        all.sort_by(|a, b| b.depth.total_cmp(&a.depth));
        if let Some(&Overlap { bodies, depth, .. }) = all.get(MOST_OVERLAPS) {
            return Err(Fault::Overlap { bodies, depth });
        }
        let mut seen = BTreeSet::new();
        let shapes = all.iter().filter_map(|own| self.shapes_of(Interface::Parts(own.parts)));
        Ok(shapes.filter(|&own| seen.insert(own)).collect())
    }

    fn shapes_of(&self, interface: Interface) -> Option<Shapes> {
        let Interface::Parts(parts) = interface else { return None };
        let [a, b] = parts.map(|part| self.model.parts[part].shape);
        Some([a.min(b), a.max(b)])
    }

    fn stops(&self) -> Vec<Interface> {
        let mut all = self.interfaces_at(self.start().0);
        all.retain(|interface| matches!(interface, Interface::Stop(_)));
        all
    }

    /// The same system with another start, and with other homes for some mocap bodies.
    #[must_use]
    pub fn restarted(
        &self,
        q: Vec<f64>,
        v: Vec<f64>,
        home: impl Fn(usize) -> Option<Pose<D>>,
    ) -> Self {
        let mut model = (*self.model).clone();
        (model.topology.q, model.topology.v) = (q, v);
        model.mocaps.iter_mut().for_each(|own| own.home = home(own.body).unwrap_or(own.home));
        Self::new(Arc::new(model))
    }
}
