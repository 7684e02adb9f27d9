//! Advances a whole system, window by window and group by group.

use std::sync::Arc;

use tangere_model::kernel::{Extent, Island, Mechanics, Triple};

use super::broad_phase::BroadPhase;
use super::motion::{Motion, Track, Window};
use crate::fesd::{Pace, Scheme, Stepper};
use crate::group::forcing::{Field, Forcing};
use crate::group::{Group, Point};
use crate::job::{Halt, Method, Progress, SimulationSettings, Watch};
use crate::mode::Mode;
use crate::record::{Loading, Log, Piece};
use crate::stepping::Stepping;

/// The most elements of one step, or of one whole simulation. It bounds the time and the memory of
/// a motion that never settles.
const ELEMENT_BUDGET: usize = 4_000_000;
/// A step has at most this many windows.
const MOST_WINDOWS: f64 = 1e5;

pub(crate) struct Runner<M: Mechanics> {
    pub watch: Watch,
    /// The time that progress is measured against, if it is known.
    pub horizon: Option<f64>,
    /// Whether to keep what a derivative needs.
    pub detailed: bool,
    /// Whether switches are found whatever that costs.
    needs_switches: bool,
    /// Whether to keep the motion at all, beyond its end and its figures.
    pub recording: bool,
    forcing: Arc<Forcing>,
    broad_phase: BroadPhase<M>,
    group: Group<M>,
    stepper: Stepper<M>,
    /// It takes the place of the stepper under time-stepping.
    time_stepper: Option<Stepping<M>>,
    memories: Vec<Memory>,
    /// The room of earlier runs' ends.
    spare: Vec<Point>,
    /// The count of attempted elements at which the run halts.
    budget: usize,
}

/// What a tree keeps from one window for the next.
#[derive(Clone, Debug)]
struct Memory {
    /// The loadings that it owns.
    loadings: Vec<Loading>,
    pace: Pace,
    /// The mode that its group ended in.
    mode: Option<Arc<Mode>>,
    /// Its group, if that ended at rest under the forces that still act.
    rest: Option<Arc<Rest>>,
}

/// A group at rest, and its last piece.
#[derive(Debug)]
struct Rest {
    island: Island,
    piece: Piece,
}

impl Rest {
    /// What rested goes on resting, though fewer of its parts may now seem about to touch.
    fn holds(&self, island: &Island) -> bool {
        let is_known = |interface| self.island.interfaces.binary_search(interface).is_ok();
        self.island.trees == island.trees && island.interfaces.iter().all(is_known)
    }
}

/// What one group did in one window.
struct Run {
    island: Island,
    origin: Triple,
    end: Point,
    log: Log,
    pace: Pace,
    outcome: Result<(), Halt>,
}

impl<M: Mechanics> Runner<M> {
    /// The settings must be checked.
    pub fn new(system: &M, settings: &SimulationSettings) -> Self {
        let mut group = Group::new(system);
        group.forcing = Forcing::new(system);
        let memory = Memory { loadings: Vec::new(), pace: Pace::default(), mode: None, rest: None };
        Self {
            watch: Watch::start(&settings.monitor, settings.time_limit),
            horizon: None,
            detailed: false,
            needs_switches: false,
            recording: true,
            forcing: Arc::new(group.forcing.clone()),
            broad_phase: BroadPhase::new(system),
            group,
            stepper: Stepper::new(Scheme {
                stages: settings.stages,
                elements: settings.elements,
                tolerance: settings.error_control(),
                homotopy: settings.method == Method::FesdHomotopy,
                needs_switches: false,
                budget: ELEMENT_BUDGET,
            }),
            time_stepper: (settings.method == Method::TimeStepping).then(Stepping::default),
            memories: vec![memory; system.layout().blocks.len()],
            spare: Vec::new(),
            budget: ELEMENT_BUDGET,
        }
    }

    pub fn forcing(&self) -> &Forcing {
        &self.forcing
    }

    /// Sets the first entries of the input. The rest are zero.
    pub fn set_input(&mut self, input: &[f64]) {
        let own = &mut self.group.forcing.input;
        own.fill(0.0);
        own[..input.len()].copy_from_slice(input);
        if *own != self.forcing.input {
            self.forcing = Arc::new(self.group.forcing.clone());
            self.wake();
        }
    }

    /// Sets what comes out of the filters now.
    pub fn set_filtered(&mut self, levels: &[f64]) {
        self.group.forcing.filters.iter_mut().zip(levels).for_each(|(own, level)| own.1 = *level);
        self.wake();
    }

    /// What comes out of them.
    pub fn filtered(&self) -> Vec<f64> {
        self.group.forcing.filters.iter().map(|(_, level)| *level).collect()
    }

    pub fn set_field(&mut self, field: Option<Field>) {
        self.group.forcing.field = field;
        self.forcing = Arc::new(self.group.forcing.clone());
        self.wake();
    }

    /// Takes over the forces of another runner of the same system, and all that it has learnt.
    pub fn follow(&mut self, other: &Self) {
        (self.horizon, self.recording) = (other.horizon, other.recording);
        self.group.forcing.clone_from(&other.group.forcing);
        self.forcing = other.forcing.clone();
        self.memories.clone_from(&other.memories);
    }

    /// Holds the elements and the steps to another tolerance from now on.
    pub fn set_tolerance(&mut self, tolerance: f64) {
        if self.stepper.scheme.tolerance.replace(tolerance) != Some(tolerance) {
            self.memories.iter_mut().for_each(|memory| memory.pace = Pace::default());
        }
    }

    /// Finds the switches from now on, and leaves only a chatter to steps.
    pub fn find_switches(&mut self) {
        self.needs_switches = true;
        self.memories.iter_mut().for_each(|memory| memory.pace = Pace::default());
    }

    /// Forgets what rests, as the state or the forces have changed.
    pub fn wake(&mut self) {
        self.memories.iter_mut().for_each(|memory| memory.rest = None);
    }

    /// Allows the budget of elements anew.
    pub fn renew_budget(&mut self, motion: &Motion<M>) {
        self.allow(motion, ELEMENT_BUDGET);
    }

    /// Allows so many more elements, and no more.
    pub fn allow(&mut self, motion: &Motion<M>, elements: usize) {
        self.budget = motion.counts.attempts() + elements;
    }

    /// Advances to the time `end`, in `steps` steps if time-stepping. Returns whether it got there.
    pub fn advance_to(&mut self, motion: &mut Motion<M>, end: f64, steps: usize) -> bool {
        if !self.forcing.filters.is_empty() {
            self.group.forcing.since = motion.time;
            self.forcing = Arc::new(self.group.forcing.clone());
        }
        motion.has_tolerance = self.stepper.scheme.tolerance.is_some();
        let has_arrived = self.run_windows(motion, end, steps);
        self.group.forcing.pass_to(motion.time);
        has_arrived
    }

    fn run_windows(&mut self, motion: &mut Motion<M>, end: f64, steps: usize) -> bool {
        let is_adaptive = self.time_stepper.is_none() && self.stepper.scheme.tolerance.is_some();
        let shortest = (end - motion.time) / MOST_WINDOWS;
        self.group.alarm = self.watch.alarm();
        while motion.time < end {
            let (left, memories) = (end - motion.time, &self.memories);
            let longest =
                self.broad_phase.longest_window(&motion.state, &self.forcing.input, |k| {
                    memories[k].rest.is_some()
                });
            let windows = if is_adaptive { (left / longest.max(shortest)).ceil() } else { 1.0 };
            let next = Some(motion.time + left / windows)
                .filter(|&next| windows > 1.0 && next > motion.time);
            if let Err(halt) = self.run_window(motion, next.unwrap_or(end), steps) {
                motion.halt = Some(halt);
                return false;
            }
            self.report(motion, end);
        }
        true
    }

    pub fn report(&self, motion: &Motion<M>, end: f64) {
        self.watch.report(Progress {
            phase: "simulating",
            fraction: motion.time / self.horizon.unwrap_or(end),
            iterations: motion.counts.elements,
            objective: None,
        });
    }

    /// Integrates each group up to `end`. One that leaves its boxes may meet others, so the groups
    /// are then formed anew, and those that changed are integrated again.
    fn run_window(&mut self, motion: &mut Motion<M>, end: f64, steps: usize) -> Result<(), Halt> {
        self.watch.check()?;
        self.broad_phase.predict(end - motion.time);
        let mut runs: Vec<Run> = Vec::new();
        let mut grew = true;
        while std::mem::take(&mut grew) {
            let mut earlier = std::mem::take(&mut runs).into_iter().peekable();
            let islands = self.broad_phase.split(self.forcing.field.is_some());
            let is_alone = islands.len() == 1;
            for island in islands {
                while earlier.next_if(|run| run.island.trees[0] < island.trees[0]).is_some() {}
                let run = earlier.next_if(|run| run.island == island).unwrap_or_else(|| {
                    let run = self.run_island(motion, island, end - motion.time, steps);
                    motion.counts.add(&run.log.counts);
                    grew |= self.broad_phase.cover(&run.island.trees, &run.log.boxes);
                    run
                });
                // Among other groups, one that has no time left drops the window.
                if run.outcome.is_err() && !is_alone {
                    self.watch.check()?;
                }
                runs.push(run);
            }
        }
        // A group that halts alone keeps its part of the window.
        let outcome = runs.iter().try_for_each(|run| run.outcome);
        if outcome.is_ok() || runs.len() == 1 {
            let end = if outcome.is_ok() { end } else { runs[0].end.time };
            self.commit(motion, runs, end);
        }
        outcome
    }

    fn run_island(
        &mut self,
        motion: &Motion<M>,
        island: Island,
        duration: f64,
        steps: usize,
    ) -> Run {
        let mut end = Point { time: motion.time, ..self.spare.pop().unwrap_or_default() };
        let mut log = Log::default();
        log.earlier_mode = self.memories[island.trees[0]].mode.take();
        let origin = motion.state.origin_near(&motion.system, island.trees[0]);
        motion.state.gather(&motion.system, island.trees.iter().copied(), origin, &mut end);
        let memories = || island.trees.iter().map(|&tree| &self.memories[tree]);
        (log.recording, log.detailed, log.for_derivatives) =
            (self.recording, self.detailed, self.detailed);
        log.loadings = (!motion.windows.is_empty()).then(|| {
            let mut loadings =
                Vec::from_iter(memories().flat_map(|memory| memory.loadings.iter().copied()));
            loadings.sort_by_key(|loading| loading.owner);
            loadings
        });
        let mut pace = Pace::default();
        memories().for_each(|memory| pace.join(&memory.pace));
        let rest = self.memories[island.trees[0]].rest.as_deref();
        if let Some(Rest { piece, .. }) = rest.filter(|rest| rest.holds(&island)) {
            let (start, state) = (motion.time, end.pack());
            log.pieces.push(Piece { start, length: duration, state, ..piece.clone() });
            log.counts.elements += 1;
            return Run { island, origin, end, log, pace, outcome: Ok(()) };
        }

        let group = &mut self.group;
        group.select(&island, origin);
        if self.broad_phase.needs_boxes() {
            log.boxes.resize(island.trees.len(), Extent::EMPTY);
        }
        let budget = self.budget.saturating_sub(motion.counts.attempts());
        let outcome = if let Some(stepping) = &mut self.time_stepper {
            stepping.advance(
                group,
                &mut end,
                (duration, steps),
                (&mut pace.loads, budget),
                &mut log,
            )
        } else {
            (self.stepper.scheme.budget, self.stepper.scheme.needs_switches) =
                (budget, self.needs_switches);
            std::mem::swap(&mut self.stepper.pace, &mut pace);
            let outcome = self.stepper.advance(group, &mut end, duration, &mut log);
            std::mem::swap(&mut self.stepper.pace, &mut pace);
            outcome
        };
        Run { island, origin, end, log, pace, outcome }
    }

    /// Adds a window to the motion, and remembers what the next one needs.
    fn commit(&mut self, motion: &mut Motion<M>, runs: Vec<Run>, end: f64) {
        let (first_switch, mut tracks) = (motion.switches.len(), Vec::with_capacity(runs.len()));
        self.memories.iter_mut().for_each(|memory| memory.loadings.clear());
        for Run { island, origin, mut end, mut log, pace, .. } in runs {
            motion.state.scatter(motion.system.layout(), &island.trees, origin, &end);
            motion.absorb(&island.trees, &mut log);
            let last =
                log.pieces.last().filter(|piece| piece.rests && piece.mode.turning.is_empty());
            let rest = last.map(|piece| {
                let piece = Piece { impacts: Vec::new(), ..piece.clone() };
                Arc::new(Rest { island: island.clone(), piece })
            });
            self.memories[island.trees[0]].mode = log.pieces.last().map(|piece| piece.mode.clone());
            for &tree in &island.trees {
                self.memories[tree].pace.set(&pace, tree == island.trees[0]);
                self.memories[tree].rest.clone_from(&rest);
            }
            for loading in log.loadings.into_iter().flatten() {
                if let Some(tree) = motion.system.tree_of(loading.owner) {
                    self.memories[tree].loadings.push(loading);
                }
            }
            end.shares.clear();
            let has_steps = log.low_order.time > 0.0;
            let interfaces =
                if self.detailed || has_steps { island.interfaces } else { Vec::new() };
            log.pieces.shrink_to_fit();
            tracks.extend(self.recording.then(|| Track {
                trees: island.trees,
                interfaces,
                impacts: log.impacts,
                origin,
                pieces: log.pieces,
                end: end.pack(),
            }));
            end.a.clear();
            end.forces.clear();
            self.spare.push(end);
        }
        motion.switches[first_switch..].sort_by(|a, b| a.time.total_cmp(&b.time));
        if self.recording {
            motion.windows.push(Window {
                start: motion.time,
                forcing: self.forcing.clone(),
                tracks,
            });
        }
        motion.time = end;
    }
}
