//! Checks every inequality of an element, between the stage points too, and finds the first that
//! fails.
//!
//! Inside the element the curve is less exact than at its end, so what is found there is only a
//! suspicion. Solving the element up to that time confirms it or clears it.

use tangere_model::kernel::{Couple, Frame};

use super::curve::{Curve, crossing};
use super::element::Element;
use crate::dense::largest;
use crate::planar::group::{Group, Point};
use crate::planar::mode::{Guard, Manifold, Mode};

/// The guards of a mode are sampled at this many equal intervals.
const SAMPLES: usize = 4;
/// Between two samples of a pair's gaps, no point moves farther than this share of the thinner
/// part, or turns by more than this many radians, unless the pair is too far apart to touch.
const STRIDE: f64 = 0.25;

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

#[derive(Default)]
pub(super) struct Scan {
    curve: Curve,
    manifold: Manifold,
    probe: Point,
    /// The value of each guard, sample by sample.
    table: Vec<f64>,
    /// For each watched couple of a pair, its level and its last reading.
    watched: Vec<(Couple, f64, Reading)>,
    /// The curve's own error in a gap and in a rate, seen on the loaded contacts.
    noise: (f64, f64),
    first: Option<Suspicion>,
}

impl Scan {
    /// The earliest guard that fails in a solved element.
    pub fn first_failure(
        &mut self,
        group: &mut Group,
        mode: &Mode,
        start: &Point,
        element: &Element,
    ) -> Option<Suspicion> {
        self.curve.fit(start, element);
        (self.first, self.noise) = (None, (0.0, 0.0));
        if !mode.guards.is_empty() {
            self.check_guards(group, mode, start, &element.end);
        }
        for pair in 0..group.pairs.len() {
            self.check_pair(group, mode, group.pairs[pair], start, element);
        }
        self.first
    }

    /// The slope in time of a guard at the end of a solved element.
    pub fn slope(
        &mut self,
        group: &mut Group,
        mode: &Mode,
        guard: Guard,
        start: &Point,
        element: &Element,
    ) -> f64 {
        const BACK: f64 = 1e-3;
        self.curve.fit(start, element);
        let change =
            self.value(group, mode, guard, 1.0) - self.value(group, mode, guard, 1.0 - BACK);
        change / (BACK * element.length)
    }

    fn value(&mut self, group: &mut Group, mode: &Mode, guard: Guard, tau: f64) -> f64 {
        self.curve.sample(tau, &mut self.probe);
        if guard.is_geometric() {
            group.place(&self.probe.q);
        } else if self.manifold.steady(group, mode, &mut self.probe).is_none() {
            return f64::NAN;
        }
        mode.value(guard, group, &self.probe)
    }

    fn horizon(&self) -> f64 {
        self.first.map_or(1.0, |first| first.tau)
    }

    fn suspect(&mut self, suspicion: Suspicion) {
        if suspicion.tau <= self.horizon() {
            self.first = Some(suspicion);
        }
    }

    fn check_guards(&mut self, group: &mut Group, mode: &Mode, start: &Point, end: &Point) {
        self.table.clear();
        for sample in 0..=SAMPLES {
            let mut point = if sample == 0 { start } else { end };
            if sample % SAMPLES == 0 {
                group.place(&point.q);
            } else {
                self.curve.sample(sample as f64 / SAMPLES as f64, &mut self.probe);
                if let Some(drift) = self.manifold.steady(group, mode, &mut self.probe) {
                    self.noise.0 = self.noise.0.max(4.0 * self.manifold.worst_gap(mode));
                    self.noise.1 = self.noise.1.max(4.0 * drift);
                    point = &self.probe;
                }
            }
            self.table.extend(mode.guards.iter().map(|&guard| mode.value(guard, group, point)));
        }

        let scales = group.scales;
        let lightest = group.lightest();
        let force = largest(start.forces.iter().copied()).max(lightest * scales.acceleration());
        for (g, &guard) in mode.guards.iter().enumerate() {
            let (tolerance, noise) = match guard {
                Guard::Gap(_) | Guard::Feature(..) => (scales.resolution, self.noise.0),
                Guard::Slide(..) => (scales.still(), self.noise.1),
                Guard::Force(_) | Guard::Cone(..) => {
                    (2e-11 * force, force * self.noise.1 / scales.speed)
                }
            };
            let values: [f64; SAMPLES + 1] =
                std::array::from_fn(|k| self.table[k * mode.guards.len() + g]);
            let level = values[0].min(0.0) - tolerance;
            let place = |k: usize| k as f64 / SAMPLES as f64;
            for k in 1..=SAMPLES {
                let allowed = level - tolerance - if k < SAMPLES { noise } else { 0.0 };
                let mut bad = (values[k] < allowed).then_some((place(k), values[k]));
                if let Some(tau) = dip(&values, k, level).filter(|_| bad.is_none()) {
                    let value = self.value(group, mode, guard, tau);
                    bad = (value < level - tolerance - noise).then_some((tau, value));
                }
                if let Some((tau, value)) = bad {
                    if place(k - 1) < self.horizon() {
                        let (low, high) =
                            ((place(k - 1), values[k - 1] - level), (tau, value - level));
                        let excess = |tau: f64| self.value(group, mode, guard, tau) - level;
                        let tau = crossing(excess, low, high, 0.25 * tolerance.max(0.01 * noise));
                        self.suspect(Suspicion { guard, level, tolerance, tau });
                    }
                    break;
                }
            }
        }
    }

    /// Places two bodies on the curve, and returns their velocities.
    fn place_pair(&self, group: &mut Group, bodies: [usize; 2], tau: f64) -> [[f64; 3]; 2] {
        let mut velocities = [[0.0; 3]; 2];
        for (side, start) in group.starts(bodies).into_iter().enumerate() {
            if let Some(start) = start {
                let [x, y, angle] = [0, 1, 2].map(|k| self.curve.at(start + k, tau));
                group.frames[bodies[side]] = Frame::new(&[x.0, y.0, angle.0]);
                velocities[side] = [x.1, y.1, angle.1];
            }
        }
        velocities
    }

    fn check_pair(
        &mut self,
        group: &mut Group,
        mode: &Mode,
        pair: [usize; 2],
        start: &Point,
        element: &Element,
    ) {
        let (tables, h) = (group.tables(), element.length);
        let bodies = pair.map(|part| tables.parts[part].body);
        let thickness = tables.parts[pair[0]].thickness.min(tables.parts[pair[1]].thickness);
        // Bounds on how far the parts move and turn against each other in the whole element.
        let (mut travel, mut turn): (f64, f64) = (0.0, 0.0);
        for point in element.stages.iter().chain([start]) {
            let [a, b] = group.pick(bodies, &point.v);
            let spins = a[2].abs() * tables.reach[bodies[0]] + b[2].abs() * tables.reach[bodies[1]];
            let (dx, dy) = (a[0] - b[0], a[1] - b[1]);
            travel = travel.max(1.5 * h * ((dx * dx + dy * dy).sqrt() + spins));
            turn = turn.max(h * (a[2].abs() + b[2].abs()));
        }
        let rates = self.place_pair(group, bodies, 0.0);
        if group.tables().clearance(pair, &group.frames) > travel {
            return;
        }
        let tolerance = group.scales.resolution;
        self.watched.clear();
        for couple in group.tables().couples(pair).filter(|&couple| !mode.loads(couple)) {
            let reading = read(group, couple, bodies, rates, 0.0, h);
            if reading.gap <= travel {
                self.watched.push((couple, reading.gap.min(0.0) - tolerance, reading));
            }
        }

        // A pair that is too fast to sample gives up here: its element is cut short instead.
        let stride = (STRIDE * thickness / travel).min(STRIDE / turn).min(0.25);
        let mut tau = 0.0;
        for samples in 0.. {
            self.watched.retain(|(_, _, last)| last.gap <= travel * (1.0 - tau));
            let gaps = self.watched.iter().map(|&(couple, level, last)| (last.gap, couple, level));
            let Some((nearest, couple, level)) = gaps.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                return;
            };
            if tau >= self.horizon() {
                return;
            }
            if samples == 10_000 {
                return self.suspect(Suspicion {
                    guard: Guard::Gap(couple),
                    level,
                    tolerance,
                    tau,
                });
            }
            tau = (tau + stride.max(nearest / travel)).min(1.0);
            let (rates, mut moved) = (self.place_pair(group, bodies, tau), false);
            for k in 0..self.watched.len() {
                if std::mem::take(&mut moved) {
                    self.place_pair(group, bodies, tau);
                }
                let (couple, level, before) = self.watched[k];
                let now = read(group, couple, bodies, rates, tau, h);
                self.watched[k].2 = now;
                let mut probe = |tau: f64| {
                    moved = true;
                    let rates = self.place_pair(group, bodies, tau);
                    read(group, couple, bodies, rates, tau, h)
                };
                let inside = level - tolerance - self.noise.0;
                let failed = now.gap < if tau < 1.0 { inside } else { level - tolerance };
                let bad = graze(&mut probe, before, now, inside).or(failed.then_some(now));
                if let Some(bad) = bad {
                    let (low, high) =
                        ((before.tau, before.gap - level), (bad.tau, bad.gap - level));
                    let tau = crossing(|tau| probe(tau).gap - level, low, high, 0.25 * tolerance);
                    self.suspect(Suspicion { guard: Guard::Gap(couple), level, tolerance, tau });
                }
            }
        }
    }
}

#[inline]
fn read(
    group: &Group,
    couple: Couple,
    bodies: [usize; 2],
    [a, b]: [[f64; 3]; 2],
    tau: f64,
    length: f64,
) -> Reading {
    let found = group.tables().proximity(couple, &group.frames);
    let rates = if found.contact.bodies == bodies { [a, b] } else { [b, a] };
    Reading { tau, gap: found.gap, slope: length * found.rate(&group.frames, rates) }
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
    for _ in 0..6 {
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
