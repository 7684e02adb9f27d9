//! One proximal step of inverse kinematics, as a problem of the solver.

use std::f64::consts::PI;

use tangere_model::Dual;
use tangere_model::kernel::linear::{axpy, dot, largest};
use tangere_model::kernel::tree::{Components, Forest, Placement, Pose, Posture, Screw};
use tangere_model::kernel::{Equations, Jacobian, Length, Level, Mechanics, Root, Row, Rows, Stop};
use tangere_solver::sprs::CsMat;
use tangere_solver::{Problem, Settings, Solver, Structure};

use crate::generic::{Dimension, System};
use crate::stepper::kinematics::Attachment;

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The change of a variable that gives second derivatives: the root of the round-off.
const DIFFERENCE: f64 = 1e-8;
/// A slope below this share of its row's largest is round-off.
const FAINT: f64 = 1e-12;
/// A slope that vanishes by chance does not do so this far off, in the variables' units.
const ASIDE: f64 = 0.1;
/// A variable this near to a bound is at its stop.
const AT_STOP: f64 = 1e-5;
/// The first barrier parameter is this share of the weight on a move, so that it moves little.
const BARRIER: f64 = 1e-3;
const TOLERANCE: f64 = 1e-11;
const ITERATIONS: usize = 60;

/// The pose that a frame should have.
pub(super) struct Aim<D: Dimension> {
    pub attachment: Attachment<D>,
    pub pose: Pose<D>,
    /// Whether its position counts, and whether its orientation does.
    pub counts: [bool; 2],
}

/// How far a configuration is from what is asked.
#[derive(Clone, Copy)]
pub(super) struct Miss {
    pub distance: f64,
    pub angle: f64,
    pub squared: f64,
    /// The most by which a constraint is broken, in m.
    pub broken: f64,
}

impl Miss {
    pub fn is_within(&self, tolerance: f64) -> bool {
        largest([self.distance, self.angle, self.broken]) <= tolerance
    }
}

/// A value, with its slope in each variable.
struct Term {
    value: f64,
    slopes: Vec<f64>,
}

/// The misses, and the constraints: those of the floating bodies, and then the rows.
struct Terms {
    misses: Vec<Term>,
    constraints: Vec<Term>,
}

/// The coordinates that can serve some aims. A variable is the move of one from the start, in radians
/// or in lengths of the chain.
pub(super) struct Chain<'a, D: Dimension> {
    forest: &'a Forest<D>,
    start: Vec<f64>,
    aims: Vec<Aim<D>>,
    /// The floating bodies, which stay where they are.
    holds: Vec<Aim<D>>,
    /// The loops, the couplings and the tendons' stops.
    rows: Vec<Row>,
    length: f64,
    /// For each variable, its velocity of the system. For each of those, its joint and its bounds.
    velocities: Vec<usize>,
    joints: Vec<Option<usize>>,
    ranges: Vec<[f64; 2]>,
    /// The constraints that a variable changes.
    kept: Vec<usize>,
    /// The end of the last step, and the weight on the move from there.
    centre: Vec<f64>,
    weight: f64,
    placement: Placement<D>,
    jacobian: Jacobian,
}

impl<'a, D: Dimension> Chain<'a, D> {
    pub fn new(
        system: &'a System<D>,
        posture: &Posture<D>,
        start: Vec<f64>,
        aims: Vec<Aim<D>>,
        allowed: Option<&[usize]>,
    ) -> Self {
        let (forest, layout) = (system.mechanics(), system.mechanics().layout());
        let (mut placement, mut lasting) = (forest.placement(), Rows::default());
        forest.place(&start, &vec![0.0; layout.size()], &mut placement);
        forest.list_rows(std::iter::empty(), 0.0, &mut lasting);
        for (number, tendon) in forest.model().tendons().iter().enumerate() {
            let ends =
                [false, true].into_iter().zip(tendon.range).filter(|(_, end)| end.is_finite());
            lasting.keys.extend(
                ends.map(|(upper, _)| Row::Stop(Stop { length: Length::Tendon(number), upper })),
            );
        }
        let (mut joints, mut ranges) = (vec![None; layout.size()], vec![FREE; layout.size()]);
        for (number, joint) in system.joints().iter().enumerate() {
            let Some([_, k]) = forest.entries_of(number) else { continue };
            let [coordinate, _] = forest.joint_state(&placement, number);
            (joints[k], ranges[k]) = (Some(number), joint.range().map(|end| end - coordinate));
        }
        let hold = |body| Aim {
            attachment: Attachment::centre_of(body),
            pose: *placement.pose(body),
            counts: [true; 2],
        };
        let columns = aims.iter().filter_map(|aim| aim.attachment.body);
        let columns = columns.flat_map(|body| forest.columns(&placement, body, Components::zero()));
        let carrying = Vec::from_iter(columns.map(|(k, _)| k));
        let levers = carrying.iter().filter(|&&k| layout.turns[k]).map(|&k| layout.levers[k]);
        let mut chain = Self {
            forest,
            start,
            aims,
            holds: posture.floating().map(hold).collect(),
            rows: lasting.keys,
            length: largest(levers).max(layout.length.min(1.0)),
            velocities: (0..layout.size()).collect(),
            joints,
            ranges,
            kept: Vec::new(),
            centre: Vec::new(),
            weight: 0.0,
            placement,
            jacobian: Jacobian::default(),
        };
        chain.select(&carrying, allowed);
        chain
    }

    /// Keeps as variables the allowed velocities among `carrying`, and those that constraints tie to them.
    fn select(&mut self, carrying: &[usize], allowed: Option<&[usize]>) {
        let size = self.size();
        let is_listed = |joint: Option<usize>| {
            allowed.is_none_or(|all| joint.is_some_and(|joint| all.contains(&joint)))
        };
        let mut may_move = Vec::from_iter(self.joints.iter().copied().map(is_listed));
        for block in &self.forest.layout().blocks {
            if let Root::Free(_) = self.forest.root(block.tree) {
                may_move[block.velocities.start..][..Screw::<D>::LEN].fill(true);
            }
        }
        let aside = Vec::from_iter((0..size).map(|k| ASIDE * (1.0 + k as f64).sin()));
        let [here, there] = [vec![0.0; size], aside].map(|x| self.evaluate(&x).constraints);
        let ties = Vec::from_iter(here.iter().zip(&there).enumerate().map(|(row, (a, b))| {
            let slope = |k: usize| a.slopes[k].abs().max(b.slopes[k].abs());
            let (least, is_hold) =
                (FAINT * largest((0..size).map(slope)), row < Screw::<D>::LEN * self.holds.len());
            Vec::from_iter((0..size).filter(|&k| slope(k) > least && (may_move[k] || !is_hold)))
        }));
        let (mut moves, mut is_kept) = (vec![false; size], vec![false; ties.len()]);
        carrying.iter().for_each(|&k| moves[k] = may_move[k]);
        while let Some(row) =
            (0..ties.len()).find(|&row| !is_kept[row] && ties[row].iter().any(|&k| moves[k]))
        {
            is_kept[row] = true;
            ties[row].iter().for_each(|&k| moves[k] = true);
        }
        self.velocities.retain(|&k| moves[k]);
        self.kept = (0..ties.len()).filter(|&row| is_kept[row]).collect();
    }

    /// The number of the system's velocities.
    pub fn size(&self) -> usize {
        self.forest.layout().size()
    }

    fn unit(&self, velocity: usize) -> f64 {
        if self.forest.layout().turns[velocity] { 1.0 } else { self.length }
    }

    fn bounds(&self) -> impl Iterator<Item = [f64; 2]> {
        self.velocities.iter().map(|&k| self.ranges[k].map(|end| end / self.unit(k)))
    }

    /// The start, moved into the ranges.
    pub fn inside(&self) -> Vec<f64> {
        self.bounds().map(|[low, high]| 0_f64.max(low).min(high)).collect()
    }

    /// Other values of the hinges and the sliders, from numbers between 0 and 1.
    pub fn draw(&self, mut random: impl FnMut() -> f64) -> Vec<f64> {
        let variables = self.velocities.iter().zip(self.bounds()).zip(self.inside());
        Vec::from_iter(variables.map(|((&k, [low, high]), x)| {
            let [low, high] = [low.max(x - PI), high.min(x + PI)];
            if self.joints[k].is_some() { low + (high - low) * random() } else { x }
        }))
    }

    /// The joints that are at a stop.
    pub fn stopped(&self, x: &[f64]) -> impl Iterator<Item = usize> {
        let variables = self.velocities.iter().zip(self.bounds()).zip(x);
        let stopped =
            variables.filter(|((_, [low, high]), x)| (**x - low).min(high - **x) < AT_STOP);
        stopped.filter_map(|((&k, _), _)| self.joints[k])
    }

    fn tangent(&self, x: &[f64]) -> Vec<f64> {
        let mut step = vec![0.0; self.size()];
        self.velocities.iter().zip(x).for_each(|(&k, x)| step[k] = x * self.unit(k));
        step
    }

    pub fn configuration(&self, x: &[f64]) -> Vec<f64> {
        let mut q = self.start.clone();
        self.forest.retract(&self.start, &self.tangent(x), &mut q);
        q
    }

    /// The velocity of the system, by its entries that are not zero, that a unit rate of each variable is.
    fn velocities_of(&self, x: &[f64], q: &[f64]) -> Vec<Vec<(usize, f64)>> {
        let layout = self.forest.layout();
        let of_chart = |k: usize| {
            let lift = |all: &[f64]| Vec::from_iter(all.iter().map(|&x| Dual::<f64, 1>::from(x)));
            let (mut step, mut moved) = (lift(&self.tangent(x)), lift(q));
            step[k] = Dual::variable(step[k].real(), 0);
            self.forest.retract(&lift(&self.start), &step, &mut moved);
            self.forest.difference(&lift(q), &moved, &mut step);
            let rates = step.iter().map(|rate| rate.derivatives()[0]).enumerate();
            rates.filter(|&(_, rate)| rate != 0.0).collect()
        };
        Vec::from_iter(self.velocities.iter().map(|&k| {
            let is_plain = layout.is_flat || !layout.turns[k] || self.joints[k].is_some();
            if is_plain { vec![(k, self.unit(k))] } else { of_chart(k) }
        }))
    }

    /// The entries of an aim's miss that count, with their slopes in the system's velocities.
    fn terms_of(&self, aim: &Aim<D>) -> impl Iterator<Item = Term> {
        let pose = aim.attachment.pose(|body| *self.placement.pose(body));
        let error = aim.pose.displacement_to(&pose);
        let error = if D::ANGULAR > 1 {
            error
        } else {
            let angle = error.angular.at(0);
            Screw { angular: Components::from_fn(|_| angle.sin().atan2(angle.cos())), ..error }
        };
        let scaled = |own: Screw<D>| Screw::<D> { linear: own.linear * self.length.recip(), ..own };
        let term = |k| Term { value: scaled(error).at(k), slopes: vec![0.0; self.size()] };
        let mut terms = Vec::from_iter((0..Screw::<D>::LEN).map(term));
        let body = aim.attachment.body.into_iter();
        for (k, twist) in
            body.flat_map(|body| self.forest.columns(&self.placement, body, pose.position))
        {
            let rate =
                scaled(Screw { angular: D::chart_rate(error.angular, twist.angular), ..twist });
            terms.iter_mut().enumerate().for_each(|(row, term)| term.slopes[k] = rate.at(row));
        }
        let counted = terms.into_iter().enumerate();
        counted.filter(|(row, _)| aim.counts[usize::from(*row >= D::LINEAR)]).map(|(_, term)| term)
    }

    fn evaluate(&mut self, x: &[f64]) -> Terms {
        let q = self.configuration(x);
        self.forest.place(&q, &vec![0.0; self.size()], &mut self.placement);
        self.forest.rows(&self.placement, &self.rows, Level::Velocity, &mut self.jacobian);
        let velocities = self.velocities_of(x, &q);
        let in_variables = |Term { value, slopes }| {
            let slope =
                |own: &Vec<(usize, f64)>| own.iter().map(|&(k, rate)| slopes[k] * rate).sum();
            Term { value, slopes: velocities.iter().map(slope).collect() }
        };
        let rows = (0..self.rows.len()).map(|row| {
            let mut slopes = vec![0.0; self.size()];
            self.jacobian.push(row, self.length.recip(), &mut slopes);
            Term { value: self.jacobian.values[row] / self.length, slopes }
        });
        let holds = self.holds.iter().flat_map(|hold| self.terms_of(hold));
        Terms {
            misses: self.aims.iter().flat_map(|aim| self.terms_of(aim)).map(in_variables).collect(),
            constraints: holds.chain(rows).map(in_variables).collect(),
        }
    }

    /// The most that a kept constraint may be. The least is zero.
    fn ceiling(&self, constraint: usize) -> f64 {
        let row = constraint.checked_sub(Screw::<D>::LEN * self.holds.len());
        if row.is_some_and(|row| self.rows[row].candidate().is_some()) {
            f64::INFINITY
        } else {
            0.0
        }
    }

    pub fn miss(&mut self, x: &[f64]) -> Miss {
        let Terms { misses, constraints } = self.evaluate(x);
        let excess =
            |&k: &usize| constraints[k].value - constraints[k].value.clamp(0.0, self.ceiling(k));
        let (mut values, mut worst) = (misses.iter().map(|term| term.value), [0.0; 2]);
        for aim in &self.aims {
            for (k, count) in [D::LINEAR, D::ANGULAR].into_iter().enumerate() {
                let own = values.by_ref().take(if aim.counts[k] { count } else { 0 });
                worst[k] = largest([worst[k], own.fold(0.0, f64::hypot)]);
            }
        }
        Miss {
            distance: self.length * worst[0],
            angle: worst[1],
            squared: misses.iter().map(|term| term.value.powi(2)).sum(),
            broken: self.length * largest(self.kept.iter().map(excess)),
        }
    }

    /// Moves `x` to the least squared miss, plus `weight` times the squared move.
    pub fn step(&mut self, x: &mut Vec<f64>, weight: f64) {
        (self.centre, self.weight) = (x.clone(), weight);
        let settings = Settings::default().tolerance(TOLERANCE).max_iterations(ITERATIONS);
        let settings = settings.initial_barrier(BARRIER * weight).thorough(false);
        if let Ok(solution) = Solver::new(settings).solve(self)
            && solution.x().iter().all(|x| x.is_finite())
        {
            let within = |(x, [low, high]): (&f64, [f64; 2])| x.max(low).min(high);
            *x = solution.x().iter().zip(self.bounds()).map(within).collect();
        }
    }

    /// The gradient of `factor` times the objective, plus the constraints times their multipliers.
    fn gradient(&self, x: &[f64], terms: &Terms, factor: f64, multipliers: &[f64]) -> Vec<f64> {
        let moves = x.iter().zip(&self.centre);
        let mut gradient = Vec::from_iter(moves.map(|(x, from)| factor * self.weight * (x - from)));
        terms.misses.iter().for_each(|term| axpy(factor * term.value, &term.slopes, &mut gradient));
        for (&k, &multiplier) in self.kept.iter().zip(multipliers) {
            axpy(multiplier, &terms.constraints[k].slopes, &mut gradient);
        }
        gradient
    }
}

/// The pattern whose rows have their first `width(row)` entries.
fn pattern(shape: (usize, usize), width: impl Fn(usize) -> usize) -> CsMat<f64> {
    let (mut starts, mut columns) = (vec![0], Vec::new());
    for row in 0..shape.0 {
        columns.extend(0..width(row));
        starts.push(columns.len());
    }
    let entries = vec![0.0; columns.len()];
    CsMat::new(shape, starts, columns, entries)
}

impl<D: Dimension> Problem for Chain<'_, D> {
    fn structure(&self) -> Structure {
        let (n, m) = (self.velocities.len(), self.kept.len());
        let (lower, upper) = self.bounds().map(|[low, high]| (low, high)).unzip();
        Structure::new(self.centre.clone(), pattern((m, n), |_| n), pattern((n, n), |row| row + 1))
            .variable_bounds(lower, upper)
            .row_bounds(vec![0.0; m], self.kept.iter().map(|&k| self.ceiling(k)).collect())
    }

    fn values(&mut self, x: &[f64], rows: &mut [f64]) -> f64 {
        let Terms { misses, constraints } = self.evaluate(x);
        rows.iter_mut().zip(&self.kept).for_each(|(row, &k)| *row = constraints[k].value);
        let moved = Vec::from_iter(x.iter().zip(&self.centre).map(|(x, from)| x - from));
        let squared: f64 = misses.iter().map(|term| term.value.powi(2)).sum();
        0.5 * (squared + self.weight * dot(&moved, &moved))
    }

    fn derivatives(&mut self, x: &[f64], gradient: &mut [f64], jacobian: &mut [f64]) {
        let terms = self.evaluate(x);
        gradient.copy_from_slice(&self.gradient(x, &terms, 1.0, &[]));
        let slopes = self.kept.iter().flat_map(|&k| &terms.constraints[k].slopes);
        jacobian.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = *slope);
    }

    /// By differences of the exact gradient.
    fn hessian(&mut self, x: &[f64], factor: f64, multipliers: &[f64], hessian: &mut [f64]) {
        let mut gradient_at = |x: &[f64]| {
            let terms = self.evaluate(x);
            self.gradient(x, &terms, factor, multipliers)
        };
        let (here, mut entries) = (gradient_at(x), hessian.iter_mut());
        for row in 0..x.len() {
            let mut moved = x.to_vec();
            moved[row] += DIFFERENCE;
            let changes = gradient_at(&moved).into_iter().zip(&here).take(row + 1);
            changes.zip(&mut entries).for_each(|((a, b), entry)| *entry = (a - b) / DIFFERENCE);
        }
    }
}
