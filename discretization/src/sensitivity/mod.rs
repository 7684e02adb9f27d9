//! Derivatives of a computed motion at any times, in its parameters, its start and its controls.
//!
//! The stored pieces are walked again, and each gives links of a [`chain`] of linear maps. Walked
//! forwards, that gives the derivatives in some directions. Walked backwards, it gives the gradient
//! of one loss in everything.
//!
//! | Module | Job |
//! | --- | --- |
//! | `chain`, `probe` | The links and their readings; the mechanics on the tape |
//! | `transport`, `instant`, `unloaded` | Changes that turn with the bodies; an impulse's laws; gaps that bear nothing |
//! | `timing` | The part of a change that only delays the motion |
//! | `jump`, `flow`, `step` | The links of a switch, of an element and of a step |
//! | `variation` | The directions of a user's numbers, and whether their derivatives exist |
//!
//! That is the derivative wherever the sequence of switches stays the same nearby. Where it may
//! not, a direction is flagged with a [`Degeneracy`]. Two nearby motions can then confirm or refute it.

mod chain;
mod flow;
mod instant;
mod jump;
mod probe;
mod step;
mod timing;
mod transport;
mod unloaded;
mod variation;

use std::ops::Range;

use chain::{Chain, Degeneracy, FILTER_NUMBERS};
pub use chain::{Direction, Places};
use flow::Flow;
use instant::Instant;
use probe::Probe;
use step::Crossing;
use tangere_model::kernel::{Alarm, Equations, Island, Mechanics, Taped};
pub use variation::direction_of;
pub(crate) use variation::{Experiment, Outcomes, Request, differentiate, numbers_of};

use crate::contacts::Contacts;
use crate::fesd::Dynamics;
use crate::group::forcing::Lag;
use crate::group::{Group, Point};
use crate::job::Halt;
use crate::record::Piece;
use crate::run::{Motion, Track, Window};

/// The most velocities of one group. The variational equation is dense.
const MOST_VELOCITIES: usize = 300;

/// Appends what is observed at a placement of the whole system.
pub(crate) type Observer<'a, E> =
    &'a dyn Fn(&E, &<E as Equations>::Placement<Taped>, &mut Vec<Taped>);

/// A motion that has kept its details, and what is asked of it.
pub(crate) struct Sampled<'a, M: Mechanics> {
    pub motion: &'a Motion<M>,
    /// The end of each interval of its controls.
    pub ends: &'a [f64],
    /// The times of the samples, in ascending order, and the states there in the world's coordinates.
    pub times: &'a [f64],
    pub states: &'a [Point],
    pub observer: Observer<'a, M::Varied>,
    pub places: &'a Places,
    pub tolerance: f64,
    pub alarm: Alarm,
}

impl<M: Mechanics> Sampled<'_, M> {
    /// Takes directions from the start of the motion to its end, and gives them their outputs.
    pub fn forwards(&self, directions: &mut [Direction]) -> Result<(), Halt> {
        directions.iter_mut().for_each(|own| own.numbers.resize(self.places.size(), 0.0));
        let is_varied = |place: usize| directions.iter().any(|own| own.numbers[place] != 0.0);
        let is_varied = Vec::from_iter((0..self.places.controls.end).map(is_varied));
        self.walk(Chain::new(directions, false), &is_varied)
    }

    /// Takes the gradient of a loss in the outputs back to the start, to the controls and to the
    /// parameters. Of the last two, it is found only in the places that are wanted.
    pub fn backwards(&self, gradient: &mut Direction, is_wanted: &[bool]) -> Result<(), Halt> {
        gradient.peak = 0.0;
        self.walk(Chain::new(std::slice::from_mut(gradient), true), is_wanted)
    }

    fn walk(&self, chain: Chain, is_varied: &[bool]) -> Result<(), Halt> {
        let (motion, is_backwards) = (self.motion, chain.is_backwards);
        let mut walker = Walker::new(self, chain, is_varied);
        let mut links =
            (Flow::new(motion.stages.unwrap_or(0), self.tolerance), Crossing::default());
        if is_backwards {
            walker.observe(self);
        }
        for number in in_order(motion.windows.len(), is_backwards) {
            let window = &motion.windows[number];
            let end = motion.windows.get(number + 1).map_or(motion.time, |next| next.start);
            let up_to = |time: f64| self.times.partition_point(|&own| own <= time);
            let first = if number == 0 { 0 } else { up_to(window.start) };
            let last =
                if number + 1 == motion.windows.len() { self.times.len() } else { up_to(end) };
            let interval = self.ends.partition_point(|&own| own <= 0.5 * (window.start + end));
            walker.enter(window, end, interval.min(self.ends.len() - 1));
            for link in in_order(window.tracks.len() + 1, is_backwards) {
                match window.tracks.get(link) {
                    Some(track) => {
                        let earlier = motion.windows[..number].last().and_then(|window| {
                            window.tracks.iter().find(|own| own.trees == track.trees)?.pieces.last()
                        });
                        walker.follow(track, earlier, first..last, &mut links)?;
                    }
                    None => walker.pass_filters(),
                }
            }
        }
        if !is_backwards {
            walker.observe(self);
        }
        let is_finite = walker.chain.is_finite();
        is_finite
            .then_some(())
            .ok_or(Halt::Method("the derivatives grow beyond all bounds; try a shorter motion"))
    }
}

fn in_order(count: usize, is_backwards: bool) -> impl Iterator<Item = usize> {
    (0..count).map(move |k| if is_backwards { count - 1 - k } else { k })
}

/// Records the links of one group after another.
struct Walker<'a, M: Mechanics> {
    whole: &'a M,
    places: &'a Places,
    times: &'a [f64],
    tolerance: f64,
    /// For each parameter and control, whether it is on the tape.
    is_varied: &'a [bool],
    chain: Chain<'a>,
    probe: Probe<M::Varied>,
    group: Group<M>,
    dynamics: Dynamics,
    contacts: Contacts,
    instant: Instant,
    /// The start and the end of the window, and the interval of the controls that it lies in.
    span: [f64; 2],
    interval: usize,
    /// The places of the group's `δq` and `δv`, and those as the link has made them so far.
    coordinates: Vec<usize>,
    changes: Vec<Taped>,
    /// The state that has been reached, with its acceleration.
    point: Point,
    values: Vec<Taped>,
    room: Vec<f64>,
}

impl<'a, M: Mechanics> Walker<'a, M> {
    fn new(sampled: &Sampled<'a, M>, mut chain: Chain<'a>, is_varied: &'a [bool]) -> Self {
        let (whole, mut places) = (&sampled.motion.system, sampled.places.parameters.clone());
        let mut taped = |value: f64| {
            let place = places.next().filter(|&place| is_varied[place]);
            place.map_or(value.into(), |place| chain.leaf(place, value))
        };
        let equations = whole.vary(&mut taped);
        let lags = Vec::from_iter(whole.filters().iter().map(|filter| {
            let numbers: [f64; FILTER_NUMBERS] = [filter.time, filter.range[0], filter.range[1]];
            let [time, low, high] = numbers.map(&mut taped);
            (filter.entry, Lag { time, range: [low, high], level: Taped::from(0.0) })
        }));
        chain.keep_leaves();
        let mut group = Group::new(whole);
        group.alarm = sampled.alarm.clone();
        Self {
            whole,
            places: sampled.places,
            times: sampled.times,
            tolerance: sampled.tolerance,
            is_varied,
            chain,
            probe: Probe::new(equations, lags),
            group,
            dynamics: Dynamics::default(),
            contacts: Contacts::default(),
            instant: Instant::default(),
            span: [0.0; 2],
            interval: 0,
            coordinates: Vec::new(),
            changes: Vec::new(),
            point: Point::default(),
            values: Vec::new(),
            room: Vec::new(),
        }
    }

    fn enter(&mut self, window: &Window, end: f64, interval: usize) {
        (self.span, self.interval, self.probe.since) =
            ([window.start, end], interval, window.start);
        self.group.forcing.clone_from(&window.forcing);
        self.group.forcing.pass_to(window.start);
    }

    /// `earlier` is the same group's last piece in the window before.
    fn follow(
        &mut self,
        track: &Track,
        earlier: Option<&Piece>,
        samples: Range<usize>,
        (flow, crossing): &mut (Flow, Crossing),
    ) -> Result<(), Halt> {
        self.select(track)?;
        let before = |number: usize| {
            let time = track.pieces.get(number).map_or(self.span[1], |piece| piece.start);
            let count = self.times[samples.clone()].partition_point(|&own| own < time);
            samples.start + if number == 0 { 0 } else { count }
        };
        let firsts = Vec::from_iter((0..=track.pieces.len()).map(before).chain([samples.end]));
        for link in in_order(2 * (track.pieces.len() + 1), self.chain.is_backwards) {
            Halt::of_alarm(&self.group.alarm)?;
            let (number, inside) = (link / 2, firsts[link / 2]..firsts[link / 2 + 1]);
            let last = track.pieces[..number].last().or(earlier);
            match track.pieces.get(number) {
                _ if link % 2 == 0 => self.switch(track, number, last)?,
                None => inside.for_each(|sample| self.sample(sample)),
                Some(piece) if piece.steps.is_none() => flow.integrate(self, piece, inside)?,
                Some(piece) => {
                    let next = track.pieces.get(number + 1);
                    let end = next.map_or(&track.end, |next| &next.state);
                    crossing.cross(self, (last, piece, next), end, inside)?;
                }
            }
        }
        Ok(())
    }

    fn select(&mut self, track: &Track) -> Result<(), Halt> {
        let island = Island { trees: track.trees.clone(), interfaces: track.interfaces.clone() };
        self.group.select(&island, track.origin);
        if self.group.size() > MOST_VELOCITIES {
            return Err(Halt::Method("a group of touching bodies has more than 300 velocities"));
        }
        self.dynamics.mode_mut();
        self.group.mechanics.select_varied(&mut self.probe.equations);
        self.probe.equations.anchor(&mut self.probe.placement);
        let blocks = &self.whole.layout().blocks;
        let own = || track.trees.iter().flat_map(|&tree| blocks[tree].velocities.clone());
        self.coordinates.clear();
        for part in [&self.places.q, &self.places.v] {
            self.coordinates.extend(own().map(|k| part.start + k));
        }
        Ok(())
    }

    fn arrive(&mut self, time: f64, state: &[f64]) {
        self.point.unpack(time, state, self.group.layout());
        self.group.measure(&self.point);
    }

    /// Starts a link, whose last leaves are the group's changes.
    fn begin(&mut self) {
        let Self { chain, probe, group, places, is_varied, .. } = self;
        chain.drop_leaves();
        let first = places.controls.start + self.interval * group.forcing.input.len();
        probe.given.clear();
        probe.given.extend((first..).zip(&group.forcing.input).map(|(place, &value)| {
            if is_varied[place] { chain.leaf(place, value) } else { value.into() }
        }));
        let levels = places.levels.clone().zip(&group.forcing.filters);
        for ((_, lag), (place, &(_, level))) in probe.lags.iter_mut().zip(levels) {
            lag.level = chain.leaf(place, level);
        }
        self.changes.clear();
        self.changes.extend(self.coordinates.iter().map(|&place| chain.leaf(place, 0.0)));
        chain.start();
    }

    /// Ends a link at the changes that it has made.
    fn pass(&mut self) {
        let made = self.coordinates.iter().zip(&self.changes);
        made.for_each(|(&place, &change)| self.chain.set(place, change));
        self.chain.read(|_, _| 0.0);
        self.commit();
    }

    fn commit(&mut self) {
        self.chain.commit();
        let (levers, scales) = (&self.group.layout().levers, self.group.scales);
        let units = [scales.length, scales.speed].into_iter();
        let units = units.flat_map(|scale| levers.iter().map(move |lever| scale / lever));
        self.chain.measure(self.coordinates.iter().copied().zip(units));
    }

    /// The place of one of the group's changes in a sample.
    fn place_in(&self, sample: usize, k: usize) -> usize {
        let Places { q, states, .. } = self.places;
        states.start + 2 * q.len() * sample + (self.coordinates[k] - q.start)
    }

    /// The link that copies the group's changes to a sample.
    fn sample(&mut self, sample: usize) {
        self.begin();
        (0..self.changes.len())
            .for_each(|k| self.chain.set(self.place_in(sample, k), self.changes[k]));
        self.chain.pass();
    }

    /// The link that takes the filters to the end of the window.
    fn pass_filters(&mut self) {
        if !self.probe.lags.is_empty() {
            self.begin();
            for (place, (entry, lag)) in self.places.levels.clone().zip(&self.probe.lags) {
                self.chain
                    .set(place, lag.after(self.probe.given[*entry], self.span[1] - self.span[0]));
            }
            self.chain.pass();
        }
    }

    /// The links from the state of each sample to its outputs.
    fn observe(&mut self, sampled: &Sampled<M>) {
        let Self { whole, places, chain, probe, changes, values, .. } = self;
        whole.select_varied(&mut probe.equations);
        probe.equations.anchor(&mut probe.placement);
        let (mut states, mut outputs) = (places.states.clone(), places.outputs.clone());
        for state in sampled.states {
            chain.drop_leaves();
            changes.clear();
            changes.extend(
                states.by_ref().take(2 * state.v.len()).map(|place| chain.leaf(place, 0.0)),
            );
            chain.start();
            probe.place(&state.q, &state.v, changes);
            values.clear();
            (sampled.observer)(&probe.equations, &probe.placement, values);
            values.iter().zip(outputs.by_ref()).for_each(|(&value, place)| chain.set(place, value));
            chain.pass();
        }
    }
}
