//! Checks every inequality of an element, between the stage points too, and finds the first that
//! fails.
//!
//! Inside the element the curve is less exact than at its end, so what is found there is only a
//! suspicion. Solving the element up to that time confirms it or clears it.

use tangere_model::kernel::{Candidate, Interface, Level, Mechanics, Sample, Travel, crossing};

use super::curve::Curve;
use super::element::Element;
use crate::group::{Group, Point};
use crate::mode::{Breakdown, Guard, Manifold};

/// The guards of a mode are sampled at this many equal intervals.
const SAMPLES: usize = 4;
/// Between two samples of an interface's gaps, no point moves farther than this share of the
/// thinner part, or turns by more than this many radians, unless the parts are too far apart to touch.
const STRIDE: f64 = 0.25;
/// An interface that needs more samples than this has its element cut short instead.
const MOST_SAMPLES: usize = 10_000;
/// Parts that are apart go on by this share of what is safe, while that is at least the other share
/// of the element.
const ADVANCE: f64 = 0.9;
const LEAST_ADVANCE: f64 = 0.03;
/// The switch of a force is placed this share of its scale past zero.
const FORCE_TOLERANCE: f64 = 2e-11;
/// A gap of this many times the closed one was clearly open.
const OPEN: f64 = 100.0;
/// Each probe of a gap's minimum about doubles its digits, so these reach round-off.
const GRAZE_PROBES: usize = 6;
/// The curve is trusted to this many times the error that it shows on the held rows.
const DOUBT: f64 = 4.0;

/// A guard that appears to fail.
#[derive(Clone, Copy, Debug)]
pub(super) struct Suspicion {
    pub guard: Guard,
    /// The value at which the switch is put. It is just past zero, so that the next mode is clear.
    pub level: f64,
    /// How exactly that value is to be met.
    pub tolerance: f64,
    /// When it is reached, as a share of the element.
    pub tau: f64,
}

/// A sample of a gap: where, its value, and its slope in `τ`.
#[derive(Clone, Copy, Debug)]
struct Reading {
    tau: f64,
    gap: f64,
    slope: f64,
}

/// A gap that may close.
#[derive(Clone, Copy, Debug)]
struct Watched {
    candidate: Candidate,
    level: f64,
    last: Reading,
}

/// The curve's own error.
#[derive(Clone, Copy, Debug, Default)]
struct Noise {
    gap: f64,
    rate: f64,
}

/// A solved element, with what it was solved on.
pub(super) struct Solved<'a, M: Mechanics> {
    pub group: &'a mut Group<M>,
    pub manifold: &'a mut Manifold,
    pub start: &'a Point,
    pub element: &'a Element,
}

pub(super) struct Scan<M: Mechanics> {
    /// The start and the stages of the last element.
    pub sweep: M::Sweep,
    /// Whether an open gap came down to zero in it, and no further.
    pub grazes: bool,
    /// Whether it had nothing to check: no guard, and no gap that could close.
    pub is_clear: bool,
    /// The gaps that have been read.
    pub readings: usize,
    curve: Curve,
    probe: Point,
    /// The value of each guard, sample by sample.
    table: Vec<f64>,
    force_scales: Vec<f64>,
    /// The interfaces that may close.
    near: Vec<(Interface, Travel)>,
    watched: Vec<Watched>,
    noise: Noise,
    first: Option<Suspicion>,
}

impl<M: Mechanics> Default for Scan<M> {
    fn default() -> Self {
        Self {
            sweep: M::Sweep::default(),
            grazes: false,
            is_clear: false,
            readings: 0,
            curve: Curve::default(),
            probe: Point::default(),
            table: Vec::new(),
            force_scales: Vec::new(),
            near: Vec::new(),
            watched: Vec::new(),
            noise: Noise::default(),
            first: None,
        }
    }
}

impl<M: Mechanics> Scan<M> {
    /// The earliest guard that fails. The manifold has just settled the element's end.
    pub fn first_failure(&mut self, solved: &mut Solved<M>) -> Option<Suspicion> {
        let (start, element) = (solved.start, solved.element);
        (self.first, self.noise, self.grazes) = (None, Noise::default(), false);
        let has_guards = !solved.manifold.mode().guards.is_empty();
        if has_guards {
            self.fit(solved);
            self.check_guards(solved);
        }
        let Group { mechanics, placement, .. } = &mut *solved.group;
        mechanics.clear_sweep(&mut self.sweep);
        for point in [start].into_iter().chain(&element.stages) {
            mechanics.sweep(&point.q, &point.v, placement, &mut self.sweep);
        }
        self.near.clear();
        let travel = |&interface| {
            Some((interface, mechanics.travel(&self.sweep, interface, element.length)?))
        };
        self.near.extend(mechanics.interfaces().iter().filter_map(travel));
        if !self.near.is_empty() {
            solved.group.place(&start.q, &start.v);
            let Group { mechanics, placement, .. } = &*solved.group;
            self.near.retain(|&(interface, travel)| {
                mechanics.clearance(placement, interface) <= travel.distance
            });
        }
        self.is_clear = self.near.is_empty() && !has_guards;
        if !self.near.is_empty() && !has_guards {
            self.fit(solved);
        }
        for k in 0..self.near.len() {
            if k > 0 {
                self.place(solved, self.near[k].0, 0.0);
            }
            self.check_interface(solved, self.near[k].0, self.near[k].1);
        }
        self.first
    }

    fn fit(&mut self, solved: &Solved<M>) {
        self.curve.fit(solved.group, solved.start, solved.element);
        self.probe.set(solved.start);
    }

    /// The slope in time of a guard at the end of a solved element.
    pub fn slope(&mut self, solved: &mut Solved<M>, guard: Guard) -> f64 {
        const BACK: f64 = 1e-3;
        self.fit(solved);
        let change = self.value(solved, guard, 1.0) - self.value(solved, guard, 1.0 - BACK);
        change / (BACK * solved.element.length)
    }

    /// Moves the probe along the curve, and accelerates it if `forces`.
    fn visit(&mut self, solved: &mut Solved<M>, tau: f64, forces: bool) -> Result<(), Breakdown> {
        let Solved { group, manifold, start, element } = solved;
        if !manifold.mode().turning.is_empty() {
            element.interpolate(manifold.mode(), start, tau, &mut self.probe);
        }
        self.curve.sample(&group.mechanics, start, tau, 0..group.size(), &mut self.probe);
        self.probe.time = start.time + tau * element.length;
        if forces {
            return manifold.accelerate(group, &mut self.probe);
        }
        manifold.observe(group, &self.probe, Level::Velocity);
        Ok(())
    }

    fn value(&mut self, solved: &mut Solved<M>, guard: Guard, tau: f64) -> f64 {
        if let Guard::Gap(candidate) = guard {
            self.place(solved, candidate.interface(), tau);
        } else if self.visit(solved, tau, guard.needs_forces()).is_err() {
            return f64::NAN;
        }
        solved.manifold.value(guard, solved.group, &self.probe)
    }

    fn horizon(&self) -> f64 {
        self.first.map_or(1.0, |first| first.tau)
    }

    fn suspect(&mut self, suspicion: Suspicion) {
        if suspicion.tau <= self.horizon() {
            self.first = Some(suspicion);
        }
    }

    /// Fills the table of the mode's guards, from the end backward.
    fn tabulate(&mut self, solved: &mut Solved<M>) {
        let count = solved.manifold.mode().guards.len();
        self.table.resize(count * (SAMPLES + 1), 0.0);
        for sample in (0..=SAMPLES).rev() {
            let mut point = &solved.element.end;
            if sample == 0 {
                point = solved.start;
                solved.manifold.observe(solved.group, point, Level::Velocity);
            } else if sample < SAMPLES {
                if self.visit(solved, sample as f64 / SAMPLES as f64, true).is_err() {
                    // The curve is singular just there, so the next sample stands in.
                    self.table
                        .copy_within((sample + 1) * count..(sample + 2) * count, sample * count);
                    continue;
                }
                self.noise.gap = self.noise.gap.max(DOUBT * solved.manifold.worst_gap());
                self.noise.rate =
                    self.noise.rate.max(DOUBT * solved.manifold.worst_drift(&self.probe.v));
                point = &self.probe;
            }
            let guards = solved.manifold.mode().guards.iter();
            for (value, &guard) in self.table[sample * count..].iter_mut().zip(guards) {
                *value = solved.manifold.value(guard, solved.group, point);
            }
        }
        solved.manifold.force_scales(solved.group, &solved.start.forces, &mut self.force_scales);
    }

    fn check_guards(&mut self, solved: &mut Solved<M>) {
        self.tabulate(solved);
        let (scales, count) = (solved.group.scales, solved.manifold.mode().guards.len());
        let of_skins = solved.manifold.skin_noise(scales.resolution);
        for number in 0..count {
            let guard = solved.manifold.mode().guards[number];
            let (tolerance, noise) = match (solved.manifold.loaded_row(guard), guard) {
                (Some(row), _) => {
                    let force = self.force_scales[row];
                    (FORCE_TOLERANCE * force + of_skins, force * self.noise.rate / scales.speed)
                }
                (_, Guard::Skin { lag, .. }) => (
                    scales.resolution + lag * scales.still(),
                    self.noise.gap + lag * self.noise.rate,
                ),
                (_, Guard::Kink { .. }) => (FORCE_TOLERANCE, 0.0),
                _ if guard.is_geometric() => (scales.resolution, self.noise.gap),
                _ => (scales.still(), self.noise.rate),
            };
            let values = std::array::from_fn(|k| self.table[k * count + number]);
            // A guard that the law has just let pass below zero gets twice as far before it is asked again.
            let level = 2.0 * values[0].min(0.0) - tolerance;
            self.check_guard(
                solved,
                Suspicion { guard, level, tolerance, tau: 1.0 },
                &values,
                noise,
            );
        }
    }

    fn check_guard(
        &mut self,
        solved: &mut Solved<M>,
        watched: Suspicion,
        values: &[f64; SAMPLES + 1],
        noise: f64,
    ) {
        let Suspicion { guard, level, tolerance, .. } = watched;
        let place = |k: usize| k as f64 / SAMPLES as f64;
        for k in 1..=SAMPLES {
            if place(k - 1) >= self.horizon() {
                return;
            }
            let allowed = level - tolerance - if k < SAMPLES { noise } else { 0.0 };
            let mut bad =
                (values[k] < allowed).then_some(Sample { at: place(k), value: values[k] - level });
            if let Some(at) = dip(values, k, level).filter(|_| bad.is_none()) {
                let value = self.value(solved, guard, at) - level;
                bad = (value < -tolerance - noise).then_some(Sample { at, value });
            }
            if let Some(high) = bad {
                let low = Sample { at: place(k - 1), value: values[k - 1] - level };
                let excess = |tau: f64| self.value(solved, guard, tau) - level;
                let tau = crossing(excess, low, high, 0.25 * tolerance.max(0.01 * noise));
                return self.suspect(Suspicion { tau, ..watched });
            }
        }
    }

    /// Places the bodies of an interface on the curve.
    #[inline]
    fn place(&mut self, solved: &mut Solved<M>, interface: Interface, tau: f64) {
        let Group { mechanics, placement, .. } = &mut *solved.group;
        for number in mechanics.blocks_of(interface).into_iter().flatten() {
            let block = &mechanics.layout().blocks[number];
            self.curve.sample(
                mechanics,
                solved.start,
                tau,
                block.velocities.clone(),
                &mut self.probe,
            );
            let (q, v) =
                (&self.probe.q[block.positions.clone()], &self.probe.v[block.velocities.clone()]);
            mechanics.place_block(number, q, v, placement);
        }
    }

    /// How far into the element two parts as wholes are plainly apart, if they move by at most
    /// `distance` in all of it. They are left placed there, unless that is past the horizon.
    fn approach(&mut self, solved: &mut Solved<M>, interface: Interface, distance: f64) -> f64 {
        let mut tau = 0.0;
        loop {
            let (Group { mechanics, placement, .. }, left) = (&*solved.group, 1.0 - tau);
            let room = mechanics.distance(placement, interface, distance * left) / distance;
            if room > left {
                return f64::INFINITY;
            } else if room.is_nan() || room < LEAST_ADVANCE {
                return tau;
            }
            tau += ADVANCE * room;
            self.place(solved, interface, tau);
        }
    }

    /// Follows the gaps of an interface, whose bodies are placed at the start.
    fn check_interface(&mut self, solved: &mut Solved<M>, interface: Interface, travel: Travel) {
        let (tolerance, distance) = (solved.group.scales.resolution, travel.distance);
        let mut tau = self.approach(solved, interface, distance);
        if tau >= self.horizon() {
            return;
        }
        self.watched.clear();
        let Group { mechanics, placement, .. } = &*solved.group;
        mechanics.near_candidates(placement, interface, distance * (1.0 - tau), |candidate| {
            self.readings += 1;
            if !solved.manifold.mode().loads(candidate) {
                let last = read(solved, candidate, tau);
                let level = last.gap.min(0.0) - tolerance;
                // A gap that is in a skin and not in the mode repeats one that is.
                let repeats = last.gap < -0.5 * tolerance
                    && matches!(candidate, Candidate::Corner(own) if own.is_skin);
                self.watched.extend((last.gap <= distance && !repeats).then_some(Watched {
                    candidate,
                    level,
                    last,
                }));
            }
        });
        let stride = (STRIDE / travel.strides).min(1.0 / SAMPLES as f64);
        for samples in 1.. {
            let open_until = |own: &Watched| own.last.tau + own.last.gap / distance;
            self.watched.retain(|own| open_until(own) <= 1.0);
            let nearest =
                self.watched.iter().min_by(|a, b| open_until(a).total_cmp(&open_until(b)));
            let Some(&first @ Watched { candidate, level, .. }) =
                nearest.filter(|_| tau < self.horizon())
            else {
                return;
            };
            if samples > MOST_SAMPLES || (samples % 16 == 0 && solved.group.alarm.has_rung()) {
                return self.suspect(Suspicion {
                    guard: Guard::Gap(candidate),
                    level,
                    tolerance,
                    tau,
                });
            }
            tau = (tau + stride).max(open_until(&first)).min(1.0);
            let mut is_placed = false;
            for k in 0..self.watched.len() {
                // A gap is read from the last sample on before it can close.
                if open_until(&self.watched[k]) > tau + stride {
                    continue;
                }
                self.readings += 1;
                if !is_placed {
                    self.place(solved, interface, tau);
                }
                is_placed = self.follow(solved, k, tau);
            }
        }
    }

    /// Reads a watched gap at the next sample, and looks between the two. Returns whether the
    /// bodies are still placed at that sample.
    #[inline]
    fn follow(&mut self, solved: &mut Solved<M>, k: usize, tau: f64) -> bool {
        let Watched { candidate, level, last } = self.watched[k];
        let (now, tolerance) = (read(solved, candidate, tau), solved.group.scales.resolution);
        self.watched[k].last = now;
        let inside = level - tolerance - self.noise.gap;
        let failed = now.gap < if tau < 1.0 { inside } else { level - tolerance };
        let (mut is_placed, mut least) = (true, if tau < 1.0 { now.gap } else { f64::INFINITY });
        let mut probe = |tau: f64| {
            is_placed = false;
            self.place(solved, candidate.interface(), tau);
            let found = read(solved, candidate, tau);
            least = least.min(found.gap);
            found
        };
        if let Some(bad) = graze(&mut probe, last, now, inside).or(failed.then_some(now)) {
            let [low, high] = [last, bad].map(|end| Sample { at: end.tau, value: end.gap - level });
            let tau = crossing(|tau| probe(tau).gap - level, low, high, 0.25 * tolerance);
            self.suspect(Suspicion { guard: Guard::Gap(candidate), level, tolerance, tau });
        }
        let closed = solved.group.scales.closed();
        self.grazes |= least < closed && last.gap > OPEN * closed;
        is_placed
    }
}

#[inline(always)]
fn read<M: Mechanics>(solved: &Solved<M>, candidate: Candidate, tau: f64) -> Reading {
    let found = solved.group.mechanics.read(&solved.group.placement, candidate);
    Reading { tau, gap: found.gap, slope: solved.element.length * found.rate }
}

/// The lowest point between samples `k - 1` and `k` of a parabola through three samples, if it
/// comes near `level`.
fn dip(values: &[f64; SAMPLES + 1], k: usize, level: f64) -> Option<f64> {
    let middle = if values[k] < values[k - 1] { k } else { k - 1 }.clamp(1, SAMPLES - 1);
    let [a, b, c] = [values[middle - 1], values[middle], values[middle + 1]];
    let (slope, bend) = (0.5 * (c - a), a - 2.0 * b + c);
    let (place, lowest) = (middle as f64 - slope / bend, b - 0.5 * slope * slope / bend);
    let inside = (k - 1) as f64 + 1e-6 < place && place < k as f64;
    (bend > 0.0 && inside && lowest < level + 0.25 * bend).then_some(place / SAMPLES as f64)
}

/// A reading below `level` between two others, found by closing in on the minimum of the cubic
/// through them.
fn graze(
    probe: &mut impl FnMut(f64) -> Reading,
    mut left: Reading,
    mut right: Reading,
    level: f64,
) -> Option<Reading> {
    for _ in 0..GRAZE_PROBES {
        let width = right.tau - left.tau;
        let (first, last, rise) = (left.slope * width, right.slope * width, right.gap - left.gap);
        let (square, cube) = (3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise);
        let share = -first / (square + (square * square - 3.0 * cube * first).sqrt());
        let lowest = left.gap + share * (first + share * (square + share * cube));
        let doubt = 0.25 * (left.gap.max(right.gap) - lowest);
        if !(0.0 < share && share < 1.0 && lowest < level + doubt) {
            return None;
        }
        let found = probe(left.tau + share * width);
        if found.gap < level {
            return Some(found);
        }
        *if found.slope < 0.0 { &mut left } else { &mut right } = found;
    }
    None
}
