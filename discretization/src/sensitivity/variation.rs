//! From a family of systems to the directions of its derivatives, and whether those exist.
//!
//! Users' numbers become masses, corners and joint frames in plain arithmetic, so the slopes of that
//! step are central differences. They involve no motion, and are good to about 1e-10.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{axpy, largest};

use super::{Degeneracy, Direction, Observer, Places, Sampled};
use crate::group::{Group, Point};
use crate::job::{Error, Halt, Method, SimulationSettings, Watch};
use crate::run::{Motion, Scenario, Snapshot};

/// The step of a parameter, as a share of its size. It balances round-off and curvature.
const STEP: f64 = 4e-6;
/// A second difference above this share of the first is a kink.
const KINK: f64 = 1e-4;
/// The nearby motions that settle a degeneracy are this share of the scales away.
const NEARBY: f64 = 1e-5;
/// Their tolerance, which leaves their difference seven digits.
const TIGHT: f64 = 1e-12;
/// The share of that distance that a derivative may miss: on each side, and on their mean.
const SIDE_MISS: f64 = 2e-3;
const MEAN_MISS: f64 = 1e-4;
/// At a loose tolerance, it may miss by this many times that too, up to a limit.
const LOOSE_MISS: f64 = 100.0;
const LOOSEST_MISS: f64 = 0.05;
/// The tolerance of the derivatives of a motion on a fixed grid.
const FIXED_GRID: f64 = 1e-8;

/// A system, and its input on each of equal intervals.
pub(crate) struct Experiment<M> {
    pub system: M,
    pub controls: Vec<Vec<f64>>,
}

/// What is to be differentiated.
pub(crate) struct Request<'a, M: Mechanics> {
    /// What `build` makes of `values`.
    pub base: &'a Experiment<M>,
    pub values: &'a [f64],
    pub build: &'a dyn Fn(&[f64]) -> Option<Experiment<M>>,
    pub horizon: f64,
    /// The times of the samples, in ascending order, and the count of what `observer` gives for each.
    pub times: &'a [f64],
    pub observer: Observer<'a, M::Varied>,
    pub outputs: usize,
}

/// The motions at and near some values of the parameters.
struct Family<'a, M: Mechanics> {
    request: &'a Request<'a, M>,
    watch: Watch,
    tolerance: f64,
    /// The settings of the nearby motions.
    tight: SimulationSettings,
}

/// For each parameter and each sample, the derivatives of the outputs, or why there are none.
pub(crate) type Outcomes = Vec<Vec<Result<Vec<f64>, String>>>;

/// Simulates a request, with its derivatives in each value.
pub(crate) fn differentiate<M: Mechanics>(
    request: &Request<M>,
    settings: &SimulationSettings,
) -> Result<(Motion<M>, Outcomes), Error> {
    if !matches!(settings.method, Method::Fesd | Method::FesdHomotopy) {
        return Err(Error::CannotDifferentiate { method: settings.method });
    }
    let &Request { base, values, horizon, times, observer, outputs, .. } = request;
    let tolerance = settings.error_control().unwrap_or(FIXED_GRID);
    let (watch, tight) = (Watch::start(&settings.monitor, settings.time_limit), settings.clone());
    let family = Family { request, watch, tolerance, tight: tight.tolerance(TIGHT.min(tolerance)) };
    let motion = family.run(base, settings, true)?;
    let numbers = base.numbers(&base.system);
    let found = (0..values.len()).filter_map(|k| {
        let at = |value: f64| family.moved(k, value)?.numbers(&base.system);
        Some((k, direction_of(values[k], numbers.as_deref()?, &at)?))
    });
    let (order, mut directions): (Vec<_>, Vec<_>) = found.unzip();
    let intervals = base.controls.len();
    let places = &Places::new(&base.system, intervals, times.len(), times.len() * outputs);
    let ends = &Vec::from_iter((1..=intervals).map(|k| horizon * k as f64 / intervals as f64));
    let halt = motion.halt.map(|_| "the motion did not reach its end").or_else(|| {
        let (states, alarm) = (&motion.states_at(times), family.watch.alarm());
        let sampled =
            Sampled { motion: &motion, ends, times, states, observer, places, tolerance, alarm };
        sampled.forwards(&mut directions).err().map(Halt::reason)
    });

    let (mut found, mut middle) = (vec![None; values.len()], None);
    order.into_iter().zip(directions).for_each(|(k, direction)| found[k] = Some(direction));
    let outcomes = found.into_iter().enumerate().map(|(k, direction)| {
        let none = |reason: String| vec![Err(reason); times.len()];
        let Some(direction) = direction else {
            return none("the system has another structure at any nearby value".into());
        };
        if let Some(reason) = halt {
            return none(format!("it could not be computed: {reason}"));
        }
        let doubt = direction.degeneracy.filter(|(_, since)| times.last() >= Some(since));
        let confirmed = doubt.and_then(|_| {
            let middle = middle.get_or_insert_with(|| family.states_of(base)).as_ref()?;
            family.confirms(k, (&direction, places), middle)
        });
        let own = |sample: usize| match doubt.filter(|&(_, since)| since <= times[sample]) {
            Some((degeneracy, time)) if !confirmed.as_ref().is_some_and(|all| all[sample]) => {
                Err(match family.watch.check() {
                    Err(halt) => format!("it could not be computed: {}", halt.reason()),
                    Ok(()) => degeneracy.explain(time),
                })
            }
            _ => {
                Ok(direction.numbers[places.outputs.start + sample * outputs..][..outputs].to_vec())
            }
        };
        (0..times.len()).map(own).collect()
    });
    let outcomes = outcomes.collect();
    Ok((motion, outcomes))
}

/// The first [places](Places) of a system that starts at `q` and `v`: its parameters, and that start as a
/// step from the configuration `from` of a system like it.
pub(crate) fn numbers_of<M: Mechanics>(
    system: &M,
    [q, v]: [&[f64]; 2],
    (like, from): (&M, &[f64]),
) -> Option<Vec<f64>> {
    (q.len() == from.len() && v.len() == like.layout().size()).then_some(())?;
    let (mut numbers, mut step) = (system.parameters(), vec![0.0; v.len()]);
    like.difference(from, q, &mut step);
    numbers.extend(system.filters().iter().flat_map(|own| [own.time, own.range[0], own.range[1]]));
    numbers.extend(step.iter().chain(v));
    Some(numbers)
}

impl<M: Mechanics> Experiment<M> {
    /// Its [numbers](numbers_of), and then its controls.
    fn numbers(&self, like: &M) -> Option<Vec<f64>> {
        let mut numbers =
            numbers_of(&self.system, self.system.start().into(), (like, like.start().0))?;
        for row in &self.controls {
            let whole = row.iter().chain(std::iter::repeat(&0.0));
            numbers.extend(whole.take(like.layout().inputs));
        }
        Some(numbers)
    }
}

/// The direction of a parameter at a `value`, which gives the numbers `base`. `at` gives those of any
/// other value. A small one may have a small scale, or none of its own.
pub fn direction_of(
    value: f64,
    base: &[f64],
    at: &dyn Fn(f64) -> Option<Vec<f64>>,
) -> Option<Direction> {
    let (size, is_smooth) = (value.abs(), |found: &Direction| found.degeneracy.is_none());
    let coarse = direction_at(value, base, at, size.max(1.0));
    if coarse.as_ref().is_some_and(is_smooth) || !(0.0 < size && size < 1.0) {
        return coarse;
    }
    direction_at(value, base, at, size)
        .filter(|fine| is_smooth(fine) || coarse.is_none())
        .or(coarse)
}

/// The central difference over a step that suits `scale`, or a one-sided one at a bound.
fn direction_at(
    value: f64,
    base: &[f64],
    at: &dyn Fn(f64) -> Option<Vec<f64>>,
    scale: f64,
) -> Option<Direction> {
    let step = (value + STEP * scale) - value;
    let [above, below] =
        [step, -step].map(|step| at(value + step).filter(|side| side.len() == base.len()));
    let width = step * f64::from(u8::from(above.is_some()) + u8::from(below.is_some()));
    (width > 0.0).then_some(())?;
    let all = || {
        let [above, below] = [&above, &below].map(|side| side.as_deref().unwrap_or(base));
        let all = above.iter().zip(base).zip(below);
        all.map(|((&a, &x), &b)| if x.is_finite() { [a, x, b] } else { [0.0; 3] })
    };
    let bend =
        |[a, x, b]: [f64; 3]| ((a - 2.0 * x + b).abs() - 8.0 * f64::EPSILON * x.abs()).max(0.0);
    let is_smooth = largest(all().map(bend)) <= KINK * largest(all().map(|[a, _, b]| a - b));
    Some(Direction {
        numbers: all().map(|[a, _, b]| (a - b) / width).collect(),
        peak: scale.recip(),
        degeneracy: (!is_smooth).then_some((Degeneracy::Parameter, 0.0)),
    })
}

impl<M: Mechanics> Family<'_, M> {
    fn run(
        &self,
        experiment: &Experiment<M>,
        settings: &SimulationSettings,
        detailed: bool,
    ) -> Result<Motion<M>, Error> {
        let Experiment { system, controls } = experiment;
        let (start, horizon) = (&Snapshot::start(system), self.request.horizon);
        Scenario { system, start, horizon, controls, field: None }.record(
            settings,
            &self.watch,
            detailed,
        )
    }

    /// The state of each sample in a nearby motion.
    fn states_of(&self, experiment: &Experiment<M>) -> Option<Vec<Point>> {
        let motion = self.run(experiment, &self.tight, false).ok();
        Some(motion.filter(|motion| motion.halt.is_none())?.states_at(self.request.times))
    }

    fn moved(&self, k: usize, value: f64) -> Option<Experiment<M>> {
        let mut values = self.request.values.to_vec();
        values[k] = value;
        (self.request.build)(&values)
    }

    /// For each sample, whether the motions on each side that exists are where a derivative says.
    fn confirms(
        &self,
        k: usize,
        (direction, places): (&Direction, &Places),
        middle: &[Point],
    ) -> Option<Vec<bool>> {
        let (step, mut group) = (NEARBY / direction.peak, Group::new(&self.request.base.system));
        let (n, mut sides) = (group.size(), Vec::new());
        for sign in [1.0, -1.0] {
            if let Some(experiment) = self.moved(k, self.request.values[k] + sign * step) {
                sides.push((sign, self.states_of(&experiment)?));
            }
        }
        let loose = (LOOSE_MISS * self.tolerance).min(LOOSEST_MISS);
        let slopes = direction.numbers[places.states.clone()].chunks_exact(2 * n.max(1));
        let confirmed = middle.iter().zip(slopes).enumerate().map(|(sample, (middle, slopes))| {
            group.measure(middle);
            let (layout, scales) = (group.layout(), group.scales);
            let size = |miss: &[f64]| {
                let [q, v] = [&miss[..n], &miss[n..]].map(|part| layout.norm(part.iter().copied()));
                largest([q / scales.length, v / scales.speed]) / NEARBY
            };
            let mut mean = vec![0.0; 2 * n];
            let follows = |(sign, states): &(f64, Vec<Point>)| {
                let (own, mut miss) = (&states[sample], vec![0.0; n]);
                if (own.q.len(), own.v.len()) != (middle.q.len(), n) {
                    return false;
                }
                group.mechanics.difference(&middle.q, &own.q, &mut miss);
                miss.extend(own.v.iter().zip(&middle.v).map(|(v, middle)| v - middle));
                axpy(-sign * step, slopes, &mut miss);
                axpy(0.5 * sign, &miss, &mut mean);
                size(&miss) <= SIDE_MISS.max(loose)
            };
            !sides.is_empty() && sides.iter().all(follows) && size(&mean) <= MEAN_MISS.max(loose)
        });
        let mut confirmed = Vec::from_iter(confirmed);
        // A system in which nothing can move has no changes to confirm.
        confirmed.resize(middle.len(), true);
        Some(confirmed)
    }
}

impl Degeneracy {
    fn explain(self, time: f64) -> String {
        let cause = match self {
            Self::Parameter => {
                "the system or its start has a kink there, as where friction sets in or bodies overlap"
            }
            Self::Coincidence => {
                "impacts or other switches coincide, or a contact is only just closed"
            }
            Self::Grazing => "bodies graze",
            Self::WeaklyActive => "a contact is on the verge of opening or slipping",
            Self::Jam => "the contacts jam or chatter",
        };
        format!("at t = {time:.6} s {cause}, and the nearby motions do not follow one derivative")
    }
}
