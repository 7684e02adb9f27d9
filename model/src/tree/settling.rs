//! A start that was set by joint coordinates, which may be far from any that fits.

use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::sync::Arc;

use super::Forest;
use super::mending::Mender;
use super::space::{Pose, Space};
use super::start::{Fault, Fitter, Overlap};
use super::survey::Survey;
use crate::mechanics::{Interface, Mechanics};

/// A joint that is held has this many times the inertia of the whole system.
const HELD: f64 = 1e8;
/// If it moves by less than this all the same, in rad or m, it is put back.
const DRIFT: f64 = 1e-5;
/// A state is near if no joint turns by more, in rad. The first is for parts of one robot that overlap
/// in more than the share `OFTEN` of its poses.
const NEAR_TURNS: [f64; 2] = [0.35, PI];
const OFTEN: f64 = 0.15;
/// A descent that has turned a joint by more has lost its way.
const LOCAL: f64 = 0.7;
/// Parts of one robot that overlap in more of its poses than this share are meant to.
const MOSTLY: f64 = 0.4;
/// So many ways out are followed for two bodies, and so many attempts may fail in all.
const WAYS: usize = 4;
const MOST_FAILURES: usize = 40;
/// So many overlaps are looked into, and more than the second are refused.
const MOST_TRIALS: usize = 1000;
const MOST_OVERLAPS: usize = 20_000;

/// Two shapes, as the system numbers them, the earlier first.
type Shapes = [usize; 2];

/// The shapes in which two bodies overlap.
struct Group {
    bodies: [usize; 2],
    /// The two that are deepest in each other.
    parts: [usize; 2],
    shapes: Vec<Shapes>,
    /// How far a joint may turn to part them.
    turn: f64,
}

impl<D: Space> Forest<D> {
    /// Moves a state inside its stops and onto its loops and couplings, with no regard to contacts. The
    /// first joints that are `held` change their positions only if they must, and the second their rates.
    ///
    /// # Errors
    /// If no such state is near.
    pub fn tie(&self, q: &mut [f64], v: &mut [f64], held: [&[usize]; 2]) -> Result<(), Fault> {
        let (stops, given) = (self.stops(), [q.to_vec(), v.to_vec()]);
        let interfaces = |_: &[f64]| stops.clone();
        for (list, held) in held.into_iter().enumerate() {
            let entries = Vec::from_iter(held.iter().filter_map(|&joint| self.entries_of(joint)));
            let mut added = vec![0.0; v.len()];
            for &[_, k] in &entries {
                added[k] = HELD * self.layout.total_mass * self.layout.levers[k].powi(2);
            }
            let mender =
                Mender { added: &added, is_strict: true, ..Mender::new(self, &interfaces) };
            v.copy_from_slice(&given[1]);
            mender.run(q, v)?;
            if !entries.is_empty() {
                let state = if list == 0 { &mut *q } else { &mut *v };
                for k in entries.iter().map(|own| own[list]) {
                    if (state[k] - given[list][k]).abs() < DRIFT {
                        state[k] = given[list][k];
                    }
                }
                mender.run(q, v)?;
            }
        }
        Ok(())
    }

    /// As [`mend`](Self::mend), but no skin stays pressed.
    ///
    /// # Errors
    /// If no such state is near.
    pub fn clear(&self, q: &mut [f64], v: &mut [f64]) -> Result<(), Fault> {
        Mender { is_strict: true, ..Mender::new(self, &|q| self.interfaces_at(q)) }.run(q, v)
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
        let (mut parted, mut groups) = (BTreeSet::new(), Vec::<Group>::new());
        let (stops, all) = (self.stops(), self.overlapping_shapes(q)?);
        for (number, (shapes, Overlap { parts, bodies, .. })) in all.into_iter().enumerate() {
            if number >= MOST_TRIALS {
                parted.insert(shapes);
                continue;
            }
            let mut survey = Survey::new(self, q, &[shapes], parts)?;
            let share = if is_own(shapes) { survey.share() } else { 0.0 };
            let turn = NEAR_TURNS[usize::from(share <= OFTEN)];
            let alone = [survey.interfaces(), &stops].concat();
            // A way out may break a coupling, and so lead back in.
            let can_part = share <= MOSTLY && {
                let mut starts = survey.ways_out(turn).take(WAYS / 2).chain([q.to_vec()]);
                starts.any(|start| self.attempt([&start, v], turn, &|_| alone.clone()).is_some())
            };
            match groups.iter_mut().find(|group| group.bodies == bodies) {
                _ if !can_part => drop(parted.insert(shapes)),
                Some(group) => group.shapes.push(shapes),
                None => groups.push(Group { bodies, parts, shapes: vec![shapes], turn }),
            }
        }

        // The interfaces at a configuration, without those of some shapes.
        let without = |q: &[f64], ignored: &BTreeSet<Shapes>| {
            let mut all = self.interfaces_at(q);
            all.retain(|&own| self.shapes_of(own).is_none_or(|shapes| !ignored.contains(&shapes)));
            all
        };
        let mut state = [q.to_vec(), v.to_vec()];
        let at_once = self.attempt([q, v], NEAR_TURNS[0], &|q| without(q, &parted));
        if let Some(found) = at_once {
            (state, groups) = (found, Vec::new());
        }
        // Or else the bodies come apart two by two, the deepest first, and then stay so.
        parted.extend(groups.iter().flat_map(|group| &group.shapes));
        let mut failures = 0;
        for Group { parts, shapes, turn, .. } in groups {
            let mut ignored = parted.clone();
            ignored.retain(|own| !shapes.contains(own));
            let mut survey = Survey::new(self, &state[0], &shapes, parts)?;
            let starts = [state[0].clone()].into_iter().chain(survey.ways_out(turn).take(WAYS));
            let found = starts.take(MOST_FAILURES.saturating_sub(failures)).find_map(|start| {
                let found =
                    self.attempt([&start, &state[1]], turn.min(LOCAL), &|q| without(q, &ignored));
                failures += usize::from(found.is_none());
                found
            });
            if let Some(found) = found {
                (state, parted) = (found, ignored);
            }
        }
        q.copy_from_slice(&state[0]);
        v.copy_from_slice(&state[1]);
        Ok(parted.into_iter().collect())
    }

    /// The nearest state that fits some interfaces, if no joint must turn by more than `turn` for it.
    fn attempt(
        &self,
        state: [&[f64]; 2],
        turn: f64,
        interfaces: &dyn Fn(&[f64]) -> Vec<Interface>,
    ) -> Option<[Vec<f64>; 2]> {
        let [mut q, mut v] = state.map(<[f64]>::to_vec);
        Mender { turn, ..Mender::new(self, interfaces) }.run(&mut q, &mut v).ok().map(|()| [q, v])
    }

    /// The deepest first.
    fn overlapping_shapes(&self, q: &[f64]) -> Result<Vec<(Shapes, Overlap)>, Fault> {
        let fitter = Fitter::new(self, q)?;
        let mut all = Vec::from_iter(fitter.overlaps().take(MOST_OVERLAPS + 1));
        all.sort_by(|a, b| b.depth.total_cmp(&a.depth));
        if let Some(&Overlap { bodies, depth, .. }) = all.get(MOST_OVERLAPS) {
            return Err(Fault::Overlap { bodies, depth });
        }
        let mut seen = BTreeSet::new();
        let named = all
            .into_iter()
            .filter_map(|own| Some((self.shapes_of(Interface::Parts(own.parts))?, own)));
        Ok(named.filter(|(shapes, _)| seen.insert(*shapes)).collect())
    }

    pub(super) fn shapes_of(&self, interface: Interface) -> Option<Shapes> {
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
